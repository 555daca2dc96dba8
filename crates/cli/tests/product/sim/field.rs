//! Kinds of input that real networks send, each in the forms that it can take.
//!
//! Every call here is on a cell in the north. One whose own location is used rings in the south.

use std::io::Write;

use data_encoding::BASE64_MIME;
use flate2::Compression;
use flate2::write::{DeflateEncoder, GzEncoder, ZlibEncoder};
use mayday_sip::Part;
use mayday_sip::header::CONTENT_TYPE;

use super::*;

const SDP: &str = "Content-Type: application/sdp\r\n\r\nv=0\r\nm=audio 9 RTP/AVP 0\r\n";
const PIDF: &str = "Content-Type: application/pidf+xml\r\nContent-ID: <loc@phone>";
const CID: &str = "Geolocation: <cid:loc@phone>";
const POINT: &str =
    "<gml:Point srsName=\"urn:ogc:def:crs:EPSG::4326\"><gml:pos>44.95 -30.0</gml:pos></gml:Point>";
const CIVIC: &str =
    "<ca:civicAddress><ca:country>ZZ</ca:country><ca:A3>Tarrow Quay</ca:A3></ca:civicAddress>";

fn document(place: &str) -> String {
    format!(
        "<presence xmlns=\"urn:ietf:params:xml:ns:pidf\"><tuple id=\"t\"><status><gp:geopriv>\
         <gp:location-info>{place}</gp:location-info></gp:geopriv></status></tuple></presence>"
    )
}

fn mixed(fields: &str, content: &[u8]) -> Vec<u8> {
    [format!("--b\r\n{SDP}\r\n--b\r\n{fields}\r\n\r\n").as_bytes(), content, b"\r\n--b--\r\n"]
        .concat()
}

fn call(fields: &[&str], body: &[u8]) -> Message {
    let mut call = invite(&Caller::dialling("urn:service:sos").on_lte_cell("0010100010000101"));
    call.headers.set(CONTENT_TYPE, "multipart/mixed;boundary=b");
    call.set_body(body.to_vec().into());
    edited(call, fields)
}

/// Checks that `call` rings at `psap`, with its body whole and its own Geolocation values first.
#[track_caller]
fn reaches(psap: &str, call: &Message) {
    let mut sim = Sim::new();
    let arrived = sim.phone_sends(call).requests_at_psaps().next();
    let arrived = arrived.unwrap_or_else(|| panic!("nothing rang for {}", text(call)));
    assert_eq!(mayday_lab::addressee(arrived), Some(psap), "{}", text(call));
    assert_eq!(arrived.body(), call.body());
    assert!(field(arrived, "Geolocation").starts_with(&field(call, "Geolocation")));
}

fn packed<E: Write>(
    mut encoder: E,
    content: &[u8],
    finish: fn(E) -> std::io::Result<Vec<u8>>,
) -> Vec<u8> {
    encoder.write_all(content).unwrap();
    finish(encoder).unwrap()
}

fn gzip(content: &[u8]) -> Vec<u8> {
    packed(GzEncoder::new(Vec::new(), Compression::fast()), content, GzEncoder::finish)
}

#[test]
fn a_service_urn_or_a_number_is_an_emergency_in_any_case_escape_or_wrapping() {
    for uri in [
        "urn:SERVICE:Sos.Police",
        "urn:service:%73os",
        "urn%3Aservice%3Asos@a.example",
        "urn:service:sos.",
        "urn:service:sos?x=y",
        "<urn:service:sos>",
        "TEL:1-1-2;PHONE-CONTEXT=a.example",
        "tel:%31%31%32",
        "sips:911@a.example:5061;user=dialstring",
        "sip:112;phone-context=%2B352@[2001:db8::1];user=phone",
    ] {
        let uri = if uri.contains("%3A") { format!("sip:{uri}") } else { uri.into() };
        let mut sim = Sim::new();
        let mut call = southern_call();
        call.set_uri(&uri);
        let arrived = sim.phone_sends(&call).requests_at_psaps().next().expect(&uri);
        assert!(["urn:service:sos", "urn:service:sos.police"].contains(&arrived.uri()), "{uri}");
    }
}

#[test]
fn several_locations_are_all_passed_on_and_the_one_by_value_is_routed_on() {
    let reference = "Geolocation: <https://lis.example/1>";
    for fields in [
        &[reference, CID][..],
        &[CID, reference, "Proxy-Require: Geolocation, geolocation-sip"],
        &["geolocation: <sips:a@lis.example>;x=\"a,b\" , <cid:loc@phone>"],
    ] {
        for place in [POINT.to_owned(), [CIVIC, POINT].concat(), CIVIC.into()] {
            reaches("south", &call(fields, &mixed(PIDF, document(&place).as_bytes())));
        }
    }
}

