//! One proxy on a virtual clock: SIP text in, SIP text out.

mod dialogs;
mod hostile;
mod overload;
mod requests;
mod searching;
mod transports;

use std::net::SocketAddr;
use std::time::Duration;

use crate::header::{CONTACT, FROM, Name, RECORD_ROUTE, ROUTE, TO};
use crate::*;

const OURS: &str = "192.0.2.1:5060";
const CALLER: &str = "192.0.2.10:5060";
const FIRST: &str = "192.0.2.21:5060";
const SECOND: &str = "192.0.2.22:5060";

const PATIENCE: Patience = Patience {
    silence: Some(Duration::from_secs(2)),
    progress: Some(Duration::from_secs(4)),
    ..Patience::STANDARD
};

/// Tries each hop in turn, and each address of a hop.
struct InTurn(Vec<Hop>);

impl InTurn {
    fn next(&self, tried: &mut usize, request: &Message) -> Step<Self> {
        *tried += 1;
        match self.0.get(*tried - 1) {
            Some(hop) => Step::forward(request.clone(), hop.clone(), PATIENCE, None),
            None => Step::Relay,
        }
    }
}

impl Role for InTurn {
    type Call = usize;
    type Note = ();
    type Question = ();
    type Answer = ();
    type Report = Option<usize>;

    /// A request with a From tag that is a number comes from that subscriber.
    fn urgency(&mut self, request: &Message, _: Flow, _: &Source) -> Urgency {
        match request.uri() {
            "urn:service:sos" => {
                Urgency::Emergency { identity: request.tag(FROM).and_then(|tag| tag.parse().ok()) }
            }
            _ => Urgency::Ordinary,
        }
    }

    fn begin(&mut self, request: &Message, _: Arrival<()>, _: Moment) -> (usize, Step<Self>) {
        let mut tried = 0;
        let step = self.next(&mut tried, request);
        (tried, step)
    }

    fn failed(
        &mut self,
        tried: &mut usize,
        request: &Message,
        setback: &Setback<'_>,
        _: Moment,
    ) -> Step<Self> {
        match setback.has_next_address {
            true => Step::NextAddress(PATIENCE, None),
            false => self.next(tried, request),
        }
    }

    fn conclude(&mut self, _: usize, outcome: Outcome<'_>, _: Moment) -> Option<Option<usize>> {
        Some(outcome.holder.map(|holder| holder.attempt))
    }
}

struct Rig {
    proxy: Proxy<InTurn>,
    now: Moment,
    lookups: Vec<(Ticket, Lookup)>,
    reports: Vec<Option<usize>>,
    incidents: Vec<Incident>,
}

/// What the proxy sent in one go.
struct Sent(Vec<(Flow, Message)>);

impl Sent {
    /// Each message as "INVITE UDP 192.0.2.21:5060" or "100 UDP 192.0.2.10:5060".
    #[track_caller]
    fn is(&self, expected: &[(&str, Flow)]) -> &Self {
        let label = |message: &Message| match message.status() {
            Some(status) => status.to_string(),
            None => message.method_name().to_owned(),
        };
        let actual: Vec<_> =
            self.0.iter().map(|(flow, m)| format!("{} {flow}", label(m))).collect();
        let expected: Vec<_> =
            expected.iter().map(|(what, flow)| format!("{what} {flow}")).collect();
        assert_eq!(actual, expected);
        self
    }

    fn last(&self) -> Message {
        self.0.last().unwrap().1.clone()
    }

    fn first(&self) -> Message {
        self.0[0].1.clone()
    }
}

fn config() -> Config {
    let interface = |address: &str| Interface::at(address.parse().unwrap());
    Config {
        service: "proxy",
        replica: 0,
        interfaces: vec![interface(OURS), interface("[2001:db8::1]:5060")],
        token_keys: vec![[7; 32].into()],
        hides_topology: false,
        max_transactions: 100,
        seed: [1; 32],
    }
}

impl Rig {
    fn with(config: Config, hops: Vec<Hop>) -> Self {
        let proxy = Proxy::new(config, InTurn(hops));
        let (lookups, reports, incidents) = Default::default();
        Self { proxy, now: Moment::START, lookups, reports, incidents }
    }

    fn to(hosts: &[&str]) -> Self {
        Self::with(config(), hosts.iter().map(|host| Hop::Uri(format!("sip:{host}"))).collect())
    }

    fn receive(&mut self, from: Flow, message: &Message) -> Sent {
        self.proxy.receive(message.to_bytes(), from, None, self.now).unwrap();
        self.proxy.on_timer(self.now);
        self.sent()
    }

    fn fail(&mut self, flow: Flow) -> Sent {
        self.proxy.flow_failed(flow, self.now);
        self.sent()
    }

