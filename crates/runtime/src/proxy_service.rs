//! Puts a role on the network.

use std::convert::Infallible;
use std::net::SocketAddr;

use anyhow::{Context, ensure};
use futures_util::future::BoxFuture;
use mayday_proto::Decision;
use mayday_sip::{Config, Interface, Role};
use mayday_transport::grpc::Target;
use mayday_transport::{Dns, Driver, Host, SipSockets, Wiring, listen};

use crate::{Advertised, Journal, Process, ProxySettings};

/// More would be a mistake in the settings.
const MAX_INTERFACES: usize = 16;

/// Finds the answer to a role's question. It must end by itself, with `None` if need be.
pub type Ask<R> =
    Box<dyn Fn(<R as Role>::Question) -> BoxFuture<'static, Option<<R as Role>::Answer>> + Send>;

/// The [`Ask`] of a role that has no questions.
pub fn nothing_to_ask<R: Role<Question = Infallible>>() -> Ask<R> {
    Box::new(|question| match question {})
}

/// Where a service takes plain SIP.
#[derive(Clone, Debug, Default)]
pub struct Sip {
    /// The addresses to bind, on UDP and TCP.
    pub listen: Vec<SocketAddr>,
    /// How peers reach each of those. If empty, as they are bound.
    pub advertise: Vec<Advertised>,
}

/// A service that is a role over the shared proxy.
pub struct ProxyService<R: Role> {
    /// One of [`service`](crate::service).
    pub name: &'static str,
    /// Its rules.
    pub role: R,
    /// How its questions are answered.
    pub ask: Ask<R>,
    /// Its plain SIP side.
    pub sip: Sip,
    /// Where the service before it links to it.
    pub links_in: Option<SocketAddr>,
    /// The service after it, and where that one's replicas are.
    pub links_out: Option<(&'static str, Vec<Target>)>,
    /// See [`Config::hides_topology`].
    pub hides_topology: bool,
}

/// The addresses that a service has bound.
#[derive(Clone, Debug)]
pub struct Bound {
    /// For plain SIP.
    pub sip: Vec<SocketAddr>,
    /// For gRPC.
    pub grpc: Option<SocketAddr>,
}

impl<R> ProxyService<R>
where
    R: Role<Note = Box<Decision>, Report = Box<Decision>> + Send + 'static,
    R: Role<Call: Send, Question: Send, Answer: Send>,
{
    /// Binds the service's ports and starts it in `process`.
    pub fn start(self, settings: &ProxySettings, process: &mut Process) -> anyhow::Result<Bound> {
        let service = self.name;
        let (sockets, interfaces) = self.sip.bind().context(service)?;
        let (links_in, grpc) = self.links_in.map(listen).transpose().context(service)?.unzip();
        let bound =
            Bound { sip: interfaces.iter().map(|interface| interface.bound).collect(), grpc };
        bound.sip.iter().for_each(|address| tracing::info!(service, sip = %address, "listening"));
        bound.grpc.iter().for_each(|address| tracing::info!(service, grpc = %address, "listening"));
        if settings.token_key.is_empty() {
            tracing::info!(
                service,
                "no --token-key: established calls cannot outlive this process"
            );
        }

        let config = Config {
            service,
            interfaces,
            token_keys: settings.token_key.clone(),
            hides_topology: self.hides_topology,
            max_transactions: settings.max_transactions,
            seed: rand::random(),
        };
        let next = self.links_out.as_ref().map_or("", |(next, _)| next);
        let obstacle = format!("{service} has not reached any {next}");
        let (dns, tap) = (Dns::new(&settings.dns)?, process.tap.clone());
        let wiring = Wiring { sockets, links_in, links_out: self.links_out, dns, tap };
        let host = Surroundings { ask: self.ask, journal: process.journal.clone() };
        let driver = Driver::new(config, self.role, host, wiring);

        // Once ready, always ready: a replica with no next hop can still refuse calls quickly.
        let gauges = driver.gauges();
        process.ready_when(obstacle, move || gauges.has_linked());
        process.gauges.push(driver.gauges());
        let draining = process.draining();
        process.spawn(service, async {
            driver.run(draining).await;
            Ok(())
        });
        Ok(bound)
    }
}

impl Sip {
    fn bind(&self) -> anyhow::Result<(Vec<SipSockets>, Vec<Interface>)> {
        ensure!(
            self.listen.len() <= MAX_INTERFACES,
            "at most {MAX_INTERFACES} SIP addresses can be bound"
        );
        ensure!(
            self.advertise.is_empty() || self.advertise.len() == self.listen.len(),
            "give one advertised address for each SIP address, in the same order"
        );
        let wildcard = self.listen.iter().find(|address| address.ip().is_unspecified());
        if let Some(address) = wildcard {
            ensure!(
                !self.advertise.is_empty(),
                "peers cannot reach {address}, so it needs an advertised address"
            );
        }
        let sockets: Vec<SipSockets> =
            self.listen.iter().copied().map(SipSockets::bind).collect::<Result<_, _>>()?;
        let interfaces =
            sockets.iter().map(SipSockets::address).enumerate().map(|(index, bound)| {
                let advertised =
                    self.advertise.get(index).map(|advertised| advertised.for_socket(bound));
                Interface { bound, advertised: advertised.unwrap_or_else(|| bound.to_string()) }
            });
        let interfaces = interfaces.collect();
        Ok((sockets, interfaces))
    }
}

struct Surroundings<R: Role> {
    ask: Ask<R>,
    journal: Journal,
}

impl<R: Role<Report = Box<Decision>>> Host<R> for Surroundings<R> {
    fn ask(&self, question: R::Question) -> BoxFuture<'static, Option<R::Answer>> {
        (self.ask)(question)
    }

    fn report(&self, decision: Box<Decision>) {
        self.journal.write(&decision);
    }
}