#[test]
fn a_pidf_lo_is_found_whatever_names_it_and_whatever_it_is_labelled() {
    for (geolocation, part) in [
        ("Geolocation: <cid:other@phone>", PIDF),
        ("Geolocation: cid:loc@phone", "Content-Type: text/plain\r\nContent-ID: loc@phone"),
        ("Geolocation: <CID:loc%40phone>", "content-id: <loc@phone>"),
        (CID, "CONTENT-TYPE: Application/PIDF+XML; charset=\"utf-8\""),
        (CID, "Content-Type: application/cpim-pidf+xml"),
        (CID, "Content-Type: text/xml"),
        ("Location: <cid:loc@phone>", PIDF),
    ] {
        reaches("south", &call(&[geolocation], &mixed(part, document(POINT).as_bytes())));
    }
}

#[test]
fn the_drafts_way_to_forbid_routing_is_obeyed() {
    for (psap, geolocation) in [
        ("south", "Geolocation: <cid:loc@phone>;inserted-by=\"a.example\";routing-allowed=yes"),
        ("north", "Geolocation: <cid:loc@phone> ; Routing-Allowed = \"NO\""),
        ("north", "Geolocation: <cid:loc@phone>, routing-allowed=no"),
        ("south", "Geolocation: <https://lis.example/;routing-allowed=no>, <cid:loc@phone>"),
    ] {
        reaches(psap, &call(&[geolocation], &mixed(PIDF, document(POINT).as_bytes())));
    }
}

#[test]
fn a_pidf_lo_is_read_in_utf_16_or_packed_or_under_a_transfer_encoding() {
    let (plain, level) = (document(POINT), Compression::fast());
    let utf16: Vec<u8> = plain.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let printable = plain.replace('=', "=3D").replace("<gml:pos>", "<gml:=\r\npos>");
    let plain = plain.as_bytes();
    for (label, content) in [
        ("Content-Transfer-Encoding: binary", utf16),
        ("Content-Transfer-Encoding: BASE64", BASE64_MIME.encode(plain).into()),
        ("Content-Transfer-Encoding: base64", plain.into()),
        ("Content-Transfer-Encoding: Quoted-Printable", printable.into()),
        ("Content-Encoding: gzip", gzip(plain)),
        ("Content-Encoding: gzip", plain.into()),
        ("e: deflate", packed(ZlibEncoder::new(Vec::new(), level), plain, ZlibEncoder::finish)),
        (
            "e: deflate",
            packed(DeflateEncoder::new(Vec::new(), level), plain, DeflateEncoder::finish),
        ),
    ] {
        reaches("south", &call(&[CID], &mixed(&format!("{PIDF}\r\n{label}"), &content)));
    }
    reaches("south", &call(&[CID, "Content-Encoding: gzip"], &gzip(&mixed(PIDF, plain))));
}

#[test]
fn an_odd_multipart_body_gives_its_location_and_passes_whole() {
    let pidf = format!("{PIDF}\r\n\r\n{}", document(POINT));
    let usual = format!("--b\r\n{SDP}\r\n--b\r\n{pidf}\r\n--b--");
    let inner = format!("Content-Type: multipart/related;boundary=c\r\n\r\n--c\r\n{pidf}\r\n--c--");
    for (content_type, body) in [
        ("Multipart/Mixed ; BOUNDARY=\"b\"", usual.clone()),
        ("multipart/mixed;boundary=\"a; b\"", usual.replace("--b", "--a; b")),
        ("multipart/mixed", usual.clone()),
        ("multipart/related;boundary=b", format!("A preamble\r\n{usual}\r\nAn epilogue")),
        ("multipart/mixed;boundary=b", usual.replace("\r\n--b--", "")),
        ("multipart/mixed;boundary=b", usual.replace("\r\n", "\n")),
        (
            "multipart/mixed;boundary=b",
            usual.replace(PIDF, &format!("{PIDF}\r\nContent-Length: 5")),
        ),
        ("multipart/mixed;boundary=b", format!("--b\r\n{pidf}\r\n--b\r\n{SDP}\r\n--b--")),
        ("multipart/mixed;boundary=b", usual.replace(&pidf, &inner)),
    ] {
        reaches("south", &call(&[CID, &format!("Content-Type: {content_type}")], body.as_bytes()));
    }
}

