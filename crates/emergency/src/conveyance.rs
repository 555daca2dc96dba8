//! How a SIP request carries its sender's location (RFC 6442).

use bytes::Bytes;
use mayday_sip::header::CONTENT_ENCODING;
use mayday_sip::{Address, Edit, Message, Method, Part, split_params, unescape};

use crate::Contents;
use crate::coding::decoded;
use crate::header::{
    CALL_INFO, CELLULAR_NETWORK_INFO, GEOLOCATION, GEOLOCATION_ROUTING, P_ACCESS_NETWORK_INFO,
};

/// The media type of a location by value.
pub const PIDF: &str = "application/pidf+xml";
/// What the drafts of RFC 3863 called it.
const DRAFT_PIDF: &str = "application/cpim-pidf+xml";
const SDP: &str = "application/sdp";
/// No more of a request's documents are decoded.
const MAX_DOCUMENTS: usize = 8;

/// The option tags of RFC 6442 and its drafts. A proxy of ours meets them all.
pub const OPTION_TAGS: [&str; 3] = ["geolocation", "geolocation-http", "geolocation-sip"];
/// Those, and two that another vendor's P-CSCF may leave in.
pub const PEER_OPTION_TAGS: [&str; 5] = {
    let [plain, http, sip] = OPTION_TAGS;
    [plain, http, sip, "privacy", "sec-agree"]
};

impl Contents<'_> {
    /// The request's PIDF-LO documents: those that Geolocation names, in its order, then any others.
    pub fn pidf_documents(&self) -> Vec<Bytes> {
        self.pidf_parts()
            .iter()
            .take(MAX_DOCUMENTS)
            .map(|part| decoded(part, self.message))
            .collect()
    }

    /// The parts that hold them.
    ///
    /// A part counts even if no `cid:` matches it, because phones get Content-IDs wrong.
    pub fn pidf_parts(&self) -> Vec<&Part> {
        let named: Vec<String> =
            self.message.headers.list(GEOLOCATION).filter_map(content_id).collect();
        let rank = |part: &Part| named.iter().position(|id| Some(id.as_str()) == part.content_id());
        let is_mislabelled = |part: &Part| {
            (part.is("application/xml") || part.is("text/xml"))
                && memchr::memmem::find(&part.content, b"geopriv").is_some()
        };
        let mut parts: Vec<&Part> = self.parts.iter().collect();
        parts.retain(|part| {
            part.is(PIDF)
                || !part.is(SDP)
                    && (rank(part).is_some() || part.is(DRAFT_PIDF) || is_mislabelled(part))
        });
        parts.sort_by_key(|part| rank(part).unwrap_or(usize::MAX));
        parts
    }
}

/// The request's locations by reference, in order.
pub fn references(request: &Message) -> impl Iterator<Item = &str> {
    let by_reference = request.headers.list(GEOLOCATION).filter(|v| content_id(v).is_none());
    let uris = by_reference.filter_map(Address::parse).map(|reference| reference.uri);
    uris.filter(|uri| uri.contains(':'))
}

/// Whether the sender allows routing on its location. `None` if it does not say.
///
/// The drafts of RFC 6442 said so in Geolocation itself, after a `;` or a `,`.
pub fn allows_routing(request: &Message) -> Option<bool> {
    let stated = request.headers.list(GEOLOCATION_ROUTING).map(|value| split_params(value).0);
    let pieces = request.headers.list(GEOLOCATION).flat_map(|value| {
        let after_uri = value.rsplit(|byte| *byte == b'>').next().unwrap_or_default();
        after_uri.split(|byte| *byte == b';')
    });
    let drafted = pieces.filter_map(|piece| {
        let (name, value) = str::from_utf8(piece).ok()?.split_once('=')?;
        let is_it = name.trim().eq_ignore_ascii_case("routing-allowed");
        is_it.then(|| value.trim().trim_matches('"').as_bytes())
    });
    stated
        .chain(drafted)
        .map(|value| value.eq_ignore_ascii_case(b"yes") || value.eq_ignore_ascii_case(b"\"yes\""))
        .reduce(|all, one| all && one)
}

