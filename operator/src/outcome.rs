//! What has become of the resources, and how each one's status says so.

use std::collections::BTreeMap;
use std::sync::Arc;

use k8s_openapi::jiff::Timestamp;
use mayday_proto::Standing;
use mayday_region::{Object, ResourceKind};
use serde::{Deserialize, Serialize};

use crate::resources::{Held, Key, Objects, RETRY};

/// Of one message. An Event's may have 1 kB.
const MAX_MESSAGE_BYTES: usize = 1000;

const LIVE: &str = "It is in the live version.";

/// What is wrong, by the [`Object::label`] of its resource.
pub(crate) type Faults = BTreeMap<String, Vec<String>>;

/// A revision that every replica is to run.
pub(crate) struct Live {
    pub(crate) version: u64,
    pub(crate) objects: Objects,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum State {
    Live,
    Invalid(Faults),
    Staging(String),
    RolledBack(String),
    NotStored(String),
}

pub(crate) struct Outcome {
    /// The resources that the state speaks of.
    pub(crate) judged: Objects,
    pub(crate) live: Option<Arc<Live>>,
    pub(crate) state: State,
}

/// What the operator has made of the resource.
#[derive(Clone, Debug, Default, PartialEq, Deserialize, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "camelCase", default)]
pub(crate) struct Status {
    /// The generation that the conditions speak of.
    observed_generation: i64,
    /// `Ready`, and for the policy also `RolledOut`.
    conditions: Vec<Condition>,
    /// For the policy: the revision that every replica is to run.
    version: Option<u64>,
    /// For the policy: the replicas that follow the operator.
    replicas: Option<usize>,
    /// For the policy: those that run that revision.
    updated_replicas: Option<usize>,
}

#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "camelCase")]
struct Condition {
    r#type: String,
    status: String,
    reason: String,
    message: String,
    observed_generation: i64,
    last_transition_time: String,
}

/// A condition's type, whether it holds, its reason and its message.
type Finding = (&'static str, bool, &'static str, String);

impl Outcome {
    /// The status that `held` should have. `None` if it has changed since it was judged.
    pub(crate) fn status(&self, key: &Key, held: &Held, replicas: &[Standing]) -> Option<Status> {
        let object = self.judged.get(key).filter(|judged| **judged == held.object)?;
        let is_live = self.live.as_ref().is_some_and(|live| live.objects.get(key) == Some(object));
        let is_policy = object.kind == ResourceKind::EmergencyPolicy;
        let (reason, message) = match (self.own_faults(object), &self.state) {
            (Some(message), _) => ("Invalid", message),
            _ if is_policy => self.summary(),
            _ if is_live => ("Live", LIVE.into()),
            // These stay the same, so that the next slip does not rewrite thousands of them.
            (_, State::Invalid(_)) => {
                ("RegionInvalid", "See the EmergencyPolicy, or the Events.".into())
            }
            _ => (self.summary().0, "See the EmergencyPolicy.".into()),
        };
        let mut findings = vec![("Ready", reason == "Live", reason, message)];
        let mut status = Status { observed_generation: held.generation, ..Status::default() };
        if is_policy {
            let version = self.live.as_ref().map(|live| live.version);
            let updated = replicas.iter().filter(|it| Some(it.version) == version).count();
            (status.version, status.replicas) = (version, Some(replicas.len()));
            status.updated_replicas = Some(updated);
            findings.push(self.rollout(version, replicas));
        }
        status.conditions = findings.into_iter().map(|finding| condition(finding, held)).collect();
        Some(status)
    }

    /// The reason and the message for the region as a whole.
    pub(crate) fn summary(&self) -> (&'static str, String) {
        let (reason, cause) = match &self.state {
            State::Live => return ("Live", LIVE.into()),
            State::Staging(step) => ("Staging", step.clone()),
            State::Invalid(faults) => {
                let all = faults.iter().flat_map(|(label, causes)| {
                    causes.iter().map(move |cause| format!("{label}: {cause}"))
                });
                ("RegionInvalid", listed(all))
            }
            State::RolledBack(cause) => {
                ("RolledBack", format!("To try again, change the annotation {RETRY}. {cause}"))
            }
            State::NotStored(cause) => ("NotStored", cause.clone()),
        };
        (reason, self.with_effect(&cause))
    }

    pub(crate) fn own_faults(&self, object: &Object) -> Option<String> {
        let State::Invalid(faults) = &self.state else { return None };
        Some(self.with_effect(&listed(faults.get(&object.label())?.iter().cloned())))
    }

    fn with_effect(&self, cause: &str) -> String {
        clipped(match &self.live {
            Some(live) => format!("Version {} stays live. {cause}", live.version),
            None => format!("No version is live yet. {cause}"),
        })
    }

    fn rollout(&self, version: Option<u64>, replicas: &[Standing]) -> Finding {
        let is_behind = |it: &&Standing| Some(it.version) != version || !it.flaw.is_empty();
        let lag = |it: &Standing| match it.flaw.as_str() {
            "" => format!("{} runs version {}", it.name, it.version),
            flaw => format!("{} runs version {}: {flaw}", it.name, it.version),
        };
        let behind = clipped(listed(replicas.iter().filter(is_behind).map(lag)));
        let (holds, reason, message) = match &self.state {
            _ if replicas.is_empty() => (false, "NoReplicas", "No replica follows the operator."),
            _ if !behind.is_empty() => (false, "Behind", behind.as_str()),
            State::Live => (true, "RolledOut", "Every replica runs the live version."),
            _ => (false, "NotReady", "The latest change is not live."),
        };
        ("RolledOut", holds, reason, message.into())
    }
}

fn condition((kind, holds, reason, message): Finding, held: &Held) -> Condition {
    let status = if holds { "True" } else { "False" };
    let unchanged =
        held.status.conditions.iter().find(|it| it.r#type == kind && it.status == status);
    let now = || format!("{:.0}", Timestamp::now());
    Condition {
        r#type: kind.into(),
        status: status.into(),
        reason: reason.into(),
        message,
        observed_generation: held.generation,
        last_transition_time: unchanged.map_or_else(now, |it| it.last_transition_time.clone()),
    }
}

fn listed(mut lines: impl Iterator<Item = String>) -> String {
    let first: Vec<_> = lines.by_ref().take(5).collect();
    match lines.count() {
        0 => first.join("\n"),
        more => format!("{}\nand {more} more", first.join("\n")),
    }
}

fn clipped(mut message: String) -> String {
    if message.len() > MAX_MESSAGE_BYTES {
        message.truncate(message.floor_char_boundary(MAX_MESSAGE_BYTES));
        message += "...";
    }
    message
}
