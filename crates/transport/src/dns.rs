//! Turns a SIP URI's domain name into addresses (RFC 3263 4).

mod memory;

use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use futures_util::future::join_all;
use hickory_resolver::TokioResolver;
use hickory_resolver::config::{LookupIpStrategy, NameServerConfig, ResolverConfig};
use hickory_resolver::net::NetError;
use hickory_resolver::net::runtime::TokioRuntimeProvider;
use hickory_resolver::proto::rr::rdata::SRV;
use hickory_resolver::proto::rr::{RData, RecordType};
use mayday_sip::{DEFAULT_PORT, Lookup, Transport};
use tokio::time::timeout;

use self::memory::{Addresses, Memory};

/// The most SRV targets that are followed, and the most addresses that are given.
const MAX_TARGETS: usize = 16;
/// A call cannot wait for the usual 5 s before a lost query is sent again.
const QUERY_LIMIT: Duration = Duration::from_millis(500);
/// Some servers drop the record types that they do not know, which must not hide an A record.
const OPTIONAL_STEP_LIMIT: Duration = Duration::from_millis(600);

/// With an earlier answer at hand, a call waits only this long for a new one.
const FRESH_LIMIT: Duration = Duration::from_millis(300);

/// The resolver could not be set up.
#[derive(Debug, thiserror::Error)]
#[error("cannot set up DNS")]
pub struct DnsError(#[from] NetError);

/// A caching resolver.
#[derive(Clone)]
pub struct Dns {
    resolver: TokioResolver,
    memory: Arc<Memory>,
}

/// The queries for one look-up.
struct Search<'a> {
    resolver: &'a TokioResolver,
    /// Some query has had no answer, not even "no such name".
    has_failed: AtomicBool,
}

impl Dns {
    /// Asks `servers`, or those of the system if there are none.
    ///
    /// A system with no DNS set-up is no error: the hosts file and IP addresses still work.
    pub fn new(servers: &[SocketAddr]) -> Result<Self, DnsError> {
        let system = servers.is_empty().then(TokioResolver::builder_tokio).and_then(Result::ok);
        let mut builder = system.unwrap_or_else(|| {
            let config =
                ResolverConfig::from_name_servers(servers.iter().map(name_server).collect());
            TokioResolver::builder_with_config(config, TokioRuntimeProvider::default())
        });
        builder.options_mut().ip_strategy = LookupIpStrategy::Ipv4AndIpv6;
        builder.options_mut().timeout = QUERY_LIMIT;
        Ok(Self { resolver: builder.build()?, memory: Arc::default() })
    }

    /// The addresses to try, in order. Empty if the name leads nowhere. While DNS fails or is slow,
    /// they are the last that it gave, however old.
    pub async fn locate(&self, lookup: &Lookup) -> Vec<(Transport, SocketAddr)> {
        let Some(earlier) = self.memory.get(lookup) else {
            return self.clone().refresh(lookup.clone()).await.unwrap_or_default();
        };
        // It goes on by itself, so that a slow server's answer is there for the next call.
        let refresh = tokio::spawn(self.clone().refresh(lookup.clone()));
        match timeout(FRESH_LIMIT, refresh).await {
            Ok(Ok(Some(fresh))) => fresh,
            _ => earlier,
        }
    }

    /// `None` if DNS has failed.
    async fn refresh(self, lookup: Lookup) -> Option<Addresses> {
        let search = Search { resolver: &self.resolver, has_failed: AtomicBool::new(false) };
        let found = search.locate(&lookup).await;
        let found = (!found.is_empty() || !search.has_failed.into_inner()).then_some(found);
        self.memory.note(lookup, found.as_ref());
        found
    }
}

