//! How our services connect over gRPC: one connection to every replica, each kept alive.

use std::collections::{HashMap, HashSet};
use std::fmt;
use std::net::SocketAddr;
use std::str::FromStr;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use tokio::net::{TcpListener, lookup_host};
use tokio::time::sleep;
use tonic::service::Routes;
use tonic::transport::server::TcpIncoming;
use tonic::transport::{Channel, Endpoint, Server};

/// A quiet connection is pinged this often, and dropped if the reply takes [`PING_LIMIT`].
const PING_EVERY: Duration = Duration::from_secs(1);
const PING_LIMIT: Duration = Duration::from_secs(3);
const CONNECT_LIMIT: Duration = Duration::from_secs(1);
const RECONNECT_AFTER: Duration = Duration::from_millis(100);
/// How often a name is looked up again, to follow scaling.
const RESOLVE_EVERY: Duration = Duration::from_secs(2);
const MAX_REPLICAS: usize = 256;

/// Where a service's replicas are: `host:port`, with a name standing for all of its addresses.
#[derive(Clone, Debug)]
pub struct Target(String);

/// The text is not a [`Target`].
#[derive(Debug, thiserror::Error)]
#[error("expected host:port, such as 127.0.0.1:7062 or ecscf.example:7062")]
pub struct BadTarget;

impl FromStr for Target {
    type Err = BadTarget;

    fn from_str(text: &str) -> Result<Self, BadTarget> {
        match mayday_sip::Host::parse_with_port(text) {
            Some((host, Some(port))) => Ok(Self(format!("{host}:{port}"))),
            _ => Err(BadTarget),
        }
    }
}

impl From<SocketAddr> for Target {
    fn from(address: SocketAddr) -> Self {
        Self(address.to_string())
    }
}

impl fmt::Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

/// Serves `routes` on `listener`. It returns only on an error.
pub async fn serve(listener: TcpListener, routes: Routes) -> Result<(), tonic::transport::Error> {
    Server::builder()
        .http2_keepalive_interval(Some(PING_EVERY))
        .http2_keepalive_timeout(Some(PING_LIMIT))
        .add_routes(routes)
        .serve_with_incoming(TcpIncoming::from(listener).with_nodelay(Some(true)))
        .await
}

/// Runs `session` on a connection to every address of `target`, again each time that it ends.
///
/// When DNS drops an address, its session is left to end by itself. When DNS fails, the last
/// addresses stay.
pub async fn follow<S, F>(target: Target, session: S)
where
    S: Fn(Channel, SocketAddr) -> F + Clone + Send + Sync + 'static,
    F: Future<Output = Result<(), tonic::Status>> + Send + 'static,
{
    let mut dialled: HashMap<SocketAddr, Arc<AtomicBool>> = HashMap::new();
    let mut was_found = true;
    loop {
        match lookup_host(&target.0).await {
            Ok(found) => {
                was_found = true;
                let found: HashSet<SocketAddr> = found.take(MAX_REPLICAS).collect();
                // The map holds the only other reference to a flag, once its task has ended.
                dialled.retain(|_, listed| Arc::strong_count(listed) > 1);
                for (address, listed) in &dialled {
                    listed.store(found.contains(address), Ordering::Relaxed);
                }
                for address in found {
                    dialled.entry(address).or_insert_with(|| {
                        let listed = Arc::new(AtomicBool::new(true));
                        tokio::spawn(dial(address, Arc::clone(&listed), session.clone()));
                        listed
                    });
                }
            }
            Err(error) if std::mem::take(&mut was_found) => {
                tracing::warn!(%target, %error, "cannot look up a service's replicas");
            }
            Err(_) => {}
        }
        sleep(RESOLVE_EVERY).await;
    }
}

async fn dial<F>(
    address: SocketAddr,
    listed: Arc<AtomicBool>,
    session: impl Fn(Channel, SocketAddr) -> F,
) where
    F: Future<Output = Result<(), tonic::Status>>,
{
    let mut last_failure = String::new();
    while listed.load(Ordering::Relaxed) {
        let failure = match connect(address).await {
            Ok(channel) => {
                session(channel, address).await.err().map(|status| status.message().into())
            }
            Err(error) => Some(root_cause(&error)),
        };
        let failure = failure.unwrap_or_default();
        if !failure.is_empty() && failure != last_failure {
            tracing::warn!(%address, error = failure, "cannot reach a replica; trying again");
        }
        last_failure = failure;
        sleep(RECONNECT_AFTER).await;
    }
}

async fn connect(address: SocketAddr) -> Result<Channel, tonic::transport::Error> {
    Endpoint::from_shared(format!("http://{address}"))?
        .connect_timeout(CONNECT_LIMIT)
        .tcp_nodelay(true)
        .http2_keep_alive_interval(PING_EVERY)
        .keep_alive_timeout(PING_LIMIT)
        .keep_alive_while_idle(true)
        .connect()
        .await
}

fn root_cause(error: &dyn std::error::Error) -> String {
    error.source().map_or_else(|| error.to_string(), root_cause)
}
