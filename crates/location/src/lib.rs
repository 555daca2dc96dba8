//! Shapes, civic addresses and PIDF-LO.

mod civic;
mod flaw;
mod gml;
mod pidf;
mod position;
mod shape;
mod xml;

pub use civic::CivicAddress;
pub use flaw::Flaw;
pub use pidf::{Location, read_pidf};
pub use position::Position;
pub use shape::Shape;
