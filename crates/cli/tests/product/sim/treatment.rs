//! What becomes of a request from a phone (TS 24.229 5.2.10).

use std::io::Write;
use std::process::{Command, Stdio};

use mayday_emergency::header::*;
use mayday_lab::Dialog;
use mayday_proto::Registration;
use mayday_sip::Part;
use mayday_sip::header::{CONTACT, CONTENT_TYPE, FROM, ROUTE};

use super::home::*;
use super::*;

/// "psap", "home" or the status that the phone got.
fn outcome(ims: &mut Ims, request: &Message) -> String {
    let before = (ims.sim.requests_at_psaps().count(), ims.sim.elsewhere.len());
    ims.sim.phone_sends(request);
    match (ims.sim.requests_at_psaps().count() > before.0, ims.sim.elsewhere.len() > before.1) {
        (true, false) => "psap".into(),
        (false, true) => "home".into(),
        _ => ims.at_phone().status().unwrap().to_string(),
    }
}

const POLICIES: [&str; 4] = [
    "",
    "unregisteredCalls: Reject",
    "undetectedCalls: Redirect",
    "emergencyRegistration: Required",
];
/// A URN, a local number, a French one, and an ordinary one.
const DIALLED: [&str; 4] = ["urn:service:sos", "tel:112", "tel:15", "tel:+15550199"];

/// A group of outcomes for each of POLICIES, and in each group one for each of DIALLED.
///
/// - Unregistered (5.2.10.2): every list counts, and policy alone can refuse.
/// - Ordinary (5.2.10.4): a partner's list counts for its own users and in its own country.
///   A roamer on the home P-CSCF gets 380 (step 0A a), and others by policy (step 0A b).
/// - Emergency (5.2.10.3): anything but an emergency identifier gets 403. TS 23.167 4.1 item 9a
///   bars the home network from serving a roamer.
const TABLE: &str = "
    none      home | psap psap psap 403  | 403  403  403  403  | psap psap psap 403  | psap psap psap 403
    none      out  | psap psap psap 403  | 403  403  403  403  | psap psap psap 403  | psap psap psap 403
    none      in   | psap psap psap 403  | 403  403  403  403  | psap psap psap 403  | psap psap psap 403
    ordinary  home | psap psap home home | psap psap home home | psap 380  home home | 380  380  home home
    ordinary  out  | 380  380  380  home | 380  380  380  home | 380  380  380  home | 380  380  380  home
    ordinary  in   | psap psap psap home | psap psap psap home | psap 380  380  home | 380  380  380  home
    emergency home | psap psap 403  403  | psap psap 403  403  | psap psap 403  403  | psap psap 403  403
    emergency out  | 380  380  380  403  | 380  380  380  403  | 380  380  380  403  | 380  380  380  403
    emergency in   | psap psap psap 403  | psap psap psap 403  | psap psap psap 403  | psap psap psap 403";

#[test]
fn registration_roaming_number_and_policy_decide_as_the_texts_say() {
    let mut cases = 0;
    for row in TABLE.trim().lines() {
        let words: Vec<&str> = row.split_whitespace().filter(|word| *word != "|").collect();
        let (identity, cell) = match words[1] {
            "home" => (OWN, AT_HOME),
            "out" => (OWN, IN_FRANCE),
            _ => (VISITOR, AT_HOME),
        };
        for (policy, expected) in POLICIES.iter().zip(words[2..].chunks(4)) {
            let mut ims = match words[0] {
                "none" => Ims::new(&[policy]),
                kind => Ims::registered(&[policy], identity, kind == "emergency"),
            };
            for (dialled, expected) in DIALLED.iter().zip(expected) {
                let request = Caller::dialling(dialled)
                    .on_lte_cell(cell)
                    .invite(&format!("case-{cases}"), PHONE);
                let request = with(request, FROM, &format!("<{identity}>;tag=1"));
                assert_eq!(
                    outcome(&mut ims, &request),
                    *expected,
                    "{} {} [{policy}] {dialled}",
                    words[0],
                    words[1]
                );
                cases += 1;
            }
        }
    }
    assert_eq!(cases, 144);
}

#[test]
fn all_lists_count_only_while_the_country_is_unknown() {
    assert_eq!(outcome(&mut Ims::registered(&[], OWN, false), &dial("tel:999", AT_HOME)), "home");
    assert_eq!(
        outcome(&mut Ims::registered(&[], OWN, false), &on_wlan(dial("tel:999", AT_HOME))),
        "psap"
    );
    let camped = format!("3GPP-E-UTRAN-FDD;utran-cell-id-3gpp={AT_HOME}");
    let request = with(on_wlan(dial("tel:999", AT_HOME)), CELLULAR_NETWORK_INFO, &camped);
    assert_eq!(outcome(&mut Ims::registered(&[], OWN, false), &request), "home");
}

