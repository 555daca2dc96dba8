//! The resources, as YAML files and Kubernetes both hold them.
//!
//! Values with a grammar of their own stay strings here, and `rules` checks
//! them. So a resource with one wrong value can still be read, and all that
//! is wrong with it can be reported together.

mod numbers;
mod policy;
mod psap;

pub(crate) use numbers::{NumberListSpec, sub_service_urn};
pub use policy::{
    GeolocationRouting, Network, PolicySpec, Privacy, Timers, UndetectedCalls, UnregisteredCalls,
};
pub use psap::{AreaSelector, EsqkRange, Legacy, PsapSpec};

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
    pub(crate) policies: Vec<Resource<PolicySpec>>,
    pub(crate) lists: Vec<Resource<NumberListSpec>>,
    pub(crate) psaps: Vec<Psap>,
    /// Some resource could not be read, so one that seems absent may not be.
    pub(crate) incomplete: bool,
}

/// One resource, by its kind and its index in [`Resources`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum ResourceId {
    Policy(usize),
    List(usize),
    Psap(usize),
}
