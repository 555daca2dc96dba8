//! SIP on TCP and TLS: the table of connections, and the task that serves each.

use std::collections::HashMap;
use std::io;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use bytes::{Bytes, BytesMut};
use futures_util::future::OptionFuture;
use mayday_sip::{Flow, Framed, Framer, Transport};
use nix::sys::resource::{Resource, getrlimit, setrlimit};
use socket2::{SockRef, TcpKeepalive};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::sync::mpsc;
use tokio::time::{Instant, sleep, sleep_until, timeout};
use tokio_rustls::TlsAcceptor;

use crate::event::{Event, Events};
use crate::{Certificate, Seat, Seats};

/// A connection that holds more of an unfinished message needs one of [`LARGE_READS`] seats.
const LARGE: usize = 8192;
const LARGE_READS: usize = 256;
/// Messages waiting to be written to one connection. A peer that lets more pile up is dropped.
const QUEUE: usize = 8192;
/// Enough for one lost SYN, and a fall back to UDP still fits in the time that a PSAP is given.
const CONNECT_LIMIT: Duration = Duration::from_millis(1200);
/// For a peer's first bytes, for the rest of a message that it has begun, and for a write.
const STALL_LIMIT: Duration = Duration::from_secs(30);
/// A connection may be quiet for a whole call, so dead peers are found by probing.
const PROBE_AFTER: Duration = Duration::from_secs(60);
/// For the refusal of a message that ends its connection.
const LAST_WORDS: Duration = Duration::from_secs(1);
const READ_SIZE: usize = 2048;

/// Raises the limit on open files as far as it goes. Gives `wanted`, or less if that would leave
/// too few for links and stores.
pub fn affordable_connections(wanted: usize) -> usize {
    let files = getrlimit(Resource::RLIMIT_NOFILE).map_or(1024, |(soft, hard)| {
        setrlimit(Resource::RLIMIT_NOFILE, hard, hard).map_or(soft, |()| hard)
    });
    wanted.min(usize::try_from(files / 2).unwrap_or(usize::MAX))
}

/// Hands accepted connections to the driver until it is gone.
pub(crate) async fn accept(
    listener: TcpListener,
    interface: u8,
    tls: Option<Arc<Certificate>>,
    events: Events,
) {
    let transport = if tls.is_some() { Transport::Tls } else { Transport::Tcp };
    loop {
        match listener.accept().await {
            Ok((stream, remote)) => {
                let flow = Flow::Sip { transport, interface, remote };
                let acceptor = tls.as_deref().map(Certificate::acceptor);
                if events.send(Event::Accepted(flow, stream, acceptor)).await.is_err() {
                    return;
                }
            }
            Err(error) => {
                tracing::warn!(%error, "cannot accept a SIP connection");
                sleep(Duration::from_millis(100)).await;
            }
        }
    }
}

pub(crate) struct Connections {
    open: HashMap<Flow, (u64, mpsc::Sender<Bytes>)>,
    serial: u64,
    events: Events,
    seats: Seats,
    large_reads: Seats,
}

impl Connections {
    pub(crate) fn new(events: Events, capacity: usize) -> Self {
        let (seats, large_reads) = (Seats::new(capacity), Seats::new(LARGE_READS));
        Self { open: HashMap::new(), serial: 0, events, seats, large_reads }
    }

    pub(crate) fn adopt(&mut self, flow: Flow, stream: TcpStream, tls: Option<TlsAcceptor>) {
        match tls {
            None => self.start(flow, async { tuned(stream) }),
            Some(tls) => {
                self.start(
                    flow,
                    async move { timeout(STALL_LIMIT, tls.accept(tuned(stream)?)).await? },
                )
            }
        }
    }

    /// Queues `wire`, on TCP connecting from `local` first if need be. Says whether it was queued.
    pub(crate) fn send(&mut self, flow: Flow, local: IpAddr, wire: Bytes) -> bool {
        let is_tcp = matches!(flow, Flow::Sip { transport: Transport::Tcp, .. });
        if is_tcp && !self.open.contains_key(&flow) {
            self.start(flow, connect(local, flow.remote()));
        }
        let queued = self.open.get(&flow).is_some_and(|(_, queue)| queue.try_send(wire).is_ok());
        if !queued {
            self.open.remove(&flow);
        }
        queued
    }

    /// Says whether the connection that closed was still the flow's current one.
    pub(crate) fn closed(&mut self, flow: Flow, serial: u64) -> bool {
        let is_current = self.open.get(&flow).is_some_and(|(current, _)| *current == serial);
        is_current && self.open.remove(&flow).is_some()
    }

    pub(crate) fn close_all(&mut self, of: u8) {
        self.open
            .retain(|flow, _| !matches!(flow, Flow::Sip { interface, .. } if *interface == of));
    }

