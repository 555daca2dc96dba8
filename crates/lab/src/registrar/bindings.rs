//! One subscriber's contacts (RFC 3261 10.3, RFC 3327 5.3, TS 24.229 5.4.8).

use std::time::Duration;

use mayday_sip::header::CONTACT;
use mayday_sip::{Address, Message, Moment, SipUri, Status};

use crate::header::{EXPIRES, PATH};
use crate::subscriber::is_emergency_identity;

const DEFAULT_SECONDS: u64 = 3600;
const MAX_SECONDS: u64 = 600_000;
const MAX_ORDINARY: usize = 8;

/// What a REGISTER asks for.
pub(super) enum Change<'a> {
    /// With no contacts, this is a query.
    Ordinary(Vec<Contact<'a>>),
    RemoveOrdinary,
    Emergency(Contact<'a>),
}

pub(super) struct Contact<'a> {
    address: Address<'a>,
    seconds: u64,
}

impl<'a> Change<'a> {
    /// `None` if the Contact fields make no sense.
    pub(super) fn asked_by(request: &'a Message, identity: &SipUri<'_>) -> Option<Self> {
        let expires = request.headers.get(EXPIRES).and_then(|value| str::from_utf8(value).ok());
        let expires = expires.and_then(|value| value.parse().ok());
        let values: Vec<_> = request.headers.list(CONTACT).collect();
        if values == [b"*"] && !is_emergency_identity(identity) {
            return (expires == Some(0)).then_some(Self::RemoveOrdinary);
        }
        let mut is_emergency = is_emergency_identity(identity);
        let mut contacts = Vec::new();
        for value in values {
            let address = Address::parse(value)?;
            is_emergency |= address.sip_uri()?.params.has("sos");
            let own = address.params.get("expires").and_then(|value| value.parse().ok());
            let seconds = own.or(expires).unwrap_or(DEFAULT_SECONDS).min(MAX_SECONDS);
            contacts.push(Contact { address, seconds });
        }
        match is_emergency {
            true => contacts.pop().filter(|_| contacts.is_empty()).map(Self::Emergency),
            false => Some(Self::Ordinary(contacts)),
        }
    }
}

pub(super) struct Binding {
    pub(super) contact: String,
    pub(super) path: Vec<Vec<u8>>,
    /// The Contact field's own parameters, but for `expires`.
    params: Vec<u8>,
    ends: Moment,
    call_id: Vec<u8>,
    sequence: u32,
}

impl Binding {
    fn new(contact: &Contact<'_>, request: &Message, now: Moment) -> Self {
        let mut params = Vec::new();
        contact.address.params.write_except(&["expires"], &mut params);
        Self {
            contact: contact.address.uri.into(),
            path: request.headers.list(PATH).map(Vec::from).collect(),
            params,
            ends: now + Duration::from_secs(contact.seconds),
            call_id: request.call_id().into(),
            sequence: request.cseq().map_or(0, |(sequence, _)| sequence),
        }
    }

    /// Its value in the Contact of a 200.
    pub(super) fn listing(&self, now: Moment) -> Vec<u8> {
        // Rounded up, since zero would say that it is gone.
        let seconds = self.ends.since(now).as_micros().div_ceil(1_000_000);
        let (uri, expires) = (format!("<{}>", self.contact), format!(";expires={seconds}"));
        [uri.as_bytes(), &self.params, expires.as_bytes()].concat()
    }

    /// RFC 3261 10.3 step 7.
    fn is_newer_than(&self, request: &Message) -> bool {
        self.call_id == request.call_id()
            && request.cseq().is_none_or(|(sequence, _)| sequence <= self.sequence)
    }
}

/// The two kinds never touch each other (5.4.8.2 step 1).
#[derive(Default)]
pub(super) struct Bindings {
    /// Oldest first.
    ordinary: Vec<Binding>,
    emergency: Option<Binding>,
}

impl Bindings {
    pub(super) fn ordinary(&self, now: Moment) -> impl DoubleEndedIterator<Item = &Binding> {
        self.ordinary.iter().filter(move |binding| now < binding.ends)
    }

    pub(super) fn emergency(&self, now: Moment) -> Option<&Binding> {
        self.emergency.as_ref().filter(|binding| now < binding.ends)
    }

    pub(super) fn apply(
        &mut self,
        change: &Change<'_>,
        request: &Message,
        now: Moment,
    ) -> Result<(), Status> {
        let is_late = match change {
            Change::Emergency(_) => self.emergency(now).is_some_and(|b| b.is_newer_than(request)),
            _ => self.ordinary(now).any(|binding| binding.is_newer_than(request)),
        };
        match change {
            _ if is_late => return Err(Status::SERVER_ERROR),
            // 5.4.8.3: an emergency registration can only expire.
            Change::Emergency(Contact { seconds: 0, .. }) => return Err(Status::NOT_IMPLEMENTED),
            Change::Emergency(contact) => {
                self.emergency = Some(Binding::new(contact, request, now));
            }
            Change::RemoveOrdinary => self.ordinary.clear(),
            Change::Ordinary(contacts) => {
                for contact in contacts {
                    self.ordinary.retain(|binding| binding.contact != contact.address.uri);
                    self.ordinary.push(Binding::new(contact, request, now));
                }
                self.ordinary.retain(|binding| now < binding.ends);
                self.ordinary.drain(..self.ordinary.len().saturating_sub(MAX_ORDINARY));
            }
        }
        Ok(())
    }
}
