//! The administration port: `/healthz`, `/readyz` and `/metrics`.

use std::sync::Arc;

use axum::Router;
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use axum::routing::get;

use crate::metrics::Metrics;

const OPEN_METRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

/// `obstacles` lists what keeps the process from being ready.
///
/// These routes run on the thread that carries the calls, so `/healthz` fails when that is stuck.
pub(crate) fn routes(
    obstacles: impl Fn() -> Vec<String> + Clone + Send + Sync + 'static,
    metrics: Arc<Metrics>,
) -> Router {
    let readiness = async move || match obstacles() {
        none if none.is_empty() => (StatusCode::OK, "ready\n".to_owned()),
        some => (StatusCode::SERVICE_UNAVAILABLE, some.join("\n") + "\n"),
    };
    let metrics = async move || match metrics.encode() {
        Ok(text) => Ok(([(CONTENT_TYPE, OPEN_METRICS)], text)),
        Err(_) => Err(StatusCode::INTERNAL_SERVER_ERROR),
    };
    Router::new()
        .route("/healthz", get(async || "alive\n"))
        .route("/readyz", get(readiness))
        .route("/metrics", get(metrics))
}
