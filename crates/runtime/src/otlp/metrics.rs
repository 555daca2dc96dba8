//! Sends what `/metrics` shows, from a thread of its own.

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use anyhow::Context;
use opentelemetry_proto::tonic::collector::metrics::v1::ExportMetricsServiceRequest;
use opentelemetry_proto::tonic::collector::metrics::v1::metrics_service_client::MetricsServiceClient;
use opentelemetry_proto::tonic::common::v1::InstrumentationScope;
use opentelemetry_proto::tonic::metrics::v1::{ResourceMetrics, ScopeMetrics};
use opentelemetry_proto::tonic::resource::v1::Resource;
use percent_encoding::percent_decode_str;
use prometheus_client::encoding::text::encode;
use prometheus_client::registry::Registry;
use tokio::time::{sleep, timeout};
use tonic::metadata::{AsciiMetadataKey, MetadataMap};
use tonic::transport::Endpoint;
use tonic::{Extensions, Request};

use super::exposition::{self, attribute};
use super::{Signal, count, resource};

const METRICS: Signal = Signal("METRICS");
const INTERVAL_MS: u32 = 60_000;
const TIMEOUT_MS: u64 = 10_000;

/// Does nothing unless a collector is named.
pub(crate) fn export(registry: &Arc<Registry>) {
    METRICS.start(|url| {
        let interval = count("OTEL_METRIC_EXPORT_INTERVAL", 3_600_000)?.unwrap_or(INTERVAL_MS);
        let endpoint = Endpoint::from_shared(url).context("OTEL_EXPORTER_OTLP_ENDPOINT")?;
        let sending = send(Arc::clone(registry), endpoint, Duration::from_millis(interval.into()));
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let thread = std::thread::Builder::new().name("otlp-metrics".into());
        Ok(thread.spawn(move || runtime.block_on(sending))?)
    });
}

/// Every value is cumulative, so an export that fails needs no second try.
async fn send(registry: Arc<Registry>, endpoint: Endpoint, interval: Duration) {
    let limit = METRICS.setting("TIMEOUT").and_then(|it| it.parse().ok()).unwrap_or(TIMEOUT_MS);
    let (started, mut was_taken) = (SystemTime::now(), true);
    loop {
        sleep(interval).await;
        let export = async {
            let mut collector = MetricsServiceClient::new(endpoint.connect().await?);
            let body = reading(&registry, started)?;
            collector.export(Request::from_parts(headers(), Extensions::new(), body)).await?;
            anyhow::Ok(())
        };
        let result = async { timeout(Duration::from_millis(limit), export).await? }.await;
        if std::mem::replace(&mut was_taken, result.is_ok())
            && let Err(error) = result
        {
            tracing::warn!(error = format!("{error:#}"), "the collector does not take metrics");
        }
    }
}

fn reading(
    registry: &Registry,
    started: SystemTime,
) -> anyhow::Result<ExportMetricsServiceRequest> {
    let mut text = String::new();
    encode(&mut text, registry)?;
    let scope = ScopeMetrics {
        scope: Some(InstrumentationScope { name: "mayday".into(), ..Default::default() }),
        metrics: exposition::read(&text, started, SystemTime::now()),
        ..Default::default()
    };
    let attributes =
        resource().iter().map(|(key, it)| attribute(key.as_str(), &it.as_str())).collect();
    let metrics = ResourceMetrics {
        resource: Some(Resource { attributes, ..Default::default() }),
        scope_metrics: vec![scope],
        ..Default::default()
    };
    Ok(ExportMetricsServiceRequest { resource_metrics: vec![metrics] })
}

/// A malformed one is left out, as it is for traces.
fn headers() -> MetadataMap {
    let (mut headers, list) = (MetadataMap::new(), METRICS.setting("HEADERS").unwrap_or_default());
    for (name, value) in list.split(',').filter_map(|header| header.split_once('=')) {
        let value = percent_decode_str(value.trim()).decode_utf8_lossy();
        if let (Ok(name), Ok(value)) = (name.trim().parse::<AsciiMetadataKey>(), value.parse()) {
            headers.insert(name, value);
        }
    }
    headers
}
