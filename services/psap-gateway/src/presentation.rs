//! The request as one PSAP gets it (TS 24.229 5.11.2 steps 4 to 12, and 5.11.3).

use bytes::Bytes;
use data_encoding::HEXLOWER;
use mayday_emergency::charging::{self, Ioi};
use mayday_emergency::conveyance::{self, PIDF};
use mayday_emergency::header::{
    CALL_INFO, GEOLOCATION, GEOLOCATION_ROUTING, MAYDAY_FALLBACK, P_ASSERTED_IDENTITY,
};
use mayday_proto::{Decision, Recording};
use mayday_region::{PolicySpec, Privacy, Snapshot};
use mayday_runtime::Fallback;
use mayday_sip::header::{CONTENT_DISPOSITION, CONTENT_TYPE, Name, ROUTE, SESSION_EXPIRES};
use mayday_sip::{Address, Edit, Hop, Message, Method, Part, split_params};
use percent_encoding::percent_decode_str;

use crate::privacy::PrivacyService;
use crate::target::Target;

/// One try at one PSAP.
pub(crate) struct Presentation<'a> {
    pub(crate) target: &'a Target,
    pub(crate) decision: &'a Decision,
    pub(crate) region: &'a Snapshot,
    pub(crate) privacy: Privacy,
    pub(crate) key: Option<&'a str>,
}

impl Presentation<'_> {
    /// The request, and the hop that it goes to.
    pub(crate) fn of(&self, request: &Message, service: &mut PrivacyService) -> (Message, Hop) {
        let (target, mut presented) = (self.target, request.clone());
        presented.headers.remove(ROUTE);
        match target.is_region {
            true => Fallback::mark(&mut presented, self.region),
            false => presented.headers.remove(MAYDAY_FALLBACK),
        }
        self.take_lrfs_location(&mut presented);
        if target.sdp_only {
            conveyance::retain_parts(&mut presented, |part| is_essential(part, request));
        }
        service.withhold(&mut presented, self.privacy);
        self.identify(&mut presented);
        self.refer(&mut presented, conveyance::allows_routing(request));
        if let Some(seconds) = target.session_seconds {
            presented.headers.set(SESSION_EXPIRES, seconds.to_string());
        }
        if let Some(number) = &target.number {
            presented.set_uri(number);
            make_location_optional(&mut presented);
        }
        if target.is_inside() {
            charging::originate(&mut presented, Ioi::Type2(self.region.network_name()));
        }
        let psap = Hop::Uri(target.way.uri.clone());
        let Some(ibcf) = &target.way.ibcf else { return (presented, psap) };
        presented.headers.prepend(ROUTE, psap.route());
        (presented, Hop::Uri(ibcf.clone()))
    }

    /// 5.11.3 f): a body counts only together with both of the fields that describe it.
    fn take_lrfs_location(&self, request: &mut Message) {
        let first = |name| self.embedded(name).next();
        let Some(permission) = first("Geolocation").and(first("Geolocation-Routing")) else {
            let references = self.embedded("Geolocation").filter(|value| !is_by_value(value));
            return references.for_each(|value| request.headers.append(GEOLOCATION, value));
        };
        let body = first("body");
        let by_value = body.is_some();
        if let Some(body) = body {
            let media_type = first("Content-Type").or_else(|| first("c"));
            media_type.into_iter().for_each(|value| request.headers.set(CONTENT_TYPE, value));
            request.set_body(Bytes::from(body));
            request.headers.remove(GEOLOCATION);
        }
        let values = self.embedded("Geolocation").filter(|value| by_value || !is_by_value(value));
        values.for_each(|value| request.headers.append(GEOLOCATION, value));
        // RFC 6442 4.2: while the caller's own location is there, so is its word on that.
        if by_value || conveyance::allows_routing(request) != Some(false) {
            request.headers.set(GEOLOCATION_ROUTING, permission);
        }
    }

    /// A key stands in for the caller's number. One from another vendor's LRF leads to data that
    /// we cannot hold back, so privacy rules it out (5.11.3 c).
    fn identify(&self, request: &mut Message) {
        let theirs =
            self.embedded("P-Asserted-Identity").filter(|_| self.privacy == Privacy::Ignore);
        let key = self.key.map(|key| format!("<tel:{key}>").into_bytes());
        for (index, identity) in key.into_iter().chain(theirs).enumerate() {
            match index {
                0 => request.headers.set(P_ASSERTED_IDENTITY, identity),
                _ => request.headers.append(P_ASSERTED_IDENTITY, identity),
            }
        }
        mark_calling_party(request, self.region.policy());
    }

    /// Adds what an IP PSAP can look up, and the call's names.
    fn refer(&self, request: &mut Message, allows_routing: Option<bool>) {
        let (policy, network) = (self.region.policy(), self.region.network_name());
        let routing = self.decision.routing.as_ref().filter(|_| self.target.number.is_none());
        let is_ours = routing.is_some_and(|routing| routing.recording() == Recording::Committed);
        let may_locate =
            self.privacy == Privacy::Ignore || self.privacy != Privacy::Honor && is_ours;
        if let Some(url) = routing.map(|r| &r.reference).filter(|url| may_locate && !url.is_empty())
        {
            // RFC 6442 4.2: the field speaks for every location, so a caller's own word stands.
            let fields = [GEOLOCATION, GEOLOCATION_ROUTING];
            if fields.iter().all(|name| request.headers.get(*name).is_none()) {
                let word = if allows_routing == Some(false) { "no" } else { "yes" };
                request.headers.append(GEOLOCATION_ROUTING, word);
            }
            request.headers.append(GEOLOCATION, format!("<{url}>;loc-src={network}"));
        }
        if let Some(url) =
            routing.map(|routing| &routing.provider_info).filter(|url| !url.is_empty())
        {
            request
                .headers
                .append(CALL_INFO, format!("<{url}>;purpose=EmergencyCallData.ProviderInfo"));
        }
        if self.privacy == Privacy::Ignore {
            self.embedded("Call-Info").for_each(|value| request.headers.append(CALL_INFO, value));
        }
        if policy.nena_identifiers.unwrap_or(policy.is_north_american()) {
            let id = HEXLOWER.encode(&self.decision.record_id);
            for (kind, purpose) in
                [("callid", "emergency-CallId"), ("incidentid", "emergency-IncidentId")]
            {
                // A caller must not be able to join its call to another's incident.
                remove_purpose(request, CALL_INFO, purpose);
                let urn = format!("urn:emergency:uid:{kind}:{id}:{network}");
                request.headers.append(CALL_INFO, format!("<{urn}>;purpose={purpose}"));
            }
        }
    }

    /// The values of one field in the target's URI (RFC 3261 19.1.1).
    fn embedded(&self, name: &str) -> impl Iterator<Item = Vec<u8>> {
        let fields = self.target.embedded.split('&').filter_map(|field| field.split_once('='));
        let is_named = move |written| {
            percent_decode_str(written).decode_utf8_lossy().eq_ignore_ascii_case(name)
        };
        fields
            .filter(move |(written, _)| is_named(written))
            .map(|(_, value)| percent_decode_str(value).collect())
    }
}

