//! Sends each service's part of a call.
//!
//! A span is made when its part is over, and goes into a bounded queue that other threads empty.

use std::time::{Duration, SystemTime};

use anyhow::Context;
use mayday_proto::Span;
use opentelemetry::trace::{SpanContext, SpanKind, Status, TraceFlags, TraceState};
use opentelemetry::{InstrumentationScope, KeyValue, TraceId};
use opentelemetry_sdk::Resource;
use opentelemetry_sdk::error::OTelSdkResult;
use opentelemetry_sdk::trace::{
    BatchSpanProcessor, Config, SamplingDecision, ShouldSample, SpanData, SpanExporter,
    SpanProcessor,
};

use super::{Signal, count, resource};

/// The most that the last spans hold up a process's exit.
const LAST_EXPORT: Duration = Duration::from_secs(1);

/// A new span in the trace of `parent`, or in a new one.
pub(crate) fn span_after(parent: Option<&Span>, started: SystemTime) -> Span {
    let new_trace = || rand::random::<[u8; 16]>().to_vec().into();
    let since_1970 = started.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default();
    Span {
        trace_id: parent.map_or_else(new_trace, |parent| parent.trace_id.clone()),
        id: rand::random::<u64>().max(1),
        parent_id: parent.map_or(0, |parent| parent.id),
        started_us: since_1970.as_micros() as u64,
    }
}

pub(crate) fn trace_id(span: &Span) -> Option<TraceId> {
    Some(TraceId::from_bytes((*span.trace_id).try_into().ok()?))
}

pub(crate) struct Traces {
    queue: BatchSpanProcessor,
    sampler: Box<dyn ShouldSample>,
}

impl Traces {
    /// `None` unless a collector is named.
    pub(crate) fn from_environment() -> Option<Self> {
        Signal("TRACES").start(|_| Self::start())
    }

    fn start() -> anyhow::Result<Self> {
        // The queue is allocated whole, and a delay of zero would keep a core busy.
        count("OTEL_BSP_MAX_QUEUE_SIZE", 1 << 18)?;
        count("OTEL_BSP_MAX_EXPORT_BATCH_SIZE", 1 << 18)?;
        count("OTEL_BSP_SCHEDULE_DELAY", 3_600_000)?;
        // The connection has a thread of its own, so that it takes no time from calls.
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let exporter = runtime
            .block_on(async { opentelemetry_otlp::SpanExporter::builder().with_tonic().build() });
        let exporter = exporter.context("the OTEL_EXPORTER_OTLP_* variables cannot be used")?;
        std::thread::Builder::new()
            .name("otlp".into())
            .spawn(move || runtime.block_on(std::future::pending::<()>()))?;

        let mut queue = BatchSpanProcessor::builder(Logged(exporter)).build();
        queue.set_resource(&resource());
        Ok(Self { queue, sampler: Config::default().sampler })
    }

    /// Ends `span` now. Every service samples by the trace's id alone, so they agree.
    pub(crate) fn end(
        &self,
        service: &'static str,
        span: &Span,
        has_failed: bool,
        attributes: impl FnOnce() -> Vec<KeyValue>,
    ) {
        let Some(trace) = trace_id(span) else { return };
        let sampling =
            self.sampler.should_sample(None, trace, service, &SpanKind::Server, &[], &[]);
        if sampling.decision != SamplingDecision::RecordAndSample {
            return;
        }
        self.queue.on_end(SpanData {
            span_context: SpanContext::new(
                trace,
                span.id.into(),
                TraceFlags::SAMPLED,
                false,
                TraceState::NONE,
            ),
            parent_span_id: span.parent_id.into(),
            parent_span_is_remote: span.parent_id != 0,
            span_kind: SpanKind::Server,
            name: service.into(),
            start_time: SystemTime::UNIX_EPOCH + Duration::from_micros(span.started_us),
            end_time: SystemTime::now(),
            attributes: attributes(),
            dropped_attributes_count: 0,
            events: Default::default(),
            links: Default::default(),
            status: if has_failed { Status::error("undelivered") } else { Status::Unset },
            instrumentation_scope: InstrumentationScope::builder("mayday").build(),
        });
    }

    /// Sends what is queued. It blocks.
    pub(crate) fn finish(&self) {
        // The exporter has logged any failure.
        let _ = self.queue.shutdown_with_timeout(LAST_EXPORT);
    }
}

/// Says when spans are lost.
#[derive(Debug)]
struct Logged(opentelemetry_otlp::SpanExporter);

impl SpanExporter for Logged {
    async fn export(&self, batch: Vec<SpanData>) -> OTelSdkResult {
        let spans = batch.len();
        let result = self.0.export(batch).await;
        result.inspect_err(
            |error| tracing::warn!(spans, %error, "the collector did not take some spans"),
        )
    }

    fn set_resource(&mut self, resource: &Resource) {
        self.0.set_resource(resource);
    }
}
