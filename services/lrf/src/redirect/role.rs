//! Answers each request with a 300, and each NOTIFY once what it says is committed.

use std::collections::VecDeque;
use std::time::Duration;

use mayday_emergency::ServiceUrn;
use mayday_emergency::charging::{self, Ioi};
use mayday_emergency::conveyance;
use mayday_emergency::conveyance::allows_routing;
use mayday_proto::{CallNotice, Decision, Event};
use mayday_region::Origin;
use mayday_runtime::{Enquiry, LiveRegion, Record};
use mayday_sip::header::CONTACT;
use mayday_sip::{
    Arrival, Config, Flow, Initiative, Message, Method, Moment, Outcome, Patience, Refusal, Role,
    Setback, Source, Status, Step, Urgency,
};

use super::subscription::{self, Subscriber, Watched};
use super::{Answer, Question, contacts};

/// Past this a NOTIFY is answered anyway. What it said stays queued for Postgres.
const NOTIFY_LIMIT: Duration = Duration::from_millis(400);

const NOT_TRUSTED: Refusal =
    Refusal { status: Status::FORBIDDEN, reason: "the sender is not among the trustedPeers" };
const NOT_SUBSCRIBED: Refusal =
    Refusal { status: Status::NO_SUCH_CALL, reason: "there is no such subscription" };

pub(super) struct Redirector {
    region: LiveRegion,
    address: String,
    /// Emptied after each batch of messages.
    outbox: VecDeque<Initiative<Self>>,
}

pub(super) enum Call {
    Request {
        record: Record,
        from: Flow,
        watched: Watched,
    },
    /// It gets this response.
    Notify(Box<Message>),
    Subscribe(Watched),
    Refused,
}

impl Redirector {
    pub(super) fn new(region: LiveRegion, config: &Config) -> Self {
        let address = config.interfaces.first().map(|own| own.advertised.clone());
        Self { region, address: address.unwrap_or_default(), outbox: VecDeque::new() }
    }

    fn notified(&mut self, notify: &Message, from: Flow) -> (Call, Step<Self>) {
        let Some(watched) = Watched::of(notify) else {
            return (Call::Refused, Step::respond(notify.refuse(NOT_SUBSCRIBED)));
        };
        let (event, goes_on) = (watched.event(notify), subscription::end(notify).is_none());
        if event != Event::Ended && !goes_on {
            let region = self.region.current();
            let subscriber = Subscriber { address: &self.address, network: region.network_name() };
            match subscriber.next(&watched, notify, from) {
                Some(subscribe) => self.subscribe(watched.clone(), subscribe),
                None => self.outbox.push_back(Initiative::Ask(Question::Unwatched)),
            }
        }
        // RFC 6665 4.2.2: a 481 ends a subscription that its notifier has left open.
        let response = match event == Event::Ended && goes_on {
            true => notify.refuse(NOT_SUBSCRIBED),
            false => notify.reply(Status::OK),
        };
        let ask = Step::Ask(Question::Notice(watched.notice(event)), NOTIFY_LIMIT);
        (Call::Notify(Box::new(response)), ask)
    }

    fn subscribe(&mut self, watched: Watched, request: Message) {
        let call = Call::Subscribe(watched);
        self.outbox.push_back(Initiative::Send(call, Box::new(request), Patience::STANDARD));
    }

    fn tell(&mut self, notice: CallNotice) {
        self.outbox.push_back(Initiative::Ask(Question::Notice(notice)));
    }
}

impl Role for Redirector {
    type Call = Call;
    type Note = Box<Decision>;
    type Question = Question;
    type Answer = Answer;
    type Report = Box<Decision>;

    /// A redirect server is no proxy, so these are not its concern.
    const EXTENSIONS: &[&str] = &conveyance::PEER_OPTION_TAGS;

    fn trusts(&mut self, _: &Message, from: Flow) -> bool {
        self.region.current().is_trusted(from.remote(), from.is_reliable())
    }

    fn urgency(&mut self, request: &Message, from: Flow, _: &Source) -> Urgency {
        Urgency::anonymous_if(self.trusts(request, from))
    }

    fn lighten(&self, request: &mut Message) {
        conveyance::lighten(request);
    }

