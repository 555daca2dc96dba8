//! Reads a region from its folder.

mod cells_csv;
mod code_page;
mod dates;
mod document;
mod encoding;
mod geojson;
mod gzip;
mod header;
mod loader;
mod manifests;
mod objects;
mod parts;
mod premises_csv;
mod records;
mod row;
mod table;
mod tables;
mod yaml_fields;
mod yaml_tree;

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::Path;

pub use self::document::{Fields, read_document};
use self::loader::Loader;
pub use self::objects::Object;
pub use self::parts::PartReader;
use crate::Snapshot;
use crate::geography::Table;
use crate::problems::{Place, Problems};

const MIB: u64 = 1024 * 1024;
const MAX_FILES: usize = 10_000;

#[derive(Clone, Copy)]
enum Kind<'a> {
    Resources,
    Layer(&'a str),
    Table(Table),
}

impl<'a> Kind<'a> {
    fn of(file_name: &'a str) -> Option<Self> {
        // Editors, spreadsheets and Kubernetes volumes leave such files about.
        if file_name.starts_with(['.', '~', '#']) {
            return None;
        }
        let packed = file_name.rsplit_once('.').filter(|(_, end)| end.eq_ignore_ascii_case("gz"));
        let file_name = packed.map_or(file_name, |(name, _)| name);
        let (stem, extension) = file_name.rsplit_once('.')?;
        match extension.to_ascii_lowercase().as_str() {
            "yaml" | "yml" if packed.is_none() => Some(Self::Resources),
            "geojson" => Some(Self::Layer(stem)),
            _ => Table::ALL
                .into_iter()
                .find(|table| table.file_name().eq_ignore_ascii_case(file_name))
                .map(Self::Table),
        }
    }

    fn max_bytes(self) -> u64 {
        match self {
            Self::Resources => 16 * MIB,
            Self::Layer(_) | Self::Table(_) => 1024 * MIB,
        }
    }
}

/// Whether a file of this name in a region's folder is part of the region.
pub fn reads(file_name: &str) -> bool {
    Kind::of(file_name).is_some()
}

impl Snapshot {
    /// Reads and checks the region in `dir`. Folders inside it are not read.
    ///
    /// # Errors
    ///
    /// Everything that is wrong, with each file named by its path.
    pub fn load(dir: &Path) -> Result<Self, Problems> {
        read_folder(dir, false)
    }

    /// Like [`Self::load`], from the YAML files alone. The geography is empty, and areas are not
    /// checked against it.
    ///
    /// # Errors
    ///
    /// Everything else that is wrong.
    pub fn load_resources(dir: &Path) -> Result<Self, Problems> {
        read_folder(dir, true)
    }

    /// Like [`Self::load`], from each file's name and content.
    ///
    /// # Errors
    ///
    /// Everything that is wrong.
    pub fn from_files(
        files: impl IntoIterator<Item = (impl AsRef<str>, impl AsRef<[u8]>)>,
    ) -> Result<Self, Problems> {
        let mut loader = Loader::default();
        for (name, bytes) in files {
            if let Some(kind) = Kind::of(name.as_ref()) {
                loader.add(name.as_ref(), kind, Ok(bytes.as_ref()));
            }
        }
        loader.finish("region")
    }
}

fn read_folder(dir: &Path, resources_only: bool) -> Result<Snapshot, Problems> {
    let folder = dir.display().to_string();
    let names = file_names(dir).map_err(|error| {
        let mut problems = Problems::default();
        problems.add(&folder, Place::WHOLE_FILE, format!("cannot read the folder: {error}"));
        problems
    })?;
    let mut loader = Loader::default();
    loader.resources_only = resources_only;
    let is_wanted = |kind: &Kind<'_>| !resources_only || matches!(kind, Kind::Resources);
    for name in names {
        if let Some(kind) = Kind::of(&name).filter(is_wanted) {
            let path = dir.join(&name);
            let bytes = read_bounded(&path, kind.max_bytes());
            loader.add(&path.display().to_string(), kind, bytes.as_deref());
        }
    }
    loader.finish(&folder)
}

fn file_names(dir: &Path) -> io::Result<Vec<String>> {
    let mut names = Vec::new();
    for entry in fs::read_dir(dir)? {
        if names.len() == MAX_FILES {
            return Err(io::Error::other(format!("it has over {MAX_FILES} files")));
        }
        names.push(entry?.file_name().to_string_lossy().into_owned());
    }
    names.sort();
    Ok(names)
}

fn read_bounded(path: &Path, max_bytes: u64) -> io::Result<Vec<u8>> {
    let metadata = fs::metadata(path)?;
    // Opening a pipe would wait for ever.
    if !metadata.is_file() {
        return Err(io::Error::other("it is not a regular file"));
    }
    if metadata.len() > max_bytes {
        return Err(io::Error::other(too_large(max_bytes)));
    }
    let mut bytes = Vec::with_capacity(metadata.len() as usize);
    File::open(path)?.take(max_bytes + 1).read_to_end(&mut bytes)?;
    Ok(bytes)
}

fn too_large(max_bytes: u64) -> String {
    format!("it is over the limit of {} MiB", max_bytes / MIB)
}

/// Takes a place in the file being read, and what is wrong there.
type Report<'a> = dyn FnMut(Place, String) + 'a;

#[cfg(test)]
mod tests;
