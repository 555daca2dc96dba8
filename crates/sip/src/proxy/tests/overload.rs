//! A proxy that is given one turn in 10 ms, and so can serve about 3,200 requests a second.

use std::collections::BTreeMap;

use super::*;
use crate::header::{CALL_ID, RETRY_AFTER};

/// What one turn serves.
const CAPACITY: usize = 32;

/// A sender, and how many requests it sends in each turn.
#[derive(Clone, Copy)]
struct Load {
    name: &'static str,
    is_emergency: bool,
    rate: usize,
    /// Its requests come from this many addresses.
    hosts: usize,
    host: u8,
}

const STORM: Load =
    Load { name: "storm", is_emergency: false, rate: 3 * CAPACITY, hosts: 200, host: 1 };
const FLOOD: Load =
    Load { name: "flood", is_emergency: true, rate: 3 * CAPACITY, hosts: 1, host: 2 };
const CALLERS: Load = Load { name: "callers", is_emergency: true, rate: 5, hosts: 200, host: 3 };

#[derive(Debug, Default)]
struct Fate {
    served: usize,
    served_under_load: usize,
    refused: usize,
    with_retry_after: usize,
    /// In turns.
    longest_wait: usize,
    /// The last turn that refused a request which had been kept waiting.
    last_late_refusal: usize,
}

fn roomy(hops: Vec<Hop>) -> Rig {
    Rig::with(Config { max_transactions: 100_000, ..config() }, hops)
}

fn call(call_id: &str, tag: &str) -> Message {
    let mut invite = with(request("INVITE"), CALL_ID, call_id);
    invite.set_uri("urn:service:sos");
    with(invite, FROM, &format!("<sip:a@example.com>;tag={tag}"))
}

fn request_of(response: &Message) -> Message {
    let mut invite = request("INVITE");
    invite.headers.copy_from(&response.headers, CALL_ID);
    invite
}

impl Rig {
    fn read(&mut self, from: Flow, message: &Message) {
        self.proxy.receive(message.to_bytes(), from, None, self.now).unwrap();
    }

    fn turn(&mut self) -> Sent {
        self.now = self.now + Duration::from_millis(10);
        self.proxy.on_timer(self.now);
        self.sent()
    }

    /// Runs `loads` for `turns`, and then until nothing waits. The next hop rings at once.
    fn endure(&mut self, loads: &[Load], turns: usize) -> BTreeMap<String, Fate> {
        let mut fates = BTreeMap::<String, Fate>::new();
        for turn in 0..turns + 110 {
            for load in loads.iter().filter(|_| turn < turns) {
                for index in 0..load.rate {
                    let call_id = format!("{} {turn} {index} {:?}", load.name, self.now);
                    let ordinary = with(request("INVITE"), CALL_ID, &call_id);
                    let invite = if load.is_emergency { call(&call_id, "a") } else { ordinary };
                    let host = (turn * load.rate + index) % load.hosts;
                    self.read(udp(&format!("10.{}.0.{host}:5060", load.host)), &invite);
                }
            }
            for (flow, message) in self.turn().0 {
                let mut words = str::from_utf8(message.call_id()).unwrap().split(' ');
                let fate = fates.entry(words.next().unwrap().into()).or_default();
                let waited = turn - words.next().unwrap().parse::<usize>().unwrap();
                match message.status().map(Status::code) {
                    Some(100) => continue,
                    Some(code) => {
                        assert_eq!(code, 503);
                        self.read(flow, &request_of(&message).acknowledge(&message));
                        fate.refused += 1;
                        if waited > 0 {
                            fate.last_late_refusal = turn;
                        }
                        fate.with_retry_after +=
                            usize::from(message.number(RETRY_AFTER) >= Some(10));
                    }
                    None => {
                        fate.served += 1;
                        fate.served_under_load += usize::from(turn < turns);
                        self.read(flow, &answer(&message, 180, FIRST));
                        assert_eq!(self.sent().0.len(), 1);
                    }
                }
                fate.longest_wait = fate.longest_wait.max(waited);
            }
        }
        fates
    }
}

fn to_first() -> Rig {
    roomy(vec![Hop::Uri(format!("sip:{FIRST}"))])
}

#[test]
fn nothing_is_limited_while_there_is_capacity_even_in_a_burst_from_one_source() {
    let steady = Load { rate: CAPACITY - 1, ..FLOOD };
    let burst = Load { rate: 20 * CAPACITY, hosts: 1, ..STORM };
    for (load, turns) in [(steady, 30), (burst, 1)] {
        let fate = &to_first().endure(&[load], turns)[load.name];
        assert_eq!((fate.served, fate.refused), (load.rate * turns, 0));
    }
}

