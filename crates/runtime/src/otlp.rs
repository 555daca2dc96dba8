//! Sends traces and metrics to an OTLP collector, as the `OTEL_*` variables say.

mod exposition;
pub(crate) mod metrics;
pub(crate) mod traces;

use anyhow::ensure;
use opentelemetry::KeyValue;
use opentelemetry_sdk::Resource;

/// `TRACES` or `METRICS`, as the variables have them.
#[derive(Clone, Copy)]
struct Signal(&'static str);

impl Signal {
    /// What `start` makes, if a collector is named. A wrong setting costs the signal, and no calls.
    fn start<T>(self, start: impl FnOnce(String) -> anyhow::Result<T>) -> Option<T> {
        let exporter = word(variable(&format!("OTEL_{}_EXPORTER", self.0)));
        let is_off = word(variable("OTEL_SDK_DISABLED")).is_some_and(|it| it == "true")
            || exporter.as_deref() == Some("none");
        let endpoint = word(self.setting("ENDPOINT")).filter(|_| !is_off)?;
        let started = || {
            let protocol = word(self.setting("PROTOCOL")).unwrap_or("grpc".into());
            let exporter = exporter.unwrap_or("otlp".into());
            ensure!(protocol == "grpc", "OTEL_EXPORTER_OTLP_PROTOCOL must be grpc, not {protocol}");
            ensure!(
                endpoint.starts_with("http://"),
                "OTEL_EXPORTER_OTLP_ENDPOINT must start with http://"
            );
            ensure!(
                exporter == "otlp",
                "OTEL_{}_EXPORTER must be otlp or none, not {exporter}",
                self.0
            );
            start(endpoint)
        };
        let log = |error: &anyhow::Error| {
            tracing::error!(error = format!("{error:#}"), "no {} are sent", self.0.to_lowercase());
        };
        started().inspect_err(log).ok()
    }

    fn setting(self, name: &str) -> Option<String> {
        variable(&format!("OTEL_EXPORTER_OTLP_{}_{name}", self.0))
            .or_else(|| variable(&format!("OTEL_EXPORTER_OTLP_{name}")))
    }
}

/// Who is sending.
fn resource() -> Resource {
    let stated = variable("OTEL_RESOURCE_ATTRIBUTES").unwrap_or_default();
    let is_unstated = |(key, _): &(&str, String)| {
        !stated.contains(key) && (*key != "service.name" || variable("OTEL_SERVICE_NAME").is_none())
    };
    let own = [
        ("service.name", "mayday".into()),
        ("service.version", env!("CARGO_PKG_VERSION").into()),
        ("service.instance.id", format!("{}-{}", crate::host_name(), std::process::id())),
    ];
    let own = own.into_iter().filter(is_unstated).map(|(key, value)| KeyValue::new(key, value));
    Resource::builder().with_attributes(own).build()
}

/// The value of `name` if it has one, which must be from 1 to `most`.
fn count(name: &str, most: u32) -> anyhow::Result<Option<u32>> {
    let Some(text) = variable(name) else { return Ok(None) };
    let count = text.parse().ok().filter(|count| (1..=most).contains(count));
    ensure!(count.is_some(), "{name} must be from 1 to {most}");
    Ok(count)
}

fn variable(name: &str) -> Option<String> {
    Some(std::env::var(name).ok()?.trim().to_owned()).filter(|it| !it.is_empty())
}

fn word(value: Option<String>) -> Option<String> {
    value.map(|it| it.to_ascii_lowercase())
}
