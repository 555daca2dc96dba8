//! TS 24.229 5.2.6.3.1: whose request this is.

use std::sync::Arc;

use mayday_emergency::header::{P_ASSERTED_IDENTITY, P_PREFERRED_IDENTITY};
use mayday_sip::header::FROM;
use mayday_sip::{Address, Message, SipUri, unescape};

use crate::bindings::Binding;

/// Of `bindings`, which are those of the request's flow, the one that it names, or else the first.
///
/// Phones behind one NAT can look alike on TCP. Then there is no first, since a wrong identity
/// would send the PSAP's callback to someone else.
pub(crate) fn choose<'a>(
    request: &Message,
    bindings: &[&'a Arc<Binding>],
) -> Option<&'a Arc<Binding>> {
    let mut claims = request.headers.list(P_PREFERRED_IDENTITY).chain(request.headers.get(FROM));
    let named = claims
        .find_map(|claim| bindings.iter().find(|binding| registered(binding, claim).is_some()));
    let is_of_all = |first: &&&Arc<Binding>| {
        bindings.iter().all(|other| other.keys.first() == first.keys.first())
    };
    named.or_else(|| bindings.first().filter(is_of_all)).copied()
}

/// Asserts the identity that the phone prefers if that is registered, or else the default one.
///
/// With every identity barred there is none to assert, and the phone's own claim is passed on.
pub(crate) fn assert_one<'a>(request: &mut Message, binding: &'a Binding) -> Option<&'a [u8]> {
    let preferred =
        request.headers.list(P_PREFERRED_IDENTITY).find_map(|claim| registered(binding, claim));
    let identity = preferred.or(binding.identities.first().map(Vec::as_slice))?;
    request.headers.remove(P_PREFERRED_IDENTITY);
    request.headers.append(P_ASSERTED_IDENTITY, identity);
    Some(identity)
}

/// 5.2.10.3 step 1C: a SIP and a tel identity, so that any PSAP can call back.
pub(crate) fn assert_both(request: &mut Message, binding: &Binding) {
    let is_tel = |identity: &[u8]| {
        Address::parse(identity).is_some_and(|address| address.sip_uri().is_none())
    };
    let Some(first) = assert_one(request, binding) else { return };
    if let Some(other) = binding.identities.iter().find(|other| is_tel(other) != is_tel(first)) {
        request.headers.append(P_ASSERTED_IDENTITY, other);
    }
}

/// A URI in a form that is equal for equal identities: no parameters, escapes or separators.
pub(crate) fn canonical(uri: &str) -> String {
    let without_params =
        |text: &str| unescape(text).split(';').next().unwrap_or_default().to_owned();
    match SipUri::parse(uri) {
        Some(sip) => format!(
            "sip:{}@{}",
            without_params(sip.user.unwrap_or_default()),
            sip.host.to_string().to_lowercase()
        ),
        None => without_params(uri).replace(['-', '.', '(', ')'], "").to_lowercase(),
    }
}

fn registered<'a>(binding: &'a Binding, claim: &[u8]) -> Option<&'a [u8]> {
    let claimed = canonical(Address::parse(claim)?.uri);
    let mut identities = binding.identities.iter().map(Vec::as_slice);
    identities
        .find(|identity| Address::parse(identity).is_some_and(|own| canonical(own.uri) == claimed))
}
