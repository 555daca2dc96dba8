//! Writes the log from a thread of its own, so that a slow reader never holds up a call.

use std::io::{BufWriter, stderr};

use tracing::level_filters::LevelFilter;
use tracing_appender::non_blocking::{NonBlockingBuilder, WorkerGuard};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::layer::SubscriberExt;
use tracing_subscriber::util::SubscriberInitExt;
use tracing_subscriber::{Layer, fmt};

use crate::settings::{AdminSettings, LogFormat};

/// Lines waiting to be written. Further ones are dropped.
const QUEUE: usize = 16_384;
/// Lines that wait together are written together, up to what a pipe takes in one piece.
const WRITE_SIZE: usize = 4096;

/// The process's log. Dropping this writes out what is left.
pub struct Logging {
    _flush: WorkerGuard,
}

impl Logging {
    /// Starts the log. A process can have only one.
    pub fn start(settings: &AdminSettings) -> anyhow::Result<Self> {
        let builder = NonBlockingBuilder::default().lossy(true).buffered_lines_limit(QUEUE);
        let (writer, guard) = builder.finish(BufWriter::with_capacity(WRITE_SIZE, stderr()));
        let lines = fmt::layer().with_target(false).with_writer(writer);
        let lines = match settings.log_format {
            LogFormat::Text => lines.boxed(),
            LogFormat::Json => lines.json().flatten_event(true).boxed(),
        };
        // Libraries may print what they carry, and that is callers' data.
        let filter = Targets::new()
            .with_default(settings.log_level.min(LevelFilter::WARN))
            .with_target("mayday", settings.log_level);
        tracing_subscriber::registry().with(lines).with(filter).try_init()?;
        Ok(Self { _flush: guard })
    }
}
