//! Names of header fields.

/// A header field's name. It matches in any letter case, and in its compact form.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Name {
    pub(crate) long: &'static str,
    compact: Option<u8>,
}

impl Name {
    /// A name with no compact form.
    pub const fn new(long: &'static str) -> Self {
        Self { long, compact: None }
    }

    const fn compact(long: &'static str, letter: u8) -> Self {
        Self { long, compact: Some(letter) }
    }

    pub(crate) fn fits(self, length: usize) -> bool {
        length == self.long.len() || length == 1
    }

    pub(crate) fn matches(self, written: &[u8]) -> bool {
        match written {
            [letter] => self.compact == Some(letter.to_ascii_lowercase()),
            _ => written.eq_ignore_ascii_case(self.long.as_bytes()),
        }
    }
}

macro_rules! names {
    ($($constant:ident = $long:literal $(or $letter:literal)?;)*) => {$(
        #[doc = concat!("`", $long, "`")]
        pub const $constant: Name = names!(@one $long $($letter)?);
    )*};
    (@one $long:literal) => { Name::new($long) };
    (@one $long:literal $letter:literal) => { Name::compact($long, $letter) };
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
    FROM = "From" or b'f';
    MAX_FORWARDS = "Max-Forwards";
    PROXY_REQUIRE = "Proxy-Require";
    RECORD_ROUTE = "Record-Route";
    ROUTE = "Route";
    TIMESTAMP = "Timestamp";
    TO = "To" or b't';
    UNSUPPORTED = "Unsupported";
    VIA = "Via" or b'v';
    WARNING = "Warning";
}
