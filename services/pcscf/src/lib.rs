//! The P-CSCF: recognises emergency calls from phones.

mod role;
mod screening;

use std::net::SocketAddr;

use mayday_runtime::{
    Advertised, Bound, Process, ProxyService, ProxySettings, Sip, nothing_to_ask, service,
};
use mayday_transport::grpc::Target;

pub use role::Pcscf;

/// The P-CSCF's own flags.
#[derive(Clone, Debug, clap::Args)]
#[group(id = "pcscf")]
pub struct Settings {
    /// Take SIP from phones here, on UDP and TCP
    #[arg(
        long,
        env = "MAYDAY_SIP",
        value_name = "ADDRESS",
        value_delimiter = ',',
        default_value = "127.0.0.1:5060"
    )]
    pub sip: Vec<SocketAddr>,

    /// The stable address that phones reach each --sip at [default: as bound]
    #[arg(long, env = "MAYDAY_ADVERTISE", value_name = "HOST[:PORT]", value_delimiter = ',')]
    pub advertise: Vec<Advertised>,

    /// The E-CSCF's gRPC port. A name stands for all of its addresses
    #[arg(
        long,
        env = "MAYDAY_ECSCF",
        value_name = "HOST:PORT",
        value_delimiter = ',',
        default_value = "127.0.0.1:7062"
    )]
    pub ecscf: Vec<Target>,
}

/// Starts a P-CSCF in `process`.
pub fn start(
    settings: Settings,
    proxy: &ProxySettings,
    process: &mut Process,
) -> anyhow::Result<Bound> {
    let service = ProxyService {
        name: service::PCSCF,
        role: Pcscf::new(process.region()),
        ask: nothing_to_ask::<Pcscf>(),
        sip: Sip { listen: settings.sip, advertise: settings.advertise },
        links_in: None,
        links_out: Some((service::ECSCF, settings.ecscf)),
        hides_topology: false,
    };
    service.start(proxy, process)
}
