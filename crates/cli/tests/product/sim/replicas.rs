//! How a hop moves to another replica of the next one.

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
        sim.phone_sends(&southern_call())
            .wait(1000)
            .saw(&["1000 INVITE south"])
            .psap_says("south", 200);
        let tried =
            sim.decisions[0].attempts.iter().map(|a| (a.target.as_str(), a.result.as_str()));
        assert_eq!(tried.collect::<Vec<_>>(), [(service, "no response"), ("south", "200")]);
    }
}

#[test]
fn the_last_replica_is_waited_for_since_no_other_can_take_the_call() {
    for replicas in [ECSCFS, GATEWAYS] {
        let mut sim = Sim::new();
        sim.frozen.extend(replicas);
        sim.phone_sends(&southern_call()).wait(3000).frozen.clear();
        sim.wait(0).saw(&["3000 INVITE south"]);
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
fn a_call_whose_ecscf_dies_while_it_rings_is_cancelled_and_rung_again() {
    let mut sim = Sim::new();
    sim.phone_sends(&southern_call()).psap_says("south", 180).events_forgotten();
    sim.kill(first_choice(ECSCFS)).saw(&["0 CANCEL south", "0 INVITE south"]);
    sim.psap_says("south", 200).saw(&["0 phone 200"]);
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
fn an_answer_that_went_into_a_link_as_it_died_is_hung_up() {
    let mut sim = Sim::new();
    sim.phone_sends(&southern_call()).psap_says("south", 180);
    let answer = mayday_lab::Psap { address: network::PSAPS }
        .respond(sim.request_at("south"), mayday_sip::Status::OK);
    sim.frozen.push(first_choice(ECSCFS));
    sim.psap_sends(&answer).kill(first_choice(ECSCFS)).psap_sends(&answer);
    assert_eq!(sim.methods_at_psaps(), ["INVITE", "INVITE", "ACK", "BYE"]);
}
