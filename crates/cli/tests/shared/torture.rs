//! The messages of RFC 4475 and RFC 5118, through the codec and through a proxy.

use std::collections::BTreeSet;
use std::fs;

use bytes::{Bytes, BytesMut};
use mayday_sip::header::{CONTACT, FROM, Name, TO, UNSUPPORTED, VIA};
use mayday_sip::*;

use crate::shared_path;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Treatment {
    /// Passed on with its Request-URI, From, To, Contact and body as they came.
    Forwarded,
    /// Passed on, as the RFC allows, with the flaw mended so that this text appears.
    Mended(&'static str),
    Answered(u16),
    Dropped,
}
use Treatment::*;

/// RFC 4475 3.1.1, 3.2, 3.3 and 3.4: valid syntax.
const VALID: [(&str, Treatment); 27] = [
    // In a dialog that we know nothing of.
    ("wsinv", Answered(481)),
    ("intmeth", Forwarded),
    ("esc01", Forwarded),
    ("escnull", Forwarded),
    ("esc02", Forwarded),
    ("lwsdisp", Forwarded),
    ("longreq", Forwarded),
    ("dblreq", Forwarded),
    ("semiuri", Forwarded),
    ("transports", Forwarded),
    ("mpart01", Forwarded),
    // Responses to no request of ours.
    ("unreason", Dropped),
    ("noreason", Dropped),
    ("bcast", Dropped),
    ("badbranch", Forwarded),
    ("unkscm", Answered(416)),
    ("novelsc", Answered(416)),
    ("unksm2", Forwarded),
    ("bext01", Answered(420)),
    ("invut", Forwarded),
    ("regaut01", Forwarded),
    ("zeromf", Answered(483)),
    ("cparam01", Forwarded),
    ("cparam02", Forwarded),
    ("regescrt", Forwarded),
    ("sdp01", Forwarded),
    ("inv2543", Forwarded),
];

/// RFC 4475 3.1.2, and those of 3.3 that no element may act on.
const INVALID: [(&str, Treatment); 22] = [
    ("badinv01", Answered(400)),
    ("clerr", Answered(400)),
    ("ncl", Answered(400)),
    ("scalar02", Answered(400)),
    ("scalarlg", Dropped),
    ("quotbal", Answered(400)),
    ("ltgtruri", Mended("INVITE sip:user@example.com SIP/2.0\r\n")),
    ("lwsruri", Answered(400)),
    ("lwsstart", Mended("INVITE sip:user@example.com SIP/2.0\r\n")),
    ("trws", Mended("OPTIONS sip:remote-target@example.com SIP/2.0\r\n")),
    ("escruri", Mended("INVITE sip:user@example.com SIP/2.0\r\n")),
    ("baddate", Forwarded),
    ("regbadct", Mended("Contact: <sip:user@example.com?Route=")),
    ("badaspec", Forwarded),
    ("baddn", Mended("From: \"Bell, Alexander\" <")),
    ("badvers", Answered(505)),
    ("mismatch01", Answered(400)),
    ("mismatch02", Answered(501)),
    ("bigcode", Dropped),
    ("insuf", Answered(400)),
    ("multi01", Answered(400)),
    ("mcl01", Answered(400)),
];

/// RFC 5118 4. Only `ipv6-bad` is invalid.
const IPV6: [(&str, Treatment); 12] = [
    ("ipv6-good", Forwarded),
    ("ipv6-bad", Answered(400)),
    ("port-ambiguous", Forwarded),
    ("port-unambiguous", Forwarded),
    ("via-received-param-with-delim", Answered(481)),
    // An OPTIONS for the host itself.
    ("via-received-param-no-delim", Answered(200)),
    ("ipv6-in-sdp", Forwarded),
    ("mult-ip-in-header", Answered(481)),
    ("mult-ip-in-sdp", Forwarded),
    ("ipv4-mapped-ipv6", Forwarded),
    ("ipv6-bug-abnf-3-colons", Forwarded),
    ("ipv6-correct-abnf-2-colons", Forwarded),
];

struct ForwardAll;

impl Role for ForwardAll {
    type Call = ();
    type Note = ();
    type Question = ();
    type Answer = ();
    type Report = ();

    fn begin(&mut self, request: &Message, _: Arrival<()>, _: Moment) -> ((), Step<Self>) {
        (
            (),
            Step::forward(
                request.clone(),
                Hop::Uri("sip:192.0.2.2".into()),
                Patience::STANDARD,
                None,
            ),
        )
    }

    fn failed(&mut self, (): &mut (), _: &Message, _: &Setback<'_>, _: Moment) -> Step<Self> {
        Step::Relay
    }

    fn conclude(&mut self, (): (), _: Outcome<'_>, _: Moment) -> Option<()> {
        None
    }
}

fn sample(folder: &str, name: &str) -> Bytes {
    fs::read(shared_path(&format!("corpus/{folder}/{name}.dat"))).unwrap().into()
}

/// The last thing that a proxy sends on getting `wire`.
fn reaction(wire: Bytes) -> Option<Message> {
    let bound = "192.0.2.1:5060".parse().unwrap();
    let config = Config {
        service: "proxy",
        interfaces: vec![Interface::at(bound)],
        replica: 0,
        token_keys: Vec::new(),
        hides_topology: false,
        max_transactions: 10,
        seed: [0; 32],
    };
    let mut proxy = Proxy::new(config, ForwardAll);
    let from = Flow::Sip {
        transport: Transport::Udp,
        interface: 0,
        remote: "192.0.2.9:5060".parse().unwrap(),
    };
    proxy.receive(wire, from, None, Moment::START).ok()?;
    match std::iter::from_fn(|| proxy.poll_output()).last()? {
        Output::Send(transmit) => Some(Message::parse(transmit.wire).unwrap()),
        _ => panic!("the role asks for nothing but sending"),
    }
}

fn assert_treated(name: &str, wire: Bytes, expected: Treatment) {
    let sent = reaction(wire.clone());
    match (expected, &sent) {
        (Dropped, None) => {}
        (Answered(code), Some(response)) => {
            assert_eq!(response.status(), Status::new(code), "{name}")
        }
        (Mended(text), Some(request)) => {
            let passed = String::from_utf8_lossy(&request.to_bytes()).into_owned();
            assert!(request.status().is_none() && passed.contains(text), "{name}: {passed}");
        }
        (Forwarded, Some(request)) => {
            let original = Message::parse(wire).unwrap();
            assert_eq!(
                (request.uri(), request.body()),
                (original.uri(), original.body()),
                "{name}: {:?}",
                request.status()
            );
            for field in [FROM, TO, CONTACT, Name::new("Authorization")] {
                assert!(request.headers.all(field).eq(original.headers.all(field)), "{name}");
            }
        }
        _ => panic!("{name}: expected {expected:?}, and the proxy sent {sent:?}"),
    }
}

#[test]
fn the_tables_cover_the_corpus() {
    let files = |folder: &str| -> BTreeSet<String> {
        let entries = fs::read_dir(shared_path(&format!("corpus/{folder}"))).unwrap();
        entries
            .map(|file| file.unwrap().path().file_stem().unwrap().to_str().unwrap().into())
            .collect()
    };
    assert_eq!(
        files("rfc4475"),
        VALID.iter().chain(&INVALID).map(|(name, _)| name.to_string()).collect()
    );
    assert_eq!(files("rfc5118"), IPV6.iter().map(|(name, _)| name.to_string()).collect());
}

#[test]
fn every_valid_message_is_written_back_unchanged() {
    for (name, _) in VALID {
        let wire = sample("rfc4475", name);
        let mut message = Message::parse(wire.clone()).unwrap();
        let expected = match name {
            // RFC 4475 3.1.1.8: what follows the first message in the datagram is discarded.
            "dblreq" => {
                wire.slice(..wire.windows(4).position(|gap| gap == b"\r\n\r\n").unwrap() + 4)
            }
            _ => wire,
        };
        assert_eq!(message.to_bytes(), expected, "{name}");
        assert_eq!(message.vet(), Ok(()), "{name}");
        // This one has no Content-Length, which a proxy must add (RFC 3261 16.6 step 9).
        assert_eq!(message.to_bytes() == expected, name != "inv2543", "{name}");
    }
    for (name, _) in IPV6.into_iter().filter(|(name, _)| *name != "ipv6-bad") {
        for wire in [sample("rfc5118", name), as_sent(name)] {
            assert_eq!(Message::parse(wire.clone()).unwrap().to_bytes(), wire, "{name}");
        }
        assert_eq!(Message::parse(as_sent(name)).unwrap().vet(), Ok(()), "{name}");
    }
}

#[test]
fn each_message_gets_the_treatment_that_its_rfc_asks_of_a_proxy() {
    for (name, expected) in VALID.into_iter().chain(INVALID) {
        assert_treated(name, sample("rfc4475", name), expected);
    }
    for (name, expected) in IPV6 {
        assert_treated(name, as_sent(name), expected);
    }
    let refusal = reaction(sample("rfc4475", "bext01")).unwrap();
    let unsupported: Vec<_> = refusal.headers.list(UNSUPPORTED).collect();
    assert_eq!(unsupported, [&b"noProxiesSupportThis"[..], b"norDoAnyProxiesSupportThis"]);
}

#[test]
fn on_a_stream_a_bad_length_closes_the_connection_and_a_long_one_waits() {
    let frame = |name| Framer::default().next(&mut BytesMut::from(&sample("rfc4475", name)[..]));
    assert_eq!(frame("ncl"), Err(ParseError::ContentLength));
    assert_eq!(frame("mcl01"), Err(ParseError::ContentLength));
    assert_eq!(frame("clerr"), Ok(None));
}

#[test]
fn ipv6_addresses_are_read_as_rfc_5118_says() {
    let message = |name| Message::parse(sample("rfc5118", name)).unwrap();
    for (name, host, port) in [
        ("port-ambiguous", "[2001:db8::10:5070]", None),
        ("port-unambiguous", "[2001:db8::10]", Some(5070)),
        ("ipv6-bug-abnf-3-colons", "[2001:db8::c000:201]", None),
        ("ipv6-correct-abnf-2-colons", "[2001:db8::c000:201]", None),
    ] {
        let message = message(name);
        let uri = SipUri::parse(message.uri()).unwrap();
        assert_eq!((uri.host.to_string().as_str(), uri.port), (host, port), "{name}");
    }
    for name in ["via-received-param-with-delim", "via-received-param-no-delim"] {
        assert_eq!(
            message(name).via().unwrap().received(),
            "2001:db8::9:255".parse().ok(),
            "{name}"
        );
    }
    assert_eq!(message("ipv4-mapped-ipv6").via().unwrap().host.to_string(), "192.0.2.10");
}

/// sipx-sip is another byte-exact parser.
#[test]
fn another_parser_reads_the_same_in_every_valid_message() {
    for (name, _) in VALID {
        let wire = sample("rfc4475", name);
        let ours = Message::parse(wire.clone()).unwrap();
        let theirs = sipx_sip::parse_datagram(wire, &sipx_sip::Limits::datagram()).unwrap();
        let mut written = Vec::new();
        theirs.write_to(&mut written);
        assert_eq!((&*ours.to_bytes(), ours.body()), (&*written, theirs.body()), "{name}");
        use sipx_sip::HeaderName as Theirs;
        for (our_name, their_name) in
            [(VIA, Theirs::Via), (FROM, Theirs::From), (TO, Theirs::To), (CONTACT, Theirs::Contact)]
        {
            let values =
                theirs.headers().get_all(&their_name).map(|field| field.raw_value().trim_ascii());
            assert!(ours.headers.all(our_name).eq(values), "{name}: {their_name:?}");
        }
    }
}

/// RFC 5118's archive has bare LF line ends, and its three Content-Lengths do not fit the CRLF
/// form: two fit neither. This is the message as its sender would have written it.
fn as_sent(name: &str) -> Bytes {
    let text = String::from_utf8(sample("rfc5118", name).into()).unwrap().replace('\n', "\r\n");
    let (head, body) = text.split_once("\r\n\r\n").unwrap_or((text.trim_end(), ""));
    let (before, declared) = head.split_once("Content-Length: ").unwrap();
    let after = declared.trim_start_matches(|c: char| c.is_ascii_digit());
    format!("{before}Content-Length: {}{after}\r\n\r\n{body}", body.len()).into()
}
