//! The next hop of a request, and what kind of party is there.

use std::borrow::Cow;

use super::network::Located;
use super::role::Party;
use super::source::Source;
use crate::header::ROUTE;
use crate::{Flow, Message, split_params};

pub(super) struct Way {
    pub(super) located: Located,
    pub(super) callee: Callee,
    /// Our own Route value, to put back if the request passes to the replica that holds a source.
    pub(super) route: String,
    /// The service whose replicas these are, so that one that links later can be tried too.
    pub(super) service: Cow<'static, str>,
}

impl Way {
    pub(super) fn new(located: Located, callee: Callee) -> Self {
        Self { located, callee, route: String::new(), service: Cow::default() }
    }

    pub(super) fn to_replicas(flows: Vec<Flow>, service: impl Into<Cow<'static, str>>) -> Self {
        Self { service: service.into(), ..Self::new(Located::At(flows), Callee::Replica) }
    }

    pub(super) fn to_peer(located: Located, called: String) -> Self {
        Self::new(located, Callee::Peer(called.into()))
    }
}

#[derive(Clone)]
pub(super) enum Callee {
    Replica,
    /// With the URI that was located, on a request that may start a dialog.
    Peer(Box<str>),
    Source(Box<Source>),
}

impl Callee {
    pub(super) fn party(&self) -> Party {
        match self {
            Self::Replica => Party::Replica,
            Self::Peer(_) => Party::Peer,
            Self::Source(_) => Party::Source,
        }
    }

    /// Empty unless it is a peer.
    pub(super) fn uri(&self) -> &str {
        if let Self::Peer(uri) = self { uri } else { "" }
    }
}

/// The URI that RFC 3261 16.6 step 7 would send a request to.
pub(super) fn target(request: &Message) -> &str {
    request.address(ROUTE).map_or(request.uri(), |route| route.uri)
}

/// Cheaper than parsing the whole URI, which matters with a token in it.
pub(super) fn uri_param<'a>(uri: &'a str, name: &str) -> Option<&'a str> {
    split_params(uri.as_bytes()).1.get(name)
}