/// Removes from an INVITE that is past SIP's limits or cut short what a call can be made without: the largest
/// parts but SDP, and then the fields that say where the caller is.
pub fn lighten(invite: &mut Message) {
    if invite.method() != Method::Invite {
        return;
    }
    let has_offer = |invite: &Message| invite.parts().iter().any(|part| part.is(SDP));
    let mut light = invite.clone();
    let is_whole = Part::new("", invite.body().clone()).is_whole();
    if !is_whole {
        retain_parts(&mut light, Part::is_whole);
    }
    while let Some(largest) = (light.parts().iter().filter(|part| !part.is(SDP)))
        .map(|part| part.content.len())
        .max()
        .filter(|_| light.to_bytes().len() > Message::MAX_SIZE)
    {
        // Halving bounds the rounds, however many parts there are.
        retain_parts(&mut light, |part| part.is(SDP) || part.content.len() < largest.div_ceil(2));
    }
    for name in [GEOLOCATION, CALL_INFO, CELLULAR_NETWORK_INFO, P_ACCESS_NETWORK_INFO] {
        if !light.is_within_limits() {
            light.headers.remove(name);
        }
    }
    // Without its offer a call cannot work, and that may be in what was cut, packed or not read.
    let is_all_read = is_whole
        && invite.parts().len() <= MAX_DOCUMENTS
        && invite.headers.get(CONTENT_ENCODING).is_none();
    if has_offer(&light) || light.body() == invite.body() || is_all_read && !has_offer(invite) {
        *invite = light;
    }
}

/// Removes the body parts that `keep` turns down, and every reference to them.
pub fn retain_parts(request: &mut Message, keep: impl Fn(&Part) -> bool) {
    let mut parts = request.parts();
    parts.retain(keep);
    request.set_parts(&parts);
    let is_gone = |id: String| !parts.iter().any(|part| part.content_id() == Some(&id));
    for name in [GEOLOCATION, CALL_INFO] {
        request.headers.edit_list(name, |value| match content_id(value).is_some_and(is_gone) {
            true => Edit::Remove,
            false => Edit::Keep,
        });
    }
    if request.headers.get(GEOLOCATION).is_none() {
        request.headers.remove(GEOLOCATION_ROUTING);
    }
}

/// The Content-ID that a `cid:` value names (RFC 2392 2).
fn content_id(value: &[u8]) -> Option<String> {
    let (scheme, id) = Address::parse(value)?.uri.split_once(':')?;
    scheme.eq_ignore_ascii_case("cid").then(|| unescape(id).into_owned())
}

#[cfg(test)]
mod tests {
    use mayday_sip::header::CONTENT_ID;

    use super::*;

    fn request(geolocation: &[&str]) -> Message {
        let part = |media_type: &str, id: &str, content: &'static str| {
            let mut part = Part::new(media_type, content);
            part.headers.append(CONTENT_ID, id);
            part
        };
        let mut request = Message::request("INVITE", "urn:service:sos");
        request.set_parts(&[
            part("Application/PIDF+XML; charset=UTF-8", "<a@phone>", "first"),
            part("application/sdp", "<sdp@phone>", "v=0"),
            part(PIDF, "b@phone", "second"),
        ]);
        geolocation.iter().for_each(|value| request.headers.append(GEOLOCATION, value));
        request
    }

    #[test]
    fn named_documents_come_first_and_unnamed_ones_still_count() {
        let named = request(&["<https://lis.example/1>", "<CID:b%40phone>;x=y"]);
        assert_eq!(Contents::of(&named).pidf_documents(), ["second", "first"]);
        assert_eq!(
            Contents::of(&request(&["<cid:nothing>, <cid:sdp@phone>"])).pidf_documents(),
            ["first", "second"]
        );
        assert_eq!(Contents::of(&request(&[])).pidf_documents(), ["first", "second"]);
    }

    #[test]
    fn only_yes_allows_routing() {
        for (values, expected) in [
            (&[][..], None),
            (&["YES"], Some(true)),
            (&["\"yes\""], Some(true)),
            (&["maybe"], Some(false)),
            (&["yes", "no"], Some(false)),
        ] {
            let mut request = request(&[]);
            values.iter().for_each(|value| request.headers.append(GEOLOCATION_ROUTING, value));
            assert_eq!(allows_routing(&request), expected, "{values:?}");
        }
    }

    #[test]
    fn a_removed_part_leaves_no_reference_behind() {
        let mut request = request(&["<cid:a@phone>, <https://lis.example/1>"]);
        request.headers.append(CALL_INFO, "<cid:b@phone>;purpose=EmergencyCallData.Comment");
        retain_parts(&mut request, |part| part.is("application/sdp"));
        assert_eq!(request.body(), "v=0");
        assert_eq!(request.headers.get(GEOLOCATION).unwrap(), b"<https://lis.example/1>");
        assert_eq!(request.headers.get(CALL_INFO), None);
    }
}
