use super::*;
use crate::header::VIA;

const STRANGER: &str = "203.0.113.9:5060";

/// Another replica: the same key, and none of the first one's memory.
fn replica() -> Rig {
    Rig::with(Config { seed: [2; 32], ..config() }, Vec::new())
}

#[test]
fn every_method_passes_both_ways_through_another_replica() {
    let (invite, accepted) = Rig::to(&[FIRST]).establish(udp(CALLER), &request("INVITE"));
    let mut rig = replica();
    for method in ["INVITE", "UPDATE", "PRACK", "INFO", "REFER", "NOTIFY", "NEW", "BYE"] {
        for (sender, receiver, sent) in [
            (udp(CALLER), udp(FIRST), from_caller(method, &accepted)),
            (udp(FIRST), udp(CALLER), from_callee(method, &invite)),
        ] {
            let (flow, passed) = rig.receive(sender, &sent).0.pop().unwrap();
            assert_eq!((flow, passed.method_name(), passed.uri()), (receiver, method, sent.uri()));
            assert_eq!(values(&passed, CONTACT), values(&sent, CONTACT));
            assert_eq!(passed.headers.get(ROUTE), None);
            rig.receive(receiver, &passed.reply(Status::OK)).is(&[("200", sender)]);
        }
    }
    rig.receive(udp(CALLER), &from_caller("ACK", &accepted)).is(&[("ACK", udp(FIRST))]);
    rig.assert_forgets_everything();
}

#[test]
fn a_dialog_needs_its_own_token() {
    let (_, accepted) = Rig::to(&[FIRST]).establish(udp(CALLER), &request("INVITE"));
    let bye = from_caller("BYE", &accepted);
    let mut unrouted = bye.clone();
    unrouted.headers.remove(ROUTE);
    replica().receive(udp(CALLER), &unrouted).is(&[("481", udp(CALLER))]);
    let other_call = with(bye.clone(), header::CALL_ID, "other");
    replica().receive(udp(CALLER), &other_call).is(&[("403", udp(CALLER))]);
    let mut other_key = Rig::with(Config { token_keys: Vec::new(), ..config() }, Vec::new());
    other_key.receive(udp(CALLER), &bye).is(&[("403", udp(CALLER))]);
}

#[test]
fn neither_side_can_steer_a_request_to_a_stranger() {
    let lying = with(request("INVITE"), CONTACT, &format!("<sip:{STRANGER}>"));
    let (invite, accepted) = Rig::to(&[FIRST]).establish(udp(CALLER), &lying);
    replica().receive(udp(FIRST), &from_callee("BYE", &invite)).is(&[("BYE", udp(CALLER))]);

    let mut by_uri = from_caller("INFO", &accepted);
    by_uri.set_uri(&format!("sip:{STRANGER};moved=AAAA"));
    replica().receive(udp(CALLER), &by_uri).is(&[("INFO", udp(FIRST))]);
    let mut by_route = from_caller("INFO", &accepted);
    by_route.headers.append(ROUTE, format!("<sip:{STRANGER};lr>"));
    let passed = replica().receive(udp(CALLER), &by_route).is(&[("INFO", udp(FIRST))]).last();
    assert_eq!(passed.headers.get(ROUTE), None);
}

#[test]
fn the_dialog_follows_a_callee_that_moves() {
    let (invite, accepted) = Rig::to(&[FIRST]).establish(udp(CALLER), &request("INVITE"));
    let mut rig = replica();
    let moved = format!("sip:callee@{SECOND}");
    let refresh = with(from_callee("UPDATE", &invite), CONTACT, &format!("<{moved}>"));
    let by_request = rig.receive(udp(FIRST), &refresh).last();
    let update = rig.receive(udp(CALLER), &from_caller("UPDATE", &accepted)).last();
    let by_response = rig.receive(udp(FIRST), &answer(&update, 200, SECOND)).last();

    for refreshed in [by_request, by_response] {
        let mut bye = from_caller("BYE", &accepted);
        bye.set_uri(refreshed.address(CONTACT).unwrap().uri);
        let passed = replica().receive(udp(CALLER), &bye).is(&[("BYE", udp(SECOND))]).last();
        assert_eq!(passed.uri(), moved);
    }
}

#[test]
fn a_caller_behind_nat_is_reached_at_its_source_whatever_the_size() {
    let source = udp("198.51.100.7:61000");
    let (invite, _) = Rig::to(&[FIRST]).establish(source, &request("INVITE"));
    let mut info = from_callee("INFO", &invite);
    info.set_body(vec![b'x'; 2000].into());
    replica().receive(udp(FIRST), &info).is(&[("INFO", source)]);
}