#[test]
fn a_datagram_that_is_cut_short_anywhere_after_its_offer_rings_with_its_whole_parts() {
    let wire = call(&[CID], &mixed(PIDF, document(POINT).as_bytes())).to_bytes();
    let end_of = |text: &str| String::from_utf8_lossy(&wire).find(text).unwrap() + text.len();
    for length in (end_of("0\r\n\r\n--b")..end_of("<presence")).chain([wire.len() - 2]) {
        let mut sim = Sim::new();
        sim.phone_sends(&Message::parse(wire.slice(..length)).unwrap());
        let arrived = sim.request_at(if length < wire.len() - 2 { "north" } else { "south" });
        assert!(arrived.parts()[0].is("application/sdp") && arrived.is_within_limits());
    }
}

#[test]
fn what_is_usable_of_an_imperfect_pidf_lo_is_used_and_else_the_cell() {
    let whole = document(POINT);
    let laughs = "<!DOCTYPE p [<!ENTITY a \"44.95\"><!ENTITY b SYSTEM \"file:///etc/hostname\">]>";
    for (psap, document) in [
        ("south", whole.replace("presence", "pidf:presence")),
        ("south", whole.replace("tuple", "dm:device")),
        ("south", whole.replace("urn:ietf:params:xml:ns:pidf", "urn:ietf:params:xml:ns:cpim-pidf")),
        (
            "south",
            whole
                .replace("gml:pos", "gml:coordinates")
                .replace("44.95 -30.0", "44:57:00N 30:00:00W"),
        ),
        ("south", whole.replace("44.95 -30.0", "\n &#52;4.95\t<![CDATA[ -30.0]]> ")),
        ("south", whole.replace("</tuple></presence>", "<note>A & B")),
        ("north", whole.replace("<gml:pos>44.95 -30.0</gml:pos>", "")),
        ("north", whole.replace("44.95 -30.0", "BAD WORSE")),
        ("north", whole.replace("44.95 -30.0", "NaN inf")),
        ("north", [laughs, &whole.replace("44.95", "&a;")].concat()),
        ("north", "<a>".repeat(5000) + &whole),
        ("north", String::new()),
    ] {
        reaches(psap, &call(&[CID], &mixed(PIDF, document.as_bytes())));
    }
    let bomb = gzip(&vec![b' '; 4 << 20]);
    reaches("north", &call(&[CID], &mixed(&format!("{PIDF}\r\nContent-Encoding: gzip"), &bomb)));
}

#[test]
fn access_information_gives_the_right_cell_however_it_is_written() {
    let wifi = "P-Access-Network-Info: IEEE-802.11;i-wlan-node-id=ffffffffffff";
    let cell = "3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=0010100020000201";
    for fields in [
        vec![format!("{wifi},{cell}")],
        vec![wifi.into(), format!("p-access-network-info: {cell}")],
        vec![
            "P-Access-Network-Info: 3gpp-e-utran ; UTRAN-CELL-ID-3GPP = \"0010100020000201\""
                .into(),
        ],
        vec![wifi.into(), format!("Cellular-Network-Info: {cell};cell-info-age=60")],
    ] {
        let fields: Vec<&str> = fields.iter().map(String::as_str).collect();
        reaches("south", &call(&fields, format!("--b\r\n{SDP}\r\n--b--").as_bytes()));
    }
}

#[test]
fn a_part_that_is_taken_out_leaves_one_sdp_and_the_right_length() {
    let call = call(&[CID, "Privacy: id"], &mixed(PIDF, document(POINT).as_bytes()));
    for (privacy, parts) in [("privacy: Honor", 1), ("privacy: HonorIdentity", 2)] {
        let mut sim = region(&[privacy], &[]);
        let mut arrived = sim.phone_sends(&call).request_at("south").clone();
        let offers = arrived.parts().into_iter().filter(|part| part.is("application/sdp"));
        assert_eq!((offers.count(), arrived.parts().len(), arrived.vet()), (1, parts, Ok(())));
        assert_eq!(field(&arrived, "Content-Length"), [arrived.body().len().to_string()]);
    }
}

#[test]
fn an_encoded_location_does_not_slip_past_privacy_as_the_text_of_a_message() {
    let mut message = Caller::dialling("urn:service:sos").request("MESSAGE", "text", PHONE);
    let encoded = BASE64_MIME.encode(document(POINT).as_bytes());
    let fields =
        "Content-Type: text/plain\r\nContent-ID: <loc@phone>\r\nContent-Transfer-Encoding: base64";
    let location = Part::parse(format!("{fields}\r\n\r\n{encoded}").into()).unwrap();
    message.set_parts(&[Part::new("text/plain", "help"), location]);
    let mut sim = region(&["privacy: Honor"], &[]);
    assert_eq!(
        sim.phone_sends(&edited(message, &[CID, "Privacy: id"])).request_at("south").body(),
        "help"
    );
}
