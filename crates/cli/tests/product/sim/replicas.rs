//! How a hop moves to another replica of the next one.

use mayday_sip::header::FROM;

use super::network::{ECSCFS, GATEWAYS};
use super::*;

/// The replica that carries the call when nothing is wrong.
fn first_choice(among: [usize; 2]) -> usize {
    Sim::new().phone_sends(&southern_call()).busy(among)[0]
}

#[test]
fn a_silent_replica_costs_one_second_and_is_in_the_record() {
    for (replicas, service) in [(ECSCFS, "ecscf"), (GATEWAYS, "psap-gateway")] {
        let mut sim = Sim::new();
        sim.frozen.push(first_choice(replicas));
        sim.phone_sends(&southern_call()).wait(1000).psap_says("south", 200);
        assert_eq!(sim.methods_at_psaps().last(), Some(&"INVITE"));
        let tried =
            sim.decisions[0].attempts.iter().map(|a| (a.target.as_str(), a.result.as_str()));
        assert_eq!(tried.collect::<Vec<_>>(), [(service, "no response"), ("south", "200")]);
        assert_eq!(sim.decisions[0].setup_us, 1_000_000);
    }
}

#[test]
fn the_last_replica_is_waited_for_since_no_other_can_take_the_call() {
    for replicas in [ECSCFS, GATEWAYS] {
        let mut sim = Sim::new();
        sim.frozen.extend(replicas);
        sim.phone_sends(&southern_call()).wait(3000).frozen.clear();
        // A gateway cancels what the silent one may have sent.
        let cancel = Some("3000 CANCEL south").filter(|_| replicas == GATEWAYS);
        sim.wait(0).saw(&cancel.into_iter().chain(["3000 INVITE south"]).collect::<Vec<_>>());
    }
}

#[test]
fn a_replica_that_thaws_does_not_ring_the_call_that_it_missed() {
    for replicas in [ECSCFS, GATEWAYS] {
        let mut sim = Sim::new();
        sim.frozen.push(first_choice(replicas));
        sim.phone_sends(&southern_call()).wait(1000).psap_says("south", 180).events_forgotten();
        sim.frozen.clear();
        sim.wait(1000).saw(&[]);
    }
}

#[test]
fn a_call_whose_ecscf_dies_while_it_rings_goes_on_ringing_and_says_so_in_its_record() {
    let mut sim = Sim::new();
    sim.phone_sends(&southern_call()).psap_says("south", 180).events_forgotten();
    sim.kill(first_choice(ECSCFS)).wait(5000).events_forgotten();
    sim.psap_says("south", 200).saw(&["5000 phone 200"]);
    assert_eq!(sim.methods_at_psaps(), ["INVITE"]);
    assert_eq!(sim.decisions[0].attempts[0].target, "ecscf");
}

#[test]
fn a_call_whose_gateway_dies_while_it_rings_is_cancelled_there_and_rung_as_a_new_dialog() {
    let mut sim = Sim::new();
    let first = sim.phone_sends(&southern_call()).events_forgotten().request_at("south").clone();
    sim.kill(first_choice(GATEWAYS)).wait(600).saw(&["600 CANCEL south", "600 INVITE south"]);
    let cancel = sim.requests_at_psaps().nth(1).unwrap();
    assert_eq!(text(cancel), text(&first.cancel()));
    assert_ne!(sim.request_at("south").tag(FROM), first.tag(FROM));

    let (_, mut at_psap) = answer(&mut sim, "south");
    assert_eq!(sim.at_phone.last().unwrap().tag(FROM), first.tag(FROM));
    assert_eq!(
        sim.psap_sends(&at_psap.request("BYE")).at_phone.last().unwrap().to_tag(),
        first.tag(FROM)
    );
}

#[test]
fn with_every_replica_of_a_service_gone_the_phone_is_told_within_seconds() {
    for (replicas, told) in [(ECSCFS, "5000 phone 380"), (GATEWAYS, "10000 phone 380")] {
        let mut sim = Sim::new();
        sim.frozen.extend(replicas);
        sim.phone_sends(&southern_call()).wait(30_000).saw(&[told]);

        let mut sim = Sim::new();
        sim.kill(replicas[0]).kill(replicas[1]).phone_sends(&southern_call()).saw(&["0 phone 380"]);
    }
}

#[test]
fn an_answer_that_went_into_a_link_as_it_died_reaches_the_phone_by_another() {
    let mut sim = Sim::new();
    sim.phone_sends(&southern_call()).psap_says("south", 180).events_forgotten();
    sim.frozen.push(first_choice(ECSCFS));
    sim.psap_says("south", 200).saw(&[]).kill(first_choice(ECSCFS)).saw(&["0 phone 200"]);
    assert_eq!(sim.methods_at_psaps(), ["INVITE"]);
}

#[test]
fn an_answer_that_can_reach_no_phone_is_hung_up_after_eight_seconds() {
    let mut sim = Sim::new();
    sim.phone_sends(&southern_call()).kill(ECSCFS[0]).kill(ECSCFS[1]).psap_says("south", 200);
    assert_eq!(sim.wait(7990).psap_says("south", 200).methods_at_psaps(), ["INVITE"]);
    assert_eq!(sim.wait(10).psap_says("south", 200).methods_at_psaps(), ["INVITE", "ACK", "BYE"]);
}
