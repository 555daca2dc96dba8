//! How the gateway fails over.

use mayday_emergency::header::GEOLOCATION_ROUTING;
use mayday_proto::Basis;
use mayday_sip::Part;
use mayday_sip::header::{CONTACT, CONTENT_TYPE, RECORD_ROUTE, ROUTE, VIA};

use mayday_sip::header::FROM;

use super::*;

fn called(edits: &[(&str, &str)]) -> Sim {
    let mut sim = Sim::edited(edits);
    sim.phone_sends(&southern_call()).saw(&["0 INVITE south"]);
    sim
}

#[test]
fn an_ip_psap_gets_the_urn_the_untouched_body_and_none_of_our_topology() {
    let sim = called(&[]);
    let invite = sim.request_at("south");
    assert_eq!((invite.uri(), invite.body()), ("urn:service:sos", southern_call().body()));
    assert_eq!(invite.headers.get(ROUTE).unwrap(), b"<sip:south@127.0.0.1:5090;lr>");
    for name in [ROUTE, VIA, RECORD_ROUTE] {
        assert_eq!(invite.headers.list(name).count(), 1);
    }
    let text = String::from_utf8(invite.to_bytes().into()).unwrap();
    assert!(!text.contains("cscf") && !text.contains("GRPC"), "{text}");
}

#[test]
fn a_legacy_psap_is_called_by_its_routing_number_and_its_alternate_is_not() {
    let mut sim =
        called(&[("alternates: [north]", "alternates: [north]\n  legacy: {esrn: '+15550100'}")]);
    assert_eq!(sim.request_at("south").uri(), "tel:+15550100");
    assert_eq!(sim.psap_says("south", 503).request_at("north").uri(), "urn:service:sos");
}

#[test]
fn no_location_and_a_broken_one_reach_the_default_psap() {
    let caller = Caller::dialling("urn:service:sos");
    let mut not_xml = southern_call();
    not_xml.set_parts(&[Part::new("application/pidf+xml", &b"\xFF\0<"[..])]);
    for request in [invite(&caller), invite(&caller.at("BAD WORSE")), not_xml] {
        Sim::new()
            .phone_sends(&request)
            .psap_says("central", 200)
            .saw(&["0 INVITE central", "0 phone 200"]);
    }
}

#[test]
fn a_location_that_forbids_routing_is_passed_on_but_not_used() {
    let mut request = southern_call();
    request.headers.set(GEOLOCATION_ROUTING, "no");
    assert_eq!(Sim::new().phone_sends(&request).request_at("central").body(), request.body());
}

#[test]
fn an_lrf_that_does_not_answer_costs_half_a_second() {
    let mut sim = Sim::with_lrf(&[], None);
    sim.phone_sends(&southern_call())
        .wait(500)
        .saw(&["500 INVITE central"])
        .psap_says("central", 200);
    assert_eq!(sim.decisions[0].routing.as_ref().unwrap().basis(), Basis::NoLrf);
}

#[test]
fn a_pause_of_the_whole_machine_leaves_the_lrf_time_to_answer() {
    let mut sim = Sim::with_lrf(&[], None);
    sim.phone_sends(&southern_call());
    sim.now = sim.now + std::time::Duration::from_millis(600);
    sim.wait(240).saw(&[]).wait(10).saw(&["850 INVITE central"]);
}

#[test]
fn a_psap_that_only_the_lrf_knows_yet_is_still_tried() {
    let newer = [("name: south\n", "name: newer\n"), ("sip:south@", "sip:newer@")];
    let mut sim = Sim::with_lrf(&[], Some(&newer));
    sim.phone_sends(&southern_call())
        .psap_says("newer", 404)
        .saw(&["0 INVITE newer", "0 INVITE central"]);
}

#[test]
fn silence_moves_the_call_on_every_two_seconds_and_ends_in_one_answer_that_nobody_retries() {
    let mut sim = called(&[]);
    sim.wait(60_000).saw(&["2000 INVITE north", "4000 INVITE central", "8000 phone 500"]);
    assert_eq!(sim.decisions.len(), 1);
    assert_eq!(sim.decisions[0].attempts.len(), 3);
}

#[test]
fn a_psap_that_says_100_and_nothing_more_is_cancelled_before_the_default_is_called() {
    let mut sim = called(&[("  alternates: [north]\n", "")]);
    sim.psap_says("south", 100).wait(4000).saw(&["4000 CANCEL south", "4000 INVITE central"]);
    sim.psap_says("central", 180)
        .psap_says("central", 200)
        .saw(&["4000 phone 180", "4000 phone 200"]);
    assert_eq!(sim.decisions[0].answered_by, "central");
}

