//! Decides whether a message can be acted on (RFC 3261 16.3), as RFC 4475 3.1.2 advises.
//!
//! A refused emergency call helps nobody, so where RFC 4475 allows a choice the flaw is mended.

use super::address::Address;
use super::find::find;
use super::header::{CALL_ID, CONTACT, CONTENT_LENGTH, CSEQ, FROM, Name, TO, VIA};
use super::headers::Edit;
use super::message::{Message, Start, VERSION};
use super::method::Method;
use super::parse::{ParseError, content_length};
use super::status::Status;
use super::syntax::split;
use super::uri::{SipUri, scheme};

/// Why a request is refused. A response with such a flaw is dropped.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{status}: {reason}")]
pub struct Refusal {
    /// The status to answer with.
    pub status: Status,
    /// The cause, for the Warning field.
    pub reason: &'static str,
}

fn require(holds: bool, reason: &'static str) -> Result<(), Refusal> {
    if holds { Ok(()) } else { Err(Refusal { status: Status::BAD_REQUEST, reason }) }
}

impl Message {
    /// Checks the parts that a proxy relies on, and mends flaws that must not be passed on.
    ///
    /// A valid message with a Content-Length is left as it is.
    pub fn vet(&mut self) -> Result<(), Refusal> {
        self.headers.mend_lines();
        self.gap = b"\r\n";
        self.vet_start_line()?;
        self.vet_length()?;
        self.vet_via()?;
        require(self.has_one(CALL_ID) && !self.call_id().is_empty(), "Call-ID must appear once")?;
        self.vet_cseq()?;
        self.vet_party(FROM, "From must be one address")?;
        self.vet_party(TO, "To must be one address")?;
        self.mend_contacts();
        Ok(())
    }

    fn vet_start_line(&mut self) -> Result<(), Refusal> {
        let Start::Request { version, .. } = &self.start else {
            let text = self.line.strip_suffix(b"\r\n").unwrap_or(b"\n");
            if let (Some(status), Some(_)) = (self.status(), find(text, *b"\r\n")) {
                self.line = status.line();
            }
            return Ok(());
        };
        if !self.on_line(version).eq_ignore_ascii_case(VERSION) {
            let status = Status::VERSION_NOT_SUPPORTED;
            return Err(Refusal { status, reason: "only SIP/2.0 is spoken here" });
        }
        let written = self.uri();
        let unbracketed = written.strip_prefix('<').and_then(|uri| uri.strip_suffix('>'));
        let uri = SipUri::without_headers(unbracketed.unwrap_or(written));
        let well_formed = scheme(uri).is_some_and(|scheme| {
            let is_sip = ["sip", "sips"].iter().any(|sip| scheme.eq_ignore_ascii_case(sip));
            !is_sip || SipUri::parse(uri).is_some()
        });
        require(well_formed, "the Request-URI is malformed")?;
        if !self.line_is(&[self.method_name(), " ", uri, " ", VERSION, "\r\n"]) {
            let uri = uri.to_owned();
            self.set_uri(&uri);
        }
        Ok(())
    }

    fn line_is(&self, pieces: &[&str]) -> bool {
        let rest = pieces.iter().try_fold(&*self.line, |rest, p| rest.strip_prefix(p.as_bytes()));
        rest.is_some_and(<[u8]>::is_empty)
    }

    fn vet_length(&mut self) -> Result<(), Refusal> {
        let declared = content_length(&self.headers).map_err(ParseError::refusal)?;
        require(declared <= Some(self.body.len()), "the body is shorter than Content-Length")?;
        // The next hop may be a stream, which needs exactly one.
        if !self.has_one(CONTENT_LENGTH) {
            self.set_body(self.body.clone());
        }
        Ok(())
    }

    fn vet_via(&self) -> Result<(), Refusal> {
        let top = self.headers.get(VIA).unwrap_or_default();
        let no_gaps = split(top, b',').all(|value| !value.is_empty());
        require(no_gaps && self.via().is_some(), "the top Via is missing or malformed")
    }

    fn vet_cseq(&self) -> Result<(), Refusal> {
        let method = self.cseq().filter(|_| self.has_one(CSEQ)).map(|(_, method)| method);
        require(method.is_some(), "CSeq must appear once, with a 32-bit number and a method")?;
        if method == Some(self.method_name()) {
            return Ok(());
        }
        let known = self.method() != Method::Other;
        let status = if known { Status::BAD_REQUEST } else { Status::NOT_IMPLEMENTED };
        Err(Refusal { status, reason: "CSeq names another method than the request line" })
    }

    fn vet_party(&mut self, name: Name, reason: &'static str) -> Result<(), Refusal> {
        let address = self.headers.get(name).and_then(Address::parse);
        require(address.is_some() && self.has_one(name), reason)?;
        if let Some(address) = address.filter(|address| !address.has_lawful_name()) {
            self.headers.set(name, address.with_uri(address.uri));
        }
        Ok(())
    }

    /// A URI with a `?` needs brackets (RFC 4475 3.1.2.13).
    fn mend_contacts(&mut self) {
        if !self.headers.all(CONTACT).any(|value| value.contains(&b'?')) {
            return;
        }
        // Brackets round a quote would change where the next hop splits the list.
        let is_plain = |contact: &Address<'_>| !contact.uri.contains(['"', '<', '>']);
        self.headers.edit_list(CONTACT, |value| match Address::parse(value).filter(is_plain) {
            Some(contact) if value.starts_with(contact.uri.as_bytes()) => {
                Edit::Replace(contact.with_uri(contact.uri))
            }
            _ => Edit::Keep,
        });
    }

    fn has_one(&self, name: Name) -> bool {
        self.headers.all(name).count() == 1
    }
}
