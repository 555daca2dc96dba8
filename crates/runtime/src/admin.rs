//! The administration port: `/healthz`, `/readyz`, `/metrics` and any pages of a service.

use std::net::SocketAddr;
use std::sync::Arc;

use anyhow::Context;
use axum::Router;
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use axum::routing::get;
use mayday_transport::listen;
use prometheus_client::encoding::text::encode;
use prometheus_client::registry::Registry;

use crate::{AdminSettings, otlp, serve_http};

const MAX_CONNECTIONS: usize = 128;
const OPEN_METRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

/// Makes more routes for the port that is bound at this address.
pub(crate) type Pages = Box<dyn FnOnce(SocketAddr) -> Router + Send + Sync>;

impl AdminSettings {
    /// Binds the port, and gives the task that serves it. `obstacles` lists what keeps the process
    /// from being ready. `metrics` also go to any OTLP collector.
    ///
    /// It runs on the thread that carries the calls, so `/healthz` fails when that is stuck.
    pub fn serve<O: Fn() -> Vec<String> + Clone + Send + Sync + 'static>(
        &self,
        obstacles: O,
        metrics: Arc<Registry>,
        pages: Option<Pages>,
    ) -> anyhow::Result<impl Future<Output = anyhow::Result<()>> + use<O>> {
        otlp::metrics::export(&metrics);
        let readiness = async move || match obstacles() {
            none if none.is_empty() => (StatusCode::OK, "ready\n".to_owned()),
            some => (StatusCode::SERVICE_UNAVAILABLE, some.join("\n") + "\n"),
        };
        let metrics = async move || {
            let mut text = String::new();
            match encode(&mut text, &metrics) {
                Ok(()) => Ok(([(CONTENT_TYPE, OPEN_METRICS)], text)),
                Err(_) => Err(StatusCode::INTERNAL_SERVER_ERROR),
            }
        };
        let routes = Router::new()
            .route("/healthz", get(async || "alive\n"))
            .route("/readyz", get(readiness))
            .route("/metrics", get(metrics));
        let (listener, address) = listen(self.admin).context("the admin port")?;
        tracing::info!(service = "admin", http = %address, "listening");
        let routes = routes.merge(pages.map(|pages| pages(address)).unwrap_or_default());
        Ok(serve_http(listener, None, routes, MAX_CONNECTIONS))
    }
}