    fn is_party_to(&self, request: &Message) -> bool {
        request.method_name() == "NOTIFY"
    }

    fn begin(
        &mut self,
        request: &Message,
        arrival: Arrival<Self::Note>,
        now: Moment,
    ) -> (Call, Step<Self>) {
        if !arrival.is_trusted {
            return (Call::Refused, Step::respond(request.refuse(NOT_TRUSTED)));
        }
        if self.is_party_to(request) {
            return self.notified(request, arrival.flow);
        }
        // 5.12.2: every request gets a 300. The E-CSCF has taken it for an emergency one.
        let region = self.region.current();
        let mut record = Record::open(request, None, &region, now);
        record.decision.service = ServiceUrn::sos().to_string();
        region
            .recognise(request.uri(), Origin::default())
            .into_iter()
            .for_each(|id| record.recognised(id));
        let enquiry = Enquiry::new(request, arrival.flow);
        record.decision.record_id = enquiry.record_id().to_vec().into();
        let query = Box::new(enquiry.query(request, &record.decision, region.policy()));

        let watched = Watched::new(record.decision.record_id.clone(), request, arrival.flow);
        let leg = (request.method() == Method::Invite).then_some(watched.leg);
        let question = Question::Route(query, leg);
        let call = Call::Request { record, from: arrival.flow, watched };
        (call, Step::Ask(question, region.policy().timers.lrf()))
    }

    fn answered(
        &mut self,
        call: &mut Call,
        request: &Message,
        answer: Option<Answer>,
        now: Moment,
    ) -> Step<Self> {
        let (record, from, watched) = match call {
            Call::Request { record, from, watched } => (record, *from, watched),
            Call::Notify(response) => return Step::Respond(response.clone()),
            Call::Subscribe(_) | Call::Refused => return Step::Relay,
        };
        let region = self.region.current();
        let answer = answer.unwrap_or_else(|| {
            let query =
                Enquiry::new(request, from).query(request, &record.decision, region.policy());
            Answer { routing: crate::route(&region, &query), ..Answer::default() }
        });
        let mut response = request.reply(Status::MULTIPLE_CHOICES);
        let (key, allows_routing) = (answer.key.as_deref(), allows_routing(request) != Some(false));
        for contact in contacts::list(&region, &answer.routing, key, allows_routing) {
            response.headers.append(CONTACT, contact);
        }
        charging::terminate(&mut response, request, Ioi::Type3(region.network_name()));

        record
            .tried(&answer.routing.psap, None, "redirected".into(), now)
            .set_keying(answer.keying);
        record.decision.routing = Some(answer.routing);
        if request.method() == Method::Invite {
            let subscriber = Subscriber { address: &self.address, network: region.network_name() };
            self.subscribe(watched.clone(), subscriber.first(watched, request, from));
        }
        Step::respond(response)
    }

    fn failed(&mut self, _: &mut Call, _: &Message, _: &Setback<'_>, _: Moment) -> Step<Self> {
        Step::Relay
    }

    fn conclude(&mut self, call: Call, outcome: Outcome<'_>, _: Moment) -> Option<Self::Report> {
        let status = outcome.response.status()?;
        match call {
            Call::Request { record, watched, .. } => {
                let decision = record.close(&outcome);
                let goes_on = status == Status::MULTIPLE_CHOICES
                    && outcome.response.method() == Method::Invite;
                let notice = watched.notice(if goes_on { Event::Alive } else { Event::Ended });
                self.tell(CallNotice { decision: Some(decision.clone()), ..notice });
                return Some(decision);
            }
            // The E-CSCF has no such call, so the key is left to the guard.
            Call::Subscribe(watched) if status == Status::NO_SUCH_CALL => {
                self.tell(CallNotice { session_seconds: 0, ..watched.notice(Event::Alive) });
            }
            Call::Subscribe(_) if !status.is_success() => {
                self.outbox.push_back(Initiative::Ask(Question::Unwatched));
            }
            _ => {}
        }
        None
    }

    fn initiative(&mut self, _: Moment) -> Option<Initiative<Self>> {
        self.outbox.pop_front()
    }

    fn next_initiative(&self) -> Option<Moment> {
        (!self.outbox.is_empty()).then_some(Moment::START)
    }
}
