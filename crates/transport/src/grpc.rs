//! How our services connect over gRPC: one connection to every replica, each kept alive.

mod security;

use std::collections::{HashMap, HashSet};
use std::fmt;
use std::net::SocketAddr;
use std::str::FromStr;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use tokio::net::lookup_host;
use tokio::time::sleep;
use tonic::transport::Channel;

pub use self::security::Security;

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

impl Target {
    /// The replicas that its name stands for now.
    pub async fn addresses(&self) -> std::io::Result<HashSet<SocketAddr>> {
        Ok(lookup_host(&self.0).await?.take(MAX_REPLICAS).collect())
    }
}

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

/// Runs `session` on a connection to every address of `target`, again each time that it ends.
///
/// When DNS drops an address, its session is left to end by itself. When DNS fails, the last
/// addresses stay.
pub async fn follow<S, F>(target: Target, security: Security, session: S)
where
    S: Fn(Channel, SocketAddr) -> F + Clone + Send + Sync + 'static,
    F: Future<Output = Result<(), tonic::Status>> + Send + 'static,
{
    let mut dialled: HashMap<SocketAddr, Arc<AtomicBool>> = HashMap::new();
    let mut was_found = true;
    loop {
        match target.addresses().await {
            Ok(found) => {
                was_found = true;
                // The map holds the only other reference to a flag, once its task has ended.
                dialled.retain(|_, listed| Arc::strong_count(listed) > 1);
                for (address, listed) in &dialled {
                    listed.store(found.contains(address), Ordering::Relaxed);
                }
                for address in found {
                    dialled.entry(address).or_insert_with(|| {
                        let listed = Arc::new(AtomicBool::new(true));
                        let (security, session) = (security.clone(), session.clone());
                        tokio::spawn(dial(address, Arc::clone(&listed), security, session));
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
    security: Security,
    session: impl Fn(Channel, SocketAddr) -> F,
) where
    F: Future<Output = Result<(), tonic::Status>>,
{
    let mut has_warned = false;
    while listed.load(Ordering::Relaxed) {
        let failure = match security.connect(address).await {
            Ok(channel) => session(channel, address).await.err().map(|status| cause_of(&status)),
            Err(error) => Some(root_cause(&error)),
        };
        if !std::mem::replace(&mut has_warned, failure.is_some())
            && let Some(error) = failure
        {
            tracing::warn!(%address, error, "cannot reach a replica; trying again");
        }
        sleep(RECONNECT_AFTER).await;
    }
}

/// Under TLS 1.3 a client learns that its certificate was refused only from its first request.
fn cause_of(status: &tonic::Status) -> String {
    std::error::Error::source(status).map_or_else(|| status.message().into(), root_cause)
}

fn root_cause(error: &dyn std::error::Error) -> String {
    error.source().map_or_else(|| error.to_string(), root_cause)
}
