//! A phone and a PSAP that a test steps through, on real sockets.

use std::io::{Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream, UdpSocket};

use bytes::{Bytes, BytesMut};
use mayday_lab::{Caller, Dialog, Psap, addressee};
use mayday_sip::header::Name;
use mayday_sip::{Framed, Framer, Message, Status};

use crate::rig::{HARBOUR, Mayday, PATIENCE, Region, free_address};

pub(crate) fn from_the_south() -> Caller {
    Caller::dialling("urn:service:sos").at("44.95 -30.0")
}

pub(crate) struct Party {
    socket: UdpSocket,
    pub(crate) address: SocketAddr,
}

impl Party {
    /// On a port where TCP is refused.
    pub(crate) fn new() -> Self {
        let socket = UdpSocket::bind(free_address()).unwrap();
        socket.set_read_timeout(Some(PATIENCE)).unwrap();
        Self { address: socket.local_addr().unwrap(), socket }
    }

    pub(crate) fn send(&self, message: &Message, to: SocketAddr) {
        self.socket.send_to(&message.to_bytes(), to).unwrap();
    }

    /// The next message of the call `call_id` that is `what`, such as "BYE" or "200 BYE".
    #[track_caller]
    pub(crate) fn expect(&self, what: &str, call_id: &str) -> (Message, SocketAddr) {
        self.await_one(what, |message| {
            let status = message.status().map(|status| format!("{status} ")).unwrap_or_default();
            status + message.method_name() == what && message.call_id() == call_id.as_bytes()
        })
    }

    #[track_caller]
    pub(crate) fn final_response(&self, request: &Message) -> Message {
        let answers = |m: &Message| (m.call_id(), m.cseq()) == (request.call_id(), request.cseq());
        self.await_one("a final response", |message| {
            message.status() >= Some(Status::OK) && answers(message)
        })
        .0
    }

    #[track_caller]
    fn await_one(&self, what: &str, is_it: impl Fn(&Message) -> bool) -> (Message, SocketAddr) {
        loop {
            let mut buffer = vec![0; Message::MAX_SIZE];
            let (length, source) = self.socket.recv_from(&mut buffer).expect(what);
            let message = Message::parse(Bytes::copy_from_slice(&buffer[..length])).unwrap();
            if is_it(&message) {
                return (message, source);
            }
        }
    }

    pub(crate) fn respond(
        &self,
        (request, source): &(Message, SocketAddr),
        status: Status,
    ) -> Message {
        let response = Psap { address: self.address }.respond(request, status);
        self.send(&response, *source);
        response
    }
}

/// A call that the PSAP has answered.
pub(crate) struct Established {
    pub(crate) invite: Message,
    pub(crate) at_phone: Dialog,
    pub(crate) at_psap: Dialog,
}

pub(crate) fn establish(
    invite: &Message,
    phone: &Party,
    pcscf: SocketAddr,
    psap: &Party,
) -> Established {
    let call_id = str::from_utf8(invite.call_id()).unwrap();
    phone.send(invite, pcscf);
    let arrived = psap.expect("INVITE", call_id);
    let at_psap = Dialog::of_callee(&arrived.0, &psap.respond(&arrived, Status::OK), psap.address);
    let mut at_phone = Dialog::of_caller(&phone.expect("200 INVITE", call_id).0, phone.address);
    phone.send(&at_phone.request("ACK"), pcscf);
    psap.expect("ACK", call_id);
    Established { invite: arrived.0, at_phone, at_psap }
}

pub(crate) fn read_message(stream: &mut impl Read) -> Message {
    let (mut framer, mut buffer) = (Framer::default(), BytesMut::new());
    loop {
        let mut byte = [0];
        stream.read_exact(&mut byte).unwrap();
        buffer.extend_from_slice(&byte);
        if let Some(Framed::Message(wire)) = framer.next(&mut buffer).unwrap() {
            return Message::parse(wire).unwrap();
        }
    }
}

fn large_invite(call_id: &str, phone: &Party) -> Message {
    let mut invite = from_the_south().invite(call_id, phone.address);
    invite.headers.append(Name::new("X-Padding"), "x".repeat(4000));
    invite
}

#[test]
fn a_large_invite_goes_on_over_tcp() {
    let (phone, psap) = (Party::new(), Party::new());
    let listener = TcpListener::bind(psap.address).unwrap();
    let region = Region::copy(HARBOUR, psap.address);
    let mayday = Mayday::up(&region, &[]);
    phone.send(&large_invite("large", &phone), mayday.pcscf());

    let (mut stream, _) = listener.accept().unwrap();
    stream.set_read_timeout(Some(PATIENCE)).unwrap();
    let invite = read_message(&mut stream);
    assert_eq!((addressee(&invite), invite.via().unwrap().transport), (Some("south"), "TCP"));
    stream
        .write_all(&Psap { address: psap.address }.respond(&invite, Status::OK).to_bytes())
        .unwrap();
    phone.expect("200 INVITE", "large");
}

