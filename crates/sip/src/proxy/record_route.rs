//! Puts this service on a dialog's path (RFC 3261 16.6 step 4 and 16.7 step 8).
//!
//! Each side gets its own Record-Route value: the address that it knows us by, and a token that
//! says how to reach the other side. So no replica keeps any state for a dialog.

use bytes::Bytes;
use prost::Message as _;

use super::network::{Network, service_in_route};
use super::node::Node;
use super::role::{Party, Role};
use super::token::{Next, Onward, ToPeer, ToReplica};
use super::upstream::{ReturnPath, Upstream};
use super::way::Callee;
use crate::codec::syntax::split_once;
use crate::codec::uri::authority;
use crate::header::{CONTACT, RECORD_ROUTE};
use crate::{Address, Flow, Message, SipUri, Transport};

/// The URI parameter that holds a token.
pub(super) const TOKEN_PARAM: &str = "dlg";

/// The two ends of a dialog that passes this service.
pub(super) struct Ends<'a> {
    pub(super) caller: &'a Upstream,
    pub(super) callee: &'a Callee,
    pub(super) callee_flow: Flow,
    pub(super) memo: &'a Bytes,
}

impl<R: Role> Node<R> {
    /// Adds the value that leads back to the caller.
    pub(super) fn record_route(&mut self, request: &mut Message, ends: &Ends<'_>) {
        let mut onward = Onward {
            next: ends.caller.way_back.clone(),
            folded: Vec::new(),
            sender: authority(ends.callee.uri()).into(),
            sender_source: if let Callee::Source(source) = ends.callee {
                source.fingerprint()
            } else {
                0
            },
            memo: ends.memo.clone(),
        };
        if self.hides_topology || onward.is_source_to_peer() {
            onward.folded = request.headers.list(RECORD_ROUTE).map(<[u8]>::to_vec).collect();
        }
        if self.hides_topology {
            request.headers.remove(RECORD_ROUTE);
        }
        let value = self.our_value(ends.callee_flow, &onward, request.call_id());
        request.headers.prepend(RECORD_ROUTE, value);
    }

    /// Gives a response the route set that the caller needs.
    ///
    /// The values from ours down are made anew from the request, so the dialog works even if the
    /// callee lost or changed them.
    pub(super) fn rewrite_record_route(
        &mut self,
        response: &mut Message,
        request: &Message,
        ends: &Ends<'_>,
    ) {
        let mut beyond = routes_beyond(&self.network, response, request);
        let next = match ends.callee {
            Callee::Replica => self.way_to_replica(ends.callee_flow),
            Callee::Source(source) => Some(Next::Source((**source).clone())),
            Callee::Peer(called) => {
                let first = beyond.first().and_then(|route| Address::parse(route));
                let first = first.or_else(|| response.address(CONTACT));
                let first_hop = first.map_or(&**called, |hop| hop.uri).into();
                Some(Next::Peer(ToPeer { called: authority(called).into(), first_hop }))
            }
        };
        let onward = Onward {
            folded: match next {
                _ if self.hides_topology => std::mem::take(&mut beyond),
                Some(Next::Peer(_)) if ends.caller.party == Party::Source => beyond.clone(),
                _ => Vec::new(),
            },
            next,
            sender: match &ends.caller.way_back {
                Some(Next::Peer(peer)) => authority(&peer.first_hop).into(),
                _ => String::new(),
            },
            sender_source: match &ends.caller.way_back {
                Some(Next::Source(source)) => source.fingerprint(),
                _ => 0,
            },
            memo: ends.memo.clone(),
        };
        let value = self.our_value(ends.caller.flow, &onward, request.call_id());

        response.headers.copy_from(&request.headers, RECORD_ROUTE);
        response.headers.prepend(RECORD_ROUTE, value);
        for route in beyond {
            response.headers.prepend(RECORD_ROUTE, route);
        }
    }

    /// How a dialog gets back to the `party` that sent `request`.
    pub(super) fn way_back(
        &self,
        request: &Message,
        path: ReturnPath,
        party: Party,
    ) -> Option<Next> {
        match party {
            Party::Replica => self.way_to_replica(path.flow),
            Party::Source => self.source(path.flow, path.behind_nat).map(Next::Source),
            Party::Peer => {
                let first = request.address(RECORD_ROUTE).or_else(|| request.address(CONTACT))?;
                Some(Next::Peer(ToPeer { called: String::new(), first_hop: first.uri.into() }))
            }
        }
    }

    fn way_to_replica(&self, flow: Flow) -> Option<Next> {
        let replica = self.replicas.at(flow)?;
        Some(Next::Replica(ToReplica { service: replica.service.clone(), id: replica.id }))
    }

    fn our_value(&mut self, reader: Flow, onward: &Onward, call_id: &[u8]) -> String {
        let transport = match reader {
            Flow::Sip { transport: Transport::Tcp, .. } => ";transport=tcp",
            Flow::Sip { transport: Transport::Tls, .. } => ";transport=tls",
            _ => "",
        };
        let token = self.tokens.seal(&onward.encode_to_vec(), &[call_id]);
        let address = self.network.our_address(reader);
        ["<sip:", address, transport, ";lr;", TOKEN_PARAM, "=", &token, ">"].concat()
    }
}

/// The Record-Route values that were added after ours, nearest first.
pub(super) fn routes_beyond(
    network: &Network,
    response: &Message,
    request: &Message,
) -> Vec<Vec<u8>> {
    let is_ours = |value: &[u8]| {
        if let Some(service) = service_in_route(value) {
            return network.is_our_service(service);
        }
        // Tokens are long, and the parameters do not matter here.
        let (start, _) = split_once(value, b';').unwrap_or((value, b""));
        let uri =
            split_once(start, b'<').and_then(|(_, uri)| SipUri::parse(str::from_utf8(uri).ok()?));
        uri.is_some_and(|uri| network.is_ours(&uri))
    };
    // A call between two of our own phones passes this service twice.
    let earlier_passes = request.headers.list(RECORD_ROUTE).filter(|value| is_ours(value)).count();
    let values: Vec<&[u8]> = response.headers.list(RECORD_ROUTE).collect();
    let mut ours = values.iter().enumerate().rev().filter(|(_, value)| is_ours(value));
    let count = ours.nth(earlier_passes).map_or(values.len(), |(index, _)| index);
    values.iter().take(count).rev().map(|value| value.to_vec()).collect()
}
