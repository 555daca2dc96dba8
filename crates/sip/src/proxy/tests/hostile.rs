use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

fn seeded() -> ProptestConfig {
    ProptestConfig {
        rng_seed: RngSeed::Fixed(112),
        failure_persistence: None,
        cases: 512,
        ..Default::default()
    }
}

/// Overwrites, inserts and cuts, mostly with bytes that mean something to the grammar.
fn damage() -> impl Strategy<Value = Vec<(prop::sample::Index, u8, u8)>> {
    let byte = prop_oneof![prop::sample::select(&b"\r\n\t ,;:<>\"\\@[]%?=/-0"[..]), any::<u8>()];
    prop::collection::vec((any::<prop::sample::Index>(), 0..3_u8, byte), 1..6)
}

fn damaged(message: &Message, damage: &[(prop::sample::Index, u8, u8)]) -> Vec<u8> {
    let mut wire = message.to_bytes().to_vec();
    for (index, kind, byte) in damage {
        let at = index.index(wire.len());
        match kind {
            0 => wire[at] = *byte,
            1 => wire.insert(at, *byte),
            _ => drop(wire.remove(at)),
        }
    }
    wire
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn no_damaged_message_is_passed_on_malformed_or_leaks(damage in damage(), which in 0..4_usize) {
        let mut rig = Rig::to(&[FIRST, SECOND]);
        let (invite, accepted) = rig.establish(udp(CALLER), &request("INVITE"));
        let mut new_call = with(request("INVITE"), header::CALL_ID, "new");
        new_call.set_parts(&[Part::new("a/b", "1"), Part::new("c/d", "2")]);
        let samples = [new_call, from_caller("BYE", &accepted), from_callee("INVITE", &invite), answer(&invite, 200, FIRST)];
        let wire = bytes::Bytes::from(damaged(&samples[which], &damage));
        if let Ok(message) = Message::parse(wire.clone()) {
            prop_assert!(wire.trim_ascii_start().starts_with(&message.to_bytes()));
            prop_assert!(message.parts().len() <= 3);
        }
        let _ = rig.proxy.receive(wire, udp(CALLER), None, rig.now);
        for (_, mut passed) in rig.sent().0.into_iter().filter(|(_, m)| m.status().is_none()) {
            let before = passed.to_bytes();
            prop_assert_eq!(passed.vet(), Ok(()), "{}", before.escape_ascii());
            prop_assert_eq!(passed.to_bytes(), before);
        }
        rig.assert_forgets_everything();
    }

    #[test]
    fn no_order_of_events_leaks_or_answers_twice(events in prop::collection::vec((0..9_u8, 0..4_usize), 0..14)) {
        let mut rig = Rig::to(&[FIRST, SECOND, "192.0.2.23:5060"]);
        let mut log = rig.receive(udp(CALLER), &request("INVITE")).0;
        for (event, pick) in events {
            let invites: Vec<_> = log.iter().filter(|(_, m)| m.status().is_none() && m.method() == Method::Invite).collect();
            let (flow, invite) = invites[pick % invites.len()].clone();
            let sent = match event {
                0..5 => rig.receive(flow, &answer(&invite, [100, 180, 200, 486, 487][usize::from(event)], FIRST)),
                5 => rig.receive(udp(CALLER), &request("INVITE").cancel()),
                6 => rig.fail(flow),
                _ => rig.wait(1500),
            };
            log.extend(sent.0);
        }
        log.extend(rig.wait(600_000).0);
        let finals = log.iter().filter(|(_, m)| m.method() == Method::Invite && m.status() >= Some(Status::OK));
        let distinct: std::collections::BTreeSet<_> = finals.map(|(_, m)| (m.status(), m.to_tag())).collect();
        prop_assert_eq!(distinct.len(), 1, "{:?}", distinct);
        prop_assert_eq!(rig.reports.len(), 1);
        rig.assert_forgets_everything();
    }
}

#[test]
fn a_contact_that_is_mended_needs_no_more_mending() {
    let mut invite = with(request("INVITE"), CONTACT, "?\";,a");
    assert_eq!(invite.vet(), Ok(()));
    let mended = invite.to_bytes();
    assert_eq!((invite.vet(), invite.to_bytes()), (Ok(()), mended));
}

#[test]
fn a_successor_that_comes_after_an_answer_with_no_tag_is_not_left_waiting() {
    let mut rig = Rig::to(&[FIRST]);
    let links = [rig.link(1, "previous"), rig.link(2, "previous")];
    let invite = rig.receive(links[0], &by_inner_branch(0)).last();
    rig.receive(udp(FIRST), &with(answer(&invite, 200, FIRST), TO, "<sip:callee@example.com>"));
    rig.receive(links[1], &by_inner_branch(1));
    rig.assert_forgets_everything();
}

#[test]
fn an_outsider_can_neither_claim_a_link_nor_reach_one_but_a_siblings_and_that_within_a_budget() {
    let mut rig = Rig::to(&[FIRST]);
    let (_, sibling) = (rig.link(1, "next"), rig.link(2, "proxy"));
    rig.receive(udp(CALLER), &by_inner_branch(0)).is(&[("400", udp(CALLER))]);
    let response = |replica: u8| {
        let via = format!("SIP/2.0/UDP {OURS};branch=z9hG4bK1.2.0.{replica}");
        with(answer(&request("BYE"), 200, CALLER), header::VIA, &via)
    };
    rig.receive(udp(CALLER), &response(1)).is(&[]);
    rig.receive(udp(CALLER), &response(2)).is(&[("200", sibling)]);
    assert_eq!((0..2000).flat_map(|_| rig.receive(udp(CALLER), &response(2)).0).count(), 1000);
}
