//! Sorts each message into the procedure that treats it.

use std::time::Duration;

use mayday_emergency::TestReport;
use mayday_proto::lrf_reply::Answer;
use mayday_proto::lrf_request::Query;
use mayday_proto::{CallNotice, Decision, Event};
use mayday_region::Privacy;
use mayday_runtime::{Fallback, LiveRegion, PerPsap, Record, privacy_for};
use mayday_sip::header::{CONTACT, FROM, TO};
use mayday_sip::{
    Arrival, Cause, Config, Exchange, Initiative, Message, Method, Moment, Outcome, Party,
    Patience, Refusal, Role, Setback, Status, Step,
};

use crate::delivery::Delivery;
use crate::evidence::Evidence;
use crate::health::Health;
use crate::memo::Memo;
use crate::privacy::PrivacyService;
use crate::reporter::{Reporter, probe_for};
use crate::target::{Target, Way};
use crate::{border, retagging, session_timer, test_call};

const NOT_FROM_ECSCF: Refusal =
    Refusal { status: Status::FORBIDDEN, reason: "this port takes only requests within a call" };

/// The gateway's rules.
pub struct Gateway {
    pub(crate) region: LiveRegion,
    pub(crate) fallback: Fallback,
    pub(crate) health: Health,
    pub(crate) evidence: Evidence,
    pub(crate) reporter: Reporter,
    pub(crate) privacy: PrivacyService,
    /// Counts on from a random start, so no two replicas give a call the same one.
    last_leg: u64,
}

/// A request that has no final response yet.
pub enum Call {
    Delivery(Box<Delivery>),
    /// Asks whether a PSAP is up.
    Check(Way),
    /// The same for a test call, whose result must not move real ones.
    Inspection(Way),
    /// Asks whether a PSAP still has a call.
    Probe(Memo),
    /// Nothing more is to be done for it.
    Settled,
}

/// What a gateway needs of its surroundings.
#[non_exhaustive]
pub enum Question {
    /// For the LRF.
    Lrf(Query),
    /// Only this much time is to pass.
    Pause(Duration),
    /// A PSAP's address has gone down, or has come up again. It needs no answer.
    #[allow(missing_docs, reason = "the names say it all")]
    Health { psap: String, uri: String, is_down: bool },
}

impl Gateway {
    /// A gateway for a proxy set up by `config`.
    pub fn new(region: LiveRegion, config: &Config) -> Self {
        Self {
            region,
            fallback: Fallback::default(),
            health: Health::new(config),
            evidence: Evidence::default(),
            reporter: Reporter::default(),
            privacy: PrivacyService::new(config),
            last_leg: config.replica.reverse_bits(),
        }
    }

    /// It tries `fallback` after the default PSAP.
    pub fn with_fallback(self, fallback: Fallback) -> Self {
        Self { fallback, ..self }
    }

    pub(crate) fn showing(mut self, uris_down: PerPsap) -> Self {
        self.health.shown = uris_down;
        self
    }

    pub(crate) fn new_leg(&mut self) -> u64 {
        self.last_leg = self.last_leg.wrapping_add(1);
        self.last_leg
    }

    /// A real request that has had `response` after `waited` was last with `target`.
    pub(crate) fn learn(
        &mut self,
        target: &Target,
        response: &Message,
        waited: Duration,
        now: Moment,
    ) {
        if response.status() != Some(Status::REQUEST_TERMINATED) {
            self.health.heard(&target.way, now);
        }
        if response.method() == Method::Invite {
            self.evidence.concluded_call(target, response, waited, now);
        }
    }

    fn checked(&mut self, way: &Way, cause: Option<Cause<'_>>, now: Moment) {
        self.health.checked(way, cause, now);
        self.evidence.checked(way, cause, now);
    }

    /// What holds for the whole call, or else what `message` asks for itself.
    fn privacy_of(&self, message: &Message, memo: &Memo) -> Privacy {
        match memo.privacy() {
            Privacy::Ignore => privacy_for(message, self.region.current().policy()),
            privacy => privacy,
        }
    }

