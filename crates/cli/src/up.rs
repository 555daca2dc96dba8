//! `mayday up`: all four services in one process, linked by gRPC on loopback.

use std::net::{Ipv4Addr, SocketAddr};
use std::path::PathBuf;

use mayday_pcscf::Edge;
use mayday_runtime::{Advertised, Bound, Process, ProcessSettings, ProxySettings, Sip};

use crate::serve::serve;

/// A port of the kernel's choice on loopback.
pub(crate) const FREE_PORT: SocketAddr =
    SocketAddr::new(std::net::IpAddr::V4(Ipv4Addr::LOCALHOST), 0);

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The region folder. Changes to it are loaded while the services run
    #[arg(env = "MAYDAY_REGION", value_name = "DIR")]
    region: PathBuf,

    #[command(flatten)]
    edge: Edge,

    /// Speak SIP to PSAPs from here, on UDP and TCP. Give one address for each IP version
    #[arg(
        long,
        env = "MAYDAY_GATEWAY_SIP",
        value_name = "ADDRESS",
        value_delimiter = ',',
        default_value = "127.0.0.1:5064"
    )]
    gateway_sip: Vec<SocketAddr>,

    /// The address that PSAPs reach each --gateway-sip at [default: as bound]
    #[arg(
        long,
        env = "MAYDAY_GATEWAY_ADVERTISE",
        value_name = "HOST[:PORT]",
        value_delimiter = ','
    )]
    gateway_advertise: Vec<Advertised>,

    #[command(flatten)]
    proxy: ProxySettings,
    #[command(flatten)]
    process: ProcessSettings,
}

pub(crate) fn run(args: Args) -> anyhow::Result<()> {
    let psaps = Sip { listen: args.gateway_sip, advertise: args.gateway_advertise, tls: None };
    serve(&args.region, &args.process, |process| start_all(args.edge, psaps, &args.proxy, process))
}

/// Starts the services from the PSAP's end, and says where the P-CSCF listens.
pub(crate) fn start_all(
    edge: Edge,
    psaps: Sip,
    proxy: &ProxySettings,
    process: &mut Process,
) -> anyhow::Result<Bound> {
    let link_to = |next: Bound| next.grpc.into_iter().map(Into::into).collect();

    let settings = mayday_psap_gateway::Settings {
        grpc: FREE_PORT,
        sip: psaps.listen,
        advertise: psaps.advertise,
    };
    let gateway = link_to(mayday_psap_gateway::start(settings, proxy, process)?);

    let lrf = vec![mayday_lrf::start(&mayday_lrf::Settings { grpc: FREE_PORT }, process)?.into()];

    let settings = mayday_ecscf::Settings { grpc: FREE_PORT, lrf, gateway };
    let ecscf = link_to(mayday_ecscf::start(settings, proxy, process)?);

    let settings = mayday_pcscf::Settings { edge, ecscf, grpc: None, peers: Vec::new() };
    mayday_pcscf::start(settings, proxy, process)
}
