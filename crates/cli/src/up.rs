//! `mayday up`: all four services in one process, linked by gRPC on loopback.

use std::net::{Ipv4Addr, SocketAddr};
use std::path::PathBuf;

use mayday_lrf::Records;
use mayday_pcscf::Edge;
use mayday_runtime::{
    Advertised, Bound, Fallback, GeographySource, Pace, Process, ProcessSettings, ProxySettings,
    ReplicaSettings, Sip,
};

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

    /// Take SIP from other vendors' nodes to the E-CSCF here, on UDP and TCP
    #[arg(
        long,
        env = "MAYDAY_ECSCF_SIP",
        value_name = "ADDRESS",
        value_delimiter = ',',
        default_value = "127.0.0.1:5062"
    )]
    ecscf_sip: Vec<SocketAddr>,

    /// The address that those reach each --ecscf-sip at [default: as bound]
    #[arg(long, env = "MAYDAY_ECSCF_ADVERTISE", value_name = "HOST[:PORT]", value_delimiter = ',')]
    ecscf_advertise: Vec<Advertised>,

    /// Redirect the calls of other vendors' E-CSCFs here, on UDP and TCP
    #[arg(long, env = "MAYDAY_LRF_SIP", value_name = "ADDRESS", value_delimiter = ',')]
    lrf_sip: Vec<SocketAddr>,

    /// The address that those reach each --lrf-sip at [default: as bound]
    #[arg(long, env = "MAYDAY_LRF_ADVERTISE", value_name = "HOST[:PORT]", value_delimiter = ',')]
    lrf_advertise: Vec<Advertised>,

    #[command(flatten)]
    records: Records,
    #[command(flatten)]
    fallback: Fallback,
    #[command(flatten)]
    proxy: ProxySettings,
    #[command(flatten)]
    process: ProcessSettings,
}

/// Where the four services meet the world.
pub(crate) struct Outside {
    pub(crate) edge: Edge,
    pub(crate) ecscf: Sip,
    pub(crate) lrf: Sip,
    pub(crate) records: Records,
    pub(crate) gateway: Sip,
    pub(crate) fallback: Fallback,
}

pub(crate) fn run(args: Args) -> anyhow::Result<()> {
    let geography = GeographySource::of_lrf(args.records.database_url.clone());
    let sip = |listen, advertise| Sip { listen, advertise, tls: None };
    let outside = Outside {
        edge: args.edge,
        ecscf: sip(args.ecscf_sip, args.ecscf_advertise),
        lrf: sip(args.lrf_sip, args.lrf_advertise),
        records: args.records,
        gateway: sip(args.gateway_sip, args.gateway_advertise),
        fallback: args.fallback,
    };
    serve(
        &args.region,
        geography,
        Pace::Inner,
        &args.process,
        &ReplicaSettings::default(),
        |process| start_all(outside, &args.proxy, process),
    )
}

/// Starts each service after those that it links to, and says where the P-CSCF listens.
pub(crate) fn start_all(
    outside: Outside,
    proxy: &ProxySettings,
    process: &mut Process,
) -> anyhow::Result<Bound> {
    let link_to = |next: Bound| next.grpc.into_iter().map(Into::into).collect();
    let Outside { edge, records, fallback, .. } = outside;
    let grpc = FREE_PORT;

    let Sip { listen: sip, advertise, .. } = outside.lrf;
    let settings = mayday_lrf::Settings { grpc, sip, advertise, records };
    let lrf = vec![mayday_lrf::start(settings, proxy, process)?.into()];

    let Sip { listen: sip, advertise, .. } = outside.gateway;
    let settings = mayday_psap_gateway::Settings {
        grpc,
        sip,
        advertise,
        lrf: lrf.clone(),
        fallback: fallback.clone(),
    };
    let gateway = link_to(mayday_psap_gateway::start(settings, proxy, process)?);

    let Sip { listen: sip, advertise, .. } = outside.ecscf;
    let settings = mayday_ecscf::Settings { grpc, sip, advertise, lrf, gateway };
    let ecscf = link_to(mayday_ecscf::start(settings, proxy, process)?);

    let settings = mayday_pcscf::Settings { edge, ecscf, grpc: None, peers: Vec::new(), fallback };
    mayday_pcscf::start(settings, proxy, process)
}
