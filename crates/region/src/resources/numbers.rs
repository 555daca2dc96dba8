//! The `EmergencyNumberList` resource.

use mayday_emergency::ServiceUrn;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// One country's emergency numbers.
#[derive(Clone, Debug, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub(crate) struct NumberListSpec {
    /// An ISO 3166 code. The list for the policy's country is the local one,
    /// and the others are roaming partners'.
    pub(crate) country: String,
    /// The country's mobile country codes.
    #[serde(default)]
    pub(crate) mccs: Vec<String>,
    /// Its subscribers' home domains, beside those under 3gppnetwork.org.
    #[serde(default)]
    pub(crate) home_domains: Vec<String>,
    /// The numbers.
    pub(crate) numbers: Vec<EmergencyNumber>,
}

/// One number of a list.
#[derive(Clone, Debug, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub(crate) struct EmergencyNumber {
    /// The digits that a caller dials.
    pub(crate) number: String,
    /// Sub-services of `urn:service:sos`, such as `police`.
    #[serde(default)]
    pub(crate) services: Vec<String>,
}

impl EmergencyNumber {
    /// One URN cannot name several services, so those give plain `sos`.
    pub(crate) fn service(&self) -> ServiceUrn {
        match self.services.as_slice() {
            [only] => sub_service_urn(only),
            _ => None,
        }
        .unwrap_or(ServiceUrn::sos())
    }
}

pub(crate) fn sub_service_urn(name: &str) -> Option<ServiceUrn> {
    format!("{}.{name}", ServiceUrn::sos()).parse().ok()
}
