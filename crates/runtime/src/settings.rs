//! The flags that several services share. Each has a `MAYDAY_*` variable.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::str::FromStr;

use clap::builder::BoolishValueParser;
use mayday_sip::{Host, TokenKey};
use mayday_transport::CertificateError;
use mayday_transport::grpc::{Security, Target};
use tracing::level_filters::LevelFilter;

/// Settings of a process, whichever services it runs.
#[derive(Clone, Debug, clap::Args)]
#[command(next_help_heading = "Process")]
pub struct ProcessSettings {
    /// Its admin port and its log.
    #[command(flatten)]
    pub admin: AdminSettings,

    /// After SIGTERM, wait this long at most for calls that are still ringing
    #[arg(long, env = "MAYDAY_DRAIN_SECONDS", value_name = "SECONDS", default_value_t = 25)]
    pub(crate) drain_seconds: u16,

    /// Put callers' positions, addresses and cells in the log
    #[arg(long, env = "MAYDAY_LOG_PERSONAL_DATA", value_parser = BoolishValueParser::new())]
    pub(crate) log_personal_data: bool,
}

/// Settings of a service that runs as its own process.
#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Replica")]
pub struct ReplicaSettings {
    /// Take the resources from the operator at this gRPC port. The folder then only stands in
    #[arg(long, env = "MAYDAY_OPERATOR", value_name = "HOST:PORT", value_delimiter = ',')]
    pub(crate) operator: Vec<Target>,

    /// Borrow the region at these gRPC ports, while the operator or Postgres is down
    #[arg(long, env = "MAYDAY_REGION_PEERS", value_name = "HOST:PORT", value_delimiter = ',')]
    pub(crate) region_peers: Vec<Target>,

    #[command(flatten)]
    pub(crate) links: LinkSettings,
}

/// How a process's gRPC connections are protected.
#[derive(Clone, Debug, Default, clap::Args)]
pub struct LinkSettings {
    /// The PEM certificate chain that puts all gRPC under mutual TLS. It is read again when it changes
    #[arg(long, env = "MAYDAY_LINK_CERT", value_name = "FILE", requires_all = ["link_key", "link_ca"])]
    link_cert: Option<PathBuf>,

    /// Its PEM private key
    #[arg(long, env = "MAYDAY_LINK_KEY", value_name = "FILE", requires = "link_cert")]
    link_key: Option<PathBuf>,

    /// The PEM certificates of the authorities that a peer's must come from
    #[arg(long, env = "MAYDAY_LINK_CA", value_name = "FILE", requires = "link_cert")]
    link_ca: Option<PathBuf>,

    /// The DNS name that every such certificate must have, our own too
    #[arg(long, env = "MAYDAY_LINK_NAME", value_name = "NAME", default_value = "mayday.internal")]
    link_name: String,
}

impl LinkSettings {
    /// Reads the files.
    pub fn security(&self) -> Result<Security, CertificateError> {
        match (&self.link_cert, &self.link_key, &self.link_ca) {
            (Some(chain), Some(key), Some(ca)) => {
                Security::mutual_tls(chain, key, ca, &self.link_name)
            }
            _ => Ok(Security::default()),
        }
    }
}

/// How a process that keeps running is watched.
#[derive(Clone, Debug, clap::Args)]
pub struct AdminSettings {
    /// Serve /readyz, /healthz and /metrics here
    #[arg(long, env = "MAYDAY_ADMIN", value_name = "ADDRESS", default_value = "127.0.0.1:8080")]
    pub(crate) admin: SocketAddr,

    /// The form of the log on standard error
    #[arg(long, env = "MAYDAY_LOG_FORMAT", value_name = "FORMAT", default_value = "text")]
    pub(crate) log_format: LogFormat,

    /// The least that is logged: off, error, warn, info or debug
    #[arg(long, env = "MAYDAY_LOG_LEVEL", value_name = "LEVEL", default_value = "info")]
    pub(crate) log_level: LevelFilter,
}

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
pub(crate) enum LogFormat {
    Text,
    Json,
}

/// Settings of every service that carries SIP.
#[derive(Clone, Debug, clap::Args)]
pub struct ProxySettings {
    /// 64 hex digits that seal route tokens, the same in every replica. Of several, the first
    /// seals and all open. Without one, established calls cannot outlive the process
    #[arg(
        long,
        env = "MAYDAY_TOKEN_KEY",
        value_name = "KEY",
        value_delimiter = ',',
        hide_env_values = true,
        value_parser = crate::secret::<TokenKey>()
    )]
    pub token_key: Vec<TokenKey>,

    /// Look up the names in SIP URIs at these servers instead of the system's
    #[arg(long, env = "MAYDAY_DNS", value_name = "ADDRESS", value_delimiter = ',')]
    pub dns: Vec<SocketAddr>,

    /// Refuse ordinary requests once a service holds this many transactions. Each stays for 32 s
    #[arg(long, env = "MAYDAY_MAX_TRANSACTIONS", value_name = "COUNT", default_value_t = Self::MAX_TRANSACTIONS)]
    pub max_transactions: usize,

    /// Keep this many SIP connections. A further one takes the place of the sender's that has the most
    #[arg(long, env = "MAYDAY_MAX_CONNECTIONS", value_name = "COUNT", default_value_t = Self::MAX_CONNECTIONS)]
    pub max_connections: usize,
}

impl ProxySettings {
    const MAX_TRANSACTIONS: usize = 1_000_000;
    const MAX_CONNECTIONS: usize = 50_000;
}

impl Default for ProxySettings {
    fn default() -> Self {
        Self {
            token_key: Vec::new(),
            dns: Vec::new(),
            max_transactions: Self::MAX_TRANSACTIONS,
            max_connections: Self::MAX_CONNECTIONS,
        }
    }
}

/// The `host` or `host:port` that peers reach a service at.
#[derive(Clone, Debug)]
pub struct Advertised {
    host: String,
    port: Option<u16>,
}

impl Advertised {
    /// With no port of its own, it has the one that is bound.
    pub(crate) fn for_socket(&self, bound: SocketAddr) -> String {
        format!("{}:{}", self.host, self.port.unwrap_or(bound.port()))
    }
}

impl FromStr for Advertised {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match Host::parse_with_port(text) {
            Some((Host::Ip(ip), _)) if ip.is_unspecified() => Err("no peer can reach that address"),
            Some((host, port)) => Ok(Self { host: host.to_string(), port }),
            None => Err("expected host or host:port, with an IPv6 address in brackets"),
        }
    }
}
