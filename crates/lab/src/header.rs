//! Names of the header fields of a registration.

use mayday_sip::header::Name;

pub(crate) const ALLOW: Name = Name::new("Allow");
pub(crate) const AUTHORIZATION: Name = Name::new("Authorization");
pub(crate) const EVENT: Name = Name::new("Event");
pub(crate) const EXPIRES: Name = Name::new("Expires");
pub(crate) const PATH: Name = Name::new("Path");
pub(crate) const P_ASSOCIATED_URI: Name = Name::new("P-Associated-URI");
pub(crate) const SERVICE_ROUTE: Name = Name::new("Service-Route");
pub(crate) const SUBSCRIPTION_STATE: Name = Name::new("Subscription-State");
pub(crate) const SUPPORTED: Name = Name::new("Supported");
pub(crate) const WWW_AUTHENTICATE: Name = Name::new("WWW-Authenticate");
