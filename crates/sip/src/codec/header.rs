//! Names of header fields.

/// A header field's name. It matches in any letter case, and in its compact form.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Name {
    pub(crate) long: &'static str,
    pub(crate) slot: Slot,
}

impl Name {
    /// A name with no compact form.
    pub const fn new(long: &'static str) -> Self {
        Self { long, slot: Slot::of(long.as_bytes()) }
    }
}

/// A number below 64 that every spelling of a name has, so that looking for a field compares
/// numbers and not text. Each name in this module has its own, and other names share the rest.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Slot(u8);

impl Slot {
    const FIRST_SHARED: u8 = 32;

    pub(crate) fn is_shared(self) -> bool {
        self.0 >= Self::FIRST_SHARED
    }

    pub(crate) fn bit(self) -> u64 {
        1 << self.0
    }

    const fn shared(written: &[u8]) -> Self {
        let last = if let [.., last] = written { *last | 0x20 } else { 0 };
        Self(Self::FIRST_SHARED + ((written.len() * 5 + last as usize) % 32) as u8)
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
        #[allow(non_camel_case_types, clippy::upper_case_acronyms, reason = "named as the constants are")]
        enum Known {
            $($constant,)*
        }

        impl Slot {
            const fn of(written: &[u8]) -> Self {
                $(if is_spelt(written, $long.as_bytes()) $(|| is_spelt(written, &[$letter]))? {
                    return Self(Known::$constant as u8);
                })*
                Self::shared(written)
            }

            /// The same, and quicker for the usual spellings.
            pub(crate) fn of_field(written: &[u8]) -> Self {
                $(if written == $long.as_bytes() {
                    return Self(Known::$constant as u8);
                })*
                Self::of(written)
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