    fn wait(&mut self, milliseconds: u64) -> Sent {
        let until = self.now + Duration::from_millis(milliseconds);
        while let Some(wake) = self.proxy.next_wake().filter(|wake| *wake <= until) {
            self.proxy.on_timer(wake.max(self.now));
        }
        self.now = until;
        self.sent()
    }

    fn link(&mut self, id: u64, service: &str) -> Flow {
        let flow = Flow::Link { id, remote: SocketAddr::from(([10, 0, 0, id as u8], 7000)) };
        self.proxy.link_up(flow, Replica { service: service.into(), id });
        flow
    }

    fn sent(&mut self) -> Sent {
        let mut sent = Vec::new();
        while let Some(output) = self.proxy.poll_output() {
            match output {
                Output::Send(out) => sent.push((out.flow, Message::parse_own(out.wire).unwrap())),
                Output::Locate(ticket, lookup) => self.lookups.push((ticket, lookup)),
                Output::Report(report) => self.reports.push(report),
                Output::Incident(incident) => self.incidents.push(incident),
                Output::Ask(..) => panic!("this role asks nothing"),
            }
        }
        Sent(sent)
    }

    /// Places `invite`, has FIRST answer it, and gives the INVITE and the 200 as they arrived.
    fn establish(&mut self, from: Flow, invite: &Message) -> (Message, Message) {
        let forwarded = self.receive(from, invite).last();
        let accepted = self.receive(udp(FIRST), &answer(&forwarded, 200, FIRST)).last();
        (forwarded, accepted)
    }

    #[track_caller]
    fn assert_forgets_everything(&mut self) {
        self.wait(300_000);
        assert_eq!((self.proxy.open_transactions(), self.proxy.pending_requests()), (0, 0));
        assert_eq!(self.proxy.next_wake(), None);
    }
}

fn udp(address: &str) -> Flow {
    let remote: SocketAddr = address.parse().unwrap();
    Flow::Sip { transport: Transport::Udp, interface: remote.is_ipv6().into(), remote }
}

fn tcp(address: &str) -> Flow {
    udp(address).over(Transport::Tcp)
}

fn parse(text: &str) -> Message {
    Message::parse(text.replace('\n', "\r\n").into()).unwrap()
}

fn request(method: &str) -> Message {
    parse(&format!(
        "{method} sip:callee@example.com SIP/2.0\nVia: SIP/2.0/UDP {CALLER};branch=z9hG4bK1\n\
         From: <sip:caller@example.com>;tag=a\nTo: <sip:callee@example.com>\nCall-ID: call\n\
         CSeq: 1 {method}\nContact: <sip:caller@{CALLER}>\nMax-Forwards: 70\nContent-Length: 0\n\n"
    ))
}

/// The INVITE as a service passes it on, on the branch with this index.
fn by_inner_branch(index: usize) -> Message {
    let mut invite = request("INVITE");
    invite
        .headers
        .prepend(header::VIA, format!("SIP/2.0/GRPC a.invalid;branch=z9hG4bK1.2.{index}"));
    invite
}

fn with(mut message: Message, name: Name, value: &str) -> Message {
    message.headers.set(name, value);
    message
}

fn answer(request: &Message, code: u16, host: &str) -> Message {
    let mut response = request.reply(Status::new(code).unwrap());
    response.headers.copy_from(&request.headers, RECORD_ROUTE);
    response.headers.append(CONTACT, format!("<sip:callee@{host}>"));
    response
}

fn values(message: &Message, name: Name) -> Vec<String> {
    message.headers.list(name).map(|value| String::from_utf8_lossy(value).into_owned()).collect()
}

/// A request in the dialog that the caller knows from `accepted`.
fn from_caller(method: &str, accepted: &Message) -> Message {
    let mut next = request(method);
    next.set_uri(accepted.address(CONTACT).unwrap().uri);
    next.headers.set(header::VIA, format!("SIP/2.0/UDP {CALLER};branch=z9hG4bK{method}"));
    next.headers.copy_from(&accepted.headers, TO);
    values(accepted, RECORD_ROUTE).iter().for_each(|route| next.headers.prepend(ROUTE, route));
    next
}

/// A request in the dialog that the callee knows from `invite`.
fn from_callee(method: &str, invite: &Message) -> Message {
    let mut next = with(request(method), CONTACT, &format!("<sip:callee@{FIRST}>"));
    next.set_uri(invite.address(CONTACT).unwrap().uri);
    next.headers.set(header::VIA, format!("SIP/2.0/UDP {FIRST};branch=z9hG4bK{method}"));
    next.headers.set(FROM, "<sip:callee@example.com>;tag=b");
    next.headers.set(TO, invite.headers.get(FROM).unwrap());
    values(invite, RECORD_ROUTE).iter().for_each(|route| next.headers.append(ROUTE, route));
    next
}
