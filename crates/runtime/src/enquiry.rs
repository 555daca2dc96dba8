//! What a request says of who and where its caller is, in the form that the LRF takes.

use std::net::IpAddr;

use mayday_emergency::header::{CELLULAR_NETWORK_INFO, P_ACCESS_NETWORK_INFO};
use mayday_emergency::{Contents, conveyance, identity};
use mayday_proto::{Caller, Decision, GeolocationRouting, RouteQuery};
use mayday_region::{PolicySpec, Privacy};
use mayday_sip::header::{FROM, Name, VIA};
use mayday_sip::{Flow, Host, Message, Via};
use ring::digest::{Context, SHA256};

/// The most locations by reference that are passed to the LRF.
const MAX_REFERENCES: usize = 4;

/// What is kept from the PSAP because `message` asks for privacy (TS 24.229 5.11.1).
pub fn privacy_for(message: &Message, policy: &PolicySpec) -> Privacy {
    match policy.privacy != Privacy::Ignore && identity::asks_for_privacy(message) {
        true => policy.privacy,
        false => Privacy::Ignore,
    }
}

/// 5.11.2 step 5: the locations in any message from a caller.
pub fn whereabouts(message: &Message) -> RouteQuery {
    located_by(message, &Contents::of(message))
}

fn located_by(message: &Message, contents: &Contents<'_>) -> RouteQuery {
    let texts =
        |name: Name| message.headers.all(name).map(|value| String::from_utf8_lossy(value).into());
    let permission = match conveyance::allows_routing(message) {
        None => GeolocationRouting::Unspecified,
        Some(true) => GeolocationRouting::Yes,
        Some(false) => GeolocationRouting::No,
    };
    RouteQuery {
        pidf: contents.pidf_documents(),
        geolocation_routing: permission.into(),
        access_network: texts(P_ACCESS_NETWORK_INFO).collect(),
        cellular_network: texts(CELLULAR_NETWORK_INFO).collect(),
        references: conveyance::references(message).take(MAX_REFERENCES).map(Into::into).collect(),
        ecall: contents.ecall_data().unwrap_or_default(),
        ..RouteQuery::default()
    }
}

/// An emergency request, and the address that it entered the network from.
pub struct Enquiry<'a> {
    request: &'a Message,
    address: Option<IpAddr>,
}

impl<'a> Enquiry<'a> {
    /// Our P-CSCF has stamped the first Via outside the links, and a phone may have made up those
    /// below it. From another vendor's node, the last Via is all there is to go by.
    pub fn new(request: &'a Message, from: Flow) -> Self {
        let mut vias = request.headers.list(VIA).filter_map(Via::parse);
        let phone = match from.is_link() {
            true => vias.find(|via| via.transport != "GRPC"),
            false => vias.last(),
        };
        let address = phone.and_then(|via| match (via.params.get("received"), via.host) {
            (Some(received), _) => received.trim_matches(['[', ']']).parse().ok(),
            (None, Host::Ip(ip)) => Some(ip),
            (None, Host::Name(_)) => None,
        });
        Self { request, address }
    }

    /// The same for a repeated INVITE, and different for two phones that pick the same Call-ID.
    pub fn record_id(&self) -> [u8; 16] {
        let address = self.address.map(|ip| ip.to_string()).unwrap_or_default();
        let tag = self.request.tag(FROM).unwrap_or_default();
        digest(&[self.request.call_id(), tag.as_bytes(), address.as_bytes()])
    }

    /// The query for `request`, which is the one that arrived with any edits.
    pub fn query(&self, request: &Message, decision: &Decision, policy: &PolicySpec) -> RouteQuery {
        let (privacy, contents) = (privacy_for(request, policy), Contents::of(request));
        let caller = Caller {
            record_id: decision.record_id.clone(),
            call_id: decision.call_id.clone(),
            callback_number: identity::callback_number(request).unwrap_or_default(),
            callback_uri: identity::callback_uri(request).unwrap_or_default().into(),
            equipment_id: identity::equipment_id(request).unwrap_or_default(),
            withholds_identity: privacy != Privacy::Ignore,
            withholds_location: privacy == Privacy::Honor,
        };
        RouteQuery {
            service: decision.service.clone(),
            address: self.address.map(|ip| ip.to_string()).unwrap_or_default(),
            media: contents.offered_media().into_iter().map(Into::into).collect(),
            caller: Some(caller),
            span: decision.span.clone(),
            ..located_by(request, &contents)
        }
    }
}

/// A hash of `parts` that every replica and every release agrees on. At most 32 bytes.
pub fn digest<const LENGTH: usize>(parts: &[&[u8]]) -> [u8; LENGTH] {
    let mut context = Context::new(&SHA256);
    for part in parts {
        context.update(part);
        context.update(b"\n");
    }
    context.finish().as_ref().first_chunk().copied().unwrap_or([0; LENGTH])
}
