//! Puts this service on a dialog's path (RFC 3261 16.6 step 4 and 16.7 step 8).
//!
//! Each side gets its own Record-Route value: the address that it knows us by, and a token that
//! says how to reach the other side. So no replica keeps any state for a dialog.

use std::net::IpAddr;

use super::network::Network;
use super::node::Node;
use super::role::Role;
use super::token::{Next, Onward, ToPeer, ToReplica, ToSource};
use super::upstream::Upstream;
use crate::codec::syntax::split_once;
use crate::codec::uri::authority;
use crate::header::{CONTACT, RECORD_ROUTE};
use crate::{Address, Flow, Message, SipUri, Transport};

/// The URI parameter that holds a token.
pub(super) const TOKEN_PARAM: &str = "dlg";

impl<R: Role> Node<R> {
    /// Adds the value that leads back to `caller`, to a request for the URI `called` on `flow`.
    pub(super) fn record_route(
        &mut self,
        request: &mut Message,
        caller: &Upstream,
        flow: Flow,
        called: &str,
    ) {
        let next = caller.way_back.clone();
        let mut onward = Onward { next, folded: Vec::new(), sender: authority(called).into() };
        if self.hides_topology {
            onward.folded = request.headers.list(RECORD_ROUTE).map(<[u8]>::to_vec).collect();
            request.headers.remove(RECORD_ROUTE);
        }
        let value = self.our_value(flow, &onward, request.call_id());
        request.headers.prepend(RECORD_ROUTE, value);
    }

    /// Gives a response from `flow` the route set that `caller` needs.
    ///
    /// The values from ours down are made anew from the request, so the dialog works even if the
    /// callee lost or changed them.
    pub(super) fn rewrite_record_route(
        &mut self,
        response: &mut Message,
        request: &Message,
        caller: &Upstream,
        flow: Flow,
        called: &str,
    ) {
        let mut beyond = routes_beyond(&self.network, response, request);
        let next = self.way_to_replica(flow).unwrap_or_else(|| {
            let first = beyond.first().and_then(|route| Address::parse(route));
            let first_hop =
                first.or_else(|| response.address(CONTACT)).map_or(called, |hop| hop.uri);
            Next::Peer(ToPeer { called: authority(called).into(), first_hop: first_hop.to_owned() })
        });
        let folded = if self.hides_topology { std::mem::take(&mut beyond) } else { Vec::new() };
        let onward = Onward { next: Some(next), folded, sender: String::new() };
        let value = self.our_value(caller.flow, &onward, request.call_id());

        response.headers.copy_from(&request.headers, RECORD_ROUTE);
        response.headers.prepend(RECORD_ROUTE, value);
        for route in beyond {
            response.headers.prepend(RECORD_ROUTE, route);
        }
    }

    /// How to get back to the sender of a request, whose responses go to `flow`.
    pub(super) fn way_back(&self, flow: Flow, behind_nat: bool) -> Option<Next> {
        let Flow::Sip { transport, interface, remote } = flow else {
            return self.way_to_replica(flow);
        };
        Some(Next::Source(ToSource {
            ip: match remote.ip() {
                IpAddr::V4(ip) => ip.octets().into(),
                IpAddr::V6(ip) => ip.octets().into(),
            },
            port: remote.port().into(),
            transport: (transport == Transport::Tcp).into(),
            interface: interface.into(),
            behind_nat,
        }))
    }

    fn way_to_replica(&self, flow: Flow) -> Option<Next> {
        let replica = self.replicas.at(flow)?;
        Some(Next::Replica(ToReplica { service: replica.service.clone(), id: replica.id }))
    }

    fn our_value(&mut self, reader: Flow, onward: &Onward, call_id: &[u8]) -> String {
        let transport = match reader {
            Flow::Sip { transport: Transport::Tcp, .. } => ";transport=tcp",
            _ => "",
        };
        let token = self.tokens.seal(onward, call_id);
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
