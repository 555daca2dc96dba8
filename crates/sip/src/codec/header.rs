//! Names of header fields.

/// A header field's name. It matches in any letter case, and in its compact form.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Name {
    pub(crate) long: &'static str,
    pub(crate) kind: Kind,
    pub(crate) bit: u64,
}

impl Name {
    /// A name with no compact form.
    pub const fn new(long: &'static str) -> Self {
        let kind = Kind::of(long.as_bytes());
        Self { long, kind, bit: kind.bit(long.as_bytes()) }
    }
}

impl Kind {
    /// One bit that every spelling of a name has, and few other names do.
    pub(crate) const fn bit(self, written: &[u8]) -> u64 {
        let place = match (self, written) {
            (Self::Other, [.., last]) => 32 + (written.len() * 5 + (*last | 0x20) as usize) % 32,
            _ => self as usize,
        };
        1 << place
    }
}

/// [`slice::eq_ignore_ascii_case`] for a name. Most differ in length or at once, and need no call.
#[inline(always)]
pub(crate) const fn is_spelt(written: &[u8], name: &[u8]) -> bool {
    written.len() == name.len()
        && matches!((written, name), ([a, ..], [b, ..]) if *a | 0x20 == *b | 0x20)
        && written.eq_ignore_ascii_case(name)
}

macro_rules! names {
    ($($constant:ident = $long:literal $(or $letter:literal)?;)*) => {
        /// Which of the names below a field has. It is worked out once, so that looking for one
        /// compares numbers and not text.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[allow(non_camel_case_types, clippy::upper_case_acronyms, reason = "named as the constants are")]
        pub(crate) enum Kind {
            Other,
            $($constant,)*
        }

        impl Kind {
            pub(crate) const fn of(written: &[u8]) -> Self {
                $(if is_spelt(written, $long.as_bytes()) $(|| is_spelt(written, &[$letter]))? {
                    return Self::$constant;
                })*
                Self::Other
            }
        }

        $(
            #[doc = concat!("`", $long, "`")]
            pub const $constant: Name = Name::new($long);
        )*
    };
}

names! {
    CALL_ID = "Call-ID" or b'i';
    CONTACT = "Contact" or b'm';
    CONTENT_DISPOSITION = "Content-Disposition";
    CONTENT_ENCODING = "Content-Encoding" or b'e';
    CONTENT_ID = "Content-ID";
    CONTENT_LENGTH = "Content-Length" or b'l';
    CONTENT_TYPE = "Content-Type" or b'c';
    CSEQ = "CSeq";
    EVENT = "Event" or b'o';
    EXPIRES = "Expires";
    FROM = "From" or b'f';
    MAX_FORWARDS = "Max-Forwards";
    MIN_SE = "Min-SE";
    PROXY_REQUIRE = "Proxy-Require";
    RECORD_ROUTE = "Record-Route";
    REQUIRE = "Require";
    RETRY_AFTER = "Retry-After";
    ROUTE = "Route";
    SESSION_EXPIRES = "Session-Expires" or b'x';
    SUPPORTED = "Supported" or b'k';
    TIMESTAMP = "Timestamp";
    TO = "To" or b't';
    UNSUPPORTED = "Unsupported";
    VIA = "Via" or b'v';
    WARNING = "Warning";
}
