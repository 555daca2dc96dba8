//! The life of a process: start, readiness, draining and exit.

use std::net::SocketAddr;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use anyhow::anyhow;
use axum::Router;
use mayday_transport::grpc::Security;
use mayday_transport::{Gauges, Stage, Tap};
use tokio::net::TcpListener;
use tokio::signal::unix::{Signal, SignalKind, signal};
use tokio::sync::watch;
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};
use tonic::service::Routes;

use crate::Journal;
use crate::admin::Pages;
use crate::live_region::{Follower, GeographySource, Lender, LiveRegion, Upkeep};
use crate::metrics::Metrics;
use crate::otlp::traces::Traces;
use crate::settings::{ProcessSettings, ReplicaSettings};

/// How often start-up and draining look at their conditions.
const POLL: Duration = Duration::from_millis(10);
/// Time for the other replicas to hear that this one is draining, and for its last messages to go.
const SETTLE: Duration = Duration::from_millis(100);

type Condition = (String, Arc<dyn Fn() -> bool + Send + Sync>);

/// One or more services, and what they share.
pub struct Process {
    region: LiveRegion,
    pub(crate) lender: Lender,
    pub(crate) security: Security,
    follower: Option<Follower>,
    pub(crate) journal: Journal,
    pub(crate) tap: Option<Tap>,
    pub(crate) gauges: Vec<Arc<Gauges>>,
    conditions: Vec<Condition>,
    backlogs: Vec<Box<dyn Fn() -> usize + Send + Sync>>,
    pub(crate) stage: watch::Sender<Stage>,
    tasks: JoinSet<anyhow::Error>,
    pages: Option<Pages>,
}

impl Process {
    /// A process whose region never changes. `tap` sees every message.
    pub fn new(region: LiveRegion, journal: Journal, tap: Option<Tap>) -> Self {
        let (gauges, conditions, tasks) = (Vec::new(), Vec::new(), JoinSet::new());
        Self {
            region,
            lender: Lender::default(),
            security: Security::default(),
            follower: None,
            journal,
            tap,
            gauges,
            conditions,
            backlogs: Vec::new(),
            stage: watch::Sender::new(Stage::Serving),
            tasks,
            pages: None,
        }
    }

    /// A process that loads its region from `folder` or the operator, and from `geography`, and
    /// again whenever either changes. It blocks, so it must be called outside a runtime.
    pub fn watching(
        folder: &Path,
        geography: GeographySource,
        settings: &ProcessSettings,
        replica: &ReplicaSettings,
    ) -> anyhow::Result<Self> {
        let mut journal = Journal::new(settings.log_personal_data);
        journal.traces = Traces::from_environment().map(Arc::new);
        let (lender, security) = (Lender::default(), replica.links.security()?);
        journal.metrics = Arc::new(Metrics::new(&security));
        let (operators, peers) = (&replica.operator, &replica.region_peers);
        let upkeep = Upkeep { folder, geography, operators, peers, security: &security };
        let (region, follower) = upkeep.start(&lender, Arc::clone(&journal.metrics))?;
        Ok(Self { lender, security, follower, ..Self::new(region, journal, None) })
    }

    /// Tells any operator that a replica of `service` is running here, and where it takes calls
    /// from `phones`.
    pub fn enlist(&mut self, service: &str, phones: Option<SocketAddr>) -> std::io::Result<()> {
        self.follower.take().map_or(Ok(()), |follower| follower.start(service, phones))
    }

    /// Serves gRPC on `listener`: what every port serves, and what `add` adds.
    pub fn serve_grpc(
        &mut self,
        name: &'static str,
        listener: TcpListener,
        add: impl FnOnce(Routes) -> Routes,
    ) {
        let serving = self.security.clone().serve(listener, add(self.lender.routes()));
        self.spawn(name, async { Ok(serving.await?) });
    }

    /// The region that every service here routes with.
    pub fn region(&self) -> LiveRegion {
        self.region.clone()
    }

    /// Where the services here report.
    pub fn journal(&self) -> Journal {
        self.journal.clone()
    }

    /// Runs a task that the process cannot do without: if it ends, so does the process.
    pub fn spawn(
        &mut self,
        name: &'static str,
        task: impl Future<Output = anyhow::Result<()>> + Send + 'static,
    ) {
        self.tasks.spawn(async move {
            let cause = task.await.err().unwrap_or_else(|| anyhow!("it gave no cause"));
            cause.context(format!("{name} has stopped"))
        });
    }

