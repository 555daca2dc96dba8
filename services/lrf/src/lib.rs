//! The LRF: finds the caller and chooses the PSAP.

mod routing;

pub use routing::route;