    fn start<S: AsyncRead + AsyncWrite + Send + Unpin + 'static>(
        &mut self,
        flow: Flow,
        stream: impl Future<Output = io::Result<S>> + Send + 'static,
    ) {
        self.serial += 1;
        let (serial, events) = (self.serial, self.events.clone());
        let (sender, mut queue) = mpsc::channel(QUEUE);
        self.open.insert(flow, (serial, sender));
        let (mut seat, large_reads) =
            (self.seats.take(flow.remote().ip()), self.large_reads.clone());
        tokio::spawn(async move {
            let result = async {
                let stream = tokio::select! {
                    stream = stream => stream?,
                    () = seat.lost() => return Err(evicted()),
                };
                Connection { stream, flow, events: &events, seat, large_reads }
                    .serve(&mut queue)
                    .await
            };
            if let Err(error) = result.await {
                tracing::debug!(%error, "a SIP connection failed");
            }
            let _ = events.send(Event::Closed { flow, serial }).await;
        });
    }
}

async fn connect(local: IpAddr, remote: SocketAddr) -> io::Result<TcpStream> {
    let socket = if local.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
    socket.bind((local, 0).into())?;
    tuned(timeout(CONNECT_LIMIT, socket.connect(remote)).await??)
}

fn tuned(stream: TcpStream) -> io::Result<TcpStream> {
    stream.set_nodelay(true)?;
    SockRef::from(&stream).set_tcp_keepalive(&TcpKeepalive::new().with_time(PROBE_AFTER))?;
    Ok(stream)
}

fn evicted() -> io::Error {
    io::Error::other("it had to make room for another")
}

struct Connection<'a, S> {
    stream: S,
    flow: Flow,
    events: &'a Events,
    seat: Seat,
    large_reads: Seats,
}

impl<S: AsyncRead + AsyncWrite + Unpin> Connection<'_, S> {
    async fn serve(mut self, queue: &mut mpsc::Receiver<Bytes>) -> io::Result<()> {
        let (mut framer, mut buffer) = (Framer::default(), BytesMut::new());
        let (mut stalls, mut large) = (Some(Instant::now() + STALL_LIMIT), None::<Seat>);
        loop {
            buffer.reserve(READ_SIZE);
            let length = tokio::select! {
                wire = queue.recv() => {
                    let Some(wire) = wire else { return Ok(()) };
                    self.write(&wire).await?;
                    continue;
                }
                length = self.stream.read_buf(&mut buffer) => length?,
                Some(()) = OptionFuture::from(stalls.map(sleep_until)) => {
                    return Err(io::ErrorKind::TimedOut.into());
                }
                Some(()) = OptionFuture::from(large.as_mut().map(Seat::lost)) => return Err(evicted()),
                () = self.seat.lost() => return Err(evicted()),
            };
            if length == 0 {
                return Ok(());
            }
            while let Some(framed) = framer.next(&mut buffer).transpose() {
                match framed {
                    Ok(Framed::Ping) => self.write(b"\r\n").await?,
                    Ok(Framed::Message(wire)) => {
                        stalls = None;
                        self.seat.renew();
                        self.tell(Event::Message { flow: self.flow, wire, note: None }).await?;
                    }
                    Err(error) => {
                        self.tell(Event::Unreadable(self.flow, buffer.freeze(), error)).await?;
                        let _ = timeout(LAST_WORDS, self.finish(queue)).await;
                        return Err(io::Error::other(error));
                    }
                }
            }
            let unfinished = framer.unfinished(&buffer);
            if unfinished > 0 {
                stalls.get_or_insert_with(|| Instant::now() + STALL_LIMIT);
            }
            if unfinished > LARGE {
                large.get_or_insert_with(|| self.large_reads.take(self.flow.remote().ip()));
            } else if large.take().is_some() {
                buffer = BytesMut::from(&*buffer);
            }
        }
    }

    /// Writes the refusal. Closing with input unread would reset the connection, and lose that.
    async fn finish(&mut self, queue: &mut mpsc::Receiver<Bytes>) -> io::Result<()> {
        let mut unread = vec![0; READ_SIZE];
        loop {
            tokio::select! {
                biased;
                Some(wire) = queue.recv() => self.write(&wire).await?,
                length = self.stream.read(&mut unread) => if length? == 0 {
                    return Ok(());
                },
            }
        }
    }

    async fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        let written = async {
            self.stream.write_all(bytes).await?;
            self.stream.flush().await
        };
        tokio::select! {
            biased;
            result = timeout(STALL_LIMIT, written) => result?,
            () = self.seat.lost() => Err(evicted()),
        }
    }

    async fn tell(&mut self, event: Event) -> io::Result<()> {
        self.events.send(event).await.map_err(|_| io::ErrorKind::BrokenPipe.into())
    }
}
