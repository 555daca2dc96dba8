//! What an outsider may not make the services do.

use mayday_sip::header::{CALL_ID, ROUTE};

use super::*;

#[test]
fn a_route_token_that_is_forged_altered_or_anothers_is_refused_by_every_service() {
    let mut sim = Sim::new();
    let (mut at_phone, mut at_psap) = answer(sim.phone_sends(&southern_call()), "south");
    let genuine = field(&at_phone.request("INFO"), "Route");
    assert_eq!(genuine.len(), 3);
    let token = |route: &str| route.split_once("dlg=").unwrap().1.trim_end_matches('>').to_owned();
    let forgeries = |route: &str, other: &str| {
        let own = token(route);
        let (start, rest) = own.split_at(9);
        let (digit, end) = rest.split_at(1);
        let altered = [start, if digit == "a" { "b" } else { "a" }, end].concat();
        [altered, own.split_at(own.len() - 8).0.into(), "04".repeat(40), token(other)]
            .map(|it| route.replace(&own, &it))
    };

    for hop in 0..3 {
        for forged in forgeries(&genuine[hop], &genuine[(hop + 1) % 3]) {
            let (mut bye, mut routes) = (at_phone.request("BYE"), genuine.clone());
            routes[hop] = forged;
            bye.headers.set(ROUTE, routes.join(", "));
            sim.events_forgotten().phone_sends(&bye).saw(&["0 phone 403"]);
        }
    }
    let mut other_call = at_phone.request("BYE");
    other_call.headers.set(CALL_ID, "other");
    sim.phone_sends(&other_call).saw(&["0 phone 403"]);
    assert_eq!(sim.methods_at_psaps(), ["INVITE", "ACK"]);

    let heard = sim.at_phone.len();
    for forged in forgeries(&field(&at_psap.request("INFO"), "Route")[0], &genuine[0]) {
        let bye = edited(at_psap.request("BYE"), &[&format!("Route: {forged}")]);
        let refusal = sim.psap_sends(&bye).requests_at_psaps().last().unwrap();
        assert_eq!((refusal.status().unwrap().code(), refusal.cseq()), (403, bye.cseq()));
    }
    assert_eq!(sim.at_phone.len(), heard);
}

#[test]
fn a_stranger_who_copies_a_ringing_invite_gets_a_call_of_its_own() {
    let mut sim = Sim::new();
    sim.phone_sends(&southern_call()).psap_says("south", 180).events_forgotten();
    let copy = edited(southern_call(), &["Via: SIP/2.0/UDP 192.0.2.99;branch=z9hG4bK-call;rport"]);
    sim.pcscf_gets(&copy, network::udp("192.0.2.99:5060".parse().unwrap()))
        .saw(&["0 INVITE south"]);
}

#[test]
fn what_replicas_tell_each_other_is_not_taken_from_outside() {
    let mut sim = Sim::new();
    sim.phone_sends(&edited(southern_call(), &["Mayday-Link: UDP 0 192.0.2.1:5060"]));
    assert!(field(sim.request_at("south"), "Mayday-Link").is_empty());
}
