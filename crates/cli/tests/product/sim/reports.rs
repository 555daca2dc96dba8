//! What the gateway tells the LRF, and when.

use super::network::GATEWAYS;
use super::*;

fn keyed(policy: &[&str]) -> Sim {
    let mut sim = region(policy, &[LEGACY]);
    sim.phone_sends(&southern_call());
    sim
}

/// The events since the last look. Those of a leg that holds a key have a star.
fn told(sim: &Sim) -> Vec<String> {
    let star = |holds_key| if holds_key { "*" } else { "" };
    let notices = sim.notices.take();
    notices
        .iter()
        .map(|notice| format!("{:?}{}", notice.event(), star(notice.may_hold_key)))
        .collect()
}

fn answer_bye(sim: &mut Sim, status: u16) -> &mut Sim {
    let bye = sim.requests_at_psaps().last().unwrap();
    let response = bye.reply(mayday_sip::Status::new(status).unwrap());
    sim.psap_sends(&response)
}

#[test]
fn a_key_is_released_on_bye_cancel_failure_and_a_move() {
    for by_psap in [false, true] {
        let mut sim = keyed(&[]);
        let (mut at_phone, mut at_psap) = answer(&mut sim, "south");
        if by_psap {
            sim.psap_sends(&at_psap.request("BYE"))
        } else {
            answer_bye(sim.phone_sends(&at_phone.request("BYE")), 200)
        };
        let dialogs: Vec<u64> = sim.notices.borrow().iter().map(|notice| notice.dialog).collect();
        assert_eq!(
            (told(&sim), dialogs[0]),
            (vec!["Answered*".into(), "Ended*".into()], dialogs[1])
        );
    }
    assert_eq!(
        told(keyed(&[]).psap_says("south", 180).phone_sends(&southern_call().cancel())),
        ["Ended*"]
    );
    assert_eq!(told(keyed(&[]).psap_says("south", 603)), ["Ended*"]);
    assert_eq!(told(keyed(&[]).psap_says("south", 486)), ["Left*"]);
    assert_eq!(told(keyed(&[]).psap_says("south", 415)), [""; 0], "the same PSAP is tried again");
}

#[test]
fn a_psap_that_may_still_answer_keeps_its_key_until_the_search_is_over() {
    let mut sim = keyed(&[]);
    assert_eq!(told(sim.wait(2000).psap_says("north", 180)), [""; 0]);
    assert_eq!(told(sim.psap_says("north", 200)), ["Answered", "Left*"]);
    assert_eq!(told(sim.psap_says("south", 200)), [""; 0], "its hang-up is no end of the call");

    let mut sim = keyed(&[]);
    let (mut at_phone, _) = answer(sim.wait(2000), "south");
    sim.phone_sends(&at_phone.request("BYE"));
    assert_eq!(told(answer_bye(&mut sim, 200)), ["Answered*", "Ended*"]);
}

#[test]
fn a_key_is_kept_until_its_psap_has_taken_the_bye_or_never_will() {
    let hung_up = || {
        let mut sim = keyed(&[]);
        let (mut at_phone, _) = answer(&mut sim, "south");
        assert_eq!(told(sim.phone_sends(&at_phone.request("BYE")).wait(600)), ["Answered*"]);
        sim
    };
    for (status, expected) in [(200, &["Ended*"][..]), (481, &["Ended*"]), (401, &[]), (407, &[])] {
        assert_eq!(told(answer_bye(&mut hung_up(), status)), expected);
    }
    assert_eq!(told(hung_up().wait(32_000)), ["Ended*"]);
}

#[test]
fn a_key_is_renewed_while_its_call_rings_and_at_each_refresh_through_any_replica() {
    let mut sim = keyed(&["keyGuardSeconds: 30"]);
    assert_eq!(told(sim.psap_says("south", 180).wait(25_000)), ["Alive*", "Alive*"]);
    let (mut at_phone, _) = answer(&mut sim, "south");
    assert_eq!(told(sim.wait(25_000)), ["Answered*"]);

    let carrier = sim.busy(GATEWAYS)[0];
    sim.kill(carrier)
        .phone_sends(&edited(at_phone.request("UPDATE"), &["Supported: timer", "x: 90"]));
    let ok = sim.requests_at_psaps().last().unwrap().reply(mayday_sip::Status::OK);
    assert_eq!(sim.psap_sends(&ok).notices.borrow()[0].session_seconds, 90);
    assert_eq!(told(&sim), ["Alive*"]);
}

#[test]
fn a_message_holds_no_key() {
    let message = crate::wire::from_the_south().request("MESSAGE", "text", PHONE);
    assert_eq!(
        identities(region(&[], &[LEGACY]).phone_sends(&message).request_at("south")),
        [""; 0]
    );
}

#[test]
fn a_call_that_is_redirected_to_another_psap_leaves_its_key_and_its_number_behind() {
    let mut sim = keyed(&[]);
    sim.psap_says_with("south", 302, |response| {
        response.headers.append(mayday_sip::header::CONTACT, "<sip:central@127.0.0.1:5090>");
    });
    assert_eq!(told(&sim), ["Left*"]);
    let arrived = sim.request_at("central");
    assert_eq!((arrived.uri(), identities(arrived).len()), ("urn:service:sos", 0));
}
