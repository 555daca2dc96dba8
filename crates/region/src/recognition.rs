//! Tells whether a Request-URI is an emergency service identifier (TS 24.229 5.2.10.2).

use mayday_emergency::{ServiceUrn, dialled_number};

use crate::{Origin, Snapshot};

/// An emergency service identifier.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Recognised {
    /// The service that was asked for.
    pub service: ServiceUrn,
    /// The number that was dialled, and the list that holds it. `None` for a service URN.
    pub listed: Option<(String, String)>,
}

impl Snapshot {
    /// The service that `uri` asks for, if it is a service URN or a number that counts for `origin`.
    pub fn recognise(&self, uri: &str, origin: Origin<'_>) -> Option<Recognised> {
        if let Some(service) = ServiceUrn::recognise(uri) {
            return Some(Recognised { service, listed: None });
        }
        let digits = dialled_number(uri)?;
        let found = self.emergency_number(&digits, origin)?;
        Some(Recognised {
            service: found.service.clone(),
            listed: Some((digits, found.list.into())),
        })
    }
}
