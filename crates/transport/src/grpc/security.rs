//! Makes and takes gRPC connections, in the clear or under mutual TLS.

use std::io;
use std::net::SocketAddr;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use futures_util::{Stream, StreamExt};
use hyper_util::rt::TokioIo;
use tokio::net::{TcpListener, TcpStream};
use tokio::time::{Instant, sleep, timeout};
use tonic::service::Routes;
use tonic::transport::server::TcpIncoming;
use tonic::transport::{Channel, Endpoint, Error, Server};

use crate::tls::MutualTls;
use crate::{CertificateError, Seats};

/// A quiet connection is pinged this often, and dropped if the reply takes [`PING_LIMIT`].
/// Together they are how long a call can ring at a frozen replica before it is rung again.
const PING_EVERY: Duration = Duration::from_millis(500);
const PING_LIMIT: Duration = Duration::from_millis(2500);
/// Each HTTP/2 frame is a write of its own, so one should hold a whole batch of messages.
const FRAME_SIZE: u32 = 256 * 1024;
/// With the TLS handshake, at either end.
const CONNECT_LIMIT: Duration = Duration::from_secs(1);
/// Handshakes at one time.
const MAX_HANDSHAKES: usize = 256;
/// The length of what an HTTP/2 client sends first (RFC 9113 3.4). Pings start only after it.
const PREFACE: usize = 24;
/// A peer that is refused tries again ten times a second.
const REFUSAL_LOG_EVERY: Duration = Duration::from_secs(10);
/// After running out of files, say.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

/// How a process's gRPC connections are protected. By default they are not.
#[derive(Clone, Default)]
pub struct Security(Option<Arc<MutualTls>>);

impl Security {
    /// Both ends must have a certificate for `name` from one of `authorities`. The PEM files are
    /// read again when they change.
    pub fn mutual_tls(
        chain: &Path,
        key: &Path,
        authorities: &Path,
        name: &str,
    ) -> Result<Self, CertificateError> {
        Ok(Self(Some(MutualTls::load([chain, key, authorities], name)?.into())))
    }

    /// When our own certificate ends, in seconds since 1970. It looks for new files first.
    pub fn expiry(&self) -> Option<u64> {
        self.0.as_ref()?.expiry()
    }

    /// Serves `routes` on `listener`. It returns only on an error.
    pub async fn serve(self, listener: TcpListener, routes: Routes) -> Result<(), Error> {
        let server = Server::builder()
            .http2_keepalive_interval(Some(PING_EVERY))
            .http2_keepalive_timeout(Some(PING_LIMIT))
            .max_frame_size(FRAME_SIZE)
            .add_routes(routes);
        let incoming = TcpIncoming::from(listener).with_nodelay(Some(true));
        match self.0 {
            None => server.serve_with_incoming(greeted(incoming, with_preface)).await,
            Some(tls) => {
                let handshake = move |tcp| {
                    let tls = Arc::clone(&tls);
                    async move { tls.accept(tcp).await }
                };
                server.serve_with_incoming(greeted(incoming, handshake)).await
            }
        }
    }

    /// One connection, which is dropped when its peer falls silent.
    pub async fn connect(&self, address: SocketAddr) -> Result<Channel, Error> {
        let endpoint = Endpoint::from_shared(format!("http://{address}"))?
            .connect_timeout(CONNECT_LIMIT)
            .tcp_nodelay(true)
            .max_frame_size(FRAME_SIZE)
            .http2_keep_alive_interval(PING_EVERY)
            .keep_alive_timeout(PING_LIMIT)
            .keep_alive_while_idle(true);
        let Some(tls) = self.0.clone() else { return endpoint.connect().await };
        let connector = tower::service_fn(move |_| {
            let tls = Arc::clone(&tls);
            async move {
                let tcp = TcpStream::connect(address).await?;
                tcp.set_nodelay(true)?;
                tls.connect(tcp).await.map(TokioIo::new)
            }
        });
        endpoint.connect_with_connector(connector).await
    }
}

/// The connections that get through `handshake` in time.
fn greeted<S, F: Future<Output = io::Result<S>>>(
    incoming: TcpIncoming,
    handshake: impl Fn(TcpStream) -> F,
) -> impl Stream<Item = io::Result<S>> {
    let seats = Seats::new(MAX_HANDSHAKES);
    let greet = move |tcp: io::Result<TcpStream>| {
        let begun = tcp.and_then(|tcp| Ok((tcp.peer_addr()?, tcp)));
        let begun = begun.map(|(address, tcp)| (address, seats.take(address.ip()), handshake(tcp)));
        async move {
            if begun.is_err() {
                sleep(ACCEPT_PAUSE).await;
            }
            let (address, seat, handshake) = begun?;
            let stream =
                seat.hold_for(timeout(CONNECT_LIMIT, handshake)).await.and_then(Result::ok);
            let stream = stream.unwrap_or(Err(io::ErrorKind::TimedOut.into()));
            stream.map_err(|error| io::Error::other(format!("{address}: {error}")))
        }
    };
    let mut quiet_until = Instant::now();
    incoming.map(greet).buffer_unordered(2 * MAX_HANDSHAKES).filter_map(move |result| {
        if let Some(error) = result.as_ref().err().filter(|_| Instant::now() >= quiet_until) {
            quiet_until = Instant::now() + REFUSAL_LOG_EVERY;
            tracing::warn!(%error, "refused a link");
        }
        std::future::ready(result.is_ok().then_some(result))
    })
}

async fn with_preface(tcp: TcpStream) -> io::Result<TcpStream> {
    loop {
        match tcp.peek(&mut [0; PREFACE]).await? {
            0 => return Err(io::ErrorKind::UnexpectedEof.into()),
            PREFACE => return Ok(tcp),
            _ => sleep(ACCEPT_PAUSE).await,
        }
    }
}
