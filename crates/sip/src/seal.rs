//! Seals what must travel in a SIP message and come back unread and unchanged.
//!
//! A sealed value is a version byte and an AES-SIV ciphertext (RFC 5297), in lower-case, unpadded
//! base32hex. SIV needs no nonce, so a key never wears out, and equal input gives equal output.
//! Base64 is shorter, but now and then spells a field's name, which breaks careless parsers.

use std::fmt;
use std::str::FromStr;

use aes_siv::KeyInit;
use aes_siv::siv::Aes128Siv;
use data_encoding::BASE32_DNSSEC as BASE32;

const VERSION: u8 = 1;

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
pub struct Sealer {
    /// The version, and then the purpose.
    label: Vec<u8>,
    ciphers: Vec<Aes128Siv>,
}

impl Sealer {
    /// What is sealed for one `purpose` opens for no other.
    pub fn new(purpose: &'static str, keys: &[TokenKey]) -> Self {
        let ciphers = keys.iter().map(|key| Aes128Siv::new(&key.0.into())).collect();
        Self { label: [&[VERSION], purpose.as_bytes()].concat(), ciphers }
    }

    /// Text that is safe in a URI. `context` is not in it, but opening needs the same.
    pub fn seal(&mut self, plain: &[u8], context: &[&[u8]]) -> String {
        let bound_to = bound_to(&self.label, context);
        let sealed =
            self.ciphers.first_mut().and_then(|cipher| cipher.encrypt(bound_to, plain).ok());
        BASE32.encode(&[&[VERSION], sealed.unwrap_or_default().as_slice()].concat())
    }

    /// `None` unless `text` was sealed for this purpose and context, with one of the keys.
    pub fn open(&mut self, text: &str, context: &[&[u8]]) -> Option<Vec<u8>> {
        let bytes = BASE32.decode(text.as_bytes()).ok()?;
        let sealed = bytes.strip_prefix(&[VERSION])?;
        let mut ciphers = self.ciphers.iter_mut();
        ciphers.find_map(|cipher| cipher.decrypt(bound_to(&self.label, context), sealed).ok())
    }
}

fn bound_to<'a>(label: &'a [u8], context: &[&'a [u8]]) -> impl Iterator<Item = &'a [u8]> {
    [label].into_iter().chain(context.iter().copied())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sealer(purpose: &'static str, keys: &[u8]) -> Sealer {
        Sealer::new(purpose, &keys.iter().map(|byte| TokenKey([*byte; 32])).collect::<Vec<_>>())
    }

    #[test]
    fn a_value_opens_only_for_its_purpose_its_context_and_its_key() {
        let text = sealer("a", &[1]).seal(b"plain", &[b"call"]);
        assert_eq!(sealer("a", &[2, 1]).open(&text, &[b"call"]).unwrap(), b"plain");
        assert_eq!(sealer("b", &[1]).open(&text, &[b"call"]), None);
        assert_eq!(sealer("a", &[1]).open(&text, &[b"other"]), None);
        assert_eq!(sealer("a", &[1]).open(&text, &[b"call", b""]), None);
        assert_eq!(sealer("a", &[2]).open(&text, &[b"call"]), None);
    }

    /// Tokens outlive an upgrade. This one was made with OpenSSL's AES-SIV.
    #[test]
    fn the_form_of_a_sealed_value_never_changes() {
        assert_eq!(
            sealer("a", &[1]).seal(b"plain", &[b"call"]),
            "04o7t8o7cjmtgqp34hdeo07ddrh6n0741460"
        );
    }

    /// SIPp takes the first "CSeq" in a message for that field, and some stacks fold a URI's case.
    #[test]
    fn a_value_spells_no_field_name_and_survives_a_change_of_case() {
        let mut sealer = sealer("a", &[1]);
        let text = sealer.seal(&[0; 200], &[]);
        assert_eq!(text, text.to_lowercase());
        assert_eq!(sealer.open(&text.to_uppercase(), &[]).unwrap(), [0; 200]);
    }

    #[test]
    fn no_altered_value_opens() {
        let mut sealer = sealer("a", &[1]);
        let text = sealer.seal(b"plain", &[]);
        for at in 0..text.len() {
            let mut altered = text.clone().into_bytes();
            altered[at] = if altered[at] == b'a' { b'b' } else { b'a' };
            assert_eq!(sealer.open(str::from_utf8(&altered).unwrap(), &[]), None, "at {at}");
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
