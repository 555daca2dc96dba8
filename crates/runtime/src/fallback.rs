//! Another region, which gets a call that this one cannot deliver, and gets it only once.

use std::sync::Arc;

use mayday_emergency::header::MAYDAY_FALLBACK;
use mayday_region::{Snapshot, check_sip_uri};
use mayday_sip::Message;

/// The flag that names it.
#[derive(Clone, Debug, Default, clap::Args)]
pub struct Fallback {
    /// The SIP URI of another region's E-CSCF, for the calls that this region cannot deliver
    #[arg(long, env = "MAYDAY_FALLBACK_REGION", value_name = "URI", value_parser = parse)]
    fallback_region: Option<Arc<str>>,
}

impl Fallback {
    /// What stands for it in decision records. No `Psap` can have this name.
    pub const NAME: &str = "fallback region";

    /// The region whose E-CSCF is at `uri`.
    pub fn at(uri: &str) -> Self {
        Self { fallback_region: Some(uri.into()) }
    }

    /// That of its E-CSCF, if there is such a region.
    pub fn uri(&self) -> Option<&str> {
        self.fallback_region.as_deref()
    }

    /// The same, unless some region has passed `request` on already.
    pub fn for_request(&self, request: &Message) -> Option<&str> {
        self.uri().filter(|_| request.headers.get(MAYDAY_FALLBACK).is_none())
    }

    /// Shows that the region `from` has passed `request` on.
    pub fn mark(request: &mut Message, from: &Snapshot) {
        request.headers.set(MAYDAY_FALLBACK, from.name());
    }
}

fn parse(text: &str) -> Result<Arc<str>, String> {
    check_sip_uri(text).map(|()| text.into())
}
