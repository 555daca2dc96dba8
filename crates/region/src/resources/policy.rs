//! The `EmergencyPolicy` resource.

use std::time::Duration;

use serde::{Deserialize, Serialize};

/// The operator's choices for one region.
#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct PolicySpec {
    /// The network that this region belongs to.
    pub network: Network,
    /// The SIP URI that registrations and ordinary calls go to.
    pub home_proxy: Option<String>,
    /// The PSAP for calls that no other takes.
    pub default_psap: String,
    /// What to do with an emergency call from a phone that is not registered.
    #[serde(default)]
    pub unregistered_calls: UnregisteredCalls,
    /// What to do with an emergency call that the phone did not know to be one.
    #[serde(default)]
    pub undetected_calls: UndetectedCalls,
    /// How far a caller's Privacy header field is obeyed.
    #[serde(default)]
    pub privacy: Privacy,
    /// The reason in a 380 response.
    pub redirect_reason: Option<String>,
    /// What a missing Geolocation-Routing header field means.
    #[serde(default)]
    pub geolocation_routing: GeolocationRouting,
    /// How long each step waits before it tries something else.
    #[serde(default)]
    pub timers: Timers,
}

/// The serving network.
#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Network {
    /// An ISO 3166 code, such as `LU`. It picks the local number list.
    pub country: String,
    /// Its PLMNs, such as `270-01`.
    #[serde(default)]
    pub plmns: Vec<String>,
    /// Its IMS domain.
    pub domain: Option<String>,
}

/// The treatment of emergency calls from unregistered phones.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
pub enum UnregisteredCalls {
    /// Route them.
    #[default]
    Allow,
    /// Refuse them.
    Reject,
}

/// The treatment of emergency calls that the phone placed as ordinary ones.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
pub enum UndetectedCalls {
    /// Route them as emergency calls.
    #[default]
    Forward,
    /// Answer 380, so that the phone places an emergency call.
    Redirect,
}

/// What a caller's request for privacy withholds from the PSAP.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
pub enum Privacy {
    /// Nothing.
    #[default]
    Ignore,
    /// The identity.
    HonorIdentity,
    /// The identity and the location.
    Honor,
}

/// The treatment of a caller's location that has no Geolocation-Routing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
pub enum GeolocationRouting {
    /// Route on it, as real phones omit the header field.
    #[default]
    Lenient,
    /// Do not route on it (RFC 6442 4.2).
    Strict,
}

/// Time limits in milliseconds. A phone gives up after 5 to 15 s without
/// ringing, and all of these come out of that.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields, default)]
pub struct Timers {
    /// For the LRF's answer.
    pub(crate) lrf_ms: u32,
    /// For any response from another of our services.
    pub(crate) replica_silence_ms: u32,
    /// For any response from a PSAP.
    pub(crate) psap_silence_ms: u32,
    /// For 18x or 2xx from a PSAP.
    pub(crate) psap_progress_ms: u32,
    /// For all PSAPs before the default one.
    pub(crate) psap_search_ms: u32,
}

impl Default for Timers {
    fn default() -> Self {
        Self {
            lrf_ms: 500,
            replica_silence_ms: 1000,
            psap_silence_ms: 2000,
            psap_progress_ms: 4000,
            psap_search_ms: 6000,
        }
    }
}

impl Timers {
    /// How long the E-CSCF waits for the LRF.
    pub fn lrf(&self) -> Duration {
        Duration::from_millis(self.lrf_ms.into())
    }

    /// How long a replica of one of our services may be silent.
    pub fn replica_silence(&self) -> Duration {
        Duration::from_millis(self.replica_silence_ms.into())
    }

    /// How long a PSAP may be silent.
    pub fn psap_silence(&self) -> Duration {
        Duration::from_millis(self.psap_silence_ms.into())
    }

    /// How long a PSAP may take to ring or answer.
    pub fn psap_progress(&self) -> Duration {
        Duration::from_millis(self.psap_progress_ms.into())
    }

    /// How long the gateway searches before it goes to the default PSAP.
    pub fn psap_search(&self) -> Duration {
        Duration::from_millis(self.psap_search_ms.into())
    }
}
