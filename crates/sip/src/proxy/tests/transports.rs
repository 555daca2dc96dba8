use super::*;
use crate::header::VIA;

fn large(method: &str, call_id: &str) -> Message {
    let mut message = with(request(method), header::CALL_ID, call_id);
    message.set_body(vec![b'x'; 1300].into());
    message
}

#[test]
fn responses_go_where_the_via_and_the_source_say() {
    let source = "192.0.2.10:40000";
    for (via, expected, note) in [
        ("192.0.2.10:5070", "192.0.2.10:5070", ""),
        ("192.0.2.10:5070;rport", source, ";received=192.0.2.10;rport=40000"),
        ("host.example", CALLER, ";received=192.0.2.10"),
        ("10.0.0.1", source, ";received=192.0.2.10"),
        ("192.0.2.10;received=203.0.113.9", CALLER, ";received=192.0.2.10"),
    ] {
        let invite = with(request("INVITE"), VIA, &format!("SIP/2.0/UDP {via};branch=z9hG4bK1"));
        let sent = Rig::to(&[FIRST]).receive(udp(source), &invite);
        sent.is(&[("100", udp(expected)), ("INVITE", udp(FIRST))]);
        assert!(values(&sent.first(), VIA)[0].ends_with(&format!("z9hG4bK1{note}")), "{via}");
    }
}

#[test]
fn a_response_opens_a_new_connection_if_the_requests_has_closed() {
    let mut rig = Rig::to(&[FIRST]);
    let connection = tcp("192.0.2.10:40000");
    let sent = rig.receive(connection, &request("INVITE"));
    let invite = sent.is(&[("100", connection), ("INVITE", udp(FIRST))]).last();
    rig.fail(connection).is(&[]);
    rig.receive(udp(FIRST), &answer(&invite, 200, FIRST)).is(&[("200", tcp(CALLER))]);
}

#[test]
fn a_large_request_tries_tcp_then_udp_and_remembers_the_refusal() {
    let mut rig = Rig::to(&[FIRST, SECOND]);
    let over_tcp =
        rig.receive(udp(CALLER), &large("MESSAGE", "1")).is(&[("MESSAGE", tcp(FIRST))]).last();
    assert_eq!(over_tcp.via().unwrap().transport, "TCP");
    let over_udp = rig.fail(tcp(FIRST)).is(&[("MESSAGE", udp(FIRST))]).last();
    assert_eq!(over_udp.via().unwrap().transport, "UDP");
    rig.receive(udp(CALLER), &large("MESSAGE", "2")).is(&[("MESSAGE", udp(FIRST))]);
    rig.wait(60_000);
    rig.receive(udp(CALLER), &large("MESSAGE", "3")).is(&[("MESSAGE", tcp(FIRST))]);
}

#[test]
fn a_uri_that_asks_for_tcp_never_falls_back() {
    let mut rig = Rig::to(&[&format!("{FIRST};transport=TCP"), SECOND]);
    rig.receive(udp(CALLER), &request("MESSAGE")).is(&[("MESSAGE", tcp(FIRST))]);
    rig.fail(tcp(FIRST)).is(&[("MESSAGE", udp(SECOND))]);
}

#[test]
fn an_icmp_error_counts_only_against_a_hop_that_has_not_answered() {
    let mut rig = Rig::to(&[FIRST, SECOND]);
    rig.receive(udp(CALLER), &request("INVITE"));
    let invite = rig.fail(udp(FIRST)).is(&[("INVITE", udp(SECOND))]).last();
    rig.receive(udp(SECOND), &answer(&invite, 180, SECOND));
    rig.fail(udp(SECOND)).is(&[]);
}

#[test]
fn a_name_is_looked_up_and_its_addresses_are_tried_in_order() {
    let mut rig = Rig::to(&["psap.example"]);
    rig.receive(udp(CALLER), &request("INVITE")).is(&[("100", udp(CALLER))]);
    let (ticket, lookup) = rig.lookups.pop().unwrap();
    assert_eq!(lookup, Lookup { host: "psap.example".into(), port: None, transport: None });

    let v6 = "[2001:db8::21]:5060";
    let found = [(Transport::Tcp, FIRST.parse().unwrap()), (Transport::Udp, v6.parse().unwrap())];
    rig.proxy.located(ticket, &found, rig.now);
    rig.sent().is(&[("INVITE", tcp(FIRST))]);
    let invite = rig.fail(tcp(FIRST)).is(&[("INVITE", udp(v6))]).last();
    assert_eq!(invite.via().unwrap().host.to_string(), "[2001:db8::1]");
}

#[test]
fn slow_dns_counts_as_silence_and_its_late_answer_is_ignored() {
    let mut rig = Rig::to(&["slow.example", "next.example"]);
    rig.receive(udp(CALLER), &request("INVITE"));
    rig.wait(2000);
    assert_eq!(rig.lookups[1].1.host, "next.example");
    rig.proxy.located(rig.lookups[0].0, &[(Transport::Udp, FIRST.parse().unwrap())], rig.now);
    rig.sent().is(&[]);
}

#[test]
fn a_shared_connection_that_closes_costs_no_call() {
    let mut rig = Rig::to(&[&format!("{FIRST};transport=tcp"), SECOND]);
    let ringing = rig.receive(udp(CALLER), &request("INVITE")).last();
    rig.receive(tcp(FIRST), &answer(&ringing, 180, FIRST));
    let waiting = rig.receive(udp(CALLER), &large("INVITE", "other")).last();
    assert!(!ringing.via().unwrap().params.has("rport"));

    let again = rig.fail(tcp(FIRST)).is(&[("INVITE", tcp(FIRST))]).last();
    assert_eq!(again.to_bytes(), waiting.to_bytes());
    rig.fail(tcp(FIRST)).is(&[("INVITE", tcp(SECOND))]);
    rig.receive(tcp("192.0.2.21:40000"), &answer(&ringing, 200, FIRST)).is(&[("200", udp(CALLER))]);
}

#[test]
fn a_request_too_large_for_udp_fails_alone() {
    let mut rig = Rig::to(&[FIRST]);
    let bystander = rig.receive(udp(CALLER), &request("INVITE")).last();
    let mut huge = large("MESSAGE", "huge");
    huge.set_body(vec![b'x'; 65_200].into());
    rig.receive(udp(CALLER), &huge);
    rig.fail(tcp(FIRST)).is(&[("500", udp(CALLER))]);
    rig.receive(udp(FIRST), &answer(&bystander, 200, FIRST)).is(&[("200", udp(CALLER))]);
}