    /// The leg is left out: after a BYE in an early dialog it may still be answered.
    fn end(&mut self, bye: &Message, from: Party, memo: &Memo) {
        let tag = bye.tag(if from == Party::Replica { TO } else { FROM });
        let ended = memo.dialog_notice(Event::Ended, tag);
        self.reporter.tell(CallNotice { leg: ended.dialog, ..ended });
    }

    /// A record knows only what the first request withheld, so it is not told what a later one does.
    fn locate(&mut self, message: &Message, memo: &Memo) {
        if memo.withholds_location || self.privacy_of(message, memo) != Privacy::Honor {
            self.reporter.locate(message, memo);
        }
    }
}

/// A PSAP has a key until the caller's BYE has reached it, which a lost datagram can delay.
fn ends_when_settled(memo: &Memo, bye_from: Party) -> bool {
    memo.may_hold_key && bye_from == Party::Replica
}

impl Role for Gateway {
    type Call = Call;
    type Note = Box<Decision>;
    type Question = Question;
    type Answer = Answer;
    type Report = Box<Decision>;

    /// A P-CSCF misses a frozen E-CSCF up to half a second later than we do.
    const ORPHAN_GRACE: Duration = Duration::from_secs(2);

    fn adopted(&mut self, call: &mut Call, note: Box<Decision>) {
        if let Call::Delivery(delivery) = call {
            delivery.came_again(*note);
        }
    }

    fn is_party_to(&self, request: &Message) -> bool {
        request.uri() == test_call::OWN_CONTACT
    }

    fn begin(
        &mut self,
        request: &Message,
        arrival: Arrival<Self::Note>,
        now: Moment,
    ) -> (Call, Step<Self>) {
        if !arrival.flow.is_link() {
            return (Call::Settled, Step::respond(request.refuse(NOT_FROM_ECSCF)));
        }
        if request.to_tag().is_some() {
            return (Call::Settled, Step::respond(test_call::accept(request)));
        }
        let record = Record::open(request, arrival.note, &self.region.current(), now);
        let mut delivery = Box::new(Delivery::new(request, record, arrival.is_repeat, self, now));
        let step = delivery.try_next(request, self, now);
        (Call::Delivery(delivery), step)
    }

    fn answered(
        &mut self,
        call: &mut Call,
        request: &Message,
        answer: Option<Answer>,
        now: Moment,
    ) -> Step<Self> {
        match call {
            Call::Delivery(test) if test.is_test => test.stand_in(request, self, now),
            Call::Delivery(delivery) => delivery.answered(answer, request, self, now),
            _ => Step::Relay,
        }
    }

    fn failed(
        &mut self,
        call: &mut Call,
        request: &Message,
        setback: &Setback<'_>,
        now: Moment,
    ) -> Step<Self> {
        match call {
            Call::Delivery(delivery) => return delivery.after(setback, request, self, now),
            _ if setback.has_next_address && matches!(setback.cause.code(), None | Some(503)) => {
                let limit = Some(self.region.current().policy().timers.psap_silence());
                return Step::NextAddress(Patience { progress: limit, ..Patience::STANDARD }, None);
            }
            Call::Check(way) => self.checked(way, Some(setback.cause), now),
            Call::Inspection(way) => self.evidence.checked(way, Some(setback.cause), now),
            // RFC 5057 5.1: a 481 ends the dialog, and a node on the way may have sent the others.
            Call::Probe(memo) => match setback.cause.code() {
                Some(481) => self.reporter.tell(memo.notice(Event::Dead)),
                None | Some(408 | 502..=504) => {}
                Some(_) => self.reporter.tell(memo.notice(Event::Confirmed)),
            },
            Call::Settled => {}
        }
        *call = Call::Settled;
        Step::Relay
    }

