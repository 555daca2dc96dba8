//! Asks the LRF, on one stream to each of its replicas.

use std::collections::HashMap;
use std::net::SocketAddr;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use mayday_proto::lrf_client::LrfClient;
use mayday_proto::lrf_reply::Answer;
use mayday_proto::lrf_request::Query;
use mayday_proto::{LrfRequest, RouteQuery, Routing};
use mayday_runtime::{Process, service};
use mayday_transport::grpc::{self, Target};
use tokio::sync::{mpsc, oneshot};
use tokio::time::{Instant, timeout_at};
use tokio_stream::wrappers::ReceiverStream;
use tonic::Status;
use tonic::transport::Channel;

/// Queries waiting to be written to one replica. With its queue full, a replica is passed over.
const QUEUE: usize = 8192;
/// An E-CSCF with no LRF still delivers calls, so it waits only this long for one to be ready.
const START_PATIENCE: Duration = Duration::from_secs(3);

/// The LRF's replicas.
#[derive(Default)]
pub(crate) struct Lrfs {
    replicas: Mutex<Vec<Arc<Replica>>>,
    next_id: AtomicU64,
    has_linked: AtomicBool,
}

struct Replica {
    requests: mpsc::Sender<LrfRequest>,
    /// A query leaves this when it is answered or its time is up.
    waiting: Mutex<HashMap<u64, oneshot::Sender<Answer>>>,
}

impl Lrfs {
    /// Keeps a stream open to every replica at `targets`.
    pub(crate) fn follow(targets: Vec<Target>, process: &mut Process) -> Arc<Self> {
        let lrfs = Arc::new(Self::default());
        for target in targets {
            let lrfs = Arc::clone(&lrfs);
            let session = move |channel, address| Arc::clone(&lrfs).converse(channel, address);
            process.spawn("the LRF client", async {
                grpc::follow(target, session).await;
                Ok(())
            });
        }
        let (shared, started) = (Arc::clone(&lrfs), Instant::now());
        process.ready_when(
            format!("{} has not reached any {}", service::ECSCF, service::LRF),
            move || shared.has_linked.load(Ordering::Relaxed) || started.elapsed() > START_PATIENCE,
        );
        lrfs
    }

    /// Takes the replicas in rotation. One that is silent for half of the time left is passed over.
    pub(crate) fn route(
        &self,
        query: RouteQuery,
        limit: Duration,
    ) -> impl Future<Output = Option<Routing>> + use<> {
        let id = self.next_id.fetch_add(1, Ordering::Relaxed);
        let mut replicas = lock(&self.replicas).clone();
        let first = (id as usize).checked_rem(replicas.len()).unwrap_or(0);
        replicas.rotate_left(first);
        let deadline = Instant::now() + limit;
        async move {
            while let Some(replica) = replicas.pop() {
                let left = deadline.saturating_duration_since(Instant::now());
                let until = if replicas.is_empty() { deadline } else { deadline - left / 2 };
                let answer = replica.ask(id, Query::Route(query.clone()), until).await;
                if let Some(Answer::Routing(routing)) = answer {
                    return Some(routing);
                }
            }
            None
        }
    }

    async fn converse(
        self: Arc<Self>,
        channel: Channel,
        address: SocketAddr,
    ) -> Result<(), Status> {
        let (requests, queue) = mpsc::channel(QUEUE);
        let mut replies =
            LrfClient::new(channel).consult(ReceiverStream::new(queue)).await?.into_inner();
        let replica = Arc::new(Replica { requests, waiting: Mutex::default() });
        lock(&self.replicas).push(Arc::clone(&replica));
        self.has_linked.store(true, Ordering::Relaxed);
        tracing::info!(service = service::ECSCF, peer = service::LRF, %address, "link up");

        while let Ok(Some(reply)) = replies.message().await {
            if let (Some(waiter), Some(answer)) =
                (lock(&replica.waiting).remove(&reply.id), reply.answer)
            {
                let _ = waiter.send(answer);
            }
        }
        lock(&self.replicas).retain(|other| !Arc::ptr_eq(other, &replica));
        lock(&replica.waiting).clear();
        tracing::warn!(service = service::ECSCF, peer = service::LRF, %address, "link down");
        Ok(())
    }
}

impl Replica {
    async fn ask(&self, id: u64, query: Query, until: Instant) -> Option<Answer> {
        let place = self.requests.try_reserve().ok()?;
        let (waiter, answer) = oneshot::channel();
        lock(&self.waiting).insert(id, waiter);
        place.send(LrfRequest { id, query: Some(query) });
        let answer = timeout_at(until, answer).await;
        lock(&self.waiting).remove(&id);
        answer.ok()?.ok()
    }
}

/// Nothing panics while it holds one of these locks.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
