//! SIP URIs (RFC 3261 19.1) and their hosts.

use std::fmt;
use std::net::{IpAddr, Ipv6Addr};

use super::find::find;
use super::syntax::{Params, number, split_text};

/// A `sip:` or `sips:` URI, borrowed from its text.
#[derive(Clone, Copy, Debug)]
pub struct SipUri<'a> {
    /// The scheme is `sips`.
    pub secure: bool,
    /// What stands before the `@`, with its escapes and any password.
    pub user: Option<&'a str>,
    /// The host.
    pub host: Host<'a>,
    /// The port, if one is written.
    pub port: Option<u16>,
    /// The URI parameters.
    pub params: Params<'a>,
    /// What follows the `?`, with its escapes.
    pub headers: Option<&'a str>,
}

impl<'a> SipUri<'a> {
    /// `None` for another scheme or a malformed URI.
    pub fn parse(text: &'a str) -> Option<Self> {
        let (scheme, rest) = split_text(text, b':')?;
        let secure = scheme.eq_ignore_ascii_case("sips");
        if !(secure || scheme.eq_ignore_ascii_case("sip")) || !is_uri_text(text) {
            return None;
        }
        let (user, rest) = split_user(rest);
        let (rest, headers) = split_text(rest, b'?').map_or((rest, None), |(a, b)| (a, Some(b)));
        let (authority, params) = split_text(rest, b';').unwrap_or((rest, ""));
        let (host, port) = Host::parse_with_port(authority)?;
        Some(Self { secure, user, host, port, params: Params(params.as_bytes()), headers })
    }

    /// `text` without the `?` and what follows it, if it is a SIP URI that has one.
    pub(crate) fn without_headers(text: &str) -> &str {
        let headers =
            text.contains('?').then(|| SipUri::parse(text)).flatten().and_then(|uri| uri.headers);
        headers.and_then(|tail| text.strip_suffix(tail)?.strip_suffix('?')).unwrap_or(text)
    }
}

/// A SIP URI's `host` or `host:port` as it is written, for telling whether two name one place.
pub(crate) fn authority(uri: &str) -> &str {
    let (_, rest) = split_user(split_text(uri, b':').unwrap_or_default().1);
    rest.split_at(find(rest.as_bytes(), *b";?").unwrap_or(rest.len())).0
}

/// The user part may hold `;` and `?`, so it is cut off first.
fn split_user(text: &str) -> (Option<&str>, &str) {
    split_text(text, b'@').map_or((None, text), |(user, rest)| (Some(user), rest))
}

/// The scheme of an absolute URI, or `None` if `text` is not one.
pub(crate) fn scheme(text: &str) -> Option<&str> {
    let (scheme, rest) = split_text(text, b':')?;
    let well_formed = scheme.starts_with(|first: char| first.is_ascii_alphabetic())
        && scheme.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"+-.".contains(&byte));
    (well_formed && !rest.is_empty() && is_uri_text(rest)).then_some(scheme)
}

/// Wider than the grammar: only what would break the surrounding line is refused.
fn is_uri_text(text: &str) -> bool {
    // With no early exit this compiles to vector code, which tokens are long enough to repay.
    let is_bad = |byte: u8| (byte <= b' ') | matches!(byte, b'<' | b'>' | b'"' | 0x7F);
    !text.bytes().fold(false, |found, byte| found | is_bad(byte))
}

/// An IP address or a domain name.
#[derive(Clone, Copy, Debug)]
pub enum Host<'a> {
    /// An address. One that maps IPv4 into IPv6 is given as IPv4.
    Ip(IpAddr),
    /// A domain name.
    Name(&'a str),
}

impl<'a> Host<'a> {
    /// Reads `host` or `host:port`, with an IPv6 address in brackets.
    pub fn parse_with_port(text: &'a str) -> Option<(Self, Option<u16>)> {
        let (host, rest) = match text.strip_prefix('[') {
            Some(bracketed) => {
                let (address, rest) = split_text(bracketed, b']')?;
                (Self::Ip(ipv6(address)?.to_canonical()), rest)
            }
            None => {
                let (name, rest) =
                    text.split_at(text.bytes().take_while(|byte| *byte != b':').count());
                (Self::unbracketed(name.trim_ascii_end())?, rest)
            }
        };
        match rest.trim_ascii_start().as_bytes() {
            [] => Some((host, None)),
            [b':', port @ ..] => Some((host, Some(number(port.trim_ascii_start())?))),
            _ => None,
        }
    }

    fn unbracketed(name: &'a str) -> Option<Self> {
        if let Ok(address) = name.parse() {
            return Some(Self::Ip(IpAddr::V4(address)));
        }
        let allowed = |byte: u8| byte.is_ascii_alphanumeric() || matches!(byte, b'-' | b'.' | b'_');
        (!name.is_empty() && name.bytes().all(allowed)).then_some(Self::Name(name))
    }
}

/// RFC 5118 4.10: RFC 3261's grammar allows a third colon before an embedded IPv4 address.
fn ipv6(text: &str) -> Option<Ipv6Addr> {
    text.parse().or_else(|_| text.replacen(":::", "::", 1).parse()).ok()
}

impl PartialEq for Host<'_> {
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Ip(ours), Self::Ip(theirs)) => ours == theirs,
            (Self::Name(ours), Self::Name(theirs)) => ours.eq_ignore_ascii_case(theirs),
            _ => false,
        }
    }
}

impl fmt::Display for Host<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Ip(IpAddr::V6(address)) => write!(f, "[{address}]"),
            Self::Ip(address) => address.fmt(f),
            Self::Name(name) => f.write_str(name),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_user_part_may_hold_separators() {
        let uri = SipUri::parse("SIP:112;phone-context=a?b@[::1]:5070;user=phone?x=y").unwrap();
        assert_eq!(uri.user, Some("112;phone-context=a?b"));
        assert_eq!((uri.host.to_string().as_str(), uri.port), ("[::1]", Some(5070)));
        assert_eq!((uri.params.get("user"), uri.headers), (Some("phone"), Some("x=y")));
    }

    #[test]
    fn malformed_uris_are_refused() {
        for text in ["tel:112", "sip:", "sip:a b", "sip:2001:db8::1", "sip:h:99999", "sip:h>,<x"] {
            assert!(SipUri::parse(text).is_none(), "{text}");
        }
    }
}