#[test]
fn a_number_means_what_it_means_where_the_caller_is() {
    let mut visitor = Ims::registered(&[], VISITOR, false);
    assert_eq!(
        visitor.sim.phone_sends(&dial("tel:196", AT_HOME)).request_at("coastguard").uri(),
        "urn:service:sos.marine"
    );
    let mut abroad = Ims::registered(&[], OWN, false);
    abroad.sim.phone_sends(&dial("tel:196", IN_FRANCE));
    assert_eq!(texts(&abroad.at_phone(), CONTACT), ["<urn:service:sos.gas>"]);
}

#[test]
fn an_emergency_call_is_one_whatever_its_route_says() {
    let path = texts(&Ims::registered(&[], OWN, false).at_phone(), PATH).remove(0);
    for route in
        [&path, "<sip:192.0.2.1;lr>, <sip:orig@127.0.0.1:5071;lr>", "<sip:elsewhere.example;lr>"]
    {
        let mut ims = Ims::registered(&[], OWN, false);
        let arrived =
            ims.sim.phone_sends(&with(dial("tel:112", AT_HOME), ROUTE, route)).request_at("south");
        assert_eq!((arrived.uri(), texts(arrived, ROUTE).len()), ("urn:service:sos", 1));
    }
}

#[test]
fn both_identities_are_asserted_and_the_preferred_one_comes_first() {
    let (sip, tel) = (format!("<{OWN}>"), format!("<{TEL}>"));
    for (preferred, expected) in
        [("<tel:+1-555-0100;x=y>", [&tel, &sip]), ("<sip:mayor@a.example>", [&sip, &tel])]
    {
        for emergency in [false, true] {
            let mut ims = Ims::registered(&[], OWN, emergency);
            let request = with(dial("urn:service:sos", AT_HOME), P_PREFERRED_IDENTITY, preferred);
            let arrived = ims.sim.phone_sends(&request).request_at("south");
            assert_eq!(texts(arrived, P_ASSERTED_IDENTITY).iter().collect::<Vec<_>>(), expected);
            assert_eq!(arrived.headers.get(P_PREFERRED_IDENTITY), None);
        }
    }
}

#[test]
fn priority_follows_policy() {
    for (policy, expected) in
        [("resourcePriority: esnet.3", &["esnet.3"][..]), ("resourcePriority: None", &[])]
    {
        let mut ims = Ims::new(&[policy]);
        assert_eq!(
            texts(ims.sim.phone_sends(&southern_call()).request_at("south"), RESOURCE_PRIORITY),
            expected
        );
    }
}

#[test]
fn cs_media_and_unsupported_services_get_380() {
    let mut circuit = dial("urn:service:sos", AT_HOME);
    circuit
        .set_parts(&[Part::new("application/sdp", "v=0\r\nc=PSTN E164 -\r\nm=audio 9 PSTN -\r\n")]);
    assert_eq!(outcome(&mut Ims::registered(&[], OWN, false), &circuit), "380");
    for (dialled, expected) in
        [("urn:service:sos.ecall.manual", "380"), ("urn:service:sos.fire", "psap")]
    {
        let mut ims = Ims::new(&["unsupportedServices: ['urn:service:sos.ecall']"]);
        assert_eq!(outcome(&mut ims, &dial(dialled, AT_HOME)), expected);
    }
}

#[test]
fn a_380_asserts_the_path_and_names_the_service() {
    let mut ims = Ims::registered(&["emergencyRegistration: Required"], VISITOR, false);
    let path = texts(&ims.at_phone(), PATH);
    ims.sim.phone_sends(&dial("tel:15", AT_HOME));
    let response = ims.at_phone();
    assert_eq!(texts(&response, P_ASSERTED_IDENTITY), path);
    assert_eq!(texts(&response, CONTACT), ["<urn:service:sos.ambulance>"]);
    assert_eq!(texts(&response, CONTENT_TYPE), ["application/3gpp-ims+xml"]);
}

/// The text at `path` in `body`, as libxml2 reads it.
fn xpath(body: &[u8], path: &str) -> String {
    let mut xmllint = Command::new("xmllint")
        .args(["--xpath", path, "-"])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .expect("xmllint is installed, as `make test` sees to");
    xmllint.stdin.take().unwrap().write_all(body).unwrap();
    String::from_utf8(xmllint.wait_with_output().unwrap().stdout).unwrap().trim().into()
}

