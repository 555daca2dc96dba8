//! TS 24.229 5.2.10.2 to 5.2.10.5: what becomes of a request from a phone.

use mayday_emergency::ServiceUrn;
use mayday_proto::Registration;
use mayday_region::{EmergencyRegistration, PolicySpec, UndetectedCalls};

/// What is known of a request whose Request-URI is an emergency service identifier.
pub(crate) struct EmergencyFacts<'a> {
    pub(crate) registration: Registration,
    pub(crate) service: &'a ServiceUrn,
    /// The phone dialled a number, and did not know it for an emergency one.
    pub(crate) is_undetected: bool,
    /// One of our own users, in another country.
    pub(crate) roams_on_home_pcscf: bool,
    pub(crate) offers_cs_media: bool,
    pub(crate) is_private_network_traffic: bool,
    pub(crate) may_be_unregistered: bool,
}

#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Treatment {
    Forward,
    /// As if it were no emergency request.
    RouteNormally,
    /// 380, for this cause.
    Redirect(&'static str),
    /// 403, for this cause.
    Forbid(&'static str),
}

pub(crate) fn treat(call: &EmergencyFacts<'_>, policy: &PolicySpec) -> Treatment {
    let is_ordinary = call.registration == Registration::Ordinary;
    if call.roams_on_home_pcscf {
        return Treatment::Redirect("a roaming user must call in the visited network");
    }
    if is_ordinary && call.is_private_network_traffic {
        return Treatment::RouteNormally;
    }
    if call.offers_cs_media {
        return Treatment::Redirect("the SDP describes CS media");
    }
    if is_unsupported(call.service, policy) {
        return Treatment::Redirect("this network does not serve that emergency service");
    }
    if is_ordinary && policy.emergency_registration == EmergencyRegistration::Required {
        return Treatment::Redirect("this network requires an emergency registration");
    }
    if is_ordinary && call.is_undetected && policy.undetected_calls == UndetectedCalls::Redirect {
        return Treatment::Redirect("the phone must place this as an emergency call");
    }
    // An unknown caller may well be registered, and our own fault must not cost it the call.
    if call.registration == Registration::None && !call.may_be_unregistered {
        return Treatment::Forbid("this network takes emergency calls from registered users only");
    }
    Treatment::Forward
}

fn is_unsupported(service: &ServiceUrn, policy: &PolicySpec) -> bool {
    let mut lineage = std::iter::successors(Some(service.routed_as()), ServiceUrn::parent);
    lineage.any(|urn| {
        policy.unsupported_services.iter().any(|listed| listed.eq_ignore_ascii_case(urn.as_str()))
    })
}
