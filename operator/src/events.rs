//! Tells of each outcome in the log, and in Events on the resources that it concerns.

use k8s_openapi::api::core::v1::{Event, EventSource, ObjectReference};
use k8s_openapi::apimachinery::pkg::apis::meta::v1::Time;
use k8s_openapi::jiff::Timestamp;
use kube::api::{ObjectMeta, PostParams};
use kube::{Api, Client};
use mayday_region::ResourceKind;

use crate::described;
use crate::election::LEASE;
use crate::outcome::{Outcome, State};
use crate::resources::{Key, Resources};

/// The resources that get an Event of their own for one outcome. All get their condition.
const MAX_BLAMED: usize = 10;

pub(crate) struct Events {
    events: Api<Event>,
    namespace: String,
    operator: String,
}

impl Events {
    pub(crate) fn new(client: &Client, operator: &str) -> Self {
        let namespace = client.default_namespace().into();
        Self {
            events: Api::default_namespaced(client.clone()),
            namespace,
            operator: operator.into(),
        }
    }

    pub(crate) async fn tell(&self, outcome: &Outcome, resources: &Resources) {
        let is_warning = !matches!(outcome.state, State::Live | State::Staging(_));
        let (reason, text) = match (&outcome.state, &outcome.live) {
            (State::Live, Some(live)) => {
                ("Published", format!("Version {} is live.", live.version))
            }
            _ => outcome.summary(),
        };
        match is_warning {
            true => tracing::error!(reason, text, "the change is not live"),
            false => tracing::info!(reason, text, "the region has changed"),
        }

        // A policy that was deleted is still the best thing to name.
        let known =
            outcome.judged.keys().chain(outcome.live.iter().flat_map(|it| it.objects.keys()));
        let policy = known.into_iter().find(|(kind, _)| *kind == ResourceKind::EmergencyPolicy);
        let region = policy.map_or_else(|| self.lease(), |key| self.reference(key, resources));
        self.create(region, is_warning, reason, text).await;
        let others = outcome.judged.iter().filter(|(key, _)| Some(*key) != policy);
        let blamed = others.filter_map(|(key, object)| Some((key, outcome.own_faults(object)?)));
        for (key, text) in blamed.take(MAX_BLAMED) {
            self.create(self.reference(key, resources), true, "Invalid", text).await;
        }
    }

    fn reference(&self, key: &Key, resources: &Resources) -> ObjectReference {
        let uid = resources.0.borrow().held.get(key).and_then(|held| held.uid.clone());
        ObjectReference { uid, ..self.named(ResourceKind::API_VERSION, key.0.name(), &key.1) }
    }

    fn lease(&self) -> ObjectReference {
        self.named("coordination.k8s.io/v1", "Lease", LEASE)
    }

    fn named(&self, api_version: &str, kind: &str, name: &str) -> ObjectReference {
        ObjectReference {
            api_version: Some(api_version.into()),
            kind: Some(kind.into()),
            name: Some(name.into()),
            namespace: Some(self.namespace.clone()),
            ..ObjectReference::default()
        }
    }

    async fn create(&self, about: ObjectReference, is_warning: bool, reason: &str, text: String) {
        let now = Some(Time(Timestamp::now()));
        let event = Event {
            metadata: ObjectMeta { generate_name: Some("mayday-".into()), ..ObjectMeta::default() },
            involved_object: about,
            type_: Some(if is_warning { "Warning" } else { "Normal" }.into()),
            reason: Some(reason.into()),
            message: Some(text),
            source: Some(EventSource { component: Some(LEASE.into()), host: None }),
            reporting_instance: Some(self.operator.clone()),
            first_timestamp: now.clone(),
            last_timestamp: now,
            count: Some(1),
            ..Event::default()
        };
        if let Err(error) = self.events.create(&PostParams::default(), &event).await {
            tracing::warn!(error = described(error), "cannot write an Event");
        }
    }
}
