//! One operator leads: the one that holds the namespace's Lease.
//!
//! It is not kube-lease-manager, whose leader stays one while it is cut off from the API server,
//! and would keep the replicas from hearing its successor. Only this process's own clock is trusted.

use std::time::Duration;

use k8s_openapi::api::coordination::v1::{Lease, LeaseSpec};
use k8s_openapi::apimachinery::pkg::apis::meta::v1::MicroTime;
use k8s_openapi::jiff::Timestamp;
use kube::api::{ObjectMeta, PostParams};
use kube::{Api, Client};
use tokio::time::{Instant, sleep, timeout};

use crate::described;

pub(crate) const LEASE: &str = "mayday-operator";
/// A lease that has not changed for this long may be taken.
const TERM: Duration = Duration::from_secs(15);
/// A leader that cannot renew for this long stops, well before another can start.
const RENEW_LIMIT: Duration = Duration::from_secs(10);
const TRY_EVERY: Duration = Duration::from_secs(1);
const REQUEST_LIMIT: Duration = Duration::from_secs(3);

pub(crate) struct Election {
    leases: Api<Lease>,
    name: String,
    /// The lease as it was last seen, and since when it has been so.
    seen: Option<(Lease, Instant)>,
    is_failing: bool,
}

impl Election {
    pub(crate) fn new(client: &Client, name: &str) -> Self {
        let leases = Api::default_namespaced(client.clone());
        Self { leases, name: name.into(), seen: None, is_failing: false }
    }

    pub(crate) async fn win(&mut self) {
        while self.claim().await != Some(true) {
            sleep(TRY_EVERY).await;
        }
    }

    /// Returns when the lease is lost, or may soon be.
    pub(crate) async fn hold(&mut self) {
        loop {
            let renewed = async {
                loop {
                    sleep(TRY_EVERY).await;
                    if let Some(is_held) = self.claim().await {
                        return is_held;
                    }
                }
            };
            if timeout(RENEW_LIMIT, renewed).await != Ok(true) {
                return;
            }
        }
    }

    /// Spares the next leader the wait.
    pub(crate) async fn resign(self) {
        let resign = async {
            let mut lease = self.leases.get(LEASE).await.ok()?;
            lease.spec.as_mut()?.holder_identity.take_if(|holder| *holder == self.name)?;
            self.leases.replace(LEASE, &PostParams::default(), &lease).await.ok()
        };
        let _ = timeout(REQUEST_LIMIT, resign).await;
    }

    /// Takes or renews the lease, unless another holds it. `None` if that cannot be told.
    async fn claim(&mut self) -> Option<bool> {
        let result = match timeout(REQUEST_LIMIT, self.try_claim()).await {
            Ok(Err(kube::Error::Api(status))) if status.code == 409 => return None,
            Ok(result) => result.map_err(described),
            Err(_) => Err("the API server does not answer".into()),
        };
        match (&result, std::mem::replace(&mut self.is_failing, result.is_err())) {
            (Err(error), false) => tracing::warn!(error, "cannot use the lease; trying again"),
            (Ok(_), true) => tracing::info!("the lease can be used again"),
            _ => {}
        }
        result.ok()
    }

    async fn try_claim(&mut self) -> kube::Result<bool> {
        let Some(found) = self.leases.get_opt(LEASE).await? else {
            let metadata = ObjectMeta { name: Some(LEASE.into()), ..ObjectMeta::default() };
            let lease = self.held(Lease { metadata, spec: None });
            return self.leases.create(&PostParams::default(), &lease).await.map(|_| true);
        };
        self.seen.take_if(|(lease, _)| *lease != found);
        let (_, since) = self.seen.get_or_insert_with(|| (found.clone(), Instant::now()));
        let holder = found.spec.as_ref().and_then(|spec| spec.holder_identity.as_deref());
        if holder.is_some_and(|it| !it.is_empty() && it != self.name) && since.elapsed() < TERM {
            return Ok(false);
        }
        // It has the resourceVersion that was read, so of two that try, one fails.
        self.leases.replace(LEASE, &PostParams::default(), &self.held(found)).await.map(|_| true)
    }

    fn held(&self, mut lease: Lease) -> Lease {
        let (spec, now) = (lease.spec.get_or_insert_with(LeaseSpec::default), Timestamp::now());
        if spec.holder_identity.replace(self.name.clone()).as_ref() != Some(&self.name) {
            spec.acquire_time = Some(MicroTime(now));
        }
        spec.renew_time = Some(MicroTime(now));
        spec.lease_duration_seconds = Some(TERM.as_secs() as i32);
        lease
    }
}
