//! Names of the header fields that IMS and emergency calling add to SIP.

use mayday_sip::header::Name;

/// RFC 3261 20.9; it points at additional data (RFC 7852 6.1).
pub const CALL_INFO: Name = Name::new("Call-Info");
/// TS 24.229 7.2.15
pub const CELLULAR_NETWORK_INFO: Name = Name::new("Cellular-Network-Info");
/// RFC 6442 4.1
pub const GEOLOCATION: Name = Name::new("Geolocation");
/// RFC 6442 4.2
pub const GEOLOCATION_ROUTING: Name = Name::new("Geolocation-Routing");
/// Our own: the region that has passed a request to its fallback.
pub const MAYDAY_FALLBACK: Name = Name::new("Mayday-Fallback");
/// TS 24.229 7.2A.4
pub const P_ACCESS_NETWORK_INFO: Name = Name::new("P-Access-Network-Info");
/// RFC 3325 9.1
pub const P_ASSERTED_IDENTITY: Name = Name::new("P-Asserted-Identity");
/// RFC 7315 4.5
pub const P_CHARGING_FUNCTION_ADDRESSES: Name = Name::new("P-Charging-Function-Addresses");
/// RFC 7315 4.6
pub const P_CHARGING_VECTOR: Name = Name::new("P-Charging-Vector");
/// RFC 3325 9.2
pub const P_PREFERRED_IDENTITY: Name = Name::new("P-Preferred-Identity");
/// RFC 7315 4.3
pub const P_VISITED_NETWORK_ID: Name = Name::new("P-Visited-Network-ID");
/// RFC 3261 20.26, RFC 7090
pub const PRIORITY: Name = Name::new("Priority");
/// RFC 4412 3.1
pub const RESOURCE_PRIORITY: Name = Name::new("Resource-Priority");
/// RFC 7315 4.1
pub const P_ASSOCIATED_URI: Name = Name::new("P-Associated-URI");
/// RFC 7316 5
pub const P_PRIVATE_NETWORK_INDICATION: Name = Name::new("P-Private-Network-Indication");
/// RFC 3327 4
pub const PATH: Name = Name::new("Path");
/// RFC 3323 4.2
pub const PRIVACY: Name = Name::new("Privacy");
/// RFC 6665 8.2.3
pub const SUBSCRIPTION_STATE: Name = Name::new("Subscription-State");
/// RFC 3608 5
pub const SERVICE_ROUTE: Name = Name::new("Service-Route");

/// The fields that neither a phone nor a PSAP may see or send.
pub const CHARGING: [Name; 2] = [P_CHARGING_VECTOR, P_CHARGING_FUNCTION_ADDRESSES];
