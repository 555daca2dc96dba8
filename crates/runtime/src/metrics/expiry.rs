//! The end of the links' certificate, as it is at each scrape.

use std::fmt;

use mayday_transport::grpc::Security;
use prometheus_client::encoding::{EncodeMetric, MetricEncoder};
use prometheus_client::metrics::MetricType;
use prometheus_client::registry::Registry;

struct Expiry(Security);

/// Adds the gauge to a registry whose prefix is `mayday`.
pub fn show_expiry(registry: &mut Registry, security: &Security) {
    let help = "When the links' certificate ends, or 0 without one";
    registry.register("link_certificate_expiry_seconds", help, Expiry(security.clone()));
}

impl EncodeMetric for Expiry {
    fn encode(&self, mut encoder: MetricEncoder<'_>) -> fmt::Result {
        encoder.encode_gauge(&self.0.expiry().unwrap_or(0).cast_signed())
    }

    fn metric_type(&self) -> MetricType {
        MetricType::Gauge
    }
}

impl fmt::Debug for Expiry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Expiry")
    }
}