#[test]
fn the_body_of_a_380_says_what_policy_says_in_either_schema() {
    let version_1 = "concat(/ims-3gpp/@version, ' ', //type, ' ', //action, ' ', //reason)";
    let early = "concat(name(//type/*), ' ', name(//action/*), ' ', //reason)";
    for (schema, required, path, expected) in [
        ("Version1", "Required", version_1, "1 emergency emergency-registration <Dial> & wait"),
        ("Version1", "Optional", version_1, "1 emergency  <Dial> & wait"),
        ("Early", "Required", early, "emergency emergency-access-and-registration <Dial> & wait"),
    ] {
        let (schema, required) =
            (format!("imsXmlSchema: {schema}"), format!("emergencyRegistration: {required}"));
        let mut ims =
            Ims::registered(&[&schema, &required, "redirectReason: <Dial> & wait"], OWN, false);
        ims.sim.phone_sends(&dial("tel:112", IN_FRANCE));
        assert_eq!(xpath(ims.at_phone().body(), path), expected);
    }
}

#[test]
fn policy_can_refuse_unregistered_callers_on_wlan_alone() {
    let policy = ["unregisteredAccessRejected: [IEEE-802.11]"];
    assert_eq!(outcome(&mut Ims::new(&policy), &on_wlan(southern_call())), "403");
    assert_eq!(outcome(&mut Ims::new(&policy), &dial("tel:112", AT_HOME)), "psap");
    assert_eq!(outcome(&mut Ims::new(&[]), &on_wlan(southern_call())), "psap");
    assert_eq!(
        outcome(&mut Ims::registered(&policy, OWN, true), &on_wlan(southern_call())),
        "psap"
    );
}

#[test]
fn private_network_traffic_is_routed_normally_unless_it_roams() {
    let policy = ["privateNetworkDomains: [ims.mnc001.mcc001.3gppnetwork.org]"];
    let mut ims = Ims::registered(&policy, OWN, false);
    ims.sim.phone_sends(&dial("urn:service:sos", AT_HOME));
    assert_eq!(
        texts(&ims.sent_to(SCSCF), P_PRIVATE_NETWORK_INDICATION),
        ["ims.mnc001.mcc001.3gppnetwork.org"]
    );
    assert_eq!(
        outcome(&mut Ims::registered(&policy, OWN, false), &dial("tel:112", IN_FRANCE)),
        "380"
    );
    let claimed = with(
        dial("tel:112", AT_HOME),
        P_PRIVATE_NETWORK_INDICATION,
        "ims.mnc001.mcc001.3gppnetwork.org",
    );
    assert_eq!(outcome(&mut Ims::registered(&policy, VISITOR, false), &claimed), "psap");
}

#[test]
fn a_caller_whose_bindings_cannot_be_read_is_never_refused() {
    let mut ims = Ims::new(&["unregisteredCalls: Reject"]);
    ims.sim.lost_redis.set(true);
    ims.sim.phone_sends(&southern_call()).wait(500).psap_says("south", 200);
    assert_eq!(ims.sim.decisions[0].registration(), Registration::Unknown);
}

#[test]
fn a_request_for_a_gruu_goes_to_the_phones_own_address() {
    let mut ims = Ims::registered(&[], OWN, true);
    let gruu = format!("<{OWN};gr=urn:gsma:imei:35123456-654321-0>");
    ims.sim
        .phone_sends(&with(dial("urn:service:sos", AT_HOME), CONTACT, &gruu))
        .psap_says("south", 200);
    let arrived = ims.sim.request_at("south");
    assert_eq!(texts(arrived, CONTACT), [gruu]);
    let refresh = Dialog::of_callee(arrived, &ims.at_phone(), network::PSAPS).request("UPDATE");
    ims.sim.psap_sends(&refresh);
    assert_eq!(
        (ims.at_phone().method_name(), ims.at_phone().uri()),
        ("UPDATE", &*format!("sip:{PHONE}"))
    );
}

#[test]
fn a_cell_that_a_phone_on_wlan_left_long_ago_does_not_make_it_a_roamer() {
    for (age, expected) in [(60, "380"), (604_800, "psap")] {
        let camped = format!("3GPP-E-UTRAN-FDD;utran-cell-id-3gpp={IN_FRANCE};cell-info-age={age}");
        let request = with(on_wlan(southern_call()), CELLULAR_NETWORK_INFO, &camped);
        assert_eq!(outcome(&mut Ims::registered(&[], OWN, true), &request), expected);
    }
}
