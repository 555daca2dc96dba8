//! Seeded runs of two replicas of each service, on a network that loses, repeats and reorders.
//!
//! `STORM_SEEDS=1000` runs more. A failure names its seed, and prints every message of the call.

mod keys;
mod phone;
mod psap;
mod world;

use std::time::Duration;

use phone::Plan;
use world::{ECSCF, Fault, GATEWAY, PCSCF, World};

const SETUP_LIMIT: Duration = Duration::from_secs(5);
/// The time for a CANCEL or a BYE to be lost twice.
const OVERLAP_LIMIT: Duration = Duration::from_secs(2);

fn holds_under(faults: &[(usize, Fault)]) {
    let seeds = std::env::var("STORM_SEEDS").map_or(4, |count| count.parse().unwrap());
    for seed in 0..seeds {
        let world = World::after(seed, faults);
        for call in 0..world.phones.len() {
            if let Some(harm) = harm_to(call, &world, faults) {
                panic!("seed {seed}, {faults:?}: call {call} {harm}\n{}", world.story(call));
            }
        }
        assert_eq!(world.open_transactions(), 0, "seed {seed}, {faults:?}");
        // The guard frees the keys of a gateway that is lost, and `make chaos` checks that.
        if faults.iter().all(|(service, _)| *service != GATEWAY) {
            assert_eq!(world.keys.borrow().held(), 0, "seed {seed}, {faults:?}");
        }
    }
}

fn harm_to(call: usize, world: &World, faults: &[(usize, Fault)]) -> Option<&'static str> {
    let phone = &world.phones[call];
    // docs/failure-modes.md lists the lines that nobody is left to end.
    let is_beyond_reach = |leg: &psap::Leg| match faults {
        _ if !leg.was_rung_by(world.lost_gateway) || phone.talked_to(&leg.tag) => false,
        [(PCSCF, _), (GATEWAY, _)] => true,
        [_, _] => !phone.heard_ringing(&leg.tag),
        _ => phone.plan == Plan::GiveUp && !phone.heard_ringing(&leg.tag),
    };
    let legs = world.psaps.legs.iter().filter(|leg| leg.call == call && !is_beyond_reach(leg));
    let legs: Vec<_> = legs.collect();
    // It has had a 100 from a replica that died together with the only other that knew.
    if legs.is_empty() && matches!(faults, [(PCSCF, _), (ECSCF, _)]) && phone.has_only_had_100() {
        return None;
    }
    let talks: Vec<_> =
        legs.iter().filter(|leg| leg.is_acknowledged && phone.talked_to(&leg.tag)).collect();
    let overlap = |pair: &[&psap::Leg]| pair[0].ended.map(|ended| ended.since(pair[1].rang));
    // The limit is for one fault. Datagrams that are lost on top of that cost RFC 3261's timers.
    let setup_limit = SETUP_LIMIT + Duration::from_millis([0, 500, 1500][world.losses[call]]);
    // A call that was in the link as that broke, and whose 200 is lost too, is told to dial again.
    let may_overlap = faults == [(PCSCF, Fault::CutOff)]
        && world.losses[call] > 0
        && legs.first().is_some_and(|first| !phone.heard_ringing(&first.tag));
    let harms = [
        (legs.iter().any(|leg| leg.psap != phone.own_psap), "rang at the wrong PSAP"),
        (phone.plan != Plan::GiveUp && talks.len() != 1, "was not delivered"),
        (talks.iter().any(|leg| leg.rang.since(phone.dialled) > setup_limit), "was late"),
        (!phone.is_over, "could not be ended"),
        (phone.was_cut_short, "was cut short"),
        (legs.iter().any(|leg| leg.ended.is_none()), "left a dead line"),
        (
            !may_overlap && legs.windows(2).any(|pair| overlap(pair) > Some(OVERLAP_LIMIT)),
            "rang twice",
        ),
        (talks.iter().any(|leg| leg.lost_its_key), "had a key that was free for others"),
    ];
    harms.into_iter().find_map(|(is_done, harm)| is_done.then_some(harm))
}

#[test]
fn no_call_is_harmed_by_the_network_alone() {
    holds_under(&[]);
}

#[test]
fn no_call_is_harmed_when_a_replica_is_killed() {
    [PCSCF, ECSCF, GATEWAY].into_iter().for_each(|it| holds_under(&[(it, Fault::Killed)]));
}

#[test]
fn no_call_is_harmed_when_a_replica_freezes_and_thaws() {
    [PCSCF, ECSCF, GATEWAY].into_iter().for_each(|it| holds_under(&[(it, Fault::Frozen)]));
}

#[test]
fn no_call_is_harmed_when_a_replica_is_cut_off() {
    [PCSCF, ECSCF, GATEWAY].into_iter().for_each(|it| holds_under(&[(it, Fault::CutOff)]));
}

#[test]
fn no_call_is_harmed_when_replicas_of_two_services_die_together() {
    for pair in [[PCSCF, ECSCF], [PCSCF, GATEWAY], [ECSCF, GATEWAY]] {
        holds_under(&pair.map(|service| (service, Fault::Killed)));
    }
}