#[test]
fn in_a_storm_emergency_calls_pass_and_the_rest_is_refused_early_with_retry_after() {
    let mut rig = to_first();
    let fates = rig.endure(&[STORM, CALLERS], 60);
    let (storm, callers) = (&fates["storm"], &fates["callers"]);
    assert_eq!((callers.served, callers.longest_wait), (300, 0));
    assert_eq!(storm.served + storm.refused, 60 * STORM.rate);
    assert!(
        storm.served >= 60 * (CAPACITY - CALLERS.rate) && storm.longest_wait <= 25,
        "{storm:?}"
    );
    assert!(storm.refused > storm.served && storm.with_retry_after == storm.refused, "{storm:?}");
    assert_eq!(rig.incidents, vec![Incident::Shed(Class::Ordinary); storm.refused]);

    let calm = Load { rate: 10, ..STORM };
    assert_eq!(rig.endure(&[calm], 5)["storm"].refused, 0);
}

#[test]
fn floods_of_emergency_calls_share_what_the_others_leave_and_starve_nobody() {
    let lesser = Load { name: "lesser", rate: CAPACITY, host: 4, ..FLOOD };
    let ordinary = Load { rate: 1, ..STORM };
    let fates = to_first().endure(&[FLOOD, lesser, CALLERS, ordinary], 60);
    assert_eq!((fates["callers"].served, fates["storm"].served), (300, 60));
    assert!(fates["callers"].longest_wait <= 1, "{fates:?}");
    let [flood, lesser] = ["flood", "lesser"].map(|name| fates[name].served_under_load);
    assert!(flood.abs_diff(lesser) <= CAPACITY && lesser > 60 * 12, "{fates:?}");
    assert!(fates["flood"].refused > 0 && fates["flood"].with_retry_after == 0, "{fates:?}");
}

#[test]
fn a_flood_whose_calls_have_waited_in_vain_is_then_refused_at_once_and_still_served() {
    let mut rig = to_first();
    let flood = &rig.endure(&[FLOOD], 400)["flood"];
    assert!((100..200).contains(&flood.last_late_refusal), "{flood:?}");
    assert!(flood.served_under_load >= 399 * CAPACITY, "{flood:?}");

    rig.wait(5000);
    let burst = Load { rate: 20 * CAPACITY, ..FLOOD };
    assert_eq!(rig.endure(&[burst], 1)["flood"].refused, 0);
}

#[test]
fn an_authenticated_callers_first_call_passes_a_flood_from_its_own_address_and_a_full_table() {
    let mut rig = Rig::to(&[FIRST]);
    (0..500).for_each(|index| rig.read(udp(CALLER), &call(&index.to_string(), "a")));
    (0..10).for_each(|_| drop(rig.turn()));
    assert_eq!(rig.proxy.open_transactions(), 100);
    rig.read(udp(CALLER), &call("first", "7"));
    rig.sent().is(&[("100", udp(CALLER)), ("INVITE", udp(FIRST))]);
    rig.read(udp(CALLER), &call("second", "7"));
    rig.sent().is(&[]);
}

#[test]
fn a_full_table_keeps_room_for_the_calls_of_others() {
    let mut rig = Rig::to(&[FIRST]);
    (0..100).for_each(|index| drop(rig.receive(udp(CALLER), &call(&index.to_string(), "a"))));
    rig.receive(udp(CALLER), &call("more", "a")).is(&[("503", udp(CALLER))]);
    rig.receive(udp(SECOND), &request("INVITE")).is(&[("503", udp(SECOND))]);
    rig.receive(udp(SECOND), &call("other", "a"))
        .is(&[("100", udp(SECOND)), ("INVITE", udp(FIRST))]);
}

#[test]
fn a_service_that_falls_behind_holds_a_flood_back_and_the_next_turn_goes_to_another_caller() {
    let mut rig = roomy(vec![Hop::Service("next")]);
    let link = rig.link(1, "next");
    (0..200).for_each(|index| rig.read(udp(CALLER), &call(&index.to_string(), "a")));
    let sent: Vec<_> = (0..30).flat_map(|_| rig.turn().0).filter(|(to, _)| *to == link).collect();
    assert!(sent.len() == 64 && rig.proxy.is_busy());

    rig.read(udp(SECOND), &call("other", "a"));
    rig.proxy.link_busy(link, true);
    sent.iter().take(2).for_each(|(_, invite)| rig.read(link, &answer(invite, 100, FIRST)));
    assert!(rig.turn().0.iter().all(|(to, _)| *to != link));
    rig.proxy.link_busy(link, false);
    assert_eq!(rig.turn().last().call_id(), b"other");
}

