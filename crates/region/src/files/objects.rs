//! Resources as the Kubernetes API gives them, and the one piece in which they are passed on.
//!
//! A spec is kept as it was written, with no default filled in. So a replica of an earlier release
//! can read it unless it uses a field that is new.

use std::borrow::Borrow;
use std::io::{self, Write};
use std::sync::Arc;

use flate2::Compression;
use flate2::write::GzEncoder;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::{Value as Json, json};

use super::loader::Loader;
use super::yaml_tree::{Field, Node, Value};
use super::{MIB, gzip, too_large};
use crate::problems::{Place, Problems};
use crate::resources::{Resource, Resources};
use crate::{ResourceKind, Snapshot, rules};

const MAX_UNPACKED: u64 = 64 * MIB;
/// Stands for a file in a problem that is no one resource's.
const REGION: &str = "region";

/// A resource that has not been checked.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[allow(missing_docs, reason = "the names are those in the files")]
pub struct Object {
    pub kind: ResourceKind,
    pub name: String,
    pub spec: Json,
}

impl Object {
    /// What stands for a file in its [`Problems`], such as `Psap north`.
    pub fn label(&self) -> String {
        format!("{} {}", self.kind.name(), self.name)
    }

    /// All of `objects` as a gzipped JSON array of `max_bytes` at most.
    ///
    /// # Errors
    ///
    /// If they are too large.
    pub fn pack(objects: &[impl Borrow<Self>], max_bytes: usize) -> Result<Vec<u8>, Problems> {
        let pack = || {
            let json = serde_json::to_vec(&objects.iter().map(Borrow::borrow).collect::<Vec<_>>())?;
            let mut packer = GzEncoder::new(Vec::new(), Compression::fast());
            packer.write_all(&json)?;
            match packer.finish()? {
                _ if json.len() as u64 > MAX_UNPACKED => {
                    Err(io::Error::other(too_large(MAX_UNPACKED)))
                }
                packed if packed.len() > max_bytes => {
                    Err(io::Error::other(format!("gzipped, {}", too_large(max_bytes as u64))))
                }
                packed => Ok(packed),
            }
        };
        pack().map_err(whole)
    }

    /// The reverse of [`Self::pack`].
    ///
    /// # Errors
    ///
    /// If `packed` is damaged, or holds a kind that only a later release knows.
    pub fn unpack(packed: &[u8]) -> Result<Vec<Self>, Problems> {
        serde_json::from_slice(&gzip::unpacked(packed, MAX_UNPACKED).map_err(whole)?).map_err(whole)
    }
}

impl Snapshot {
    /// Like [`Self::load_resources`], for the resources that the operator calls `version`.
    ///
    /// # Errors
    ///
    /// Everything that is wrong, with each resource named by its [`Object::label`].
    pub fn from_objects(objects: &[impl Borrow<Object>], version: u64) -> Result<Self, Problems> {
        valid(objects, version).map_or_else(|| Self::of(objects, version, true), Ok)
    }

    /// The same for resources that a later release has checked. A field that this one does not know
    /// is passed over, and so is a value that it does not know for a choice.
    ///
    /// # Errors
    ///
    /// What is wrong even so.
    pub fn from_later_objects(objects: &[Object], version: u64) -> Result<Self, Problems> {
        Self::of(objects, version, false)
    }

    fn of(
        objects: &[impl Borrow<Object>],
        version: u64,
        is_strict: bool,
    ) -> Result<Self, Problems> {
        let mut loader = Loader::default();
        (loader.resources_only, loader.manifests.resources.version) = (true, version);
        for object in objects.iter().map(Borrow::borrow) {
            let manifest = json!({
                "apiVersion": ResourceKind::API_VERSION,
                "kind": object.kind,
                "metadata": {"name": object.name},
                "spec": object.spec,
            });
            let label = object.label();
            let mut report = |place, cause| {
                if is_strict {
                    loader.problems.add(&label, place, cause);
                }
            };
            loader.manifests.document(&label, &node(manifest), &mut report);
        }
        loader.finish(REGION)
    }
}

/// The quick way, which cannot say what is wrong. Every replica takes it for every change.
fn valid(objects: &[impl Borrow<Object>], version: u64) -> Option<Snapshot> {
    fn resource<Spec: DeserializeOwned>(object: &Object) -> Option<Resource<Spec>> {
        Some(Resource { name: object.name.clone(), spec: Spec::deserialize(&object.spec).ok()? })
    }
    let mut all = Resources { version, ..Resources::default() };
    for object in objects.iter().map(Borrow::borrow) {
        match object.kind {
            ResourceKind::EmergencyPolicy => all.policies.push(resource(object)?),
            ResourceKind::EmergencyNumberList => all.lists.push(resource(object)?),
            ResourceKind::Psap => all.psaps.push(resource(object)?),
        }
    }
    let is_valid = rules::check(&all, None).is_empty();
    is_valid.then(|| Snapshot::index(all.into(), Arc::default(), Vec::new()))?
}

/// serde_json reads nothing that is nested over 128 deep.
fn node(json: Json) -> Node {
    let place = Place::WHOLE_FILE;
    let field = |(key, json)| Field { key, place, node: node(json) };
    let value = match json {
        Json::Null => Value::Null,
        Json::String(text) => Value::Text(text),
        Json::Bool(_) | Json::Number(_) => Value::Text(json.to_string()),
        Json::Array(items) => Value::List(items.into_iter().map(node).collect()),
        Json::Object(fields) => Value::Map(fields.into_iter().map(field).collect()),
    };
    Node { place, value }
}

fn whole(cause: impl std::fmt::Display) -> Problems {
    let mut problems = Problems::default();
    problems.add(REGION, Place::WHOLE_FILE, cause);
    problems
}

#[cfg(test)]
mod tests {
    use super::*;

    fn region(psap: Json) -> Vec<Object> {
        let policy = json!({"network": {"country": "ZZ"}, "defaultPsap": "north"});
        let all = [
            (ResourceKind::EmergencyPolicy, "harbour", policy),
            (ResourceKind::Psap, "north", psap),
        ];
        let objects = all.map(|(kind, name, spec)| Object { kind, name: name.into(), spec });
        Object::unpack(&Object::pack(&objects, 1000).unwrap()).unwrap()
    }

    #[test]
    fn the_quick_way_reads_what_the_slow_one_does_and_hides_no_fault() {
        let good = region(
            json!({"uris": ["sip:a.example"], "ringSeconds": 9, "legacy": {"esrn": "+15550100"}}),
        );
        let (quick, slow) = (valid(&good, 7).unwrap(), Snapshot::of(&good, 7, true).unwrap());
        assert_eq!(
            (quick.psaps(), quick.policy(), quick.version()),
            (slow.psaps(), slow.policy(), 7)
        );

        for (spec, cause) in [
            (json!({"uris": ["sip:a.example"], "area": []}), "spec.area: unknown field"),
            (json!({"uris": ["sip:a.example"], "ringSeconds": -1}), "expected a whole number"),
            (json!({"uris": ["sip:a.example"], "divertTo": "south"}), "no Psap is named"),
            (json!({}), "spec.uris: is required"),
        ] {
            let problems = Snapshot::from_objects(&region(spec), 7).unwrap_err().to_string();
            assert!(problems.starts_with("Psap north: ") && problems.contains(cause), "{problems}");
        }
    }

    #[test]
    fn resources_that_pack_to_too_much_are_refused() {
        assert!(
            Object::pack(&region(json!({})), 10)
                .unwrap_err()
                .to_string()
                .contains("over the limit")
        );
    }
}