#[test]
fn a_caller_on_tcp_is_reached_on_its_connection_or_else_at_its_contact() {
    let mut rig = Rig::to(&[FIRST]);
    let connection = tcp("192.0.2.10:40000");
    let (invite, accepted) = rig.establish(connection, &request("INVITE"));
    assert!(values(&accepted, RECORD_ROUTE)[0].contains(";transport=tcp"));
    rig.receive(udp(FIRST), &from_callee("INFO", &invite)).is(&[("INFO", connection)]);
    rig.fail(connection).is(&[("INFO", udp(CALLER))]);
    rig.receive(udp(FIRST), &from_callee("BYE", &invite)).is(&[("BYE", udp(CALLER))]);
}

#[test]
fn a_callee_that_drops_record_route_does_not_cut_us_out() {
    let mut rig = Rig::to(&[FIRST]);
    let invite = rig.receive(udp(CALLER), &request("INVITE")).last();
    let mut ok = answer(&invite, 200, FIRST);
    ok.headers.remove(RECORD_ROUTE);
    let accepted = rig.receive(udp(FIRST), &ok).last();
    rig.receive(udp(CALLER), &from_caller("BYE", &accepted)).is(&[("BYE", udp(FIRST))]);
}

#[test]
fn hidden_topology_is_restored_in_both_directions() {
    let hiding = || Config { hides_topology: true, ..config() };
    let mut rig = Rig::with(hiding(), vec![Hop::Uri(format!("sip:{FIRST}"))]);
    let link = rig.link(1, "inner");
    let inner = ["<sip:inner.invalid;lr>", "<sip:edge.invalid;lr>"];
    let invite =
        rig.receive(link, &with(request("INVITE"), RECORD_ROUTE, &inner.join(", "))).last();
    assert_eq!((values(&invite, VIA).len(), values(&invite, RECORD_ROUTE).len()), (1, 1));
    assert!(!String::from_utf8_lossy(&invite.to_bytes()).contains(".invalid"));

    let outer = format!("<sip:{SECOND};lr>");
    let mut ok = answer(&invite, 200, FIRST);
    ok.headers.prepend(RECORD_ROUTE, &outer);
    let accepted = rig.receive(udp(FIRST), &ok).last();
    assert_eq!(values(&accepted, VIA), values(&request("INVITE"), VIA));
    assert_eq!(values(&accepted, RECORD_ROUTE)[1..], inner);

    // Another replica, linked to another replica of the inner service.
    let mut rig = Rig::with(hiding(), Vec::new());
    let link = rig.link(2, "inner");
    let inward = rig.receive(udp(SECOND), &from_callee("BYE", &invite)).is(&[("BYE", link)]).last();
    assert_eq!(values(&inward, ROUTE), inner);
    let mut bye = from_caller("BYE", &accepted);
    inner.iter().for_each(|_| bye.headers.pop(ROUTE));
    let outward = rig.receive(link, &bye).is(&[("BYE", udp(SECOND))]).last();
    assert_eq!((values(&outward, ROUTE), values(&outward, VIA).len()), (vec![outer], 1));
}

#[test]
fn a_request_prefers_the_replica_that_carried_the_call_and_survives_it() {
    let mut rig = Rig::to(&[FIRST]);
    let links: Vec<Flow> = (1..=8).map(|id| rig.link(id, "edge")).collect();
    let (invite, _) = rig.establish(links[5], &request("INVITE"));
    rig.receive(udp(FIRST), &from_callee("BYE", &invite)).is(&[("BYE", links[5])]);
    let (other, bye) = rig.fail(links[5]).0.pop().unwrap();
    assert!(links.contains(&other) && other != links[5] && bye.method() == Method::Bye);
}

#[test]
fn strict_routers_on_either_side_are_served() {
    let mut rig = Rig::to(&[FIRST]);
    let invite = rig.receive(udp(CALLER), &request("INVITE")).last();
    let mut ok = answer(&invite, 200, FIRST);
    ok.headers.prepend(RECORD_ROUTE, format!("<sip:{SECOND}>"));
    let accepted = rig.receive(udp(FIRST), &ok).last();

    let mut bye = from_caller("BYE", &accepted);
    let (ours, contact) = (bye.address(ROUTE).unwrap().uri.to_owned(), format!("<{}>", bye.uri()));
    bye.headers.pop(ROUTE);
    bye.headers.append(ROUTE, &contact);
    bye.set_uri(&ours);
    let passed = rig.receive(udp(CALLER), &bye).is(&[("BYE", udp(SECOND))]).last();
    assert_eq!(
        (passed.uri(), values(&passed, ROUTE)),
        (format!("sip:{SECOND}").as_str(), vec![contact])
    );
}