#[test]
fn after_six_seconds_the_call_goes_straight_to_the_default() {
    let mut sim = called(&[("alternates: [north]", "alternates: [north, coastguard]")]);
    sim.psap_says("south", 100).wait(4000).psap_says("north", 100).wait(2000);
    sim.saw(&[
        "4000 CANCEL south",
        "4000 INVITE north",
        "6000 CANCEL north",
        "6000 INVITE central",
    ]);
    // What was skipped is still better than nothing.
    sim.psap_says("central", 503).saw(&["6000 INVITE coastguard"]);
}

#[test]
fn the_outer_hops_outwait_the_longest_search() {
    let two_uris =
        ("\"sip:central@127.0.0.1:5090\"", "sip:central@127.0.0.1:5090, sip:spare@127.0.0.1:5090");
    let mut sim = called(&[two_uris]);
    for (psap, milliseconds) in [("south", 4000), ("north", 2000), ("central", 4000)] {
        sim.psap_says(psap, 100).wait(milliseconds);
    }
    sim.events_forgotten()
        .psap_says("spare", 100)
        .wait(60_000)
        .saw(&["12000 CANCEL spare", "12000 phone 500"]);
}

#[test]
fn every_4xx_and_5xx_and_an_empty_3xx_move_the_call_on_at_once() {
    for code in [302, 380, 401, 404, 408, 480, 486, 488, 500, 503] {
        called(&[]).psap_says("south", code).saw(&["0 INVITE north"]);
    }
}

#[test]
fn a_487_that_nobody_asked_for_moves_the_call_on_after_a_second() {
    called(&[]).psap_says("south", 487).wait(1000).saw(&["1000 INVITE north"]);
}

#[test]
fn a_psap_that_takes_the_call_for_a_copy_gets_it_once_more_with_another_tag() {
    let mut sim = called(&[]);
    sim.psap_says("south", 482).saw(&["0 INVITE south"]);
    assert!(sim.request_at("south").tag(FROM).unwrap().starts_with("phone-"));
    sim.psap_says("south", 482).saw(&["0 INVITE north"]);
    assert_eq!(sim.request_at("north").tag(FROM), Some("phone"));
}

#[test]
fn a_3xx_is_followed_best_contact_first_and_never_in_a_circle() {
    let to = |contacts: &'static str| {
        move |response: &mut Message| response.headers.set(CONTACT, contacts)
    };
    let mut sim = called(&[]);
    let contacts =
        "<sip:b@127.0.0.1:5090>;q=0.5, <tel:+15550100>, <sip:a@127.0.0.1:5090?Subject=x>;q=0.9";
    sim.psap_says_with("south", 302, to(contacts)).saw(&["0 INVITE a"]);
    assert_eq!(sim.request_at("a").headers.get(ROUTE).unwrap(), b"<sip:a@127.0.0.1:5090;lr>");
    sim.psap_says_with("a", 302, to("<sip:south@127.0.0.1:5090>")).saw(&["0 INVITE b"]);
    sim.psap_says("b", 486).saw(&["0 INVITE north"]);
}

#[test]
fn a_refused_body_is_tried_once_more_with_the_sdp_alone() {
    for code in [400, 413, 415, 424] {
        let mut sim = called(&[]);
        let again = sim.psap_says("south", code).saw(&["0 INVITE south"]).request_at("south");
        assert_eq!(again.headers.get(CONTENT_TYPE).unwrap(), b"application/sdp");
        assert_eq!(again.body(), &southern_call().parts()[0].content);
        assert!(!text(again).contains("cid:"));
        let next = sim.psap_says("south", code).saw(&["0 INVITE north"]).request_at("north");
        assert_eq!(next.body(), southern_call().body());
    }
}

#[test]
fn a_6xx_and_a_refusal_that_has_the_cars_data_end_the_search() {
    called(&[]).psap_says("south", 603).wait(20_000).saw(&["0 phone 603"]);
    let ack = [Part::new(
        "application/EmergencyCallData.Control+xml",
        r#"<c><ack received="true" ref="m"/></c>"#,
    )];
    for code in [480, 486] {
        let mut sim = called(&[]);
        sim.psap_says_with("south", code, |response| response.set_parts(&ack)).wait(20_000);
        sim.saw(&[&format!("0 phone {code}")]);
        assert_eq!(sim.at_phone.last().unwrap().body(), &ack[0].content);
    }
}

