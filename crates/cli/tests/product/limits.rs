//! Input past a limit, and peers that hold on to what they are given.

use std::io::{ErrorKind, Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};

use mayday_lab::{Caller, addressee};
use mayday_sip::header::{Name, WARNING};
use mayday_sip::{Message, Part, Status};

use crate::rig::{
    ANY, Calling, HARBOUR, Mayday, PATIENCE, Party, Region, edited, establish, field,
};
use crate::wire::{from_the_south, read_message};

fn connect(address: SocketAddr) -> TcpStream {
    let stream = TcpStream::connect(address).unwrap();
    stream.set_read_timeout(Some(PATIENCE)).unwrap();
    stream
}

fn final_response(stream: &mut TcpStream) -> Message {
    std::iter::repeat_with(|| read_message(stream))
        .find(|it| it.status() >= Some(Status::OK))
        .unwrap()
}

fn is_closed(stream: &mut TcpStream) -> bool {
    match stream.read_to_end(&mut Vec::new()) {
        Ok(_) => true,
        Err(error) => error.kind() == ErrorKind::ConnectionReset,
    }
}

/// From a cell in the north.
fn on_cell(target: &str, call_id: &str, calling: &Calling) -> Message {
    let caller = Caller::dialling(target).at("44.95 -30.0").on_lte_cell("0010100010000101");
    caller.invite(call_id, calling.phone.address)
}

#[test]
fn an_emergency_call_whose_location_alone_is_too_large_is_delivered_without_it() {
    let calling = Calling::start(&[], &[]);
    let mut stream = connect(calling.mayday.pcscf());
    for (size, is_first) in [(70_000, false), (70_000, true), (3_000_000, false), (3_000_000, true)]
    {
        let call_id = format!("{size}-{is_first}");
        let mut invite = on_cell("tel:112", &call_id, &calling);
        let [sdp, pidf] = invite.parts().try_into().unwrap();
        let pidf =
            Part { content: [pidf.content.to_vec(), vec![b' '; size]].concat().into(), ..pidf };
        invite.set_parts(&if is_first { [pidf, sdp.clone()] } else { [sdp.clone(), pidf] });
        stream.write_all(&invite.to_bytes()).unwrap();
        let (arrived, _) = calling.psap.expect("INVITE", &call_id);
        assert_eq!((addressee(&arrived), arrived.body()), (Some("north"), &sdp.content));
        assert!(field(&arrived, "Geolocation").iter().all(|value| !value.contains("cid:")));
    }

    let mut invite = on_cell("urn:service:sos", "fields", &calling);
    (0..300)
        .for_each(|_| invite.headers.append(Name::new("Geolocation"), "<https://lis.example/1>"));
    calling.phone.send(&invite, calling.mayday.pcscf());
    assert_eq!(addressee(&calling.psap.expect("INVITE", "fields").0), Some("south"));
    calling.mayday.line(&[("call_id", "fields"), ("alarms", "bad_location")]);

    let whole = on_cell("urn:service:sos", "short", &calling).to_bytes();
    calling.phone.socket.send_to(&whole[..whole.len() - 200], calling.mayday.pcscf()).unwrap();
    assert_eq!(addressee(&calling.psap.expect("INVITE", "short").0), Some("north"));
    assert_eq!(calling.alarms("bad_location"), 6);
}

