//! Does what the leading operator says, and asks the other replicas while there is none.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::join_all;
use mayday_proto::instruction::Kind;
use mayday_proto::operator_client::OperatorClient;
use mayday_proto::{Fault, Revision, Standing};
use mayday_region::{Object, Problems, Snapshot};
use mayday_transport::grpc::{self, Target};
use tokio::runtime::Runtime;
use tokio::sync::{Mutex, mpsc, watch};
use tokio::task::spawn_blocking;
use tokio::time::sleep;
use tokio_stream::wrappers::ReceiverStream;
use tonic::Status;
use tonic::transport::Channel;

use super::Lender;
use super::borrower::Borrower;
use super::keeper::Keeper;

/// How many lenders are asked, and how often, by a replica that has no revision at all.
const WITH_NONE: (usize, Duration) = (16, Duration::from_secs(1));
/// The same for one that may only have missed the last.
const WITH_ONE: (usize, Duration) = (2, Duration::from_secs(5));
/// Of one check.
const MAX_FAULTS: usize = 1000;

/// It has a thread of its own, and reads revisions on others, so that pings are still answered.
pub(crate) struct Follower {
    operators: Vec<Target>,
    runtime: Runtime,
    replica: Arc<Replica>,
}

struct Replica {
    borrower: Borrower,
    keeper: Keeper,
    lender: Lender,
    standing: watch::Sender<Standing>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    /// The operator that last said what to run, while its stream lasts.
    leader: Option<SocketAddr>,
    /// What the keeper was last given.
    taken: Option<Revision>,
}

impl Follower {
    /// Borrows a first revision, if anyone has one. It blocks.
    pub(super) fn new(
        operators: &[Target],
        borrower: Borrower,
        keeper: Keeper,
        lender: Lender,
        standing: watch::Sender<Standing>,
    ) -> std::io::Result<Self> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let replica = Replica { borrower, keeper, lender, standing, state: Mutex::default() };
        runtime.block_on(replica.borrow());
        if replica.lender.revision().is_none() {
            tracing::warn!("no operator or peer has a revision; the folder stands in");
        }
        Ok(Self { operators: operators.into(), runtime, replica: replica.into() })
    }

    /// Follows from now on, as a replica of `service` that takes calls from phones at `sip`.
    pub(crate) fn start(self, service: &str, sip: Option<SocketAddr>) -> std::io::Result<()> {
        let Self { operators, runtime, replica } = self;
        replica.standing.send_modify(|standing| {
            (standing.service, standing.name) = (service.into(), crate::host_name());
            standing.sip = sip.map(|address| address.to_string()).unwrap_or_default();
        });
        let follow = |target| {
            let (replica, security) = (Arc::clone(&replica), replica.borrower.security.clone());
            grpc::follow(target, security, move |channel, at| {
                Arc::clone(&replica).obey(channel, at)
            })
        };
        let following = join_all(operators.into_iter().map(follow));
        let borrowing = async move {
            loop {
                sleep(replica.appetite().1).await;
                replica.borrow().await;
            }
        };
        let both = move || runtime.block_on(async { tokio::join!(following, borrowing) });
        std::thread::Builder::new().name("follow".into()).spawn::<_, (_, ())>(both).map(drop)
    }
}

impl Replica {
    async fn obey(self: Arc<Self>, channel: Channel, operator: SocketAddr) -> Result<(), Status> {
        let result = self.converse(channel, operator).await;
        let mut state = self.state.lock().await;
        if state.leader.take_if(|leader| *leader == operator).is_some() {
            tracing::warn!(address = %operator, "lost the operator");
            // Nobody is left to judge a trial.
            if let Some(revision) = self.lender.revision() {
                self.take(&mut state, revision).await;
            }
            return Ok(());
        }
        result
    }

    async fn converse(&self, channel: Channel, operator: SocketAddr) -> Result<(), Status> {
        let (reports, queue) = mpsc::channel(1);
        let mut client =
            OperatorClient::new(channel).max_decoding_message_size(Revision::MAX_MESSAGE);
        let mut instructions = client.follow(ReceiverStream::new(queue)).await?.into_inner();
        let (mut standing, mut done, mut faults) = (self.standing.subscribe(), 0, Vec::new());
        loop {
            let report =
                Standing { done, faults: faults.clone(), ..standing.borrow_and_update().clone() };
            reports.send(report).await.map_err(|_| Status::cancelled("the stream has ended"))?;
            let instruction = tokio::select! {
                instruction = instructions.message() => instruction?,
                Ok(()) = standing.changed() => continue,
            };
            let Some(instruction) = instruction else { return Ok(()) };
            (done, faults) = (instruction.id, Vec::new());
            let is_trial = matches!(instruction.kind, Some(Kind::Trial(_)));
            match instruction.kind {
                Some(Kind::Run(revision) | Kind::Trial(revision)) => {
                    let mut state = self.state.lock().await;
                    if state.leader.replace(operator) != Some(operator) {
                        tracing::info!(address = %operator, "following the operator");
                    }
                    if self.take(&mut state, revision.clone()).await && !is_trial {
                        self.lender.lend(revision);
                    }
                }
                Some(Kind::Check(revision)) => faults = self.check(revision).await,
                None => {}
            }
        }
    }

    async fn borrow(&self) {
        if self.state.lock().await.leader.is_some() {
            return;
        }
        let own = || self.lender.revision().map_or(0, |revision| revision.version);
        let Some(revision) = self.borrower.revision(own(), self.appetite().0).await else { return };
        let mut state = self.state.lock().await;
        let is_wanted = state.leader.is_none() && state.taken.as_ref() != Some(&revision);
        if is_wanted && revision.version > own() && self.take(&mut state, revision.clone()).await {
            self.lender.lend(revision);
        }
    }

    fn appetite(&self) -> (usize, Duration) {
        if self.lender.revision().is_some() { WITH_ONE } else { WITH_NONE }
    }

    /// `false` if this release cannot read it.
    async fn take(&self, state: &mut State, revision: Revision) -> bool {
        if state.taken.as_ref() == Some(&revision)
            && self.standing.borrow().version == revision.version
        {
            return true;
        }
        state.taken = Some(revision.clone());
        let keeper = self.keeper.clone();
        let has_none = self.lender.revision().is_none();
        let taken = spawn_blocking(move || {
            let resources = read(&revision);
            let mut is_read = resources.is_ok();
            // After a rollback, most of the region is far better than the folder that stands in.
            if !is_read
                && has_none
                && let Ok(objects) = Object::unpack(&revision.resources)
                && let Ok(most) = Snapshot::from_later_objects(&objects, revision.version)
            {
                keeper.take(Ok(most));
                is_read = true;
            }
            keeper.take(resources);
            is_read
        });
        taken.await.unwrap_or(false)
    }

    async fn check(&self, revision: Revision) -> Vec<Fault> {
        let keeper = self.keeper.clone();
        let check = move || {
            let resources = read(&revision)?;
            keeper.pairing(|pairing| pairing.check(&resources)).unwrap_or(Ok(()))
        };
        let Ok(Err(problems)) = spawn_blocking(check).await else { return Vec::new() };
        let fault = |(resource, cause): (&str, &str)| Fault {
            resource: resource.into(),
            cause: cause.into(),
        };
        problems.causes().take(MAX_FAULTS).map(fault).collect()
    }
}

fn read(revision: &Revision) -> Result<Snapshot, Problems> {
    Snapshot::from_objects(&Object::unpack(&revision.resources)?, revision.version)
}
