//! The request as one PSAP gets it (TS 24.229 5.11.2 step 6).

use mayday_emergency::conveyance::{self, PIDF};
use mayday_sip::header::ROUTE;
use mayday_sip::{Message, Method, Part};

use crate::plan::Target;

/// An IP PSAP keeps the URN in the Request-URI. A legacy one is called by its routing number.
pub(crate) fn for_psap(request: &Message, target: &Target) -> Message {
    let mut presented = request.clone();
    presented.headers.remove(ROUTE);
    if let Some(esrn) = &target.esrn {
        presented.set_uri(&format!("tel:{esrn}"));
    }
    if target.sdp_only {
        conveyance::retain_parts(&mut presented, |part| is_essential(part, request));
    }
    presented
}

/// Whether the body has anything that a second try could leave out.
pub(crate) fn has_extras(request: &Message) -> bool {
    request.parts().iter().any(|part| !is_essential(part, request))
}

/// A call needs its SDP. Any other request is sent for its content, so only its location can go.
fn is_essential(part: &Part, request: &Message) -> bool {
    match request.method() {
        Method::Invite => part.is("application/sdp"),
        _ => !part.is(PIDF),
    }
}