#[test]
fn any_other_message_past_a_limit_is_refused_with_its_cause() {
    let calling = Calling::start(&[], &[]);
    let invite = |target| on_cell(target, "large", &calling);
    let with_body = |mut request: Message, media_type| {
        request.set_parts(&[Part::new(media_type, vec![b'x'; 200_000])]);
        request.to_bytes().to_vec()
    };
    let mut crowded = invite("tel:112");
    (0..300).for_each(|_| crowded.headers.append(Name::new("X"), "x"));
    let mut offer_last = invite("tel:112");
    let pieces = vec![Part::new("image/png", vec![b'x'; 1100]); 70];
    offer_last.set_parts(&[pieces, offer_last.parts()].concat());
    let head = |field: &str| edited(invite("tel:112"), &[field]).to_bytes().to_vec();
    for (wire, code, cause, closes) in [
        (with_body(invite("tel:+15550100"), "text/plain"), 513, "65535 bytes", false),
        (with_body(invite("tel:112"), "application/sdp"), 513, "65535 bytes", false),
        (offer_last.to_bytes().to_vec(), 513, "65535 bytes", false),
        (crowded.to_bytes().to_vec(), 513, "256 fields", false),
        (head(&format!("X: {}", "x".repeat(200_000))), 513, "65535 bytes", true),
        (head("Content-Length: 99999999999"), 513, "65535 bytes", true),
        (head("Content-Length: many"), 400, "Content-Length", true),
    ] {
        let mut stream = connect(calling.mayday.pcscf());
        stream.write_all(&wire).unwrap();
        let refusal = final_response(&mut stream);
        let warning = String::from_utf8_lossy(refusal.headers.get(WARNING).unwrap());
        assert!(refusal.status().unwrap().code() == code && warning.contains(cause), "{warning}");
        if closes {
            assert!(is_closed(&mut stream));
        } else {
            stream
                .write_all(
                    &Caller::dialling("sip:a")
                        .request("OPTIONS", "on", calling.phone.address)
                        .to_bytes(),
                )
                .unwrap();
            assert_eq!(final_response(&mut stream).status(), Some(Status::OK));
        }
    }
}

#[test]
fn slow_and_idle_connections_cannot_use_up_the_sip_port() {
    let calling = Calling::start(&[], &["--max-connections", "20"]);
    let call = |call_id| {
        let mut stream = connect(calling.mayday.pcscf());
        stream.write_all(&calling.invite("north", call_id).to_bytes()).unwrap();
        (stream, calling.psap.expect("INVITE", call_id))
    };
    let early = call("early");
    let mut hogs: Vec<_> = (0..60).map(|_| connect(calling.mayday.pcscf())).collect();
    for (hog, start) in hogs.iter_mut().zip(["", "\r\n\r\n", "INVITE sip:"].iter().cycle()) {
        let _ = hog.write_all(start.as_bytes());
    }
    for (mut stream, invite) in [call("late"), early] {
        calling.psap.respond(&invite, Status::OK);
        assert_eq!(final_response(&mut stream).status(), Some(Status::OK));
    }
    assert!(is_closed(&mut hogs[0]));
}

#[test]
fn slow_and_idle_connections_cannot_use_up_the_admin_port() {
    let calling = Calling::start(&[], &[]);
    let mut hogs: Vec<_> =
        (0..200).map(|_| connect(calling.mayday.address("admin", "http"))).collect();
    assert!(calling.mayday.get("/readyz").contains(" 200 "));
    // Those that made room are closed, and the time of the others has not run out.
    assert!(is_closed(&mut hogs[0]));
    let last = hogs.last_mut().unwrap();
    last.write_all(b"GET /healthz HTTP/1.0\r\n\r\n").unwrap();
    assert!(std::io::read_to_string(last).unwrap().contains(" 200 "));
}

#[test]
fn a_grpc_connection_that_says_nothing_is_closed() {
    let calling = Calling::start(&[], &[]);
    for start in ["", "PRI * HTTP"] {
        let mut stream = connect(calling.mayday.address("ecscf", "grpc"));
        stream.write_all(start.as_bytes()).unwrap();
        assert!(is_closed(&mut stream));
    }
}

#[test]
fn a_psap_that_reads_nothing_or_drops_its_connection_costs_no_other_psap_a_call() {
    let (phone, psap, listener) = (Party::new(), Party::new(), TcpListener::bind(ANY).unwrap());
    let region = Region::copy(HARBOUR, psap.address);
    let bad = format!("south@{};transport=tcp", listener.local_addr().unwrap());
    region.edit("psaps.yaml", &format!("south@{}", psap.address), &bad);
    let mayday = Mayday::up(&region, &[]);
    let mut connection = None;
    for call in 0..10 {
        phone.send(&from_the_south().invite(&format!("bad-{call}"), phone.address), mayday.pcscf());
        match call {
            0 => connection = Some(listener.accept().unwrap()),
            5 => drop(connection.take()),
            _ => {}
        }
        let (call_id, caller) =
            (format!("good-{call}"), Caller::dialling("tel:112").at("45.05 -30.0"));
        establish(&caller.invite(&call_id, phone.address), &phone, mayday.pcscf(), &psap);
        assert!(
            mayday.line(&[("call_id", &call_id), ("answered_by", "north")])["alarms"].is_null()
        );
    }
    assert_eq!(addressee(&psap.expect("INVITE", "bad-9").0), Some("north"));
}
