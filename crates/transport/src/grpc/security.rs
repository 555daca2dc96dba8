//! Makes and takes gRPC connections, in the clear or under mutual TLS.

use std::io;
use std::net::SocketAddr;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use futures_util::StreamExt;
use hyper_util::rt::TokioIo;
use tokio::net::{TcpListener, TcpStream};
use tokio::time::{Instant, sleep, timeout};
use tonic::service::Routes;
use tonic::transport::server::TcpIncoming;
use tonic::transport::{Channel, Endpoint, Error, Server};

use crate::CertificateError;
use crate::tls::MutualTls;

/// A quiet connection is pinged this often, and dropped if the reply takes [`PING_LIMIT`].
const PING_EVERY: Duration = Duration::from_secs(1);
const PING_LIMIT: Duration = Duration::from_secs(3);
/// With the TLS handshake, at either end.
const CONNECT_LIMIT: Duration = Duration::from_secs(1);
/// Handshakes at one time. Further connections wait in the kernel's queue.
const MAX_HANDSHAKES: usize = 1024;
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
            .add_routes(routes);
        let incoming = TcpIncoming::from(listener).with_nodelay(Some(true));
        let Some(tls) = self.0 else { return server.serve_with_incoming(incoming).await };

        let handshake = move |tcp: io::Result<TcpStream>| {
            let tls = Arc::clone(&tls);
            async move {
                if tcp.is_err() {
                    sleep(ACCEPT_PAUSE).await;
                }
                let (address, tcp) = tcp.and_then(|tcp| Ok((tcp.peer_addr()?, tcp)))?;
                let stream = async { timeout(CONNECT_LIMIT, tls.accept(tcp)).await? };
                stream.await.map_err(|error| io::Error::other(format!("{address}: {error}")))
            }
        };
        let mut quiet_until = Instant::now();
        let accepted = move |result: io::Result<_>| {
            if let Some(error) = result.as_ref().err().filter(|_| Instant::now() >= quiet_until) {
                quiet_until = Instant::now() + REFUSAL_LOG_EVERY;
                tracing::warn!(%error, "refused a link");
            }
            std::future::ready(result.is_ok().then_some(result))
        };
        let streams = incoming.map(handshake).buffer_unordered(MAX_HANDSHAKES);
        server.serve_with_incoming(streams.filter_map(accepted)).await
    }

    /// One connection, which is dropped when its peer falls silent.
    pub async fn connect(&self, address: SocketAddr) -> Result<Channel, Error> {
        let endpoint = Endpoint::from_shared(format!("http://{address}"))?
            .connect_timeout(CONNECT_LIMIT)
            .tcp_nodelay(true)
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
