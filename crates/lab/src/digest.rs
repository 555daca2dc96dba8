//! Digest authentication with `qop=auth` (RFC 2617 3.2).

use mayday_sip::split_list;
use md5::{Digest, Md5};

/// The parameters of a challenge or of credentials.
#[derive(Clone, Copy)]
pub(crate) struct Directives<'a>(&'a [u8]);

impl<'a> Directives<'a> {
    /// `None` for any scheme but Digest.
    pub(crate) fn parse(value: &'a [u8]) -> Option<Self> {
        let (scheme, rest) = value.split_at(value.iter().position(u8::is_ascii_whitespace)?);
        scheme.eq_ignore_ascii_case(b"Digest").then_some(Self(rest))
    }

    /// The value for `name`, without its quotes.
    pub(crate) fn get(self, name: &str) -> Option<&'a str> {
        split_list(self.0).find_map(|item| {
            let (key, value) = str::from_utf8(item).ok()?.split_once('=')?;
            key.trim().eq_ignore_ascii_case(name).then(|| value.trim().trim_matches('"'))
        })
    }

    /// The `response` that these credentials must carry (3.2.2.1). `None` if they lack a part.
    pub(crate) fn response(self, method: &str, password: &[u8]) -> Option<String> {
        let part = |name| self.get(name).map(str::as_bytes);
        let qop = part("qop").filter(|qop| qop.eq_ignore_ascii_case(b"auth"))?;
        let secret = hash(&[part("username")?, part("realm")?, password]);
        let request = hash(&[method.as_bytes(), part("uri")?]);
        let (nonce, count, cnonce) = (part("nonce")?, part("nc")?, part("cnonce")?);
        Some(hash(&[secret.as_bytes(), nonce, count, cnonce, qop, request.as_bytes()]))
    }
}

fn hash(parts: &[&[u8]]) -> String {
    hex(&Md5::digest(parts.join(&b':')))
}

pub(crate) fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_example_of_rfc_2617_gives_its_response() {
        let credentials = br#"Digest username="Mufasa", realm="testrealm@host.com",
            nonce="dcd98b7102dd2f0e8b11d0f600bfb0c093", uri="/dir/index.html", qop=auth,
            nc=00000001, cnonce="0a4f113b""#;
        let response = Directives::parse(credentials).unwrap().response("GET", b"Circle Of Life");
        assert_eq!(response.unwrap(), "6629fae49393a05397450978507c4ef1");
    }
}
