//! A region's resources, boundaries and cells, checked into one snapshot.
//!
//! A region has two halves with different owners: the resources (policy,
//! number lists, PSAPs) and the geography (boundary layers, tables of places).
//! Only `files` knows that both come from a folder. `rules` checks the halves
//! against each other, and [`Snapshot`] indexes them for routing.

mod files;
mod geography;
mod problems;
mod recognition;
mod resources;
mod rules;
mod snapshot;
mod spelling;

pub use files::{Fields, Object, PartReader, read_document, reads};
pub use geography::{Geography, Premises, Site};
pub use problems::Problems;
pub use recognition::Recognised;
pub use resources::{
    AreaSelector, EmergencyPath, EmergencyRegistration, EsqkRange, GeolocationRouting,
    ImsXmlSchema, Legacy, Network, OWN_SERVICE, PolicySpec, Privacy, Provider, Psap, PsapSpec,
    RefusedRegistration, Resource, ResourceKind, StagedRollout, TestCall, Timers, UndetectedCalls,
    UnregisteredCalls,
};
pub use rules::check_sip_uri;
pub use snapshot::{
    Claim, ListedNumber, NumberChange, Origin, Outline, Overlap, Overlaps, Patch, Snapshot, Spot,
    SpotKind, Spots, Summary, UncoveredCell,
};
