use super::*;
use crate::header::{MAX_FORWARDS, PROXY_REQUIRE, UNSUPPORTED, VIA};

#[test]
fn a_forwarded_request_changes_only_where_a_proxy_must() {
    let mut rig = Rig::to(&[FIRST]);
    let rest = b"v:SIP/2.0/UDP 192.0.2.10;branch=z9hG4bK1\r\nf: <sip:a@b>;tag=1\r\nt:<sip:c@d>\r\n\
        i: x\r\nCSEQ: 01\r\n INVITE\r\nX-Latin-1  : \xE9\xFF\r\nl: 3\r\nMax-Forwards: 9\r\n\r\n\0\xFE\n";
    let invite = [b"INVITE urn:x:y SIP/2.0\r\n", &rest[..]].concat();
    let mut out = rig.receive(udp(CALLER), &Message::parse(invite.into()).unwrap()).last();

    assert_eq!(values(&out, ROUTE), [format!("<sip:{FIRST};lr>")]);
    assert_eq!(values(&out, MAX_FORWARDS), ["8"]);
    assert!(values(&out, VIA)[0].starts_with(&format!("SIP/2.0/UDP {OURS};branch=z9hG4bK")));
    assert!(values(&out, RECORD_ROUTE)[0].starts_with(&format!("<sip:{OURS};lr;")));
    [ROUTE, RECORD_ROUTE, VIA].into_iter().for_each(|name| out.headers.pop(name));
    out.headers.set(MAX_FORWARDS, "9");
    assert!(out.to_bytes().ends_with(rest), "{}", out.to_bytes().escape_ascii());
}

#[test]
fn a_call_leaves_nothing_behind() {
    let mut rig = Rig::to(&[FIRST]);
    let sent = rig.receive(udp(CALLER), &request("INVITE"));
    let invite = sent.is(&[("100", udp(CALLER)), ("INVITE", udp(FIRST))]).last();
    rig.receive(udp(FIRST), &answer(&invite, 100, FIRST)).is(&[]);
    rig.receive(udp(FIRST), &answer(&invite, 180, FIRST)).is(&[("180", udp(CALLER))]);
    let ok =
        rig.receive(udp(FIRST), &answer(&invite, 200, FIRST)).is(&[("200", udp(CALLER))]).last();
    assert_eq!(values(&ok, VIA), values(&request("INVITE"), VIA));
    assert_eq!(rig.reports, [Some(0)]);
    rig.assert_forgets_everything();
}

#[test]
fn a_retransmitted_request_gets_the_last_response_and_goes_no_further() {
    let mut rig = Rig::to(&[FIRST]);
    let invite = rig.receive(udp(CALLER), &request("INVITE")).last();
    rig.receive(udp(CALLER), &request("INVITE")).is(&[("100", udp(CALLER))]);
    rig.receive(udp(FIRST), &answer(&invite, 200, FIRST));
    rig.receive(udp(CALLER), &request("INVITE")).is(&[]);
}

#[test]
fn a_retransmitted_2xx_is_passed_on_unchanged_until_timer_m() {
    let mut rig = Rig::to(&[FIRST]);
    let (invite, first) = rig.establish(udp(CALLER), &request("INVITE"));
    rig.wait(31_000);
    let again = rig.receive(udp(FIRST), &answer(&invite, 200, FIRST)).last();
    assert_eq!(again.to_bytes(), first.to_bytes());
    rig.wait(1000);
    rig.receive(udp(FIRST), &answer(&invite, 200, FIRST)).is(&[]);
}

#[test]
fn a_failure_is_acknowledged_hop_by_hop() {
    let mut rig = Rig::to(&[FIRST]);
    let invite = rig.receive(udp(CALLER), &request("INVITE")).last();
    let sent = rig.receive(udp(FIRST), &answer(&invite, 486, FIRST));
    let busy = sent.is(&[("ACK", udp(FIRST)), ("486", udp(CALLER))]).last();
    rig.wait(500).is(&[("486", udp(CALLER))]);
    rig.receive(udp(CALLER), &request("INVITE").acknowledge(&busy)).is(&[]);
    rig.wait(60_000).is(&[]);
    rig.assert_forgets_everything();
}

