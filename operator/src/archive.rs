//! Keeps the last good revisions in the API server, for the next leader.
//!
//! Each is one or more ControllerRevisions, as no object may be much over 1 MiB. They are only
//! ever created, so two leaders cannot give different revisions one number.

use std::collections::{BTreeMap, BTreeSet};

use data_encoding::BASE64;
use k8s_openapi::api::apps::v1::ControllerRevision;
use k8s_openapi::apimachinery::pkg::runtime::RawExtension;
use kube::api::{DeleteParams, ListParams, ObjectMeta, PostParams};
use kube::{Api, Client, ResourceExt};
use mayday_proto::Revision;
use serde::Deserialize;
use serde_json::json;

const LABEL: &str = "mayday.sos/revision";
const PART_BYTES: usize = 512 << 10;
const KEPT: usize = 3;

/// The `data` of one object. What was stored once must stay readable.
#[derive(Deserialize)]
struct Part {
    /// Counts from 1.
    part: usize,
    parts: usize,
    /// Base64 of a piece of [`Revision::resources`].
    gzip: String,
}

pub(crate) struct Archive {
    objects: Api<ControllerRevision>,
    /// The names of each version's objects, whole or not.
    names: BTreeMap<u64, BTreeSet<String>>,
}

impl Archive {
    pub(crate) fn new(client: &Client) -> Self {
        Self { objects: Api::default_namespaced(client.clone()), names: BTreeMap::new() }
    }

    /// The highest number that has been used.
    pub(crate) fn highest(&self) -> u64 {
        self.names.keys().next_back().copied().unwrap_or_default()
    }

    /// The newest revision that is whole.
    pub(crate) async fn load(&mut self) -> kube::Result<Option<Revision>> {
        let mut parts = BTreeMap::<u64, Vec<Part>>::new();
        for object in self.objects.list(&ListParams::default().labels(LABEL)).await? {
            let version = object.revision.try_into().unwrap_or_default();
            self.names.entry(version).or_default().insert(object.name_any());
            let part = object.data.and_then(|data| serde_json::from_value::<Part>(data.0).ok());
            parts.entry(version).or_default().extend(part);
        }
        Ok(parts.into_iter().rev().find_map(|(version, parts)| joined(version, parts)))
    }

    pub(crate) async fn store(&mut self, revision: &Revision) -> kube::Result<()> {
        for object in split(revision) {
            self.names.entry(revision.version).or_default().insert(object.name_any());
            self.objects.create(&PostParams::default(), &object).await?;
        }
        Ok(())
    }

    /// Only after a store that has worked. What cannot be deleted is left to the next leader.
    pub(crate) async fn prune(&mut self) {
        while self.names.len() > KEPT {
            for name in self.names.pop_first().into_iter().flat_map(|(_, names)| names) {
                let _ = self.objects.delete(&name, &DeleteParams::default()).await;
            }
        }
    }
}

fn split(Revision { version, resources }: &Revision) -> impl Iterator<Item = ControllerRevision> {
    let parts = resources.len().div_ceil(PART_BYTES);
    (1..).zip(resources.chunks(PART_BYTES)).map(move |(part, bytes): (usize, _)| {
        ControllerRevision {
            metadata: ObjectMeta {
                name: Some(format!("mayday-{version}-{part}")),
                labels: Some([(LABEL.into(), version.to_string())].into()),
                ..ObjectMeta::default()
            },
            revision: version.cast_signed(),
            data: Some(RawExtension(
                json!({"part": part, "parts": parts, "gzip": BASE64.encode(bytes)}),
            )),
        }
    })
}

fn joined(version: u64, mut parts: Vec<Part>) -> Option<Revision> {
    parts.sort_by_key(|part| part.part);
    let is_in_place =
        |(place, part): (usize, &Part)| (part.part, part.parts) == (place, parts.len());
    let is_whole = !parts.is_empty() && (1..).zip(&parts).all(is_in_place);
    let pieces = parts.iter().map(|part| BASE64.decode(part.gzip.as_bytes()).ok());
    let resources = pieces.collect::<Option<Vec<_>>>().filter(|_| is_whole)?.concat();
    Some(Revision { version, resources: resources.into() })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_revision_is_read_from_its_parts_in_any_order_and_only_if_none_is_missing() {
        let resources = (0..2 * PART_BYTES + 1).map(|index| (index % 251) as u8).collect();
        let revision = Revision { version: 7, resources };
        let parts = |wanted: &[usize]| {
            let all: Vec<_> = split(&revision).map(|object| object.data.unwrap().0).collect();
            wanted.iter().map(|index| Part::deserialize(&all[*index]).unwrap()).collect()
        };
        assert_eq!(joined(7, parts(&[2, 0, 1])).as_ref(), Some(&revision));
        for wanted in [&[][..], &[0, 1], &[1, 2], &[0, 0, 2]] {
            assert_eq!(joined(7, parts(wanted)), None);
        }
    }
}
