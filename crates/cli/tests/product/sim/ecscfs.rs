//! Other vendors' E-CSCFs, and the way through the S-CSCF.

use std::net::SocketAddr;

use mayday_emergency::header::*;
use mayday_lab::{Dialog, Psap};
use mayday_sip::Status;
use mayday_sip::header::{CONTACT, ROUTE};

use super::home::*;
use super::network::udp;
use super::*;

const VENDORS: &str = "ecscfs: ['sip:198.51.100.1', 'sip:198.51.100.2']";

fn vendor(number: u8) -> SocketAddr {
    ([198, 51, 100, number], 5060).into()
}

/// The node at `address` answers the last INVITE that it got.
fn says(ims: &mut Ims, address: SocketAddr, code: u16) {
    let is_invite =
        |(to, sent): &&(SocketAddr, Message)| *to == address && sent.method_name() == "INVITE";
    let (_, invite) = ims.sim.elsewhere.iter().rfind(is_invite).unwrap();
    let response = Psap { address }.respond(invite, Status::new(code).unwrap());
    ims.sim.pcscf_gets(&response, udp(address));
}

#[test]
fn another_vendors_ecscf_gets_the_call_as_the_standard_says() {
    let mut ims = Ims::registered(&[VENDORS], OWN, false);
    ims.sim.phone_sends(&with(dial("tel:196", AT_HOME), ROUTE, "<sip:orig@127.0.0.1:5071;lr>"));
    let sent = ims.sent_to(vendor(1));
    assert_eq!(
        (sent.uri(), texts(&sent, ROUTE)),
        ("urn:service:sos.marine", vec!["<sip:198.51.100.1;lr>".into()])
    );
    assert_eq!(
        (texts(&sent, P_ASSERTED_IDENTITY).len(), texts(&sent, RESOURCE_PRIORITY)),
        (2, vec!["esnet.1".into()])
    );
    assert!(
        matches!(&texts(&sent, P_CHARGING_VECTOR)[..], [v] if v.starts_with("icid-value=") && !v.contains("ioi"))
    );

    says(&mut ims, vendor(1), 200);
    assert_eq!(ims.sim.decisions[0].status, 200);
    ims.sim.phone_sends(&Dialog::of_caller(&ims.at_phone(), PHONE).request("BYE"));
    assert_eq!(texts(&ims.sent_to(vendor(1)), RESOURCE_PRIORITY), ["esnet.1"]);
}

#[test]
fn the_next_ecscf_is_tried_on_silence_3xx_408_480_and_503_and_then_comes_380() {
    for code in [None, Some(302), Some(408), Some(480), Some(503)] {
        let mut ims = Ims::registered(&[VENDORS], OWN, true);
        ims.sim.phone_sends(&dial("urn:service:sos", AT_HOME));
        for number in [1, 2] {
            assert_eq!(ims.sent_to(vendor(number)).method_name(), "INVITE", "{code:?}");
            match code {
                Some(code) => says(&mut ims, vendor(number), code),
                None => drop(ims.sim.wait(2000 * u64::from(number))),
            }
        }
        assert_eq!(ims.at_phone().status(), Some(Status::ALTERNATIVE_SERVICE));
        assert_eq!(texts(&ims.at_phone(), CONTACT), ["<urn:service:sos>"]);
    }
}

#[test]
fn ours_and_another_vendors_stand_in_for_each_other() {
    let mut ims = Ims::new(&["ecscfs: ['sip:198.51.100.1', mayday]"]);
    ims.sim.phone_sends(&southern_call()).wait(2000).saw(&["2000 INVITE south"]);

    let mut ims = Ims::new(&["ecscfs: [mayday, 'sip:198.51.100.1']"]);
    ims.sim
        .kill(network::ECSCFS[0])
        .kill(network::ECSCFS[1])
        .phone_sends(&dial("tel:112", AT_HOME));
    assert_eq!(ims.sent_to(vendor(1)).uri(), "urn:service:sos");
}

#[test]
fn any_other_failure_is_passed_on_unless_the_phone_did_not_know_it_was_an_emergency() {
    for (dialled, expected) in [("urn:service:sos", 486), ("tel:112", 380)] {
        let mut ims = Ims::registered(&[VENDORS], OWN, false);
        ims.sim.phone_sends(&dial(dialled, AT_HOME));
        says(&mut ims, vendor(1), 486);
        assert_eq!(ims.at_phone().status(), Status::new(expected));
    }
}

#[test]
fn by_policy_a_home_users_call_goes_through_the_scscf_and_around_it_if_that_fails() {
    let policy = [VENDORS, "emergencyPath: ViaScscf"];
    let mut ims = Ims::registered(&policy, OWN, false);
    ims.sim.phone_sends(&dial("tel:112", AT_HOME));
    let sent = ims.sent_to(SCSCF);
    assert_eq!(texts(&sent, ROUTE), ["<sip:orig@127.0.0.1:5071;lr>", "<sip:198.51.100.1;lr>"]);
    assert!(
        sent.uri() == "urn:service:sos" && texts(&sent, P_CHARGING_VECTOR)[0].contains("orig-ioi")
    );
    says(&mut ims, SCSCF, 403);
    assert_eq!(texts(&ims.sent_to(vendor(1)), ROUTE).len(), 1);

    let mut visitor = Ims::registered(&policy, VISITOR, false);
    visitor.sim.phone_sends(&dial("tel:112", AT_HOME));
    visitor.sent_to(vendor(1));
}

#[test]
fn a_hop_that_says_100_and_stalls_is_left_while_the_phone_still_waits() {
    for (policy, first, limit, next) in
        [("", vendor(1), 6000, vendor(2)), ("emergencyPath: ViaScscf", SCSCF, 4000, vendor(1))]
    {
        let mut ims = Ims::registered(&[VENDORS, policy], OWN, false);
        ims.sim.phone_sends(&dial("urn:service:sos", AT_HOME));
        says(&mut ims, first, 100);
        ims.sim.wait(limit);
        assert_eq!(ims.sent_to(next).method_name(), "INVITE");
    }
}

#[test]
fn a_private_networks_emergency_call_is_recorded_and_reaches_a_psap_if_normal_routing_fails() {
    let called = || {
        let mut ims = Ims::registered(
            &["privateNetworkDomains: [ims.mnc001.mcc001.3gppnetwork.org]"],
            OWN,
            false,
        );
        ims.sim.phone_sends(&dial("tel:112", AT_HOME));
        ims
    };
    let (mut answered, mut refused) = (called(), called());
    says(&mut answered, SCSCF, 200);
    assert_eq!(answered.sim.decisions[0].status, 200);
    says(&mut refused, SCSCF, 404);
    refused.sim.saw(&["0 INVITE south"]);
    called().sim.wait(2000).saw(&["2000 INVITE south"]);
}