#[test]
fn a_503_is_passed_on_as_500() {
    let mut rig = Rig::to(&[FIRST]);
    let message = rig.receive(udp(CALLER), &request("MESSAGE")).last();
    rig.receive(udp(FIRST), &answer(&message, 503, FIRST)).is(&[("500", udp(CALLER))]);
}

#[test]
fn refusals_take_no_memory() {
    let mut rig = Rig::to(&[FIRST]);
    let spent = with(request("INVITE"), MAX_FORWARDS, "0");
    rig.receive(udp(CALLER), &spent).is(&[("483", udp(CALLER))]);
    let demanding = with(request("INVITE"), PROXY_REQUIRE, "a, b");
    let refusal = rig.receive(udp(CALLER), &demanding).is(&[("420", udp(CALLER))]).last();
    assert_eq!(values(&refusal, UNSUPPORTED), ["a", "b"]);
    rig.receive(udp(CALLER), &request("INVITE").cancel()).is(&[("481", udp(CALLER))]);
    assert_eq!(rig.proxy.open_transactions(), 0);
}

#[test]
fn a_full_table_refuses_new_requests_only_and_recovers() {
    let mut rig = Rig::with(
        Config { max_transactions: 1, ..config() },
        vec![Hop::Uri(format!("sip:{FIRST}"))],
    );
    let (_, accepted) = rig.establish(udp(CALLER), &request("INVITE"));
    rig.receive(udp(CALLER), &request("MESSAGE")).is(&[("503", udp(CALLER))]);
    for method in ["BYE", "ACK"] {
        rig.receive(udp(CALLER), &from_caller(method, &accepted)).is(&[(method, udp(FIRST))]);
    }
    rig.wait(60_000);
    rig.receive(udp(CALLER), &request("MESSAGE")).is(&[("MESSAGE", udp(FIRST))]);
}

#[test]
fn a_ping_says_whether_the_proxy_is_draining() {
    let mut rig = Rig::to(&[FIRST]);
    let mut ping = request("OPTIONS");
    ping.set_uri(&format!("sip:{OURS}"));
    rig.receive(udp(CALLER), &ping).is(&[("200", udp(CALLER))]);
    rig.proxy.drain();
    rig.receive(udp(CALLER), &ping).is(&[("503", udp(CALLER))]);
}

#[test]
fn our_own_route_is_removed_and_others_stay() {
    let mut rig = Rig::to(&[FIRST]);
    let routed = with(request("MESSAGE"), ROUTE, "<sip:192.0.2.1;lr>, <sip:other;lr>");
    let out = rig.receive(udp(CALLER), &routed).last();
    assert_eq!(values(&out, ROUTE), [format!("<sip:{FIRST};lr>"), "<sip:other;lr>".into()]);
}

#[test]
fn a_branch_that_was_seen_once_answers_no_later_request() {
    let mut rig = Rig::to(&[&format!("{FIRST};transport=tcp")]);
    let seen = rig.receive(tcp(CALLER), &request("MESSAGE")).last().reply(Status::OK);
    rig.receive(tcp(FIRST), &seen).is(&[("200", tcp(CALLER))]);
    rig.receive(tcp(CALLER), &request("MESSAGE"))
        .is(&[("100", tcp(CALLER)), ("MESSAGE", tcp(FIRST))]);
    rig.receive(tcp(FIRST), &seen).is(&[]);
}

#[test]
fn a_register_is_answered_by_the_host_that_was_asked_and_in_no_dialog() {
    let mut rig = Rig::to(&[FIRST]);
    let ok = rig.receive(udp(CALLER), &request("REGISTER")).last().reply(Status::OK);
    rig.receive(udp(CALLER), &ok).is(&[]);
    rig.receive(udp(FIRST), &ok).is(&[("200", udp(CALLER))]);
    let (_, accepted) = rig.establish(udp(CALLER), &request("INVITE"));
    rig.receive(udp(CALLER), &from_caller("REGISTER", &accepted)).is(&[("400", udp(CALLER))]);
}
