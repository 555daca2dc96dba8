//! Gathers a region's files, and checks them against each other.

use std::collections::BTreeMap;
use std::io;
use std::sync::Arc;

use super::code_page::Guess;
use super::manifests::Manifests;
use super::tables::Tables;
use super::{Kind, dates, encoding, geojson, gzip, too_large};
use crate::geography::{self, Layer, Source, Table};
use crate::problems::{Place, Problems, quoted};
use crate::{Snapshot, rules};

/// Names in one note.
const MAX_LISTED: usize = 30;

#[derive(Default)]
pub(super) struct Loader {
    /// The geography is kept elsewhere, so the PSAPs' areas cannot be checked yet.
    pub(super) resources_only: bool,
    pub(super) manifests: Manifests,
    layers: BTreeMap<String, Layer>,
    tables: Tables,
    layer_files: BTreeMap<String, String>,
    table_files: BTreeMap<Table, String>,
    /// Files whose names, which routing compares, were read by a guess.
    guesses: Vec<(String, Guess)>,
    notes: Vec<String>,
    pub(super) problems: Problems,
}

impl Loader {
    pub(super) fn add(&mut self, file: &str, kind: Kind<'_>, bytes: Result<&[u8], &io::Error>) {
        let content = content(bytes, kind.max_bytes());
        let decoded = match &content {
            Ok(bytes) => encoding::decode(bytes),
            Err(cause) => Err((Place::WHOLE_FILE, cause.clone())),
        };
        let text = decoded.and_then(|(text, guess)| {
            guess.map_or(Ok(()), |guess| self.guessed(file, kind, guess)).map(|()| text)
        });
        let mut report = |place: Place, cause: String| self.problems.add(file, place, cause);
        let text = text.map_err(|(place, cause)| report(place, cause)).ok();

        let twin = match kind {
            Kind::Resources => None,
            Kind::Layer(name) => self.layer_files.insert(name.to_owned(), file.to_owned()),
            Kind::Table(table) => self.table_files.insert(table, file.to_owned()),
        };
        if let Some(twin) = twin {
            let cause = format!("{twin} has the same name, apart from case or .gz; keep one");
            return report(Place::WHOLE_FILE, cause);
        }
        match (kind, text) {
            (Kind::Resources, Some(text)) => self.manifests.read(file, &text, &mut report),
            (Kind::Resources, None) => {
                self.manifests.resources.incomplete = true;
                self.manifests.resources.unread.push(None);
            }
            (Kind::Layer(name), text) => {
                let layer = self.layers.entry(name.to_owned()).or_default();
                match text {
                    Some(text) => geojson::read(&text, layer, geography::polygons, &mut report),
                    None => layer.incomplete = true,
                }
                self.notes.extend(dates::notes(file, layer));
            }
            (Kind::Table(table), Some(text)) => {
                let ignored = self.tables.read(table, &text, &mut report);
                // OpenCelliD has many more columns than are read.
                if table != Table::Cells && !ignored.is_empty() {
                    self.notes
                        .push(format!("{file}: columns that are ignored: {}", listed(&ignored)));
                }
            }
            (Kind::Table(_), None) => {}
        }
    }

    fn guessed(&mut self, file: &str, kind: Kind<'_>, guess: Guess) -> Result<(), (Place, String)> {
        // Every value that is read of a cell is ASCII.
        if matches!(kind, Kind::Table(Table::Cells)) {
            return Ok(());
        }
        guess.mixture().map_or(Ok(()), Err)?;
        self.notes.push(guess.note(file));
        // A layer's misread name matches no `where`, which is an error already.
        if !matches!(kind, Kind::Layer(_)) {
            self.guesses.push((file.to_owned(), guess));
        }
        Ok(())
    }

    pub(super) fn finish(mut self, folder: &str) -> Result<Snapshot, Problems> {
        let file_of = |source| {
            let file = match source {
                Source::Layer(name) => self.layer_files.get(name),
                Source::Table(table) => self.table_files.get(&table),
            };
            file.map_or(folder, String::as_str)
        };
        let geography = Arc::new(self.tables.join(self.layers, |table, place, cause| {
            self.problems.add(file_of(Source::Table(table)), place, cause);
        }));
        for (source, witness) in geography.swapped() {
            let cause = format!(
                "latitude and longitude look swapped, here or in {}: the two lie far apart, and \
                 would lie together otherwise (GeoJSON has longitude first)",
                file_of(witness)
            );
            self.problems.add(file_of(source), Place::WHOLE_FILE, cause);
        }
        if let Some(policy) = self.manifests.resources.policies.first() {
            for (file, guess) in &self.guesses {
                if let Some((place, cause)) = guess.doubt(&policy.spec.network.country) {
                    self.problems.add(file, place, cause);
                }
            }
        }
        let known = (!self.resources_only).then_some(&*geography);
        for fault in rules::check(&self.manifests.resources, known) {
            match fault.resource {
                Some(resource) => self.manifests.report(resource, &fault, &mut self.problems),
                None => self.problems.add(folder, Place::WHOLE_FILE, fault.cause),
            }
        }
        if self.problems.count() > 0 {
            return Err(self.problems);
        }
        let resources = Arc::new(self.manifests.resources);
        Snapshot::index(resources, Arc::clone(&geography), self.notes).ok_or(self.problems)
    }
}

fn listed(names: &[String]) -> String {
    let listed: Vec<_> = names.iter().take(MAX_LISTED).map(|name| quoted(name)).collect();
    listed.join(", ") + if names.len() > MAX_LISTED { ", and more" } else { "" }
}

fn content<'a>(
    bytes: Result<&'a [u8], &io::Error>,
    max_bytes: u64,
) -> Result<std::borrow::Cow<'a, [u8]>, String> {
    let bytes = bytes.map_err(|error| format!("cannot read the file: {error}"))?;
    let content = gzip::unpacked(bytes, max_bytes)?;
    if content.len() as u64 > max_bytes { Err(too_large(max_bytes)) } else { Ok(content) }
}