#[test]
fn a_service_that_takes_calls_promptly_is_given_more_at_a_time() {
    let mut rig = roomy(vec![Hop::Service("next")]);
    let link = rig.link(1, "next");
    (0..1000).for_each(|index| rig.read(udp(CALLER), &call(&index.to_string(), "a")));
    let flights = [(); 3].map(|()| {
        let sent: Vec<_> =
            (0..10).flat_map(|_| rig.turn().0).filter(|(to, _)| *to == link).collect();
        sent.iter().for_each(|(_, invite)| rig.read(link, &answer(invite, 100, FIRST)));
        sent.len()
    });
    assert_eq!(flights, [64, 128, 256]);
}

#[test]
fn a_call_that_waits_is_sent_once_however_often_it_comes_and_not_at_all_if_it_is_cancelled() {
    let mut rig = roomy(vec![Hop::Service("next")]);
    let (link, caller) = (rig.link(1, "next"), udp(CALLER));
    rig.proxy.link_busy(link, true);
    for invite in [call("kept", "a"), call("kept", "a"), call("cancelled", "a")] {
        rig.receive(caller, &invite).is(&[]);
    }
    rig.receive(caller, &call("cancelled", "a").cancel()).is(&[("200", caller), ("487", caller)]);
    rig.wait(190).is(&[("100", caller)]);
    // So few are no overload, so they are not refused when their time is up.
    rig.wait(810).is(&[("100", caller), ("INVITE", link)]);
    rig.assert_forgets_everything();
}

#[test]
fn what_waits_is_bounded_in_bytes_and_one_sender_cannot_fill_it() {
    let mut rig = to_first();
    let large =
        |index: usize| with(call(&index.to_string(), "a"), Name::new("X"), &"x".repeat(60_000));
    (0..200).for_each(|index| rig.read(udp(CALLER), &large(index)));
    assert!((160..175).contains(&rig.proxy.pending_requests()), "{}", rig.proxy.pending_requests());
    (200..1200)
        .for_each(|it| rig.read(udp(&format!("10.0.{}.{}:5060", it / 256, it % 256)), &large(it)));
    assert!((800..900).contains(&rig.proxy.pending_requests()), "{}", rig.proxy.pending_requests());
}

#[test]
fn a_copy_of_a_call_that_was_refused_is_refused_too() {
    let mut rig = Rig::with(
        Config { max_transactions: 2, ..config() },
        vec![Hop::Uri(format!("sip:{FIRST}"))],
    );
    ["1", "2"].into_iter().for_each(|call_id| drop(rig.receive(udp(CALLER), &call(call_id, "a"))));
    rig.receive(udp(CALLER), &call("3", "a")).is(&[("503", udp(CALLER))]);
    rig.assert_forgets_everything();
    rig.receive(udp(CALLER), &call("3", "a")).is(&[("503", udp(CALLER))]);
    rig.receive(udp(CALLER), &call("4", "a")).is(&[("100", udp(CALLER)), ("INVITE", udp(FIRST))]);
}

#[test]
fn behind_a_closed_window_a_lone_caller_gets_through_and_a_refusal_after_100_is_repeated() {
    let mut rig = roomy(vec![Hop::Service("next")]);
    let link = rig.link(1, "next");
    rig.proxy.link_busy(link, true);
    rig.read(udp(SECOND), &call("lone", "a"));
    (0..33).for_each(|index| rig.read(udp(CALLER), &call(&index.to_string(), "a")));
    rig.wait(999);
    let sent = rig.wait(1).0;
    assert_eq!(sent.iter().find(|(to, _)| *to == link).unwrap().1.call_id(), b"lone");
    rig.wait(500).is(&[("503", udp(CALLER))]);
}

#[test]
fn any_refusal_after_100_is_repeated_but_takes_no_room_that_calls_need() {
    let mut rig = Rig::with(Config { max_transactions: 2, ..config() }, vec![Hop::Service("next")]);
    let (link, caller) = (rig.link(1, "next"), udp(CALLER));
    rig.proxy.link_busy(link, true);
    let spent = |call_id| with(call(call_id, "a"), crate::header::MAX_FORWARDS, "0");
    ["1", "2", "3"].into_iter().for_each(|call_id| rig.read(caller, &spent(call_id)));
    rig.wait(190).is(&[("100", caller); 3]);
    rig.proxy.link_busy(link, false);
    rig.turn().is(&[("483", caller); 3]);
    rig.wait(500).is(&[("483", caller); 2]);
    rig.assert_forgets_everything();
}