    fn conclude(&mut self, call: Call, outcome: Outcome<'_>, now: Moment) -> Option<Self::Report> {
        match call {
            Call::Delivery(delivery) => return Some(delivery.conclude(&outcome, self, now)),
            Call::Check(way) => self.checked(&way, None, now),
            Call::Inspection(way) => self.evidence.checked(&way, None, now),
            Call::Probe(memo) => self.reporter.tell(memo.notice(Event::Confirmed)),
            Call::Settled => {}
        }
        None
    }

    fn dispatch(&mut self, message: &mut Message, to: Party, memo: &[u8]) {
        let (region, memo) = (self.region.current(), Memo::read(memo));
        if message.status().is_none() && session_timer::is_refresh(message) {
            session_timer::ask(message, region.policy());
        }
        retagging::apply(message, to, &memo);
        if to == Party::Replica {
            self.privacy.restore(message);
            return border::inward(message, region.policy());
        }
        // The first request has had its privacy, and then a key and a reference that must stay.
        if message.to_tag().is_some() {
            let privacy = self.privacy_of(message, &memo);
            self.privacy.withhold(message, privacy);
        }
        border::outward(message, memo.is_inside);
    }

    fn continued(&mut self, request: &Message, from: Party, memo: &[u8], _: Moment) {
        let (memo, is_from_caller) = (Memo::read(memo), from == Party::Replica);
        match request.method() {
            Method::Bye if !ends_when_settled(&memo, from) => self.end(request, from, &memo),
            Method::Bye | Method::Ack => {}
            _ if is_from_caller => self.locate(request, &memo),
            _ => {}
        }
    }

    fn settled(&mut self, exchange: &Exchange<'_>, status: Option<Status>) {
        let is_challenged = matches!(status.map(Status::code), Some(401 | 407));
        if exchange.request.method() == Method::Bye && !is_challenged {
            let memo = Memo::read(exchange.memo);
            if ends_when_settled(&memo, exchange.from) {
                self.end(exchange.request, exchange.from, &memo);
            }
        }
    }

    fn relaying(&mut self, response: &mut Message, exchange: &Exchange<'_>, _: Moment) {
        if !response.status().is_some_and(Status::is_success) || response.method() == Method::Bye {
            return;
        }
        let (memo, is_from_caller) = (Memo::read(exchange.memo), exchange.from != Party::Replica);
        if is_from_caller {
            self.locate(response, &memo);
        }
        if exchange.is_initial && !memo.test_report.is_empty() {
            TestReport::add(response, &memo.test_report);
        }
        let tag = response.tag(if is_from_caller { FROM } else { TO });
        if !session_timer::is_refresh(response) {
            if memo.may_hold_key {
                self.reporter.tell(memo.dialog_notice(Event::Confirmed, tag));
            }
            return;
        }
        let event = if exchange.is_initial { Event::Answered } else { Event::Alive };
        let notice = memo.dialog_notice(event, tag);
        let psaps = if is_from_caller { exchange.request } else { &*response };
        let target = psaps.address(CONTACT).filter(|_| memo.may_hold_key && !exchange.is_initial);
        let target = target.map(|contact| contact.uri.to_owned()).unwrap_or_default();
        let probe = (exchange.is_initial && memo.may_hold_key).then(|| probe_for(response));
        let session_seconds =
            session_timer::settle(response, exchange.request, self.region.current().policy());
        self.reporter.tell(CallNotice {
            session_seconds,
            target,
            probe: probe.flatten().unwrap_or_default(),
            ..notice
        });
    }

    fn initiative(&mut self, now: Moment) -> Option<Initiative<Self>> {
        let region = self.region.current();
        self.reporter.next(&region, now).or_else(|| self.health.next(&region, now))
    }

    fn next_initiative(&self) -> Option<Moment> {
        self.health.next_wake().into_iter().chain([self.reporter.next_wake()]).min()
    }

    fn informed(&mut self, answer: Answer, _: Moment) {
        if let Answer::Probes(overdue) = answer {
            let limit = self.region.current().policy().timers.psap_progress();
            self.reporter.send_probes(overdue.probes, limit);
        }
    }
}
