//! Nothing of who or where a caller is reaches the log, the metrics or the traces.

use mayday_lab::Caller;
use mayday_sip::Status;

use crate::rig::{
    HARBOUR, Http, Mayday, Party, Postgres, Region, Rotel, edited, establish, reference_of,
};

/// Each is in some call below, in this form or in one that the services derive from it.
const SECRETS: [&str; 13] = [
    "44.95120",
    "44.9512 ",
    "-30.0034",
    "0010100020000201",
    "001-01-2-513",
    "020000000101",
    "Quince Walk",
    "5555550199",
    "35123456",
    "9116654321",
    "001010123456789",
    "Ottoline",
    "198.51.100.77",
];

#[test]
fn no_location_number_or_imei_is_in_the_log_the_metrics_or_the_traces() {
    let (phone, psap, postgres) = (Party::new(), Party::new(), Postgres::start());
    let (mut rotel, region) = (Rotel::start("traces"), Region::copy(HARBOUR, psap.address));
    region.policy(&["trustedPeers: [127.0.0.1]"]);
    let flags = ["--sip", "127.0.0.1:0", "--gateway-sip", "127.0.0.1:0", "--log-level", "debug"];
    let mayday = Mayday::start_with(
        &[&["up", region.path(), "--database-url", &postgres.url()], &flags[..]].concat(),
        &[("OTEL_EXPORTER_OTLP_ENDPOINT", &rotel.url), ("OTEL_BSP_SCHEDULE_DELAY", "50")],
    )
    .ready();
    let invite = |target: &str, place: &str, call_id: &str| {
        let fields = [
            "From: \"Ottoline\" <sip:001010123456789@a.example>;tag=a",
            "P-Asserted-Identity: <tel:+15555550199>",
            "Contact: <sip:198.51.100.77>;+sip.instance=\"<urn:gsma:imei:35123456-654321-0>\"",
            "P-Access-Network-Info: IEEE-802.11;i-wlan-node-id=020000000101",
            "Cellular-Network-Info: 3GPP-E-UTRAN;utran-cell-id-3gpp=0010100020000201",
        ];
        edited(Caller::dialling(target).at(place).invite(call_id, phone.address), &fields)
    };

    let address = "</gml:pos></gml:Point><civicAddress><RD>Quince Walk</RD></civicAddress><a><b>";
    let places = ["44.9512 -30.0034", "44.9512 Quince Walk", &format!("44.9512 -30.0034{address}")];
    for (index, place) in places.iter().enumerate() {
        for entry in ["pcscf", "ecscf"] {
            let (call_id, to) = (format!("{entry}-{index}"), mayday.address(entry, "sip"));
            let mut call = establish(&invite("tel:112", place, &call_id), &phone, to, &psap);
            if let Some(reference) = reference_of(&call.invite) {
                assert_eq!(Http::get(&reference).send().status, 200);
            }
            phone.send(&call.at_phone.request("BYE"), to);
            psap.respond(&psap.expect("BYE", &call_id), Status::OK);
            mayday.line(&[("call_id", &call_id)]);
        }
    }
    for (target, fault) in
        [("tel:+15555550199", "X: y"), ("tel:112", "Max-Forwards: 0"), ("tel:112", "CSeq: 1 BYE")]
    {
        let refused = edited(invite(target, places[0], &fault.replace(' ', "")), &[fault]);
        phone.send(&refused, mayday.pcscf());
        phone.final_response(&refused);
    }
    phone.socket.send_to(b"Ottoline 5555550199\r\n", mayday.pcscf()).unwrap();
    mayday.line(&[("message", "dropped a message")]);

    rotel.spans(3 * 4 + 3 * 3 + 2);
    for (name, text) in
        [("log", mayday.log()), ("metrics", mayday.get("/metrics")), ("traces", rotel.output())]
    {
        assert!(text.contains("answered"), "{name}");
        for secret in SECRETS {
            assert!(!text.contains(secret), "{secret} is in the {name}:\n{text}");
        }
    }
}