#[test]
fn the_callers_cancel_reaches_the_psap_and_ends_the_search() {
    let mut sim = called(&[]);
    sim.psap_says("south", 180).phone_sends(&southern_call().cancel()).wait(20_000);
    sim.saw(&["0 phone 180", "0 CANCEL south", "0 phone 487"]);
    assert_eq!(sim.decisions.iter().map(|decision| decision.status).collect::<Vec<_>>(), [487]);
}

#[test]
fn a_ringing_psap_keeps_the_call_until_its_own_limit_or_timer_c() {
    let mut sim = called(&[]);
    sim.psap_says("south", 180).wait(181_000).saw(&[
        "0 phone 180",
        "181000 CANCEL south",
        "181000 INVITE north",
    ]);

    let mut sim = called(&[("alternates: [north]", "alternates: [north]\n  ringSeconds: 20")]);
    sim.psap_says("south", 180).wait(20_000).saw(&[
        "0 phone 180",
        "20000 CANCEL south",
        "20000 INVITE north",
    ]);
    sim.psap_says("north", 486)
        .psap_says("central", 486)
        .saw(&["20000 INVITE central", "20000 INVITE south"]);
}

#[test]
fn the_last_psap_rings_on_past_its_limit() {
    let mut sim = Sim::edited(&[(
        "central@127.0.0.1:5090\"]",
        "central@127.0.0.1:5090\"]\n  ringSeconds: 5",
    )]);
    sim.phone_sends(&invite(&Caller::dialling("tel:112"))).psap_says("central", 180).wait(60_000);
    sim.saw(&["0 INVITE central", "0 phone 180"]);
}

#[test]
fn a_psap_that_wakes_late_does_not_ring_beside_the_next() {
    let mut sim = called(&[]);
    sim.wait(2000).psap_says("north", 180).psap_says("south", 180);
    sim.saw(&["2000 INVITE north", "2000 phone 180", "2000 CANCEL south"]);
}

#[test]
fn of_two_psaps_that_answer_the_second_gets_ack_and_bye() {
    let mut sim = called(&[]);
    sim.wait(2000)
        .psap_says("north", 200)
        .psap_says("south", 200)
        .saw(&["2000 INVITE north", "2000 phone 200"]);
    assert_eq!(sim.methods_at_psaps(), ["INVITE", "INVITE", "ACK", "BYE"]);
}

#[test]
fn the_last_psap_gets_all_the_time_that_is_left() {
    let call = invite(&Caller::dialling("tel:112"));
    Sim::new()
        .phone_sends(&call)
        .wait(3900)
        .psap_says("central", 200)
        .saw(&["0 INVITE central", "3900 phone 200"]);
    let mut sim = Sim::new();
    sim.phone_sends(&call).psap_says("central", 100).wait(11_900).psap_says("central", 180);
    sim.saw(&["0 INVITE central", "11900 phone 180"]);
}

#[test]
fn the_shortest_search_that_policy_allows_still_tries_a_psap() {
    called(&[("defaultPsap: central", "defaultPsap: central\n  timers: {psapSearchMs: 10}")]);
}

#[test]
fn a_call_too_large_for_udp_goes_with_its_sdp_alone() {
    let mut request = southern_call();
    let mut parts = request.parts();
    parts.push(Part::new("image/png", vec![0; 65_400 - request.to_bytes().len()]));
    request.set_parts(&parts);
    assert_eq!(Sim::new().phone_sends(&request).request_at("south").body(), &parts[0].content);
}

#[test]
fn a_psap_that_leads_back_to_us_gets_482_and_is_left() {
    let mut sim = called(&[]);
    let looped = sim.request_at("south").clone();
    let gateway = looped.via().unwrap();
    let gateway = format!("{}:{}", gateway.host, gateway.port.unwrap()).parse().unwrap();
    sim.pcscf_gets(&looped, network::udp(gateway)).saw(&[]);
    assert_eq!(sim.elsewhere.last().unwrap().1.status(), Some(mayday_sip::Status::LOOP_DETECTED));
}

#[test]
fn the_reason_for_a_cancel_reaches_the_psap() {
    let reason = mayday_sip::header::Name::new("Reason");
    let mut cancel = southern_call().cancel();
    cancel.headers.append(reason, "SIP;cause=408");
    let mut sim = called(&[]);
    sim.psap_says("south", 180).phone_sends(&cancel);
    let passed = sim.requests_at_psaps().find(|request| request.method_name() == "CANCEL").unwrap();
    assert_eq!(passed.headers.get(reason).unwrap(), b"SIP;cause=408");
}