fn is_by_value(geolocation: &[u8]) -> bool {
    let scheme = Address::parse(geolocation).and_then(|address| address.uri.get(..4));
    scheme.is_some_and(|scheme| scheme.eq_ignore_ascii_case("cid:"))
}

fn remove_purpose(request: &mut Message, name: Name, purpose: &str) {
    request.headers.edit_list(name, |value| match split_params(value).1.get("purpose") {
        Some(stated) if stated.eq_ignore_ascii_case(purpose) => Edit::Remove,
        _ => Edit::Keep,
    });
}

/// Step 12 and 7.2A.12: parameters of the asserted telephone number.
fn mark_calling_party(request: &mut Message, policy: &PolicySpec) {
    let category = policy.calling_party_category.then_some(("cpc", "emergency"));
    let line = policy.originating_line_info.as_deref().map(|digits| ("oli", digits));
    if category.or(line).is_none() {
        return;
    }
    request.headers.edit_list(P_ASSERTED_IDENTITY, |value| {
        let is_tel = |address: &Address<'_>| {
            address.uri.get(..4).is_some_and(|s| s.eq_ignore_ascii_case("tel:"))
        };
        let Some(address) = Address::parse(value).filter(is_tel) else { return Edit::Keep };
        let marks = || category.into_iter().chain(line);
        let (number, params) = split_params(address.uri.as_bytes());
        let mut marked = [address.display_name, b"<", number].concat();
        params.write_except(&marks().map(|(name, _)| name).collect::<Vec<_>>(), &mut marked);
        marks().for_each(|(name, value)| marked.extend(format!(";{name}={value}").bytes()));
        marked.push(b'>');
        Edit::Replace(marked)
    });
}

/// Step 6 b): an MGCF that cannot read a location must not refuse the call for it.
fn make_location_optional(request: &mut Message) {
    let is_required = |part: &Part| {
        let handling =
            part.headers.get(CONTENT_DISPOSITION).and_then(|v| split_params(v).1.get("handling"));
        part.is(PIDF) && !handling.is_some_and(|handling| handling.eq_ignore_ascii_case("optional"))
    };
    let mut parts = request.parts();
    if !parts.iter().any(is_required) {
        return;
    }
    for part in parts.iter_mut().filter(|part| is_required(part)) {
        let (kind, params) =
            split_params(part.headers.get(CONTENT_DISPOSITION).unwrap_or(b"render"));
        let mut disposition = kind.to_vec();
        params.write_except(&["handling"], &mut disposition);
        disposition.extend(b";handling=optional");
        part.headers.set(CONTENT_DISPOSITION, disposition);
    }
    request.set_parts(&parts);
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
