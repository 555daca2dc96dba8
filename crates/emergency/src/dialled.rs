//! The number that a Request-URI stands for.

use mayday_sip::{SipUri, unescape};

/// The digits in a `tel:` URI or in the user part of a SIP URI, if it holds nothing else.
///
/// Phones differ on `user=phone` and `phone-context`, so neither is looked at. Visual separators
/// (RFC 3966 5.1.1) are dropped. So is a leading `+`, which some phones put before whatever is
/// dialled: no global number is as short as an emergency one.
pub fn dialled_number(uri: &str) -> Option<String> {
    let (scheme, rest) = uri.split_once(':')?;
    let subscriber = match SipUri::parse(uri) {
        Some(sip) => sip.user.unwrap_or(rest),
        None => scheme.eq_ignore_ascii_case("tel").then_some(rest)?,
    };
    // Without a user part, `rest` is a host: an IP address must not pass for digits and dots.
    let separators: &[char] = if subscriber == rest && !scheme.eq_ignore_ascii_case("tel") {
        &[]
    } else {
        &['-', '.', '(', ')', ' ']
    };
    let subscriber = unescape(subscriber);
    let written = subscriber.split(';').next()?;
    let digits = written.strip_prefix('+').unwrap_or(written).replace(separators, "");
    (!digits.is_empty() && digits.bytes().all(|digit| digit.is_ascii_digit())).then_some(digits)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_way_of_writing_a_number_gives_its_digits() {
        for uri in [
            "tel:112",
            "TEL:1-1-2;phone-context=+352",
            "tel:+112",
            "sip:112@a.example",
            "sip:112;phone-context=site@a.example;user=phone",
            "sips:%31%312%3Bphone-context=site@[::1]:5061;user=dialstring",
            "sip:112;phone-context=a.example",
        ] {
            assert_eq!(dialled_number(uri).as_deref(), Some("112"), "{uri}");
        }
    }

    #[test]
    fn other_uris_give_other_digits_or_none() {
        assert_eq!(dialled_number("tel:+352112233").as_deref(), Some("352112233"));
        for uri in ["sip:112a@a.example", "sip:bob@112", "sip:1.1.2", "urn:112", "tel:", "112"] {
            assert_eq!(dialled_number(uri), None, "{uri}");
        }
    }
}
