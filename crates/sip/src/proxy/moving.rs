//! Lets a dialog follow a party that moves (RFC 3261 12.2).
//!
//! Route tokens are fixed when the dialog begins. So where a party has moved to is sealed into its
//! Contact instead, and comes back to any replica in the Request-URI.

use prost::Message as _;

use super::node::Node;
use super::role::Role;
use super::source::Source;
use super::way::uri_param;
use crate::codec::uri::authority;
use crate::header::CONTACT;
use crate::{Message, SipUri};

const PROOF_PARAM: &str = "moved";
/// No `host:port` is this, so neither kind of proof opens as the other.
const OF_SOURCE: &[u8] = b"@";

/// What the Contact in the response to a request needs.
pub(super) enum Moving {
    No,
    /// A proof, if it names another `host:port` than this.
    PeerFrom(String),
    /// The proof that the request came with.
    Source(String),
}

impl<R: Role> Node<R> {
    /// Vouches for a peer's Contact that names a `host:port` other than `known`.
    pub(super) fn endorse_peer(&mut self, message: &mut Message, known: &str) {
        let address = message.address(CONTACT).map(|contact| authority(contact.uri));
        if let Some(address) = address.filter(|address| !address.eq_ignore_ascii_case(known)) {
            let proof = self.tokens.seal(b"", &[message.call_id(), address.as_bytes()]);
            attach(message, &proof);
        }
    }

    /// Says that the sender of `request` is now at `source`.
    pub(super) fn endorse_source(&mut self, request: &mut Message, source: &Source) {
        let proof = self.tokens.seal(&source.encode_to_vec(), &[request.call_id(), OF_SOURCE]);
        attach(request, &proof);
    }

    pub(super) fn endorse_response(&mut self, response: &mut Message, moving: &Moving) {
        match moving {
            Moving::No => {}
            Moving::PeerFrom(known) => self.endorse_peer(response, known),
            Moving::Source(proof) => attach(response, proof),
        }
    }

    /// Whether `proof` says that the peer of this call has named `address`.
    pub(super) fn proves_peer(&mut self, proof: &str, address: &str, call_id: &[u8]) -> bool {
        self.tokens.open(proof, &[call_id, address.as_bytes()]).is_some()
    }

    /// Where `proof` says that the source of this call is.
    pub(super) fn proven_source(&mut self, proof: &str, call_id: &[u8]) -> Option<Source> {
        Source::decode(self.tokens.open(proof, &[call_id, OF_SOURCE])?.as_slice()).ok()
    }
}

pub(super) fn proof(request: &Message) -> Option<String> {
    uri_param(request.uri(), PROOF_PARAM).map(str::to_owned)
}

/// Gives the party its Contact back as it wrote it.
pub(super) fn detach(request: &mut Message, proof: Option<&str>) {
    if let Some(proof) = proof {
        let uri = request.uri().replacen(&format!(";{PROOF_PARAM}={proof}"), "", 1);
        request.set_uri(&uri);
    }
}

fn attach(message: &mut Message, proof: &str) {
    if let Some(contact) = message.address(CONTACT).filter(|contact| contact.sip_uri().is_some()) {
        let uri = format!("{};{PROOF_PARAM}={proof}", SipUri::without_headers(contact.uri));
        message.headers.replace_first(CONTACT, contact.with_uri(&uri));
    }
}
