//! Requests for a phone (TS 24.229 5.2.6.4, RFC 7090).

use std::net::SocketAddr;

use mayday_emergency::header::*;
use mayday_lab::{Dialog, Psap, Registration};
use mayday_sip::Status;
use mayday_sip::header::{RECORD_ROUTE, ROUTE};

use super::home::*;
use super::network::udp;
use super::*;

/// A PSAP's callback, as the S-CSCF at `from` passes it on.
fn callback(ims: &Ims, emergency: bool, from: SocketAddr) -> Message {
    let mut call = with(Caller::dialling(TEL).invite("callback", from), PRIORITY, "psap-callback");
    call.headers.append(P_ASSERTED_IDENTITY, "<tel:112>");
    call.headers.append(P_CHARGING_VECTOR, "icid-value=1");
    call.headers.append(RECORD_ROUTE, format!("<sip:{from};lr>"));
    assert!(ims.registrar.retarget(&mut call, TEL, emergency, ims.sim.now));
    call
}

#[test]
fn a_trusted_callback_reaches_the_phone_over_either_registration_with_priority() {
    for (emergency, policy, from) in
        [(false, "", HOME), (true, "trustedPeers: [127.0.0.0/8]", SCSCF)]
    {
        let mut ims = Ims::registered(&[policy], OWN, emergency);
        let sent = callback(&ims, emergency, from);
        ims.sim.pcscf_gets(&sent, udp(from));
        let arrived = ims.at_phone();
        let marks = [PRIORITY, RESOURCE_PRIORITY, P_ASSERTED_IDENTITY]
            .map(|name| texts(&arrived, name).concat());
        assert_eq!(marks, ["psap-callback", "esnet.1", "<tel:112>"]);
        assert_eq!(
            (arrived.headers.get(P_CHARGING_VECTOR), arrived.headers.get(ROUTE)),
            (None, None)
        );

        let ok = Psap { address: PHONE }.respond(&arrived, Status::OK);
        ims.sim.phone_sends(&with(ok.clone(), P_ASSERTED_IDENTITY, "<sip:mayor@a.example>"));
        let accepted = ims.sent_to(from);
        assert_eq!(
            (accepted.status(), accepted.headers.get(P_ASSERTED_IDENTITY)),
            (Some(Status::OK), None)
        );
        let mut ack = Dialog::of_caller(&accepted, from).request("ACK");
        ack.headers.pop(ROUTE);
        ims.sim.pcscf_gets(&ack, udp(from));
        assert_eq!(ims.at_phone().method_name(), "ACK");
        ims.sim.phone_sends(&Dialog::of_callee(&arrived, &ok, PHONE).request("BYE"));
        assert_eq!(texts(&ims.sent_to(from), RESOURCE_PRIORITY), ["esnet.1"]);
    }
}

#[test]
fn from_any_other_peer_it_is_a_plain_call() {
    let mut ims = Ims::registered(&[], OWN, true);
    let sent = with(callback(&ims, true, SCSCF), RESOURCE_PRIORITY, "esnet.4");
    ims.sim.pcscf_gets(&sent, udp(SCSCF));
    let arrived = ims.at_phone();
    assert_eq!(arrived.method_name(), "INVITE");
    assert!(
        [PRIORITY, RESOURCE_PRIORITY, P_ASSERTED_IDENTITY]
            .iter()
            .all(|name| arrived.headers.get(*name).is_none())
    );
}

#[test]
fn a_phone_behind_nat_is_reached_at_its_source() {
    let mut ims = Ims::new(&[]);
    ims.register(&mut Registration::new(OWN, "10.0.0.1:5060".parse().unwrap()), OWN);
    let sent = callback(&ims, false, HOME);
    ims.sim.pcscf_gets(&sent, udp(HOME));
    assert_eq!(
        (ims.at_phone().method_name(), ims.at_phone().uri()),
        ("INVITE", "sip:10.0.0.1:5060")
    );
}

#[test]
fn a_path_leads_to_its_phone_whatever_the_request_names_and_nowhere_once_expired() {
    let mut ims = Ims::new(&[]);
    ims.register(&mut Registration::new(OWN, PHONE).expires(60), OWN);
    let mut sent = callback(&ims, false, HOME);
    sent.set_uri("sip:victim@192.0.2.10:22");
    ims.sim.pcscf_gets(&sent, udp(HOME));
    assert_eq!(
        (ims.at_phone().method_name(), ims.at_phone().uri()),
        ("INVITE", &*format!("sip:{PHONE}"))
    );
    ims.sim.wait(70_000).pcscf_gets(&sent, udp(HOME));
    assert_eq!(ims.sent_to(HOME).status(), Some(Status::TEMPORARILY_UNAVAILABLE));
}

#[test]
fn a_callers_withheld_identity_is_not_shown_to_the_phone() {
    let mut ims = Ims::registered(&[], OWN, false);
    let sent = with(callback(&ims, false, HOME), PRIVACY, "header; ID");
    ims.sim.pcscf_gets(&sent, udp(HOME));
    assert_eq!(
        (ims.at_phone().method_name(), ims.at_phone().headers.get(P_ASSERTED_IDENTITY)),
        ("INVITE", None)
    );
}

#[test]
fn a_trusted_address_is_not_trusted_on_a_listener_for_phones_alone() {
    use mayday_sip::{Flow, Transport};
    for (transport, interface) in [(Transport::Tls, 0), (Transport::Udp, 1)] {
        let mut ims = Ims::registered(&[], OWN, false);
        let sent = callback(&ims, false, HOME);
        ims.sim.pcscf_gets(&sent, Flow::Sip { transport, interface, remote: HOME });
        assert_eq!(
            (ims.at_phone().method_name(), ims.at_phone().headers.get(PRIORITY)),
            ("INVITE", None)
        );
    }
}
