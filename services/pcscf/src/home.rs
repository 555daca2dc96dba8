//! Requests that go to the user's home network.

use std::time::Duration;

use mayday_region::PolicySpec;
use mayday_sip::header::ROUTE;
use mayday_sip::{Address, Cause, Hop, Message, Patience, Setback, Step};

use crate::Pcscf;
use crate::bindings::Binding;

/// A silent server is left early only if the home network's URI has another.
pub(crate) const PATIENCE: Patience = Patience {
    silence: Some(Duration::from_secs(8)),
    last_silence: Some(Duration::from_secs(32)),
    ..Patience::STANDARD
};

/// TS 24.229 5.2.6.3.3 step 2: the Service-Route replaces whatever Route the phone wrote.
///
/// Gives the first hop, which is the home proxy if the registrar gave no Service-Route.
pub(crate) fn route(request: &mut Message, binding: &Binding, policy: &PolicySpec) -> Option<Hop> {
    request.headers.remove(ROUTE);
    let Some((first, rest)) = binding.service_route.split_first() else {
        return policy.home_proxy.clone().map(Hop::Uri);
    };
    rest.iter().for_each(|route| request.headers.append(ROUTE, route));
    Address::parse(first).map(|route| Hop::Uri(route.uri.into()))
}

/// RFC 3263 4.3: the URI's next server, after a failure that speaks of one server alone.
pub(crate) fn next_server(setback: &Setback<'_>, patience: Patience) -> Option<Step<Pcscf>> {
    let is_down = matches!(setback.cause, Cause::Unreachable | Cause::Silence)
        || setback.cause.code() == Some(503);
    (is_down && setback.has_next_address).then_some(Step::NextAddress(patience, None))
}
