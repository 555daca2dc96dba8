//! The value of From, To, Contact, Route and their like (RFC 3261 20.10).

use super::syntax::{Params, after_quote, is_token, quote, split_once};
use super::uri::SipUri;

/// A URI with an optional display name and the field's own parameters.
#[derive(Clone, Copy, Debug)]
pub struct Address<'a> {
    /// The display name as written, with any quotes.
    pub display_name: &'a [u8],
    /// The URI, without angle brackets.
    pub uri: &'a str,
    /// The parameters after the URI, such as `tag`.
    pub params: Params<'a>,
}

impl<'a> Address<'a> {
    /// `None` for an open quote or bracket, or a missing URI.
    pub fn parse(value: &'a [u8]) -> Option<Self> {
        let value = value.trim_ascii();
        let after_name = match value {
            [b'"', rest @ ..] => after_quote(rest)?,
            _ => value,
        };
        let (display_name, uri, params) = match split_once(after_name, b'<') {
            Some((before, bracketed)) if !is_bare_uri_with_params(before) => {
                let (uri, params) = split_once(bracketed, b'>')?;
                (value.get(..value.len() - bracketed.len() - 1)?, uri, params)
            }
            // Without brackets, every parameter belongs to the field.
            _ => {
                let (uri, params) = split_once(value, b';').unwrap_or((value, b""));
                (&[][..], uri, params)
            }
        };
        let uri = str::from_utf8(uri.trim_ascii()).ok().filter(|uri| !uri.is_empty())?;
        Some(Self { display_name: display_name.trim_ascii(), uri, params: Params(params) })
    }

    /// The URI, if it is a SIP one.
    pub fn sip_uri(&self) -> Option<SipUri<'a>> {
        SipUri::parse(self.uri)
    }

    /// Whether the display name is absent, quoted, or made of tokens.
    pub(crate) fn has_lawful_name(&self) -> bool {
        match self.display_name {
            [b'"', rest @ ..] => after_quote(rest).is_some_and(<[u8]>::is_empty),
            words => words.split(u8::is_ascii_whitespace).all(|w| w.is_empty() || is_token(w)),
        }
    }

    /// The value with the parameter `name` set to `value`.
    pub fn with_param(&self, name: &str, value: &str) -> Vec<u8> {
        let mut out = Self { params: Params::default(), ..*self }.with_uri(self.uri);
        self.params.write_except(&[name], &mut out);
        out.extend_from_slice(format!(";{name}={value}").as_bytes());
        out
    }

    /// The value with `uri` in the place of its own, in brackets and under a lawful name.
    pub(crate) fn with_uri(&self, uri: &str) -> Vec<u8> {
        let mut out = match self.has_lawful_name() {
            true => self.display_name.to_vec(),
            false => quote(self.display_name),
        };
        if !out.is_empty() {
            out.push(b' ');
        }
        out.extend_from_slice(format!("<{uri}>").as_bytes());
        self.params.write_except(&[], &mut out);
        out
    }
}

/// In `sip:a@b;+sip.instance="<urn:x>"` the first `<` opens no URI.
fn is_bare_uri_with_params(before_bracket: &[u8]) -> bool {
    split_once(before_bracket, b';').is_some_and(|(uri, _)| uri.contains(&b':'))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn brackets_in_a_name_or_a_parameter_are_not_the_uri() {
        let named = Address::parse(br#""A <b> \" & c" <sip:x@y;lr>;tag=1"#).unwrap();
        assert_eq!((named.uri, named.params.get("tag")), ("sip:x@y;lr", Some("1")));
        let bare = Address::parse(br#"sip:x@y;+sip.instance="<urn:z>""#).unwrap();
        assert_eq!((bare.uri, bare.params.get("+sip.instance")), ("sip:x@y", Some("<urn:z>")));
    }

    #[test]
    fn an_unlawful_name_is_written_in_quotes() {
        let address = Address::parse(b"J\xFCrgen, \"J\" <sip:j@y>;tag=1").unwrap();
        assert_eq!(address.with_uri("sip:k@y"), b"\"J\xFCrgen, \\\"J\\\"\" <sip:k@y>;tag=1");
    }
}
