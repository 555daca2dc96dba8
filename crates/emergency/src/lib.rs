//! Service URNs, emergency numbers and access-network headers.

mod access_network;
mod cell;
pub mod charging;
mod coding;
mod contents;
pub mod conveyance;
mod dialled;
pub mod dialog_info;
mod ecall;
pub mod header;
pub mod identity;
pub mod ims_xml;
mod media;
mod plmn;
mod service_urn;
mod test_report;

pub use access_network::AccessInfo;
pub use cell::{CellId, InvalidCell, Radio};
pub use contents::Contents;
pub use dialled::dialled_number;
pub use ecall::{
    InvalidMsd, InvalidVin, Msd, VehicleReport, Vin, acknowledges_ecall_data, ecall_part,
};
pub use plmn::{InvalidPlmn, Plmn};
pub use service_urn::{InvalidServiceUrn, ServiceUrn};
pub use test_report::TestReport;
