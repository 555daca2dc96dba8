//! The replicas that follow this operator, and what each has been told.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::time::Duration;

use mayday_proto::instruction::Kind;
use mayday_proto::operator_server::{Operator, OperatorServer};
use mayday_proto::{Fault, Instruction, Revision, Standing};
use mayday_runtime::service;
use tokio::sync::{mpsc, watch};
use tokio::time::timeout;
use tokio_stream::wrappers::ReceiverStream;
use tonic::service::Routes;
use tonic::{Request, Response, Status, Streaming};

const MAX_REPLICAS: usize = 4096;
/// Instructions waiting for one replica. One that lets more pile up is dropped, and dials again.
const QUEUE: usize = 16;
/// For an LRF's answer to a check. Past it, each LRF still refuses what does not fit.
const CHECK_LIMIT: Duration = Duration::from_secs(10);

pub(crate) type ReplicaId = u64;

pub(crate) struct Replica {
    pub(crate) standing: Standing,
    address: SocketAddr,
    instructions: mpsc::Sender<Result<Instruction, Status>>,
    told: u64,
}

#[derive(Default)]
pub(crate) struct Roll {
    /// The longest-serving first.
    pub(crate) replicas: BTreeMap<ReplicaId, Replica>,
    joined: ReplicaId,
    /// What a replica that joins is to run. `None` unless this operator leads.
    live: Option<Revision>,
}

/// Clones share it.
#[derive(Clone, Default)]
pub(crate) struct Fleet(pub(crate) watch::Sender<Roll>);

impl Fleet {
    pub(crate) fn add_to(&self, routes: Routes) -> Routes {
        routes.add_service(OperatorServer::new(self.clone()))
    }

    /// Has every replica run `revision`, and every one that joins.
    pub(crate) fn publish(&self, revision: &Revision) {
        self.0.send_modify(|roll| {
            roll.live = Some(revision.clone());
            roll.replicas.retain(|_, replica| replica.tell(Kind::Run(revision.clone())));
        });
    }

    /// Gives some replicas a `trial`, or without one puts them back on what the others run.
    pub(crate) fn assign(&self, ids: &[ReplicaId], trial: Option<&Revision>) {
        self.0.send_modify(|roll| {
            let kind = trial.cloned().map(Kind::Trial).or(roll.live.clone().map(Kind::Run));
            kind.into_iter().for_each(|kind| roll.tell(ids, &kind));
        });
    }

    /// Why no LRF could take `revision`. Nothing if one could, or if none can tell.
    pub(crate) async fn check(&self, revision: &Revision) -> Vec<Fault> {
        let mut judges = Vec::new();
        self.0.send_modify(|roll| {
            judges.extend(roll.judges().map(|(id, _)| id));
            roll.tell(&judges, &Kind::Check(revision.clone()));
        });
        let (mut roll, mut found) = (self.0.subscribe(), Vec::new());
        let is_decided = |roll: &Roll| {
            let present = || judges.iter().filter_map(|id| roll.replicas.get(id));
            let answers = present().filter(|it| it.is_done()).map(|it| &it.standing.faults);
            let mildest = answers.min_by_key(|faults| faults.len());
            found = mildest.cloned().unwrap_or_default();
            mildest.is_some_and(Vec::is_empty) || present().all(Replica::is_done)
        };
        let _ = timeout(CHECK_LIMIT, roll.wait_for(is_decided)).await;
        found
    }

    /// Returns once the replicas are as `is_so` wants them.
    pub(crate) async fn until(&self, is_so: impl FnMut(&Roll) -> bool) {
        let _ = self.0.subscribe().wait_for(is_so).await;
    }

    /// Ends every stream, so that the replicas know that nobody here leads.
    pub(crate) fn dismiss(&self) {
        self.0.send_modify(|roll| (roll.live, roll.replicas) = Default::default());
    }
}

impl Roll {
    pub(crate) fn of(&self, service: &str) -> impl Iterator<Item = (ReplicaId, &Replica)> {
        let all = self.replicas.iter().map(|(id, replica)| (*id, replica));
        all.filter(move |(_, replica)| replica.standing.service == service)
    }

    /// Changes whenever a check might come out differently.
    pub(crate) fn geographies(&self) -> Vec<(ReplicaId, u64)> {
        self.judges().map(|(id, replica)| (id, replica.standing.imports)).collect()
    }

    fn judges(&self) -> impl Iterator<Item = (ReplicaId, &Replica)> {
        self.of(service::LRF).filter(|(_, replica)| replica.standing.is_whole)
    }

    fn tell(&mut self, ids: &[ReplicaId], kind: &Kind) {
        self.replicas.retain(|id, replica| !ids.contains(id) || replica.tell(kind.clone()));
    }
}

impl Replica {
    /// Whether it has carried out all that it was told.
    pub(crate) fn is_done(&self) -> bool {
        self.standing.done >= self.told
    }

    /// Where this very replica takes calls from phones.
    pub(crate) fn sip(&self) -> Option<SocketAddr> {
        let bound: SocketAddr = self.standing.sip.parse().ok()?;
        let ip = if bound.ip().is_unspecified() { self.address.ip() } else { bound.ip() };
        Some(SocketAddr::new(ip, bound.port()))
    }

    fn tell(&mut self, kind: Kind) -> bool {
        self.told += 1;
        self.instructions.try_send(Ok(Instruction { id: self.told, kind: Some(kind) })).is_ok()
    }
}

#[tonic::async_trait]
impl Operator for Fleet {
    type FollowStream = ReceiverStream<Result<Instruction, Status>>;

    async fn follow(
        &self,
        request: Request<Streaming<Standing>>,
    ) -> Result<Response<Self::FollowStream>, Status> {
        let address = request.remote_addr().ok_or_else(|| Status::internal("no peer address"))?;
        if self.0.borrow().replicas.len() >= MAX_REPLICAS {
            return Err(Status::resource_exhausted(format!("{MAX_REPLICAS} replicas follow")));
        }
        let (fleet, mut reports) = (self.0.clone(), request.into_inner());
        let (instructions, queue) = mpsc::channel(QUEUE);
        tokio::spawn(async move {
            let Ok(Some(standing)) = reports.message().await else { return };
            let (mut replica, mut id) = (Replica { standing, address, instructions, told: 0 }, 0);
            fleet.send_modify(|roll| {
                roll.live.iter().for_each(|live| _ = replica.tell(Kind::Run(live.clone())));
                roll.joined += 1;
                id = roll.joined;
                roll.replicas.insert(id, replica);
            });
            while let Ok(Some(standing)) = reports.message().await {
                fleet.send_modify(|roll| {
                    _ = roll.replicas.entry(id).and_modify(|it| it.standing = standing)
                });
            }
            fleet.send_modify(|roll| _ = roll.replicas.remove(&id));
        });
        Ok(Response::new(ReceiverStream::new(queue)))
    }
}
