//! The LRF: finds the caller and chooses the PSAP.

mod routing;
mod server;

pub use routing::route;
pub use server::{Settings, start};
