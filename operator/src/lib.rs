//! The operator: checks a namespace's resources as one region, and publishes them to every replica.
//!
//! No call waits for it. Without it, the replicas keep what they have and lend that to new ones.

mod archive;
#[cfg(test)]
mod crds;
mod election;
mod events;
mod fleet;
mod outcome;
mod reconciler;
mod resources;
mod status;
mod trial;

use std::net::SocketAddr;

use anyhow::Context;
use kube::{Client, Config};
use mayday_runtime::{
    AdminSettings, Lender, LinkSettings, RegionGauges, Signals, host_name, show_expiry,
};
use mayday_transport::listen;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::registry::Registry;
use tokio::sync::watch;

use self::election::Election;
use self::events::Events;
use self::fleet::Fleet;
use self::reconciler::Reconciler;
use self::resources::Resources;
pub use self::trial::Phone;

/// The operator's flags.
#[derive(Clone, Debug, clap::Args)]
#[group(id = "operator")]
pub struct Settings {
    /// The region's namespace [default: that of the pod, or of the kubeconfig's context]
    #[arg(long, env = "MAYDAY_NAMESPACE", value_name = "NAME")]
    namespace: Option<String>,

    /// Let the replicas follow here
    #[arg(long, env = "MAYDAY_GRPC", value_name = "ADDRESS", default_value = "127.0.0.1:7065")]
    grpc: SocketAddr,

    #[command(flatten)]
    links: LinkSettings,
}

/// Leads whenever it holds the lease, until SIGTERM or SIGINT. `phone` places the test calls.
pub async fn run(
    settings: &Settings,
    admin: &AdminSettings,
    phone: &impl Phone,
) -> anyhow::Result<()> {
    let security = settings.links.security()?;
    let mut config = Config::infer().await.context("cannot find the Kubernetes API server")?;
    config.default_namespace = settings.namespace.clone().unwrap_or(config.default_namespace);
    let (client, mut signals) = (Client::try_from(config)?, Signals::listen()?);

    let (mut registry, leading) = (Registry::with_prefix("mayday"), Gauge::<i64>::default());
    registry.register("operator_leading", "Whether this operator holds the lease", leading.clone());
    show_expiry(&mut registry, &security);
    let gauges = RegionGauges::within(&mut registry);
    let admin = admin.serve(Vec::new, registry.into(), None)?;
    let (fleet, lender) = (Fleet::default(), Lender::default());
    let (listener, address) = listen(settings.grpc).context("the operator")?;
    let grpc = security.serve(listener, fleet.add_to(lender.routes()));
    tracing::info!(service = "operator", grpc = %address, "listening");
    tracing::info!(namespace = client.default_namespace(), "ready");

    let name = format!("{}_{:08x}", host_name(), rand::random::<u32>());
    let (mut election, events) = (Election::new(&client, &name), Events::new(&client, &name));
    let terms = async {
        loop {
            election.win().await;
            leading.set(1);
            tracing::info!("leading");
            let (resources, outcome) = (Resources::default(), watch::Sender::new(None));
            let reconciler = Reconciler {
                resources: &resources,
                fleet: &fleet,
                lender: &lender,
                events: &events,
                gauges: &gauges,
                outcome: &outcome,
            };
            tokio::select! {
                () = election.hold() => {}
                () = resources.watch(&client) => {}
                () = reconciler.run(&client, phone) => {}
                () = status::keep(&client, &resources, &fleet, outcome.subscribe()) => {}
            }
            tracing::warn!("no longer leading");
            fleet.dismiss();
            [&leading, &gauges.version, &gauges.stale].iter().for_each(|gauge| _ = gauge.set(0));
        }
    };
    let result = tokio::select! {
        () = terms => Ok(()),
        () = signals.next() => Ok(()),
        result = admin => result,
        result = grpc => result.context("gRPC has stopped"),
    };
    election.resign().await;
    result
}

/// An error with its causes, on one line.
fn described(error: impl Into<anyhow::Error>) -> String {
    match error.into().downcast::<kube::Error>() {
        Ok(kube::Error::Api(status)) => status.message,
        Ok(other) => anyhow::Error::from(other).root_cause().to_string(),
        Err(other) => format!("{other:#}"),
    }
}
