//! Learns which peer refused a datagram (RFC 3261 18.4), so that a dead one costs no time-out.
//!
//! Only Linux reports this for an unconnected socket. Elsewhere such a peer is merely silent.

pub(crate) use platform::{enable, next_refusal};

#[cfg(target_os = "linux")]
mod platform {
    use std::io;
    use std::net::SocketAddr;
    use std::os::fd::AsRawFd;

    use nix::libc;
    use nix::sys::socket::ControlMessageOwned::{Ipv4RecvErr, Ipv6RecvErr};
    use nix::sys::socket::{MsgFlags, SockaddrStorage, recvmsg, setsockopt, sockopt};
    use socket2::Socket;
    use tokio::net::UdpSocket;

    pub(crate) fn enable(socket: &Socket, address: SocketAddr) -> io::Result<()> {
        match address {
            SocketAddr::V4(_) => Ok(setsockopt(socket, sockopt::Ipv4RecvErr, &true)?),
            SocketAddr::V6(_) => Ok(setsockopt(socket, sockopt::Ipv6RecvErr, &true)?),
        }
    }

    /// Takes one error off the socket's queue, and gives the peer if it is unreachable.
    pub(crate) fn next_refusal(socket: &UdpSocket) -> io::Result<Option<SocketAddr>> {
        let mut control = nix::cmsg_space!(libc::sock_extended_err, libc::sockaddr_in6);
        let (fd, flags) = (socket.as_raw_fd(), MsgFlags::MSG_ERRQUEUE);
        let report = recvmsg::<SockaddrStorage>(fd, &mut [], Some(&mut control), flags)?;
        let is_unreachable = report.cmsgs()?.any(|message| match message {
            Ipv4RecvErr(error, _) | Ipv6RecvErr(error, _) => {
                matches!(
                    error.ee_errno as i32,
                    libc::ECONNREFUSED | libc::EHOSTUNREACH | libc::ENETUNREACH
                )
            }
            _ => false,
        });
        let Some(peer) = report.address.filter(|_| is_unreachable) else { return Ok(None) };
        let v4 = peer.as_sockaddr_in().map(|peer| SocketAddr::from((peer.ip(), peer.port())));
        Ok(v4.or_else(|| peer.as_sockaddr_in6().map(|peer| (peer.ip(), peer.port()).into())))
    }
}

#[cfg(not(target_os = "linux"))]
mod platform {
    use std::io;
    use std::net::SocketAddr;

    pub(crate) fn enable(_: &socket2::Socket, _: SocketAddr) -> io::Result<()> {
        Ok(())
    }

    pub(crate) fn next_refusal(_: &tokio::net::UdpSocket) -> io::Result<Option<SocketAddr>> {
        Err(io::ErrorKind::WouldBlock.into())
    }
}
