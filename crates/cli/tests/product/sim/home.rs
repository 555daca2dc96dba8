//! The home network of the simulated phone: the lab's registrar, behind the home proxy's address.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};

use mayday_emergency::header::P_ACCESS_NETWORK_INFO;
use mayday_lab::{Registrar, Registration, Subscriber};
use mayday_sip::header::Name;
use mayday_sip::{Flow, Status};

use super::network::udp;
use super::*;

pub(super) const HOME: SocketAddr = SocketAddr::new(IpAddr::V4(Ipv4Addr::LOCALHOST), 5070);
pub(super) const SCSCF: SocketAddr = SocketAddr::new(IpAddr::V4(Ipv4Addr::LOCALHOST), 5071);

/// One of the network's own users, and one of a French partner's.
pub(super) const OWN: &str = "sip:alice@ims.mnc001.mcc001.3gppnetwork.org";
pub(super) const VISITOR: &str = "sip:marie@ims.mnc001.mcc208.3gppnetwork.org";
pub(super) const BARRED: &str = "sip:001010000000001@ims.mnc001.mcc001.3gppnetwork.org";
pub(super) const TEL: &str = "tel:+15550100";

pub(super) const AT_HOME: &str = "0010100020000201";
pub(super) const IN_FRANCE: &str = "2080100020000201";

/// 196 is the coastguard here, and is given another meaning in France.
const PARTNERS: &str = "      services: [marine]
---
{apiVersion: mayday.sos/v1, kind: EmergencyNumberList, metadata: {name: fr}, spec: {country: FR, mccs: ['208'],
  homeDomains: [partner.example], numbers: [{number: '15', services: [ambulance]}, {number: '196', services: [gas]}]}}
---
{apiVersion: mayday.sos/v1, kind: EmergencyNumberList, metadata: {name: gb}, spec: {country: GB, mccs: ['234'],
  numbers: [{number: '999'}]}}
";

pub(super) fn subscriber(identity: &str) -> Subscriber {
    let private_id = identity.trim_start_matches("sip:");
    match identity {
        VISITOR => Subscriber::with_digest(private_id, "secret")
            .identity(identity)
            .identity("tel:+33555010"),
        _ => Subscriber::with_aka(private_id, [1; 16], [2; 16])
            .identity(OWN)
            .identity(TEL)
            .barred_identity(BARRED),
    }
}

pub(super) fn texts(message: &Message, name: Name) -> Vec<String> {
    message.headers.all(name).map(|value| String::from_utf8_lossy(value).into()).collect()
}

pub(super) fn with(mut message: Message, name: Name, value: &str) -> Message {
    message.headers.set(name, value);
    message
}

pub(super) fn dial(target: &str, cell: &str) -> Message {
    invite(&Caller::dialling(target).on_lte_cell(cell))
}

pub(super) fn on_wlan(request: Message) -> Message {
    with(request, P_ACCESS_NETWORK_INFO, "IEEE-802.11n;i-wlan-node-id=ffffffffffff")
}

pub(super) struct Ims {
    pub(super) sim: Sim,
    pub(super) registrar: Registrar,
}

impl Ims {
    /// `policy` is lines of the policy's `spec`.
    pub(super) fn new(policy: &[&str]) -> Self {
        let policy = policy.join("\n  ");
        let sim = Sim::edited(&[
            ("      services: [marine]\n", PARTNERS),
            ("unregisteredCalls: Allow", &policy),
        ]);
        let subscribers = vec![subscriber(OWN), subscriber(VISITOR)];
        Self { sim, registrar: Registrar::new(&format!("sip:orig@{SCSCF};lr"), subscribers) }
    }

    /// With the phone registered as `identity`.
    pub(super) fn registered(policy: &[&str], identity: &str, emergency: bool) -> Self {
        let mut ims = Self::new(policy);
        let registration = Registration::new(identity, PHONE);
        let mut registration = if emergency { registration.emergency() } else { registration };
        assert_eq!(ims.register(&mut registration, identity).status(), Some(Status::OK));
        ims
    }

    /// Gives the last response.
    pub(super) fn register(&mut self, registration: &mut Registration, identity: &str) -> Message {
        let challenge = self.exchange(&registration.request(), udp(PHONE));
        let answer = registration.answer(&challenge, &subscriber(identity));
        answer.map_or(challenge, |answer| self.exchange(&answer, udp(PHONE)))
    }

    /// Sends a REGISTER, lets the registrar answer it if it gets there, and gives the response.
    pub(super) fn exchange(&mut self, register: &Message, from: Flow) -> Message {
        let before = self.sim.elsewhere.len();
        self.sim.pcscf_gets(register, from);
        if let Some((HOME, arrived)) = self.sim.elsewhere.get(before) {
            let response = self.registrar.respond(arrived, self.sim.now);
            self.sim.pcscf_gets(&response, udp(HOME));
        }
        self.sim.events_forgotten();
        self.at_phone()
    }

    pub(super) fn at_phone(&self) -> Message {
        self.sim.at_phone.last().unwrap().clone()
    }

    /// The last thing that the P-CSCF sent to anything but the phone, which must be `to`.
    #[track_caller]
    pub(super) fn sent_to(&self, to: SocketAddr) -> Message {
        let (address, message) = self.sim.elsewhere.last().unwrap();
        assert_eq!(*address, to, "{}", message.to_bytes().escape_ascii());
        message.clone()
    }
}
