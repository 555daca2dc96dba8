//! The chart and the operator, on the empty API server that `KUBECONFIG` names. It needs no kubelet:
//! each pod is a local process. Run them with `make test-cluster`.

#![allow(
    clippy::unwrap_used,
    clippy::expect_used,
    clippy::panic,
    clippy::indexing_slicing,
    reason = "a test fails by panicking"
)]

mod api;
mod changes;
mod outages;
mod pod;
mod releases;
#[path = "../rig/mod.rs"]
mod rig;
mod site;
mod size;
mod staging;
