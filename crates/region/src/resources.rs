//! The resources, as YAML files and Kubernetes both hold them.
//!
//! Values with a grammar of their own stay strings here, and `rules` checks
//! them. So a resource with one wrong value can still be read, and all that
//! is wrong with it can be reported together.

mod numbers;
mod policy;
mod psap;
mod rollout;

use schemars::generate::SchemaSettings;
use serde::{Deserialize, Serialize};

pub(crate) use numbers::{NumberListSpec, sub_service_urn};
pub use policy::{
    EmergencyPath, EmergencyRegistration, GeolocationRouting, ImsXmlSchema, Network, OWN_SERVICE,
    PolicySpec, Privacy, Provider, RefusedRegistration, Timers, UndetectedCalls, UnregisteredCalls,
};
pub use psap::{AreaSelector, EsqkRange, Legacy, PsapSpec};
pub use rollout::{StagedRollout, TestCall};

/// The kinds of resource.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize, Serialize)]
#[allow(missing_docs, reason = "the names are those in the files")]
#[non_exhaustive]
pub enum ResourceKind {
    EmergencyPolicy,
    EmergencyNumberList,
    Psap,
}

impl ResourceKind {
    /// Every kind.
    pub const ALL: &[Self] = &[Self::EmergencyPolicy, Self::EmergencyNumberList, Self::Psap];
    /// The `apiVersion` of each.
    pub const API_VERSION: &str = "mayday.sos/v1";

    /// As `kind` has it.
    pub fn name(self) -> &'static str {
        match self {
            Self::EmergencyPolicy => "EmergencyPolicy",
            Self::EmergencyNumberList => "EmergencyNumberList",
            Self::Psap => "Psap",
        }
    }

    /// The JSON Schema of its `spec`, in one piece.
    pub fn schema(self) -> serde_json::Value {
        let settings = SchemaSettings::openapi3().with(|it| it.inline_subschemas = true);
        let mut generator = settings.into_generator();
        let schema = match self {
            Self::EmergencyPolicy => generator.subschema_for::<PolicySpec>(),
            Self::EmergencyNumberList => generator.subschema_for::<NumberListSpec>(),
            Self::Psap => generator.subschema_for::<PsapSpec>(),
        };
        schema.to_value()
    }
}

/// A named resource.
#[derive(Clone, Debug, PartialEq)]
pub struct Resource<Spec> {
    /// `metadata.name`.
    pub name: String,
    /// What it says.
    pub spec: Spec,
}

/// An answering point.
pub type Psap = Resource<PsapSpec>;

/// All of a region's resources, not yet checked.
#[derive(Debug, Default)]
pub(crate) struct Resources {
    /// The operator's number for them. Zero for those of a folder.
    pub(crate) version: u64,
    pub(crate) policies: Vec<Resource<PolicySpec>>,
    pub(crate) lists: Vec<Resource<NumberListSpec>>,
    pub(crate) psaps: Vec<Psap>,
    /// Some resource could not be read, so one that seems absent may not be.
    pub(crate) incomplete: bool,
    /// The files that such resources are in. `None` for one that is not even text.
    pub(crate) unread: Vec<Option<String>>,
}

impl Resources {
    /// Whether a resource that could not be read may be the one called `name`.
    pub(crate) fn may_hide(&self, name: &str) -> bool {
        let names_it = |line: &str| {
            line.contains(name) && !line.contains("alternates") && !line.contains("defaultPsap")
        };
        self.unread.iter().any(|text| text.as_ref().is_none_or(|text| text.lines().any(names_it)))
    }
}

/// One resource, by its kind and its index in [`Resources`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum ResourceId {
    Policy(usize),
    List(usize),
    Psap(usize),
}
