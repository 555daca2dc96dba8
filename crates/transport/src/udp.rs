//! SIP on UDP.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;

use bytes::Bytes;
use mayday_sip::{Flow, LARGEST_DATAGRAM, Message, Transport};
use socket2::SockRef;
use tokio::io::Interest;
use tokio::net::UdpSocket;
use tokio::sync::mpsc::error::TrySendError;
use tokio::task::{consume_budget, yield_now};

use crate::event::{Event, Events};
use crate::{icmp, stun};

/// A send can fail with the ICMP error of an earlier datagram, perhaps to another peer.
const SEND_TRIES: usize = 4;

/// Datagrams read in one turn. It is far more than the proxy serves in one, so that under overload
/// the proxy chooses what is lost, and not the kernel.
const BURST: usize = 1024;

/// Passes datagrams and refusals to the driver.
pub(crate) async fn read(socket: Arc<UdpSocket>, interface: u8, events: Events) {
    let flow = |remote| Flow::Sip { transport: Transport::Udp, interface, remote };
    let mut buffer = vec![0; Message::MAX_SIZE];
    while let Ok(ready) = socket.ready(Interest::READABLE | Interest::ERROR).await {
        if ready.is_error() {
            let refusal = socket.try_io(Interest::ERROR, || icmp::next_refusal(&socket));
            if let Some(remote) = refusal.ok().flatten() {
                let _ = events.send(Event::Refused(flow(remote))).await;
            }
        }
        let mut count = 0;
        while count < BURST {
            // An error here repeats one that is on the error queue, where it has its peer.
            let Ok((length, remote)) = socket.try_recv_from(&mut buffer) else { break };
            count += 1;
            let wire = buffer.get(..length).and_then(|datagram| sip_in(datagram, &socket, remote));
            let event = wire.map(|wire| Event::Message { flow: flow(remote), wire, note: None });
            if let Some(Err(TrySendError::Full(event))) = event.map(|it| events.try_send(it)) {
                let _ = events.send(event).await;
            }
        }
        match count {
            BURST => yield_now().await,
            _ => consume_budget().await,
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
