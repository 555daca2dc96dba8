//! The namespace's resources, as the API server last told of them.
//!
//! They are read as plain JSON, so that no wrong value can stop the watch.

use std::collections::{BTreeMap, BTreeSet};
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use futures_util::StreamExt;
use futures_util::future::join_all;
use kube::api::{ApiResource, DynamicObject, GroupVersionKind};
use kube::runtime::watcher::{self, Event, watcher};
use kube::{Api, Client, ResourceExt};
use mayday_region::{Object, ResourceKind};
use tokio::sync::watch;
use tokio::time::{sleep, timeout};

use crate::outcome::Status;

/// Changing this annotation of a resource counts as an edit, so a trial that failed is run again.
pub(crate) const RETRY: &str = "mayday.sos/retry";
/// `kubectl apply` writes one resource after another. Edits with less between them are one change.
const QUIET: Duration = Duration::from_millis(250);
const LONGEST_CHANGE: Duration = Duration::from_secs(1);
const WATCH_AGAIN_AFTER: Duration = Duration::from_secs(1);

pub(crate) type Key = (ResourceKind, String);
/// The policy comes first.
pub(crate) type Objects = BTreeMap<Key, Arc<Object>>;

pub(crate) struct Held {
    pub(crate) object: Arc<Object>,
    pub(crate) uid: Option<String>,
    pub(crate) generation: i64,
    pub(crate) status: Status,
    retry: Option<String>,
}

#[derive(Default)]
pub(crate) struct Cache {
    pub(crate) held: BTreeMap<Key, Held>,
    /// The kinds that have been listed whole.
    listed: BTreeSet<ResourceKind>,
    /// Goes up with every change but one to a status.
    edits: u64,
}

#[derive(Default)]
pub(crate) struct Resources(pub(crate) watch::Sender<Cache>);

impl Resources {
    /// Keeps the cache current, for ever.
    pub(crate) async fn watch(&self, client: &Client) {
        join_all(ResourceKind::ALL.iter().map(|kind| self.watch_kind(client, *kind))).await;
    }

    /// All of them, once they are listed and at rest, and the count of edits so far.
    pub(crate) async fn settled(&self) -> (Objects, u64) {
        let is_listed = |cache: &Cache| cache.listed.len() == ResourceKind::ALL.len();
        let _ = self.0.subscribe().wait_for(is_listed).await;
        let edits = || self.0.borrow().edits;
        let rest = async { while timeout(QUIET, self.edited_since(edits())).await.is_ok() {} };
        let _ = timeout(LONGEST_CHANGE, rest).await;
        let cache = self.0.borrow();
        let objects = cache.held.iter().map(|(key, held)| (key.clone(), Arc::clone(&held.object)));
        (objects.collect(), cache.edits)
    }

    pub(crate) async fn edited_since(&self, edits: u64) {
        let _ = self.0.subscribe().wait_for(|cache| cache.edits != edits).await;
    }

    async fn watch_kind(&self, client: &Client, kind: ResourceKind) {
        let mut events = pin!(watcher(api(client, kind), watcher::Config::default()));
        let (mut listed, mut is_failing) = (Vec::new(), false);
        while let Some(event) = events.next().await {
            let was_failing = is_failing;
            is_failing = event.is_err() || was_failing && matches!(event, Ok(Event::Init));
            match event {
                Ok(Event::Init) => listed.clear(),
                Ok(Event::InitApply(found)) => listed.push(found),
                Ok(Event::InitDone) => {
                    self.0.send_modify(|cache| cache.relist(kind, std::mem::take(&mut listed)));
                }
                Ok(Event::Apply(found)) => self.0.send_modify(|cache| cache.put(kind, found)),
                Ok(Event::Delete(gone)) => self.0.send_modify(|cache| {
                    cache.edits += u64::from(cache.held.remove(&(kind, gone.name_any())).is_some());
                }),
                Err(error) => {
                    if !was_failing {
                        tracing::warn!(kind = kind.name(), %error, "cannot watch; trying again");
                    }
                    sleep(WATCH_AGAIN_AFTER).await;
                }
            }
        }
    }
}

impl Cache {
    fn relist(&mut self, kind: ResourceKind, all: Vec<DynamicObject>) {
        let (names, before) =
            (all.iter().map(|it| it.name_any()).collect::<BTreeSet<_>>(), self.held.len());
        self.held.retain(|(other, name), _| *other != kind || names.contains(name));
        self.edits += u64::from(self.held.len() != before);
        all.into_iter().for_each(|found| self.put(kind, found));
        self.listed.insert(kind);
    }

    fn put(&mut self, kind: ResourceKind, mut found: DynamicObject) {
        let mut part = |name| found.data.get_mut(name).map(std::mem::take).unwrap_or_default();
        let (spec, status) = (part("spec"), serde_json::from_value(part("status")));
        let (key, retry) = ((kind, found.name_any()), found.annotations().get(RETRY).cloned());
        let object = match self.held.get(&key) {
            Some(held) if held.object.spec == spec && held.retry == retry => {
                Arc::clone(&held.object)
            }
            _ => {
                self.edits += 1;
                Arc::new(Object { kind, name: found.name_any(), spec })
            }
        };
        let (uid, generation) = (found.uid(), found.metadata.generation.unwrap_or_default());
        self.held.insert(
            key,
            Held { object, uid, generation, status: status.unwrap_or_default(), retry },
        );
    }
}

pub(crate) fn api(client: &Client, kind: ResourceKind) -> Api<DynamicObject> {
    Api::default_namespaced_with(client.clone(), &names(kind))
}

/// Its group, version and plural.
pub(crate) fn names(kind: ResourceKind) -> ApiResource {
    let (group, version) = ResourceKind::API_VERSION.split_once('/').unwrap_or_default();
    ApiResource::from_gvk(&GroupVersionKind::gvk(group, version, kind.name()))
}
