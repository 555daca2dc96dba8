//! The proxy, given any messages, failures and pauses in any order. It must forget them all.

#![no_main]

use std::time::Duration;

use bytes::Bytes;
use mayday_sip::header::{CONTACT, RECORD_ROUTE, VIA};
use mayday_sip::{
    Arrival, Config, Dialog, Flow, Hop, Interface, Message, Moment, Outcome, Output, Patience,
    Proxy, Replica, Role, Setback, Status, Step, Transport,
};

/// Starts each step but the first, which is a message.
const SEPARATOR: u8 = 0xFF;
const STATUSES: [u16; 8] = [100, 180, 200, 200, 302, 482, 487, 503];

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let mut proxy = Proxy::new(config(data.len().is_multiple_of(2)), Onward);
    for (id, service) in [(4, "next"), (5, "next"), (6, "proxy"), (7, "previous")] {
        proxy.link_up(flow(id), Replica { service: service.into(), id: id.into() });
    }
    let (mut now, mut sent) = (Moment::START, Vec::<(Flow, Message)>::new());
    for (index, step) in data.split(|byte| *byte == SEPARATOR).take(32).enumerate() {
        let (kind, pick, text) = match step {
            [kind, pick, text @ ..] if index > 0 => (*kind, *pick, text),
            _ => (0, 0, step),
        };
        let earlier = sent.get(usize::from(pick) % sent.len().max(1));
        let input = match (kind % 8, earlier) {
            (0, _) => Some((flow(pick % 4), text.to_vec())),
            (1, _) => {
                proxy.flow_failed(flow(pick % 8), now);
                None
            }
            (2, _) => {
                now = now + Duration::from_millis(u64::from(pick) * 50);
                None
            }
            (3, Some((_, message))) => Some((flow(kind / 8 % 8), message.to_bytes().into())),
            (4, Some((to, message))) => Some((*to, with(text, in_dialog(message, kind / 8)))),
            (5, Some((_, message))) => {
                Some((flow(kind / 8 % 8), message.cancel().to_bytes().into()))
            }
            (_, Some((to, request))) => Some((*to, with(text, answer(request, kind / 8)))),
            _ => None,
        };
        if let Some((from, wire)) = input {
            let _ = proxy.receive(wire.into(), from, None, now);
        }
        proxy.on_timer(now);
        while let Some(output) = proxy.poll_output() {
            if let Output::Send(transmit) = output {
                sent.extend(Message::parse(transmit.wire).ok().map(|it| (transmit.flow, it)));
            }
        }
    }
    while let Some(wake) = proxy.next_wake() {
        assert!(wake.since(now) < Duration::from_secs(3600));
        proxy.on_timer(wake.max(now));
        while proxy.poll_output().is_some() {}
    }
    assert_eq!((proxy.open_transactions(), proxy.pending_requests()), (0, 0));
});

fn config(hides_topology: bool) -> Config {
    Config {
        service: "proxy",
        replica: 1,
        interfaces: vec![Interface::at(([192, 0, 2, 1], 5060).into())],
        token_keys: vec![[7; 32].into()],
        hides_topology,
        max_transactions: 8,
        seed: [1; 32],
    }
}

fn flow(id: u8) -> Flow {
    let remote = ([192, 0, 2, 10 + id / 2], 5060).into();
    match id {
        0 | 2 => Flow::Sip { transport: Transport::Udp, interface: 0, remote },
        1 | 3 => Flow::Sip { transport: Transport::Tcp, interface: 0, remote },
        _ => Flow::Link { id: id.into(), remote },
    }
}

fn answer(request: &Message, pick: u8) -> Message {
    let status = Status::new(STATUSES[usize::from(pick) % STATUSES.len()]).unwrap();
    let mut response = request.reply(status);
    response.headers.copy_from(&request.headers, RECORD_ROUTE);
    response.headers.append(CONTACT, "<sip:192.0.2.11>");
    response
}

fn in_dialog(message: &Message, pick: u8) -> Message {
    let mut dialog = match message.status() {
        Some(_) => Dialog::of_caller(message),
        None => Dialog::of_callee(message, &answer(message, 2)),
    };
    let mut request = dialog.request(["ACK", "BYE", "INVITE", "NOTIFY"][usize::from(pick % 4)]);
    request.headers.prepend(VIA, format!("SIP/2.0/UDP 192.0.2.10;branch=z9hG4bK{pick}"));
    request
}

/// `message` with `fields` before its own.
fn with(fields: &[u8], message: Message) -> Vec<u8> {
    let wire = message.to_bytes();
    let (line, rest) = wire.split_at(wire.iter().position(|byte| *byte == b'\n').unwrap() + 1);
    [line, fields, if fields.is_empty() { b"" } else { b"\r\n" }, rest].concat()
}

/// Tries the next service, and then a peer.
struct Onward;

impl Onward {
    fn forward(request: &Message, hop: Hop) -> Step<Self> {
        let patience = Patience { silence: Some(Duration::from_secs(1)), ..Patience::STANDARD };
        Step::forward(request.clone(), hop, patience, None).remembering(Bytes::from_static(b"memo"))
    }
}

impl Role for Onward {
    /// Whether the peer has been tried.
    type Call = bool;
    type Note = ();
    type Question = ();
    type Answer = ();
    type Report = ();

    const ORPHAN_GRACE: Duration = Duration::from_secs(2);

    fn begin(&mut self, request: &Message, _: Arrival<()>, _: Moment) -> (bool, Step<Self>) {
        (false, Self::forward(request, Hop::Service("next")))
    }

    fn failed(
        &mut self,
        is_at_peer: &mut bool,
        request: &Message,
        setback: &Setback<'_>,
        _: Moment,
    ) -> Step<Self> {
        match (setback.has_next_address, std::mem::replace(is_at_peer, !setback.has_next_address)) {
            (true, _) => Step::NextAddress(Patience::STANDARD, None),
            (_, false) => Self::forward(request, Hop::Uri("sip:192.0.2.11".into())),
            (_, true) => Step::Relay,
        }
    }

    fn conclude(&mut self, _: bool, _: Outcome<'_>, _: Moment) -> Option<()> {
        None
    }
}
