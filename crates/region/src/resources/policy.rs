//! The `EmergencyPolicy` resource.

use std::time::Duration;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::StagedRollout;

/// The operator's choices for one region.
#[derive(Clone, Debug, PartialEq, Deserialize, Serialize, JsonSchema)]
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
    /// Access types, such as `IEEE-802.11`, on which an unregistered caller is refused even so.
    #[serde(default)]
    pub unregistered_access_rejected: Vec<String>,
    /// Whether an ordinary registration is enough for an emergency call.
    #[serde(default)]
    pub emergency_registration: EmergencyRegistration,
    /// The answer to an emergency registration that has failed.
    #[serde(default)]
    pub refused_registration: RefusedRegistration,
    /// Service URNs that get 380, with their sub-services.
    #[serde(default)]
    pub unsupported_services: Vec<String>,
    /// The form of the 3GPP XML body in a 380.
    #[serde(default)]
    pub ims_xml_schema: ImsXmlSchema,
    /// The E-CSCFs to try, in order: `mayday` for our own, or SIP URIs.
    #[serde(default = "own_service")]
    pub ecscfs: Vec<String>,
    /// How the emergency call of a user at home gets to the E-CSCF.
    #[serde(default)]
    pub emergency_path: EmergencyPath,
    /// The Resource-Priority of emergency requests, or `None` for none.
    #[serde(default = "default_priority")]
    pub resource_priority: String,
    /// Addresses whose identities and priority are believed: IP ranges, or `address:port`.
    #[serde(default)]
    pub trusted_peers: Vec<String>,
    /// The IP ranges that phones on an emergency bearer have.
    #[serde(default)]
    pub emergency_bearer_ranges: Vec<String>,
    /// Users of these domains are private-network traffic, whose emergency calls are routed normally.
    #[serde(default)]
    pub private_network_domains: Vec<String>,
    /// How far a caller's Privacy header field is obeyed.
    #[serde(default)]
    pub privacy: Privacy,
    /// The reason in a 380 response.
    pub redirect_reason: Option<String>,
    /// What a missing Geolocation-Routing header field means.
    #[serde(default)]
    pub geolocation_routing: GeolocationRouting,
    /// The LRFs to ask, in order: `mayday` for our own, or SIP URIs.
    #[serde(default = "own_service")]
    pub lrfs: Vec<String>,
    /// The SIP URIs that calls go to when another vendor's LRF names a telephone number.
    #[serde(default)]
    pub bgcfs: Vec<String>,
    /// The URLs of LoST servers that choose the PSAP, to be asked in order.
    #[serde(default)]
    pub ecrfs: Vec<String>,
    /// The `host` or `host:port` of each server that a caller's location may be fetched from.
    #[serde(default)]
    pub location_hosts: Vec<String>,
    /// The session interval that calls are asked to keep (RFC 4028), or 0 for none.
    #[serde(default = "seconds::<1800>")]
    pub session_seconds: u32,
    /// How long a call that holds a key may give no sign of life before its PSAP is asked for one.
    #[serde(default = "seconds::<600>")]
    pub key_guard_seconds: u32,
    /// How long a location reference works after its call has ended.
    #[serde(default = "seconds::<1800>")]
    pub reference_seconds: u32,
    /// How often an idle PSAP is sent OPTIONS, or 0 for never.
    #[serde(default = "seconds::<30>")]
    pub health_check_seconds: u32,
    /// Whether a caller with no identity is given a number that shows so.
    #[serde(default = "yes")]
    pub non_dialable_callback: bool,
    /// Whether the caller's number is marked `cpc=emergency` (TS 24.229 7.2A.12).
    #[serde(default)]
    pub calling_party_category: bool,
    /// The two digits that the caller's number is marked with as `oli`.
    pub originating_line_info: Option<String>,
    /// Whether calls get NENA's call and incident identifiers. By default they do in US and CA.
    pub nena_identifiers: Option<bool>,
    /// Who a PSAP can turn to about a call (RFC 7852 4.1).
    pub provider: Option<Provider>,
    /// How long each step waits before it tries something else.
    #[serde(default)]
    pub timers: Timers,
    /// With this, the operator tries each change on one replica of each service first.
    pub staged_rollout: Option<StagedRollout>,
}

