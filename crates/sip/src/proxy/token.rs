//! Route tokens: what a dialog needs, sealed so that it can travel in Record-Route.
//!
//! A token is the unpadded base64url of a version byte and an AES-SIV ciphertext (RFC 5297) of a
//! protobuf [`Onward`]. The service's name and the Call-ID are authenticated with it, so it opens
//! for no other service and no other call. SIV needs no nonce, so a key never wears out and a
//! retransmitted response gets the same token.

use std::fmt;
use std::str::FromStr;

use aes_siv::KeyInit;
use aes_siv::siv::Aes128Siv;
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use prost::Message as _;

const VERSION: u8 = 1;

/// Where the requests of a dialog go from this service, in one direction.
#[derive(Clone, PartialEq, prost::Message)]
pub(super) struct Onward {
    #[prost(oneof = "Next", tags = "1, 2, 3")]
    pub(super) next: Option<Next>,
    /// The Route values beyond this service, where they are hidden from the sender.
    #[prost(bytes = "vec", repeated, tag = "4")]
    pub(super) folded: Vec<Vec<u8>>,
    /// The `host:port` that the sender was called at, if we called it over plain SIP.
    #[prost(string, tag = "5")]
    pub(super) sender: String,
}

#[derive(Clone, PartialEq, prost::Oneof)]
pub(super) enum Next {
    #[prost(message, tag = "1")]
    Replica(ToReplica),
    #[prost(message, tag = "2")]
    Source(ToSource),
    #[prost(message, tag = "3")]
    Peer(ToPeer),
}

/// Another of our services, by preference the replica that carried the call.
#[derive(Clone, PartialEq, prost::Message)]
pub(super) struct ToReplica {
    #[prost(string, tag = "1")]
    pub(super) service: String,
    #[prost(fixed64, tag = "2")]
    pub(super) id: u64,
}

/// The host that the dialog's first request came from, and no other.
#[derive(Clone, PartialEq, prost::Message)]
pub(super) struct ToSource {
    /// 4 or 16 bytes.
    #[prost(bytes = "vec", tag = "1")]
    pub(super) ip: Vec<u8>,
    #[prost(uint32, tag = "2")]
    pub(super) port: u32,
    /// 0 for UDP, 1 for TCP.
    #[prost(uint32, tag = "3")]
    pub(super) transport: u32,
    #[prost(uint32, tag = "4")]
    pub(super) interface: u32,
    /// Nothing but this very port leads back to it.
    #[prost(bool, tag = "5")]
    pub(super) behind_nat: bool,
}

/// A peer that we called, or wherever it has said that it is.
#[derive(Clone, PartialEq, prost::Message)]
pub(super) struct ToPeer {
    /// The `host:port` that it was called at.
    #[prost(string, tag = "1")]
    pub(super) called: String,
    /// The URI of the dialog's first hop when it was answered.
    #[prost(string, tag = "2")]
    pub(super) first_hop: String,
}

/// A 256-bit secret that seals route tokens. It is written as 64 hex digits.
#[derive(Clone)]
pub struct TokenKey([u8; 32]);

impl From<[u8; 32]> for TokenKey {
    fn from(bytes: [u8; 32]) -> Self {
        Self(bytes)
    }
}

/// The text is not a [`TokenKey`].
#[derive(Debug, thiserror::Error)]
#[error("a token key is 64 hex digits, as `openssl rand -hex 32` prints")]
pub struct BadTokenKey;

impl FromStr for TokenKey {
    type Err = BadTokenKey;

    fn from_str(text: &str) -> Result<Self, BadTokenKey> {
        let digits: Option<Vec<u32>> = text.trim().chars().map(|c| c.to_digit(16)).collect();
        let digits = digits.filter(|digits| digits.len() == 64).ok_or(BadTokenKey)?;
        let bytes = digits.as_chunks().0.iter().map(|[high, low]| (high * 16 + low) as u8);
        bytes.collect::<Vec<u8>>().try_into().map(Self).map_err(|_| BadTokenKey)
    }
}

