//! Writes each resource's status, apart from publishing, so that thousands of them hold up nothing.

use std::sync::Arc;
use std::time::Duration;

use futures_util::{StreamExt, stream};
use kube::Client;
use kube::api::{Patch, PatchParams};
use serde_json::json;
use tokio::sync::watch;
use tokio::time::sleep;

use crate::described;
use crate::fleet::Fleet;
use crate::outcome::{Outcome, Status};
use crate::resources::{Key, Resources, api};

/// Writes before the policy's status is looked at again, and at one time.
const BATCH: usize = 128;
const IN_FLIGHT: usize = 8;
/// Lets the replicas' reports of one revision gather.
const PAUSE: Duration = Duration::from_millis(100);
const PAUSE_AFTER_FAILURE: Duration = Duration::from_secs(2);

/// Makes every status what it should be, for ever.
pub(crate) async fn keep(
    client: &Client,
    resources: &Resources,
    fleet: &Fleet,
    mut outcome: watch::Receiver<Option<Arc<Outcome>>>,
) {
    let (mut cache, mut roll) = (resources.0.subscribe(), fleet.0.subscribe());
    loop {
        let due: Vec<_> = {
            let (outcome, cache) = (outcome.borrow_and_update(), cache.borrow_and_update());
            let roll = roll.borrow_and_update();
            let replicas: Vec<_> = roll.replicas.values().map(|it| it.standing.clone()).collect();
            let due = cache.held.iter().filter_map(|(key, held)| {
                let status = outcome.as_ref()?.status(key, held, &replicas)?;
                (status != held.status).then(|| (key.clone(), status))
            });
            due.take(BATCH).collect()
        };
        if due.is_empty() {
            tokio::select! {
                _ = outcome.changed() => {}
                _ = cache.changed() => {}
                _ = roll.changed() => {}
            }
            sleep(PAUSE).await;
            continue;
        }
        let writes = stream::iter(due).map(|(key, status)| write(client, resources, key, status));
        let results: Vec<_> = writes.buffer_unordered(IN_FLIGHT).collect().await;
        if let Some(error) = results.into_iter().find_map(Result::err) {
            tracing::warn!(error = described(error), "cannot write a status; trying again");
            sleep(PAUSE_AFTER_FAILURE).await;
        }
    }
}

async fn write(
    client: &Client,
    resources: &Resources,
    key: Key,
    status: Status,
) -> kube::Result<()> {
    let patch = Patch::Merge(json!({"status": status}));
    match api(client, key.0).patch_status(&key.1, &PatchParams::default(), &patch).await {
        // It has been deleted, as the watch is about to say.
        Err(kube::Error::Api(error)) if error.code == 404 => {}
        result => drop(result?),
    }
    // The watch says the same a moment later, and till then it must not be written again.
    resources.0.send_modify(|cache| _ = cache.held.entry(key).and_modify(|it| it.status = status));
    Ok(())
}
