//! What a service decides, and the proxy carries out.

use std::fmt;
use std::time::Duration;

use super::network::link_host;
use crate::header::ROUTE;
use crate::{Flow, Message, Moment, SipUri};

/// The rules of one service. The proxy handles transactions, CANCEL and dialogs, and asks the
/// role where each request that is outside a dialog should go.
pub trait Role: Sized {
    /// What the role remembers about one request until its final response.
    type Call;
    /// What travels beside a request on a link.
    type Note: Clone;
    /// Something to find out before a request can go on.
    type Question;
    /// The reply to a question.
    type Answer;
    /// What the role has to say about a finished request.
    type Report;

    /// Edits every message that arrives, before anything else is decided.
    fn screen(&self, _message: &mut Message, _from: Flow) {}

    /// Edits every message that is passed on, just before it leaves.
    fn dispatch(&self, _message: &mut Message, _to: Flow) {}

    /// A request outside any dialog has arrived. A Route that named this service is removed.
    fn begin(
        &mut self,
        request: &Message,
        arrival: Arrival<Self::Note>,
        now: Moment,
    ) -> (Self::Call, Step<Self>);

    /// The reply to a [`Step::Ask`], or `None` if there was none in time.
    fn answered(
        &mut self,
        _call: &mut Self::Call,
        _request: &Message,
        _answer: Option<Self::Answer>,
        _now: Moment,
    ) -> Step<Self> {
        Step::Relay
    }

    /// The address that was being tried has failed. Its branch is already being cancelled.
    fn failed(
        &mut self,
        call: &mut Self::Call,
        request: &Message,
        setback: &Setback<'_>,
        now: Moment,
    ) -> Step<Self>;

    /// The request is about to get its final response.
    fn conclude(
        &mut self,
        call: Self::Call,
        outcome: Outcome<'_>,
        now: Moment,
    ) -> Option<Self::Report>;
}

/// How a request arrived.
#[derive(Debug)]
pub struct Arrival<Note> {
    /// Where from.
    pub flow: Flow,
    /// What the sender passed beside it, on a link.
    pub note: Option<Note>,
}

/// What to do next with a request.
pub enum Step<R: Role> {
    /// Send it to the first address of a next hop.
    Forward(Box<Attempt<R::Note>>),
    /// Send it to the next address of the same hop.
    NextAddress(Patience, Option<R::Note>),
    /// Wait at most this long for the answer to a question.
    Ask(R::Question, Duration),
    /// End it with this final response.
    Respond(Box<Message>),
    /// End it with the failure that has just happened, as RFC 3261 16.7 would.
    Relay,
}

impl<R: Role> Step<R> {
    /// Forwards `request` to `hop`, which becomes its top Route.
    pub fn forward(
        mut request: Message,
        hop: Hop,
        patience: Patience,
        note: Option<R::Note>,
    ) -> Self {
        request.headers.prepend(ROUTE, hop.route());
        Self::Forward(Box::new(Attempt { request, hop, patience, note }))
    }

    /// Ends the request with `response`.
    pub fn respond(response: Message) -> Self {
        Self::Respond(Box::new(response))
    }
}

/// A request on its way to one next hop. See [`Step::forward`].
pub struct Attempt<Note> {
    pub(super) request: Message,
    pub(super) hop: Hop,
    pub(super) patience: Patience,
    pub(super) note: Option<Note>,
}

/// A next hop. It may have several addresses.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Hop {
    /// Any replica of one of our services that a link leads to.
    Service(&'static str),
    /// A SIP URI, located as RFC 3263 says.
    Uri(String),
}

impl Hop {
    /// The hop as a loose Route value.
    pub fn route(&self) -> String {
        match self {
            Self::Service(service) => format!("<sip:{};lr>", link_host(service)),
            Self::Uri(uri) => {
                let is_loose = SipUri::parse(uri).is_some_and(|uri| uri.params.has("lr"));
                format!("<{}{}>", SipUri::without_headers(uri), if is_loose { "" } else { ";lr" })
            }
        }
    }
}

/// How long one address is given. The time that DNS takes counts against the first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Patience {
    /// For any response.
    pub silence: Option<Duration>,
    /// For any response from the hop's last address, if that should get longer than the others.
    pub last_silence: Option<Duration>,
    /// For an 18x or a final response.
    pub progress: Option<Duration>,
    /// From the first 18x to a final response.
    pub ringing: Option<Duration>,
    /// From one provisional response to an INVITE to the next (RFC 3261 16.6 step 11).
    pub timer_c: Duration,
}

impl Patience {
    /// The limits of RFC 3261 alone.
    pub const STANDARD: Patience = Patience {
        silence: None,
        last_silence: None,
        progress: None,
        ringing: None,
        timer_c: Duration::from_secs(181),
    };
}

/// A failure at one address.
#[derive(Debug)]
pub struct Setback<'a> {
    /// What happened.
    pub cause: Cause<'a>,
    /// The address, unless none was found.
    pub flow: Option<Flow>,
    /// It had sent an 18x.
    pub rang: bool,
    /// [`Step::NextAddress`] has somewhere to go.
    pub has_next_address: bool,
}

/// Why an address failed.
#[derive(Clone, Copy, Debug)]
pub enum Cause<'a> {
    /// There was no address, or the transport reported an error.
    Unreachable,
    /// [`Patience::silence`] ran out, or timer B or F.
    Silence,
    /// [`Patience::progress`] ran out.
    NoProgress,
    /// [`Patience::ringing`] or timer C ran out.
    NoAnswer,
    /// A final response other than 2xx.
    Response(&'a Message),
}

impl Cause<'_> {
    /// The status code, if the cause is a response.
    pub fn code(&self) -> Option<u16> {
        match self {
            Self::Response(response) => response.status().map(|status| status.code()),
            _ => None,
        }
    }
}

impl fmt::Display for Cause<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Unreachable => f.write_str("unreachable"),
            Self::Silence => f.write_str("no response"),
            Self::NoProgress => f.write_str("did not ring"),
            Self::NoAnswer => f.write_str("not answered"),
            Self::Response(_) => self.code().unwrap_or_default().fmt(f),
        }
    }
}

/// How a request ended.
#[derive(Debug)]
pub struct Outcome<'a> {
    /// The final response.
    pub response: &'a mut Message,
    /// The next hop that sent it, or that held the request when the caller cancelled.
    pub holder: Option<Holder>,
}

/// One of the next hops that a request was sent to.
#[derive(Clone, Copy, Debug)]
pub struct Holder {
    /// Which [`Step::Forward`] led to it, from 0. A late answer can make this an earlier one.
    pub attempt: usize,
    /// Its address.
    pub flow: Flow,
}
