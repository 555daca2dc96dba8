//! Boundary layers and cell sites, wherever they were read from.

mod cells;
mod layer;
mod polygon;

use std::collections::BTreeMap;

pub use cells::Site;
pub(crate) use cells::{CellRow, CellTable};
pub(crate) use layer::{Feature, Layer, ServiceBoundary};
pub(crate) use polygon::{Point, Polygon};

#[derive(Debug, Default)]
pub(crate) struct Geography {
    pub(crate) layers: BTreeMap<String, Layer>,
    pub(crate) cells: CellTable,
}