#[test]
fn an_unanswered_bye_gets_a_late_100_and_no_408() {
    let (_, accepted) = Rig::to(&[FIRST]).establish(udp(CALLER), &request("INVITE"));
    let mut rig = replica();
    rig.receive(udp(CALLER), &from_caller("BYE", &accepted)).is(&[("BYE", udp(FIRST))]);
    let answers = |sent: Sent| sent.0.iter().filter_map(|(_, m)| m.status()).collect::<Vec<_>>();
    assert_eq!(answers(rig.wait(3499)), []);
    assert_eq!(answers(rig.wait(60_000)), [Status::TRYING]);
    rig.assert_forgets_everything();
}

#[test]
fn a_late_answer_to_a_cancelled_reinvite_does_not_end_the_call() {
    let (_, accepted) = Rig::to(&[FIRST]).establish(udp(CALLER), &request("INVITE"));
    let mut rig = replica();
    let reinvite = from_caller("INVITE", &accepted);
    let passed = rig.receive(udp(CALLER), &reinvite).last();
    rig.receive(udp(CALLER), &reinvite.cancel());
    rig.receive(udp(FIRST), &answer(&passed, 200, FIRST)).is(&[("200", udp(CALLER))]);
}

#[test]
fn the_dialog_follows_a_caller_that_refreshes_from_another_address_or_connection() {
    for moved in [udp("198.51.100.7:61000"), tcp("198.51.100.7:61001")] {
        let mut rig = Rig::to(&[FIRST]);
        let (invite, accepted) = rig.establish(tcp("198.51.100.9:40000"), &request("INVITE"));
        let mut refresh = rig.receive(moved, &from_caller("UPDATE", &accepted)).last();
        // Also after a refresh by the callee, whose response gives the Contact anew.
        for method in ["UPDATE", "BYE"] {
            let mut next = from_callee(method, &invite);
            next.set_uri(refresh.address(CONTACT).unwrap().uri);
            let passed = rig.receive(udp(FIRST), &next).is(&[(method, moved)]).last();
            assert_eq!(passed.uri(), format!("sip:caller@{CALLER}"));
            let ok = with(passed.reply(Status::OK), CONTACT, &format!("<sip:caller@{CALLER}>"));
            refresh = rig.receive(moved, &ok).last();
        }
    }
}

#[test]
fn a_notify_records_the_route_of_its_subscription() {
    let (subscribe, _) = Rig::to(&[FIRST]).establish(udp(CALLER), &request("SUBSCRIBE"));
    let notify = replica().receive(udp(FIRST), &from_callee("NOTIFY", &subscribe)).last();
    replica()
        .receive(udp(CALLER), &from_caller("SUBSCRIBE", &notify_as_answer(notify)))
        .is(&[("SUBSCRIBE", udp(FIRST))]);
}

fn notify_as_answer(notify: Message) -> Message {
    let notifier = values(&notify, FROM).remove(0);
    with(notify, TO, &notifier)
}

#[test]
fn a_request_goes_round_a_replica_that_has_no_link_onward() {
    let mut rig = Rig::to(&[FIRST]);
    let links = [rig.link(1, "previous"), rig.link(2, "previous")];
    let (invite, _) = rig.establish(links[0], &request("INVITE"));
    let bye = from_callee("BYE", &invite);
    let mut passed = rig.receive(udp(FIRST), &bye).is(&[("BYE", links[0])]).last();
    passed = rig.receive(links[0], &answer(&passed, 503, FIRST)).is(&[("BYE", links[1])]).last();
    // With no way left it waits a little for a link. Then it is silent, and takes a copy afresh.
    rig.receive(links[1], &answer(&passed, 503, FIRST)).is(&[]);
    rig.wait(100).is(&[]);
    let new = rig.link(3, "previous");
    passed = rig.wait(50).is(&[("BYE", new)]).last();
    rig.receive(new, &answer(&passed, 503, FIRST)).is(&[]);
    rig.wait(350).is(&[]);
    rig.receive(udp(FIRST), &bye).is(&[("BYE", links[0])]);
}
