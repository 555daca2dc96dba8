//! Finds the next hop of a request inside a dialog, from the token in its top Route.
//!
//! The token decides where the request may go, so holding a dialog does not make us a relay.

use std::net::{IpAddr, SocketAddr};

use super::network::{Located, transport};
use super::node::Node;
use super::record_route::TOKEN_PARAM;
use super::role::Role;
use super::token::{Next, ToPeer, ToSource};
use crate::codec::uri::authority;
use crate::header::{CONTACT, RECORD_ROUTE, ROUTE, VIA};
use crate::{
    Address, DEFAULT_PORT, Edit, Flow, Host, Message, Refusal, SipUri, Status, Transport,
    split_params,
};

/// The URI parameter that holds our proof that a peer asked to be reached at that URI.
const PROOF_PARAM: &str = "moved";

/// The next hop of a request.
pub(super) struct Way {
    pub(super) located: Located,
    /// A large request must not move to TCP, since no new connection can reach the peer.
    pub(super) behind_nat: bool,
    /// The peer's known `host:port`, if its response may give a Contact that needs our proof.
    pub(super) may_move_from: Option<String>,
}

impl Way {
    pub(super) fn to(located: Located) -> Self {
        Self { located, behind_nat: false, may_move_from: None }
    }
}

impl<R: Role> Node<R> {
    /// Takes our Route off `request` and says where it goes.
    pub(super) fn route_in_dialog(&mut self, request: &mut Message) -> Result<Way, Refusal> {
        undo_strict_routing(request);
        let token = request.address(ROUTE).and_then(|route| uri_param(route.uri, TOKEN_PARAM));
        let token = token.ok_or(Refusal {
            status: Status::NO_SUCH_CALL,
            reason: "a request in a dialog must carry its Record-Route set as Route",
        })?;
        let invalid = Refusal { status: Status::FORBIDDEN, reason: "the route token is not valid" };
        let onward = self.tokens.open(token, request.call_id()).ok_or(invalid)?;

        request.headers.pop(ROUTE);
        if self.hides_topology {
            request.headers.remove(RECORD_ROUTE);
            request.headers.remove(ROUTE);
            onward.folded.iter().rev().for_each(|route| request.headers.prepend(ROUTE, route));
        }
        if !onward.sender.is_empty() && request.headers.list(VIA).count() == 1 {
            self.endorse_contact(request, &onward.sender);
        }
        let way = match onward.next.ok_or(invalid)? {
            Next::Replica(to) => Way::to(Located::At(self.replicas.ranked(
                &to.service,
                Some(to.id),
                request.call_id(),
            ))),
            Next::Source(to) => self.way_to_source(request, &to).ok_or(invalid)?,
            Next::Peer(to) => self.way_to_peer(request, &to),
        };
        apply_strict_routing(request);
        Ok(way)
    }

    /// Lets the dialog follow a peer whose target refresh names a host other than `known`.
    ///
    /// Our proof is added to the Contact, and comes back in the Request-URI.
    pub(super) fn endorse_contact(&mut self, message: &mut Message, known: &str) {
        let Some(contact) = message.address(CONTACT) else { return };
        let address = authority(contact.uri);
        if !address.eq_ignore_ascii_case(known) && contact.sip_uri().is_some() {
            let proof = self.tokens.endorse(address, message.call_id());
            let uri = format!("{};{PROOF_PARAM}={proof}", SipUri::without_headers(contact.uri));
            let endorsed = contact.with_uri(&uri);
            message.headers.replace_first(CONTACT, endorsed);
        }
    }

    /// The open connection, then the target if it is on the same host, or else the source itself.
    fn way_to_source(&self, request: &Message, to: &ToSource) -> Option<Way> {
        let ip = match <[u8; 4]>::try_from(to.ip.as_slice()) {
            Ok(octets) => IpAddr::from(octets),
            Err(_) => IpAddr::from(<[u8; 16]>::try_from(to.ip.as_slice()).ok()?),
        };
        let source = Flow::Sip {
            transport: if to.transport == 1 { Transport::Tcp } else { Transport::Udp },
            interface: to.interface.try_into().ok()?,
            remote: SocketAddr::new(ip, to.port.try_into().ok()?),
        };
        let target = SipUri::parse(target(request)).filter(|uri| uri.host == Host::Ip(ip));
        let asked = target.filter(|_| !to.behind_nat).and_then(|uri| {
            let transport = transport(&uri)?.unwrap_or(Transport::Udp);
            Some(source.over(transport).on_port(uri.port.unwrap_or(DEFAULT_PORT)))
        });
        let open = self.network.is_open(source).then_some(source);
        let mut flows: Vec<Flow> = open.into_iter().chain([asked.unwrap_or(source)]).collect();
        flows.dedup();
        Some(Way { behind_nat: to.behind_nat, ..Way::to(Located::At(flows)) })
    }

    /// The target if the peer has named it, or else the dialog's first hop.
    fn way_to_peer(&mut self, request: &mut Message, to: &ToPeer) -> Way {
        let proof = take_proof(request);
        let (address, first_hop) = (authority(target(request)), authority(&to.first_hop));
        let is_named = [&to.called, first_hop]
            .iter()
            .any(|known| address.eq_ignore_ascii_case(known))
            || proof.is_some_and(|proof| self.tokens.endorses(&proof, address, request.call_id()));
        let located = self.network.locate(if is_named { target(request) } else { &to.first_hop });
        let is_direct = request.headers.get(ROUTE).is_none();
        Way { may_move_from: is_direct.then(|| first_hop.into()), ..Way::to(located) }
    }
}

/// The URI that RFC 3261 16.6 step 7 would send a request to.
pub(super) fn target(request: &Message) -> &str {
    request.address(ROUTE).map_or(request.uri(), |route| route.uri)
}

/// Cheaper than parsing the whole URI, which matters with a token in it.
fn uri_param<'a>(uri: &'a str, name: &str) -> Option<&'a str> {
    split_params(uri.as_bytes()).1.get(name)
}

fn take_proof(request: &mut Message) -> Option<String> {
    let proof = uri_param(request.uri(), PROOF_PARAM)?.to_owned();
    let uri = request.uri().replacen(&format!(";{PROOF_PARAM}={proof}"), "", 1);
    request.set_uri(&uri);
    Some(proof)
}

/// RFC 3261 16.4: a strict router puts our URI in the Request-URI, and the target in the last Route.
fn undo_strict_routing(request: &mut Message) {
    if uri_param(request.uri(), TOKEN_PARAM).is_none() {
        return;
    }
    let last = request.headers.list(ROUTE).last().and_then(Address::parse);
    let Some(target) = last.map(|route| route.uri.to_owned()) else { return };
    let mut left = request.headers.list(ROUTE).count();
    request.headers.edit_list(ROUTE, |_| {
        left -= 1;
        if left == 0 { Edit::Remove } else { Edit::Keep }
    });
    request.headers.prepend(ROUTE, format!("<{}>", request.uri()));
    request.set_uri(&target);
}

/// RFC 3261 16.6 step 6: the same, for a next hop that is a strict router.
pub(super) fn apply_strict_routing(request: &mut Message) {
    let is_strict = |route: &Address<'_>| uri_param(route.uri, "lr").is_none();
    if let Some(router) = request.address(ROUTE).filter(is_strict).map(|r| r.uri.to_owned()) {
        request.headers.pop(ROUTE);
        request.headers.append(ROUTE, format!("<{}>", request.uri()));
        request.set_uri(&router);
    }
}
