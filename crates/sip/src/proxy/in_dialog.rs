//! Finds the next hop of a request inside a dialog, from the token in its top Route.
//!
//! The token decides where the request may go, so holding a dialog does not make us a relay.

use prost::Message as _;

use super::moving::{self, Moving};
use super::node::Node;
use super::record_route::TOKEN_PARAM;
use super::role::{Return, Role, Step};
use super::token::{Next, Onward, ToPeer};
use super::upstream::ReturnPath;
use super::way::{Way, target, uri_param};
use crate::codec::uri::authority;
use crate::header::{RECORD_ROUTE, ROUTE, VIA};
use crate::{Address, Edit, Flow, Message, Refusal, Status};

const NO_TOKEN: Refusal = Refusal {
    status: Status::NO_SUCH_CALL,
    reason: "a request in a dialog must carry its Record-Route set as Route",
};
const BAD_TOKEN: Refusal =
    Refusal { status: Status::FORBIDDEN, reason: "the route token is not valid" };

/// How a request in a dialog goes on.
pub(super) enum Course<R: Role> {
    Known(Way, Moving),
    /// The role is looking for a source that has lost its connection.
    Recovering(R::Call, Step<R>),
}

impl<R: Role> Node<R> {
    /// What the token in the request's top Route says.
    pub(super) fn open_token(&mut self, request: &mut Message) -> Result<Onward, Refusal> {
        undo_strict_routing(request);
        self.unseal(route_token(request).ok_or(NO_TOKEN)?, request.call_id()).ok_or(BAD_TOKEN)
    }

    pub(super) fn unseal(&mut self, token: &str, call_id: &[u8]) -> Option<Onward> {
        Onward::decode(self.tokens.open(token, &[call_id])?.as_slice()).ok()
    }

    /// Takes our Route off a request that came by `from`, and says where it goes.
    pub(super) fn course(
        &mut self,
        request: &mut Message,
        onward: Onward,
        from: Flow,
        path: ReturnPath,
    ) -> Course<R> {
        let is_for_source = matches!(onward.next, Some(Next::Source(_)));
        let route = if is_for_source { target(request).to_owned() } else { String::new() };
        request.headers.pop(ROUTE);
        if self.hides_topology {
            request.headers.remove(RECORD_ROUTE);
        }
        if self.hides_topology || onward.is_source_to_peer() {
            request.headers.remove(ROUTE);
            onward.folded.iter().rev().for_each(|route| request.headers.prepend(ROUTE, route));
        }
        if !onward.sender.is_empty() && request.headers.list(VIA).count() == 1 {
            self.endorse_peer(request, &onward.sender);
        }
        let sender =
            onward.is_from_source().then(|| self.source(path.flow, path.behind_nat)).flatten();
        if let Some(moved) = sender.filter(|sender| sender.fingerprint() != onward.sender_source) {
            self.endorse_source(request, &moved);
        }
        match onward.next {
            None => Course::Known(Way::to_replicas(Vec::new(), ""), Moving::No),
            Some(Next::Peer(to)) => self.course_to_peer(request, &to),
            Some(Next::Source(source)) => {
                self.course_to_source(request, Return { source, route }, &onward.memo, from)
            }
            Some(Next::Replica(to)) => {
                let flows = self.replicas.ranked(&to.service, Some(to.id), request.call_id());
                Course::Known(Way::to_replicas(flows, to.service), Moving::No)
            }
        }
    }

    /// Where it has moved to, or else where it began, or else wherever the role finds it.
    fn course_to_source(
        &mut self,
        request: &mut Message,
        mut to: Return,
        memo: &[u8],
        from: Flow,
    ) -> Course<R> {
        // A replica that was passed the request does not pass it back.
        let may_pass_on = self.replicas.at(from).is_none_or(|from| from.service != self.service);
        let proof = moving::proof(request);
        let moved = proof.as_ref().and_then(|proof| self.proven_source(proof, request.call_id()));
        if let Some(moved) = moved
            .filter(|m| m.connection().is_none() || self.connection_to(m, may_pass_on).is_some())
        {
            to.source = moved;
        }
        let connection = self.connection_to(&to.source, may_pass_on);
        let mut moving = Moving::No;
        if !connection.is_some_and(Flow::is_link) {
            moving::detach(request, proof.as_deref());
            moving = proof.map_or(Moving::No, Moving::Source);
        }
        let is_lost = to.source.connection().is_some() && connection.is_none();
        match is_lost.then(|| self.role.recover(&to, memo)).flatten() {
            Some((call, step)) => Course::Recovering(call, step),
            None => {
                Course::Known(self.way_to_source(request, to.source, connection, to.route), moving)
            }
        }
    }

    /// The target if the peer has named it, or else the dialog's first hop.
    fn course_to_peer(&mut self, request: &mut Message, to: &ToPeer) -> Course<R> {
        let proof = moving::proof(request);
        let (address, first_hop) = (authority(target(request)), authority(&to.first_hop));
        let is_named =
            [&to.called, first_hop].iter().any(|known| address.eq_ignore_ascii_case(known))
                || proof
                    .as_ref()
                    .is_some_and(|proof| self.proves_peer(proof, address, request.call_id()));
        let located = self.network.locate(if is_named { target(request) } else { &to.first_hop });
        // With more hops to come, a proof is some other proxy's.
        let mut moving = Moving::No;
        if request.headers.get(ROUTE).is_none() {
            moving::detach(request, proof.as_deref());
            moving = Moving::PeerFrom(first_hop.into());
        }
        apply_strict_routing(request);
        Course::Known(Way::to_peer(located, String::new()), moving)
    }
}

pub(super) fn has_token(request: &Message) -> bool {
    route_token(request).or_else(|| uri_param(request.uri(), TOKEN_PARAM)).is_some()
}

pub(super) fn route_token(request: &Message) -> Option<&str> {
    uri_param(request.address(ROUTE)?.uri, TOKEN_PARAM)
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