#[test]
fn a_large_invite_falls_back_to_udp_when_tcp_is_refused() {
    let (phone, psap) = (Party::new(), Party::new());
    let region = Region::copy(HARBOUR, psap.address);
    let mayday = Mayday::up(&region, &[]);
    let call = establish(&large_invite("large", &phone), &phone, mayday.pcscf(), &psap);
    assert_eq!(
        (addressee(&call.invite), call.invite.via().unwrap().transport),
        (Some("south"), "UDP")
    );
}

#[test]
fn a_psap_whose_port_is_closed_is_known_by_icmp_and_not_by_silence() {
    let (phone, psap) = (Party::new(), Party::new());
    let region = Region::copy(HARBOUR, psap.address);
    region.edit(
        "psaps.yaml",
        &format!("south@{}", psap.address),
        &format!("south@{}", free_address()),
    );
    let mayday = Mayday::up(&region, &[]);
    let call =
        establish(&from_the_south().invite("icmp", phone.address), &phone, mayday.pcscf(), &psap);
    assert_eq!(addressee(&call.invite), Some("north"));
    let record = mayday.line(&[("call_id", "icmp")]);
    assert!(record["attempts"].as_str().unwrap().contains(": unreachable after"), "{record}");
}

#[test]
fn a_psap_is_found_by_name() {
    let (phone, psap) = (Party::new(), Party::new());
    let region = Region::copy(HARBOUR, psap.address);
    region.edit("psaps.yaml", "south@127.0.0.1", "south@localhost");
    let mayday = Mayday::up(&region, &["--dns", &free_address().to_string()]);
    let call =
        establish(&from_the_south().invite("named", phone.address), &phone, mayday.pcscf(), &psap);
    assert_eq!(addressee(&call.invite), Some("south"));
}

#[test]
fn keep_alives_are_answered() {
    let (phone, region) = (Party::new(), Region::copy(HARBOUR, free_address()));
    let mayday = Mayday::up(&region, &[]);
    let mut reply = [0; 64];

    let mut stream = TcpStream::connect(mayday.pcscf()).unwrap();
    stream.write_all(b"\r\n\r\n").unwrap();
    let length = stream.read(&mut reply).unwrap();
    assert_eq!(&reply[..length], b"\r\n");

    phone.socket.send_to(b"\r\n\r\n", mayday.pcscf()).unwrap();
    phone.socket.send_to(b"\x00\x01\x00\x00\x21\x12\xA4\x42transaction!", mayday.pcscf()).unwrap();
    phone.socket.recv(&mut reply).unwrap();
    assert_eq!(reply[..2], [0x01, 0x01]);
    assert_eq!(u16::from_be_bytes([reply[26], reply[27]]) ^ 0x2112, phone.address.port());
}

#[test]
fn a_psap_ends_a_call_on_the_phones_own_connection() {
    let psap = Party::new();
    let region = Region::copy(HARBOUR, psap.address);
    let mayday = Mayday::up(&region, &[]);
    let mut stream = TcpStream::connect(mayday.pcscf()).unwrap();
    stream.set_read_timeout(Some(PATIENCE)).unwrap();
    let behind_nat = "10.0.0.1:5060".parse().unwrap();
    stream.write_all(&from_the_south().invite("tcp", behind_nat).to_bytes()).unwrap();

    let arrived = psap.expect("INVITE", "tcp");
    let mut dialog =
        Dialog::of_callee(&arrived.0, &psap.respond(&arrived, Status::OK), psap.address);
    psap.send(&dialog.request("BYE"), arrived.1);
    let received = [(); 3].map(|()| read_message(&mut stream));
    assert_eq!(
        received.each_ref().map(Message::status),
        [Some(Status::TRYING), Some(Status::OK), None]
    );
    stream.write_all(&received[2].reply(Status::OK).to_bytes()).unwrap();
    psap.expect("200 BYE", "tcp");
}

#[test]
fn calls_are_taken_on_every_address_that_is_given() {
    let (phone, psap, second) = (Party::new(), Party::new(), free_address());
    let region = Region::copy(HARBOUR, psap.address);
    let mayday = Mayday::up(&region, &["--sip", &second.to_string()]);
    for (call_id, pcscf) in [("first", mayday.pcscf()), ("second", second)] {
        let call =
            establish(&from_the_south().invite(call_id, phone.address), &phone, pcscf, &psap);
        assert_eq!(addressee(&call.invite), Some("south"));
    }
}