impl Search<'_> {
    async fn locate(&self, lookup: &Lookup) -> Addresses {
        let services = match lookup.port {
            Some(_) => Vec::new(),
            None => self.services(lookup).await,
        };
        if services.is_empty() {
            let transport = lookup.transport.unwrap_or(Transport::Udp);
            return self
                .addresses(transport, &lookup.host, lookup.port.unwrap_or(DEFAULT_PORT))
                .await;
        }
        // RFC 2782: a target of "." says that the service is not offered.
        let targets = services.iter().filter(|(_, srv)| !srv.target.is_root()).take(MAX_TARGETS);
        let found = targets.map(async |(transport, srv)| {
            self.addresses(*transport, &srv.target.to_ascii(), srv.port).await
        });
        join_all(found.collect::<Vec<_>>()).await.into_iter().flatten().take(MAX_TARGETS).collect()
    }

    /// The SRV records that NAPTR leads to, or else those under the standard names.
    async fn services(&self, lookup: &Lookup) -> Vec<(Transport, SRV)> {
        let mut names = match lookup.transport {
            Some(_) => Vec::new(),
            None => self.pointers(&lookup.host).await,
        };
        if names.is_empty() {
            let transports = [Transport::Udp, Transport::Tcp].into_iter();
            let wanted = transports.filter(|t| lookup.transport.is_none_or(|only| only == *t));
            let name = |t: Transport| format!("_sip._{}.{}", t.name().to_lowercase(), lookup.host);
            names.extend(wanted.map(|transport| (transport, name(transport))));
        }
        let answers =
            join_all(names.iter().map(|(_, name)| self.optional(name, RecordType::SRV))).await;
        let mut services = Vec::new();
        for ((transport, _), records) in names.iter().zip(answers) {
            let records = records.into_iter().filter_map(|data| match data {
                RData::SRV(srv) => Some(srv),
                _ => None,
            });
            let ordered = by_priority_and_weight(records.collect(), rand::random);
            services.extend(ordered.into_iter().map(|srv| (*transport, srv)));
        }
        services
    }

    async fn pointers(&self, host: &str) -> Vec<(Transport, String)> {
        let mut pointers = Vec::new();
        for data in self.optional(host, RecordType::NAPTR).await {
            let RData::NAPTR(naptr) = data else { continue };
            let transport = match naptr.services.to_ascii_uppercase().as_slice() {
                b"SIP+D2U" => Transport::Udp,
                b"SIP+D2T" => Transport::Tcp,
                _ => continue,
            };
            if naptr.flags.eq_ignore_ascii_case(b"s") {
                pointers.push((
                    naptr.order,
                    naptr.preference,
                    transport,
                    naptr.replacement.to_ascii(),
                ));
            }
        }
        pointers.sort();
        pointers
            .into_iter()
            .take(MAX_TARGETS)
            .map(|(_, _, transport, name)| (transport, name))
            .collect()
    }

    async fn optional(&self, name: &str, kind: RecordType) -> Vec<RData> {
        match timeout(OPTIONAL_STEP_LIMIT, self.resolver.lookup(name, kind)).await {
            Ok(Ok(found)) => found.answers().iter().map(|record| record.data.clone()).collect(),
            Ok(Err(error)) => self.nothing(Some(error)),
            Err(_) => self.nothing(None),
        }
    }

    fn nothing<T>(&self, error: Option<NetError>) -> Vec<T> {
        let is_answer = error.is_some_and(|error| error.is_no_records_found());
        self.has_failed.fetch_or(!is_answer, Ordering::Relaxed);
        Vec::new()
    }

    async fn addresses(
        &self,
        transport: Transport,
        host: &str,
        port: u16,
    ) -> Vec<(Transport, SocketAddr)> {
        let found = match self.resolver.lookup_ip(host).await {
            Ok(found) => found,
            Err(error) => return self.nothing(Some(error)),
        };
        found.iter().take(MAX_TARGETS).map(|ip| (transport, SocketAddr::new(ip, port))).collect()
    }
}

fn name_server(address: &SocketAddr) -> NameServerConfig {
    let mut server = NameServerConfig::udp_and_tcp(address.ip());
    server.connections.iter_mut().for_each(|connection| connection.port = address.port());
    server
}

/// RFC 2782: lowest priority first, and within one priority at random in proportion to weight.
fn by_priority_and_weight(mut records: Vec<SRV>, mut uniform: impl FnMut() -> f64) -> Vec<SRV> {
    // Sorting by exponential draws is the same as picking by weight, one record after another.
    // The bits of a positive float sort as its value does.
    records.sort_by_cached_key(|srv| {
        let draw = -(1.0 - uniform()).ln() / f64::from(srv.weight).max(0.001);
        (srv.priority, draw.abs().to_bits())
    });
    records
}

#[cfg(test)]
mod tests;
