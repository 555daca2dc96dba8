//! The LRF's side toward PSAPs. `docs/openapi.yaml` describes it.

mod audit;
mod key_query;
mod location;
mod provider;

use std::sync::Arc;

use anyhow::{Context, ensure};
use axum::Router;
use axum::extract::DefaultBodyLimit;
use axum::http::header::CONTENT_TYPE;
use axum::routing::get;
use mayday_runtime::{Process, serve_http, service};
use mayday_transport::{Certificate, listen};
use tokio::net::TcpListener;

use self::audit::Audited;
use crate::Records;
use crate::desk::Desk;

const OPENAPI: &str = include_str!("../../../docs/openapi.yaml");
const MAX_CONNECTIONS: usize = 1024;
/// Of a HELD request.
const MAX_BODY_BYTES: usize = 16 * 1024;

/// The bound port, before it serves.
pub(crate) struct Port {
    listener: TcpListener,
    certificate: Option<Certificate>,
    /// How PSAPs reach it, with no slash at the end.
    pub(crate) url: String,
}

impl Port {
    pub(crate) fn bind(settings: &Records) -> anyhow::Result<Self> {
        ensure!(
            settings.http_url.is_some() || !settings.http.ip().is_unspecified(),
            "PSAPs cannot reach {}, so it needs --http-url",
            settings.http
        );
        let files = settings.http_cert.as_ref().zip(settings.http_key.as_ref());
        let certificate = files.map(|(chain, key)| Certificate::load(chain, key)).transpose()?;
        let (listener, address) = listen(settings.http).context(service::LRF)?;
        tracing::info!(service = service::LRF, http = %address, "listening");
        let scheme = if certificate.is_some() { "https" } else { "http" };
        let url = settings.http_url.clone().unwrap_or_else(|| format!("{scheme}://{address}"));
        Ok(Self { listener, certificate, url })
    }

    pub(crate) fn serve(self, desk: &Arc<Desk>, process: &mut Process) {
        let routes = Router::new()
            .route("/location/{token}", get(location::get).post(location::post))
            .route("/v1/esqk/{key}", get(key_query::get))
            .route("/v1/provider-info", get(provider::get))
            .route("/openapi.yaml", get(async || ([(CONTENT_TYPE, "application/yaml")], OPENAPI)))
            .layer(DefaultBodyLimit::max(MAX_BODY_BYTES))
            .with_state(Arc::new(Audited::new(Arc::clone(desk))))
            .merge(crate::lost::routes(process.region()));
        process.spawn(
            "the PSAP-facing port",
            serve_http(self.listener, self.certificate, routes, MAX_CONNECTIONS),
        );
    }
}
