//! The `Psap` resource.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::time::Duration;

use mayday_emergency::ServiceUrn;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// How to reach an answering point, and which calls are its own.
#[derive(Clone, Debug, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct PsapSpec {
    /// SIP URIs, tried in order. There is at least one.
    pub uris: Vec<String>,
    /// The service URNs that it answers. With none, it gets calls only as an
    /// alternate or as the default.
    #[serde(default = "plain_sos")]
    pub services: Vec<String>,
    /// Where it answers them. With no areas of either kind, everywhere.
    #[serde(default)]
    pub areas: Vec<AreaSelector>,
    /// Addresses that it answers for, each as RFC 5139 elements that must all match.
    #[serde(default)]
    pub civic_areas: Vec<BTreeMap<String, String>>,
    /// The PSAPs to try, in order, when it does not take a call.
    #[serde(default)]
    pub alternates: Vec<String>,
    /// How long it may ring before the next is tried.
    pub ring_seconds: Option<u32>,
    /// Set if it is reached through the PSTN.
    pub legacy: Option<Legacy>,
    /// The SIP URIs of the border nodes that lead to it, tried in order.
    #[serde(default)]
    pub ibcfs: Vec<String>,
    /// The media that it takes. With none listed, all.
    #[serde(default)]
    pub media: Vec<String>,
    /// Test calls are delivered to it, and not answered on its behalf.
    #[serde(default)]
    pub takes_tests: bool,
    /// The PSAP that takes all of its calls for now.
    pub divert_to: Option<String>,
    /// The SHA-256, in hex, of the bearer token for its key queries.
    pub query_token_sha256: Option<String>,
}

impl PsapSpec {
    /// The ring-no-answer limit, if it has one.
    pub fn ring_limit(&self) -> Option<Duration> {
        self.ring_seconds.map(|seconds| Duration::from_secs(seconds.into()))
    }

    /// How many of the `offered` media it takes.
    pub fn takes(&self, offered: &[String]) -> usize {
        offered.iter().filter(|medium| self.media.is_empty() || self.media.contains(medium)).count()
    }

    /// Whether its calls get query keys.
    pub fn has_keys(&self) -> bool {
        self.legacy.as_ref().is_some_and(|legacy| !legacy.esqk_ranges.is_empty())
    }

    pub(crate) fn at(uri: &str) -> Self {
        Self {
            uris: vec![uri.to_owned()],
            services: Vec::new(),
            areas: Vec::new(),
            civic_areas: Vec::new(),
            alternates: Vec::new(),
            ring_seconds: None,
            legacy: None,
            ibcfs: Vec::new(),
            media: Vec::new(),
            takes_tests: false,
            divert_to: None,
            query_token_sha256: None,
        }
    }

    pub(crate) fn has_areas(&self) -> bool {
        !self.areas.is_empty() || !self.civic_areas.is_empty()
    }

    pub(crate) fn service_urns(&self) -> impl Iterator<Item = ServiceUrn> {
        self.services.iter().filter_map(|service| service.parse().ok())
    }
}

/// Some features of a boundary layer.
#[derive(Clone, Debug, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct AreaSelector {
    /// The layer's name.
    pub layer: String,
    /// For each property named here, a feature must have one of the values.
    #[serde(default, rename = "where")]
    pub filter: BTreeMap<String, Vec<String>>,
}

/// How a PSAP behind the PSTN is called.
#[derive(Clone, Debug, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Legacy {
    /// The routing number, in E.164 form with its `+`.
    pub esrn: String,
    /// The query keys that stand in for its callers' numbers.
    #[serde(default)]
    pub esqk_ranges: Vec<EsqkRange>,
    /// How long a released key is kept from reuse.
    #[serde(default = "default_quarantine")]
    pub quarantine_seconds: u32,
}

/// Consecutive query keys, in E.164 form with their `+`.
#[derive(Clone, Debug, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct EsqkRange {
    /// The lowest key.
    pub first: String,
    /// The highest key.
    pub last: String,
}

impl EsqkRange {
    /// The keys as numbers. `None` only in a region that has not been checked.
    pub fn numbers(&self) -> Option<RangeInclusive<u64>> {
        Some(self.first.parse().ok()?..=self.last.parse().ok()?)
    }
}

fn plain_sos() -> Vec<String> {
    vec![ServiceUrn::sos().to_string()]
}

fn default_quarantine() -> u32 {
    30
}