/// In [`PolicySpec::ecscfs`] and [`PolicySpec::lrfs`], Mayday's own.
pub const OWN_SERVICE: &str = "mayday";

impl PolicySpec {
    /// The Resource-Priority value of emergency requests, if the network uses one.
    pub fn priority(&self) -> Option<&str> {
        Some(self.resource_priority.as_str()).filter(|value| *value != "None")
    }

    /// Whether the region is in the US or Canada, where NENA's conventions hold.
    pub fn is_north_american(&self) -> bool {
        matches!(self.network.country.as_str(), "US" | "CA")
    }
}

fn own_service() -> Vec<String> {
    vec![OWN_SERVICE.to_owned()]
}

fn seconds<const DEFAULT: u32>() -> u32 {
    DEFAULT
}

fn yes() -> bool {
    true
}

fn default_priority() -> String {
    "esnet.1".to_owned()
}

/// The serving network.
#[derive(Clone, Debug, PartialEq, Deserialize, Serialize, JsonSchema)]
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

/// The carrier, as RFC 7852 4.1 describes it to a PSAP.
#[derive(Clone, Debug, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Provider {
    /// Its name, for a call taker to read.
    pub name: String,
    /// The `tel:` or `sip:` URI at which it answers PSAPs day and night.
    pub contact_uri: String,
    /// Its NENA company identifier, if it has one.
    pub nena_company_id: Option<String>,
    /// The languages that are spoken there, as tags such as `en`.
    #[serde(default = "english")]
    pub languages: Vec<String>,
}

fn english() -> Vec<String> {
    vec!["en".to_owned()]
}

/// The treatment of emergency calls from unregistered phones.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize, JsonSchema)]
pub enum UnregisteredCalls {
    /// Route them.
    #[default]
    Allow,
    /// Refuse them.
    Reject,
}

/// The treatment of emergency calls that the phone placed as ordinary ones.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize, JsonSchema)]
pub enum UndetectedCalls {
    /// Route them as emergency calls.
    #[default]
    Forward,
    /// Answer 380, so that the phone places an emergency call.
    Redirect,
}

/// Whether a registered phone must also register for emergency.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize, JsonSchema)]
pub enum EmergencyRegistration {
    /// An ordinary registration is enough.
    #[default]
    Optional,
    /// With an ordinary one alone, the call gets 380.
    Required,
}

/// The answer to an emergency registration that has failed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize, JsonSchema)]
pub enum RefusedRegistration {
    /// 403, which says whether an anonymous call is allowed.
    #[default]
    Forbid,
    /// 380.
    Redirect,
}

/// The form of the 3GPP XML body (TS 24.229 7.6).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize, JsonSchema)]
pub enum ImsXmlSchema {
    /// The current one.
    #[default]
    Version1,
    /// That of Release 7, which has no version and names values by elements.
    Early,
}

/// How the emergency call of a user at home gets to the E-CSCF.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize, JsonSchema)]
pub enum EmergencyPath {
    /// Straight from the P-CSCF.
    #[default]
    Direct,
    /// Along the Service-Route first.
    ViaScscf,
}

/// What a caller's request for privacy withholds from the PSAP.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize, JsonSchema)]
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
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize, JsonSchema)]
pub enum GeolocationRouting {
    /// Route on it, as real phones omit the header field.
    #[default]
    Lenient,
    /// Do not route on it (RFC 6442 4.2).
    Strict,
}

/// Time limits in milliseconds. A phone gives up after 5 to 15 s without
/// ringing, and all of these come out of that.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize, JsonSchema)]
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
