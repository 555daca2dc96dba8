//! What is wrong with a region's files, and where.

use std::collections::BTreeMap;
use std::fmt;

/// Beyond this, a file's problems are only counted.
const MAX_LISTED_PER_FILE: usize = 1000;

/// Characters of a value that a message repeats.
const MAX_QUOTED_CHARS: usize = 80;

/// A place in a file. Both parts count from 1, and 0 means "not known".
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Place {
    pub(crate) line: usize,
    pub(crate) column: usize,
}

impl Place {
    pub(crate) const WHOLE_FILE: Self = Self::line(0);

    pub(crate) const fn line(line: usize) -> Self {
        Self { line, column: 0 }
    }
}

/// Everything that is wrong with a region. It prints as one
/// `FILE:LINE:COLUMN: CAUSE` to a line, in the order of the files.
#[derive(Clone, Default)]
pub struct Problems {
    files: BTreeMap<String, InFile>,
}

#[derive(Clone, Default)]
struct InFile {
    listed: Vec<(Place, String)>,
    unlisted: usize,
}

impl Problems {
    /// How many there are.
    pub fn count(&self) -> usize {
        self.files.values().map(|file| file.listed.len() + file.unlisted).sum()
    }

    /// The file and the cause of each that is listed.
    pub fn causes(&self) -> impl Iterator<Item = (&str, &str)> {
        self.files.iter().flat_map(|(name, file)| {
            file.listed.iter().map(move |(_, cause)| (name.as_str(), cause.as_str()))
        })
    }

    pub(crate) fn add(&mut self, file: &str, place: Place, cause: impl fmt::Display) {
        let file = self.files.entry(file.to_owned()).or_default();
        if file.listed.len() < MAX_LISTED_PER_FILE {
            let at = file.listed.partition_point(|(earlier, _)| *earlier <= place);
            file.listed.insert(at, (place, cause.to_string().replace(char::is_control, " ")));
        } else {
            file.unlisted += 1;
        }
    }
}

impl fmt::Display for Problems {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut separator = "";
        for (name, file) in &self.files {
            for (place, cause) in &file.listed {
                write!(f, "{separator}{name}")?;
                for part in [place.line, place.column].into_iter().filter(|part| *part != 0) {
                    write!(f, ":{part}")?;
                }
                write!(f, ": {cause}")?;
                separator = "\n";
            }
            if file.unlisted > 0 {
                write!(f, "\n{name}: and {} more", file.unlisted)?;
            }
        }
        Ok(())
    }
}

impl fmt::Debug for Problems {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl std::error::Error for Problems {}

/// `value` for a message: in quotes, shortened, with invisible characters shown.
pub(crate) fn quoted(value: &str) -> String {
    let mut chars = value.chars();
    let head: String = chars.by_ref().take(MAX_QUOTED_CHARS).collect();
    let more = if chars.next().is_some() { "..." } else { "" };
    format!("{head:?}{more}")
}
