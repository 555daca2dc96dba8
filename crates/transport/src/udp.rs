//! SIP on UDP.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;

use bytes::Bytes;
use mayday_sip::{Flow, LARGEST_DATAGRAM, Message, Transport};
use socket2::SockRef;
use tokio::io::Interest;
use tokio::net::UdpSocket;
use tokio::task::consume_budget;

use crate::event::{Event, Events};
use crate::{icmp, stun};

/// A send can fail with the ICMP error of an earlier datagram, perhaps to another peer.
const SEND_TRIES: usize = 4;

/// Passes datagrams and refusals to the driver.
pub(crate) async fn read(socket: Arc<UdpSocket>, interface: u8, events: Events) {
    let flow = |remote| Flow::Sip { transport: Transport::Udp, interface, remote };
    let mut buffer = vec![0; Message::MAX_SIZE];
    while let Ok(ready) = socket.ready(Interest::READABLE | Interest::ERROR).await {
        let event = if ready.is_error() {
            let refusal = socket.try_io(Interest::ERROR, || icmp::next_refusal(&socket));
            refusal.ok().flatten().map(|remote| Event::Refused(flow(remote)))
        } else {
            // An error here repeats one that is on the error queue, where it has its peer.
            socket.try_recv_from(&mut buffer).ok().and_then(|(length, remote)| {
                let wire = sip_in(buffer.get(..length)?, &socket, remote)?;
                Some(Event::Message { flow: flow(remote), wire, note: None })
            })
        };
        match event {
            Some(event) => drop(events.send(event).await),
            None => consume_budget().await,
        }
    }
}

/// The datagram, unless it is a keep-alive.
fn sip_in(datagram: &[u8], socket: &UdpSocket, remote: SocketAddr) -> Option<Bytes> {
    if let Some(response) = stun::answer(datagram, remote) {
        let _ = send(socket, &response, remote);
        return None;
    }
    (!datagram.trim_ascii().is_empty()).then(|| Bytes::copy_from_slice(datagram))
}

/// Never waits. A full send buffer loses the datagram, as the network might.
pub(crate) fn send(socket: &UdpSocket, datagram: &[u8], to: SocketAddr) -> io::Result<()> {
    // One that is too large says nothing of the peer, so it is no error either.
    if datagram.len() > LARGEST_DATAGRAM {
        return Ok(());
    }
    let mut result = Ok(());
    for _ in 0..SEND_TRIES {
        match SockRef::from(socket).send_to(datagram, &to.into()) {
            Err(error) if error.kind() != io::ErrorKind::WouldBlock => result = Err(error),
            _ => return Ok(()),
        }
    }
    result
}
