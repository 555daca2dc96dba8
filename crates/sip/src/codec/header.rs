//! Names of header fields.

/// A header field's name. It matches in any letter case, and in its compact form.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Name {
    pub(crate) long: &'static str,
    pub(crate) kind: Kind,
}

impl Name {
    /// A name with no compact form.
    pub const fn new(long: &'static str) -> Self {
        Self { long, kind: Kind::of(long.as_bytes()) }
    }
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
                $(if written.eq_ignore_ascii_case($long.as_bytes())
                    $(|| written.eq_ignore_ascii_case(&[$letter]))?
                {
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
