//! Reads Kubernetes manifests into resources, and remembers where each was.

use std::collections::HashMap;

use serde::Deserialize;
use serde::de::{DeserializeOwned, IgnoredAny};

use super::Report;
use super::yaml_fields::{self, Notes};
use super::yaml_tree::{self, Node, Value};
use crate::problems::{Problems, quoted};
use crate::resources::{Resource, ResourceId, ResourceKind, Resources};
use crate::rules::Fault;
use crate::spelling::hint_or_list;

const API_VERSION: &str = ResourceKind::API_VERSION;
const KINDS: [&str; 3] = ["EmergencyPolicy", "EmergencyNumberList", "Psap"];

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
#[expect(dead_code, reason = "the unread fields are accepted and ignored")]
struct Manifest<Spec> {
    api_version: String,
    kind: IgnoredAny,
    metadata: Metadata,
    spec: Spec,
    status: Option<IgnoredAny>,
}

/// Kubernetes' `ObjectMeta`.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
#[expect(dead_code, reason = "the unread fields are accepted and ignored")]
struct Metadata {
    name: String,
    namespace: Option<String>,
    labels: Option<IgnoredAny>,
    annotations: Option<IgnoredAny>,
    creation_timestamp: Option<IgnoredAny>,
    deletion_grace_period_seconds: Option<IgnoredAny>,
    deletion_timestamp: Option<IgnoredAny>,
    finalizers: Option<IgnoredAny>,
    generate_name: Option<IgnoredAny>,
    generation: Option<IgnoredAny>,
    managed_fields: Option<IgnoredAny>,
    owner_references: Option<IgnoredAny>,
    resource_version: Option<IgnoredAny>,
    self_link: Option<IgnoredAny>,
    uid: Option<IgnoredAny>,
}

#[derive(Default)]
pub(super) struct Manifests {
    pub(super) resources: Resources,
    origins: HashMap<ResourceId, (String, Notes)>,
    namespace: Option<String>,
}

impl Manifests {
    pub(super) fn read(&mut self, file: &str, text: &str, report: &mut Report<'_>) {
        let was_incomplete = std::mem::take(&mut self.resources.incomplete);
        yaml_tree::documents(text, report, |root, report| match root {
            Some(root) => self.document(file, &root, report),
            None => self.resources.incomplete = true,
        });
        if self.resources.incomplete {
            self.resources.unread.push(Some(text.to_owned()));
        }
        self.resources.incomplete |= was_incomplete;
    }

    /// Gives a broken rule its place, unless its field already has an error.
    pub(super) fn report(&self, resource: ResourceId, fault: &Fault, problems: &mut Problems) {
        if let Some((file, notes)) = self.origins.get(&resource)
            && !notes.is_stand_in(&fault.field)
        {
            problems.add(
                file,
                notes.place(&fault.field),
                format!("{}: {}", fault.field, fault.cause),
            );
        }
    }

    pub(super) fn document(&mut self, file: &str, root: &Node, report: &mut Report<'_>) {
        let kind = root.get("kind");
        let items = root.get("items").map(|items| &items.value);
        let (place, cause) = match (&root.value, kind.and_then(Node::text), items) {
            (Value::Null, ..) => return,
            (_, Some("EmergencyPolicy"), _) => {
                return self
                    .resource(file, root, report, ResourceId::Policy, |all| &mut all.policies);
            }
            (_, Some("EmergencyNumberList"), _) => {
                return self.resource(file, root, report, ResourceId::List, |all| &mut all.lists);
            }
            (_, Some("Psap"), _) => {
                return self.resource(file, root, report, ResourceId::Psap, |all| &mut all.psaps);
            }
            // As `kubectl get -o yaml` prints several resources.
            (_, Some("List"), Some(Value::List(items))) => {
                return items.iter().for_each(|item| self.document(file, item, report));
            }
            (_, Some(name), _) => (
                kind.unwrap_or(root).place,
                format!("kind: unknown kind {}{}", quoted(name), hint_or_list(name, &KINDS)),
            ),
            (Value::Map(_), ..) => {
                (root.place, format!("kind: is required; expected one of {}", KINDS.join(", ")))
            }
            _ => (
                root.place,
                "expected a resource with apiVersion, kind, metadata and spec".to_owned(),
            ),
        };
        report(place, cause);
        self.resources.incomplete = true;
    }

    fn resource<Spec: DeserializeOwned>(
        &mut self,
        file: &str,
        root: &Node,
        report: &mut Report<'_>,
        id: fn(usize) -> ResourceId,
        of_kind: fn(&mut Resources) -> &mut Vec<Resource<Spec>>,
    ) {
        let (manifest, mut notes) = yaml_fields::read::<Manifest<Spec>>(root);
        notes.errors.drain(..).for_each(|(place, cause)| report(place, cause));
        self.resources.incomplete |= manifest.is_none() || notes.is_stand_in("metadata.name");
        let Some(Manifest { api_version, metadata, spec, .. }) = manifest else {
            return;
        };

        let mut reject =
            |field: &str, cause: String| report(notes.place(field), format!("{field}: {cause}"));
        if api_version != API_VERSION && !notes.is_stand_in("apiVersion") {
            reject("apiVersion", format!("expected {API_VERSION}, found {}", quoted(&api_version)));
        }
        if let Some(namespace) = metadata.namespace.filter(|namespace| !namespace.is_empty()) {
            let first = self.namespace.get_or_insert_with(|| namespace.clone());
            if *first != namespace {
                let cause = format!(
                    "a region is one namespace, and an earlier resource is in {}",
                    quoted(first)
                );
                reject("metadata.namespace", cause);
            }
        }

        let resources = of_kind(&mut self.resources);
        self.origins.insert(id(resources.len()), (file.to_owned(), notes));
        resources.push(Resource { name: metadata.name, spec });
    }
}