impl fmt::Debug for TokenKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("TokenKey(..)")
    }
}

/// Seals with the first key and opens with any, so that keys can be rotated.
pub(super) struct Tokens {
    service: &'static str,
    ciphers: Vec<Aes128Siv>,
}

impl Tokens {
    pub(super) fn new(service: &'static str, keys: &[TokenKey]) -> Self {
        Self { service, ciphers: keys.iter().map(|key| Aes128Siv::new(&key.0.into())).collect() }
    }

    pub(super) fn seal(&mut self, onward: &Onward, call_id: &[u8]) -> String {
        self.encrypt(&onward.encode_to_vec(), call_id, b"")
    }

    pub(super) fn open(&mut self, token: &str, call_id: &[u8]) -> Option<Onward> {
        Onward::decode(self.decrypt(token, call_id, b"")?.as_slice()).ok()
    }

    /// A proof that the requests of this call may go to `address`.
    pub(super) fn endorse(&mut self, address: &str, call_id: &[u8]) -> String {
        self.encrypt(b"", call_id, address.as_bytes())
    }

    pub(super) fn endorses(&mut self, proof: &str, address: &str, call_id: &[u8]) -> bool {
        !address.is_empty() && self.decrypt(proof, call_id, address.as_bytes()).is_some()
    }

    fn encrypt(&mut self, plain: &[u8], call_id: &[u8], subject: &[u8]) -> String {
        let bound_to = [&[VERSION], self.service.as_bytes(), call_id, subject];
        let sealed =
            self.ciphers.first_mut().and_then(|cipher| cipher.encrypt(bound_to, plain).ok());
        URL_SAFE_NO_PAD.encode([&[VERSION], sealed.unwrap_or_default().as_slice()].concat())
    }

    fn decrypt(&mut self, token: &str, call_id: &[u8], subject: &[u8]) -> Option<Vec<u8>> {
        let bytes = URL_SAFE_NO_PAD.decode(token).ok()?;
        let sealed = bytes.strip_prefix(&[VERSION])?;
        let bound_to = [&[VERSION], self.service.as_bytes(), call_id, subject];
        self.ciphers.iter_mut().find_map(|cipher| cipher.decrypt(bound_to, sealed).ok())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn onward() -> Onward {
        let next = Next::Replica(ToReplica { service: "ecscf".into(), id: 7 });
        Onward { next: Some(next), folded: vec![b"<sip:a;lr>".to_vec()], sender: "b:5060".into() }
    }

    fn tokens(service: &'static str, keys: &[u8]) -> Tokens {
        Tokens::new(service, &keys.iter().map(|byte| TokenKey([*byte; 32])).collect::<Vec<_>>())
    }

    #[test]
    fn a_token_opens_only_for_its_service_its_call_and_its_key() {
        let token = tokens("a", &[1]).seal(&onward(), b"call");
        assert_eq!(tokens("a", &[2, 1]).open(&token, b"call"), Some(onward()));
        assert_eq!(tokens("b", &[1]).open(&token, b"call"), None);
        assert_eq!(tokens("a", &[1]).open(&token, b"other"), None);
        assert_eq!(tokens("a", &[2]).open(&token, b"call"), None);
    }

    #[test]
    fn no_altered_token_opens() {
        let mut tokens = tokens("a", &[1]);
        let token = tokens.seal(&onward(), b"call");
        for at in 0..token.len() {
            let mut altered = token.clone().into_bytes();
            altered[at] = if altered[at] == b'A' { b'B' } else { b'A' };
            assert_eq!(tokens.open(str::from_utf8(&altered).unwrap(), b"call"), None, "at {at}");
        }
    }

    #[test]
    fn a_key_is_exactly_64_hex_digits() {
        assert_eq!("0aF1".repeat(16).parse::<TokenKey>().unwrap().0[..2], [0x0A, 0xF1]);
        for text in ["", "0a", &"0".repeat(65), &"g".repeat(64)] {
            assert!(text.parse::<TokenKey>().is_err(), "{text}");
        }
    }
}