    /// The process is not ready until `holds`. Till then `/readyz` shows `obstacle`.
    pub fn ready_when(
        &mut self,
        obstacle: String,
        holds: impl Fn() -> bool + Send + Sync + 'static,
    ) {
        self.conditions.push((obstacle, Arc::new(holds)));
    }

    /// Draining also waits for `backlog`, which counts work that would be lost, to reach 0.
    pub fn drain_also(&mut self, backlog: impl Fn() -> usize + Send + Sync + 'static) {
        self.backlogs.push(Box::new(backlog));
    }

    /// The admin port also serves what `pages` makes, given the address that the port is bound at.
    pub fn show(&mut self, pages: impl FnOnce(SocketAddr) -> Router + Send + Sync + 'static) {
        self.pages = Some(Box::new(pages));
    }

    /// Waits until every service can take calls.
    pub fn ready(&self) -> impl Future<Output = ()> + use<> {
        let obstacles = self.obstacles();
        async move {
            while !obstacles().is_empty() {
                sleep(POLL).await;
            }
        }
    }

    /// Serves until SIGTERM or SIGINT, then drains. A second signal cuts the draining short.
    pub async fn run(mut self, settings: &ProcessSettings) -> anyhow::Result<()> {
        let mut signals = Signals::listen()?;
        let metrics = Arc::clone(&self.journal.metrics.registry);
        let admin = settings.admin.serve(self.obstacles(), metrics, self.pages.take())?;
        self.spawn("the admin port", admin);
        let ready = self.ready();
        tokio::spawn(async {
            ready.await;
            tracing::info!("ready");
        });

        tokio::select! {
            () = signals.next() => {}
            Some(ended) = self.tasks.join_next() => return Err(ended?),
        }
        tokio::select! {
            () = signals.next() => {}
            () = self.drain(Duration::from_secs(settings.drain_seconds.into())) => {}
        }
        self.stage.send_replace(Stage::Closing);
        sleep(SETTLE).await;
        self.journal.traces.iter().for_each(|traces| traces.finish());
        Ok(())
    }

    /// Established calls need no wait: any replica can carry them.
    async fn drain(&self, limit: Duration) {
        let pending = || self.gauges.iter().map(|gauges| gauges.pending_requests()).sum::<usize>();
        tracing::info!(pending = pending(), "draining");
        self.stage.send_replace(Stage::Draining);
        let unwritten = || self.backlogs.iter().map(|backlog| backlog()).sum::<usize>();
        let idle = async {
            sleep(SETTLE).await;
            if unwritten() > 0 {
                tracing::info!(unwritten = unwritten(), "waiting for records to be written");
            }
            while pending() > 0 || unwritten() > 0 {
                sleep(POLL).await;
            }
        };
        let _ = timeout(limit, idle).await;
        if pending() > 0 {
            tracing::warn!(pending = pending(), "giving up the requests that are unanswered");
        }
        if unwritten() > 0 {
            tracing::error!(unwritten = unwritten(), "giving up the records that are unwritten");
        }
    }

    fn obstacles(&self) -> impl Fn() -> Vec<String> + Clone + use<> {
        let (conditions, stage) = (self.conditions.clone(), self.stage.subscribe());
        move || {
            let unmet =
                conditions.iter().filter(|(_, holds)| !holds()).map(|(text, _)| text.clone());
            unmet
                .chain((*stage.borrow() != Stage::Serving).then(|| "draining".to_owned()))
                .collect()
        }
    }
}

/// The name of this pod or machine.
pub fn host_name() -> String {
    let name =
        std::env::var("HOSTNAME").or_else(|_| std::fs::read_to_string("/proc/sys/kernel/hostname"));
    name.map_or("unnamed".into(), |name| name.trim().into())
}

/// SIGTERM and SIGINT, which no longer end the process by themselves.
pub struct Signals([Signal; 2]);

impl Signals {
    /// Starts to catch them.
    pub fn listen() -> std::io::Result<Self> {
        Ok(Self([signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?]))
    }

    /// Waits for either.
    pub async fn next(&mut self) {
        let [first, second] = &mut self.0;
        tokio::select! {
            _ = first.recv() => {}
            _ = second.recv() => {}
        }
    }
}
