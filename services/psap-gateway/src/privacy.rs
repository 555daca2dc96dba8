//! The privacy service (TS 24.229 5.11.1, RFC 3323 5).
//!
//! Nobody can list every field that a phone or a vendor puts an identity in, so what passes is
//! listed instead.

use mayday_emergency::Contents;
use mayday_emergency::conveyance::PIDF;
use mayday_emergency::header::{
    CELLULAR_NETWORK_INFO, GEOLOCATION, GEOLOCATION_ROUTING, P_ACCESS_NETWORK_INFO,
    P_CHARGING_FUNCTION_ADDRESSES, P_CHARGING_VECTOR, PRIVACY, RESOURCE_PRIORITY,
    SUBSCRIPTION_STATE,
};
use mayday_location::{Location, Presence, read_pidf, write_pidf};
use mayday_region::Privacy;
use mayday_sip::header::*;
use mayday_sip::{Config, Message, Part, Sealer, SipUri};

const ANONYMOUS: &str = "sip:anonymous@anonymous.invalid";
const HIDDEN_PARAM: &str = "hidden";
const LOCATION_ID: &str = "location@anonymous.invalid";

/// What a dialog needs, and says nothing of who or where its caller is.
const NEUTRAL: [Name; 35] = [
    VIA,
    ROUTE,
    RECORD_ROUTE,
    FROM,
    TO,
    CALL_ID,
    CSEQ,
    MAX_FORWARDS,
    CONTACT,
    CONTENT_TYPE,
    CONTENT_LENGTH,
    CONTENT_DISPOSITION,
    CONTENT_ENCODING,
    SUPPORTED,
    REQUIRE,
    UNSUPPORTED,
    SESSION_EXPIRES,
    MIN_SE,
    EVENT,
    EXPIRES,
    SUBSCRIPTION_STATE,
    PRIVACY,
    RESOURCE_PRIORITY,
    P_CHARGING_VECTOR,
    P_CHARGING_FUNCTION_ADDRESSES,
    Name::new("Accept"),
    Name::new("Accept-Language"),
    Name::new("Allow"),
    Name::new("Info-Package"),
    Name::new("P-Early-Media"),
    Name::new("RAck"),
    Name::new("Reason"),
    Name::new("Recv-Info"),
    RETRY_AFTER,
    Name::new("RSeq"),
];
const LOCATION: [Name; 3] = [P_ACCESS_NETWORK_INFO, CELLULAR_NETWORK_INFO, GEOLOCATION_ROUTING];
const SDP: &str = "application/sdp";
/// How the media types of a caller's words, pictures and key presses start.
const CONTENT: [&str; 8] = [
    "text/plain",
    "image/",
    "audio/",
    "video/",
    "application/vnd.3gpp.sms",
    "application/im-iscomposing+xml",
    "application/dtmf",
    "application/media_control+xml",
];

pub(crate) struct PrivacyService {
    contacts: Sealer,
}

impl PrivacyService {
    pub(crate) fn new(config: &Config) -> Self {
        Self { contacts: Sealer::new("contact", &config.token_keys) }
    }

    /// Edits a message from the caller.
    pub(crate) fn withhold(&mut self, message: &mut Message, privacy: Privacy) {
        if privacy == Privacy::Ignore {
            return;
        }
        let keeps_location = privacy == Privacy::HonorIdentity;
        let contents = Contents::of(message);
        let located = contents.pidf_documents();
        let holders: Vec<_> = contents.pidf_parts().iter().map(|it| it.content.clone()).collect();
        let parts = message.parts().into_iter().filter(|part| !holders.contains(&part.content));
        let mut parts: Vec<_> = parts.filter_map(|part| neutral(part, message)).collect();
        parts.iter_mut().for_each(|part| part.headers.remove(CONTENT_ID));

        let location = LOCATION.iter().filter(|_| keeps_location);
        message.headers =
            message.headers.select(&NEUTRAL.iter().chain(location).copied().collect::<Vec<_>>());
        // A PIDF-LO names its owner and its device, so only its places are passed on.
        let locations =
            located.iter().filter(|_| keeps_location).filter_map(|pidf| read_pidf(pidf).ok());
        let mut locations: Vec<_> = locations.flatten().collect();
        locations.iter_mut().for_each(Location::withhold_name);
        locations.retain(|location| location.shape.is_some() || location.civic.is_some());
        if locations.is_empty() {
            message.headers.remove(GEOLOCATION_ROUTING);
        } else {
            let pidf = write_pidf(&Presence { locations: &locations, ..Presence::default() });
            let part = parts.push_mut(Part::new(PIDF, pidf));
            part.headers.append(CONTENT_ID, format!("<{LOCATION_ID}>"));
            part.headers.append(CONTENT_DISPOSITION, "render;handling=optional");
            message.headers.append(GEOLOCATION, format!("<cid:{LOCATION_ID}>"));
        }
        message.set_parts(&parts);

        if message.status().is_none() {
            let tag = message.tag(FROM).map(|tag| format!(";tag={tag}")).unwrap_or_default();
            message.headers.set(FROM, format!("\"Anonymous\" <{ANONYMOUS}>{tag}"));
        }
        if let Some(contact) = message.address(CONTACT) {
            let hidden = self.contacts.seal(contact.uri.as_bytes(), &[message.call_id()]);
            message.headers.set(CONTACT, format!("<{ANONYMOUS};{HIDDEN_PARAM}={hidden}>"));
        } else {
            message.headers.remove(CONTACT);
        }
    }

    /// Gives a request for the caller the target that [`Self::withhold`] hid.
    pub(crate) fn restore(&mut self, request: &mut Message) {
        let hidden = SipUri::parse(request.uri()).and_then(|uri| uri.params.get(HIDDEN_PARAM));
        if let Some(target) = hidden.and_then(|text| self.contacts.open(text, &[request.call_id()]))
        {
            request.set_uri(&String::from_utf8_lossy(&target));
        }
    }
}

/// What may pass of `part`. A session needs only its SDP. A MESSAGE or an INFO is sent for its
/// content, which stays if it is of a kind that holds only what the caller means to say.
fn neutral(part: Part, message: &Message) -> Option<Part> {
    if part.is(SDP) {
        return Some(part);
    }
    let media_type = part.headers.get(CONTENT_TYPE).map(<[u8]>::to_ascii_lowercase);
    match (media_type, message.method_name()) {
        (None, _) => part.content.starts_with(b"v=0").then(|| Part::new(SDP, part.content)),
        // RFC 3862: the envelope names the sender.
        (_, "MESSAGE") if part.is("message/cpim") => {
            let inner = Part::parse(Part::parse(part.content)?.content)?;
            let media_type = str::from_utf8(inner.headers.get(CONTENT_TYPE)?).ok()?;
            let bare = Part::new(media_type, inner.content.clone());
            neutral(Some(bare).filter(|bare| !bare.is("message/cpim"))?, message)
        }
        (_, _) if part.is("message/sipfrag") => {
            let end = part.content.iter().position(|byte| *byte == b'\n');
            let status_line = part.content.slice(..end.map_or(part.content.len(), |end| end + 1));
            status_line.starts_with(b"SIP/").then(|| Part::new("message/sipfrag", status_line))
        }
        (Some(media_type), "MESSAGE" | "INFO") => {
            CONTENT.iter().any(|kind| media_type.starts_with(kind.as_bytes())).then_some(part)
        }
        _ => None,
    }
}
