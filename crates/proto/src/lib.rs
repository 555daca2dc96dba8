//! The gRPC interfaces between the services, generated from `proto/`.

#[allow(missing_docs, reason = "the .proto files are the documentation")]
mod generated {
    tonic::include_proto!("mayday.v1");
}

pub use generated::*;

impl Routing {
    /// Whether one of the call's locations was used.
    pub fn is_located(&self) -> bool {
        self.sightings.iter().any(|sighting| sighting.verdict() == Verdict::Used)
    }
}

/// An enum value as the log and JSON output spell it: `VERDICT_NOT_NEEDED` as `not_needed`.
pub fn word(constant: &str) -> String {
    constant.split_once('_').map_or(constant, |(_, rest)| rest).to_ascii_lowercase()
}

impl Sighting {
    /// Its source and verdict, such as `caller used`. It holds nothing of the caller's.
    pub fn summary(&self) -> String {
        format!("{} {}", word(self.source().as_str_name()), word(self.verdict().as_str_name()))
    }
}

impl Revision {
    /// The most bytes that its resources may have.
    pub const MAX_BYTES: usize = 16 << 20;
    /// The same for a message that holds one.
    pub const MAX_MESSAGE: usize = Self::MAX_BYTES + 1024;
}
