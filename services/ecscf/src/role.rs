//! Sorts each request into the procedure that treats it.

use mayday_emergency::charging::{self, Ioi};
use mayday_emergency::conveyance;
use mayday_emergency::dialog_info::{self, State};
use mayday_proto::{Decision, RouteQuery, Routing};
use mayday_region::{OWN_SERVICE, Origin};
use mayday_runtime::{LiveRegion, Record};
use mayday_sip::{
    Arrival, Config, Exchange, Flow, Initiative, Message, Method, Moment, Outcome, Party, Patience,
    Refusal, Role, Setback, Source, Status, Step, Urgency,
};

use crate::emergency::EmergencyRequest;
use crate::notifier::{Notifier, SubscriptionId};

const NOT_AN_EMERGENCY: Refusal = Refusal {
    status: Status::FORBIDDEN,
    reason: "the Request-URI is no emergency service identifier",
};
const NOT_TRUSTED: Refusal =
    Refusal { status: Status::FORBIDDEN, reason: "the sender is not among the trustedPeers" };
const NO_SUCH_EVENT: Refusal = Refusal {
    status: Status::BAD_EVENT,
    reason: "only dialog events are served, and only while lrfs names a SIP URI",
};

/// The E-CSCF's rules.
pub struct Ecscf {
    region: LiveRegion,
    notifier: Notifier,
}

/// A request that has no final response yet.
pub enum Call {
    Emergency(Box<EmergencyRequest>),
    /// With a record, unless it is none of our business.
    Refused(Option<Record>),
    Subscribe,
    Notify(SubscriptionId),
}

impl Ecscf {
    /// An E-CSCF for a proxy set up by `config`.
    pub fn new(region: LiveRegion, config: &Config) -> Self {
        Self { region, notifier: Notifier::new(config) }
    }

    fn uses_other_lrf(&self) -> bool {
        self.region.current().policy().lrfs.iter().any(|lrf| lrf != OWN_SERVICE)
    }

    /// 5.11.4.1
    fn subscribe(&mut self, request: &Message, now: Moment) -> Message {
        let Some(scope) = dialog_info::scope(request).filter(|_| self.uses_other_lrf()) else {
            return request.refuse(NO_SUCH_EVENT);
        };
        let mut response = self.notifier.subscribe(request, scope, now);
        charging::terminate(
            &mut response,
            request,
            Ioi::Type3(self.region.current().network_name()),
        );
        response
    }
}

impl Role for Ecscf {
    type Call = Call;
    type Note = Box<Decision>;
    type Question = Box<RouteQuery>;
    type Answer = Routing;
    type Report = Box<Decision>;

    /// Policy decides on privacy, and a security agreement ends at the first hop. Another
    /// vendor's P-CSCF may leave either tag in, and a 420 would lose the call.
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
        request.method_name() == "SUBSCRIBE"
    }

    fn begin(
        &mut self,
        request: &Message,
        arrival: Arrival<Self::Note>,
        now: Moment,
    ) -> (Call, Step<Self>) {
        let region = self.region.current();
        let identifier = region.recognise(request.uri(), Origin::default());
        let is_emergency = identifier.is_some() && request.to_tag().is_none();
        if arrival.is_trusted && !is_emergency && self.is_party_to(request) {
            return (Call::Subscribe, Step::respond(self.subscribe(request, now)));
        }
        let mut record = Record::open(request, arrival.note, &region, now);
        identifier.into_iter().for_each(|identifier| record.recognised(identifier));
        if !arrival.is_trusted || !is_emergency {
            let refusal = if arrival.is_trusted { NOT_AN_EMERGENCY } else { NOT_TRUSTED };
            record.decision.refusal = refusal.reason.into();
            let record = (arrival.is_trusted || is_emergency).then_some(record);
            return (Call::Refused(record), Step::respond(request.refuse(refusal)));
        }

        let mut call = Box::new(EmergencyRequest::new(request, arrival.flow, record, region));
        if request.method() == Method::Invite && self.uses_other_lrf() {
            call.memo = self.notifier.watch(request, now);
        }
        let step = call.consult(now);
        (Call::Emergency(call), step)
    }

    fn answered(
        &mut self,
        call: &mut Call,
        _: &Message,
        routing: Option<Routing>,
        now: Moment,
    ) -> Step<Self> {
        let Call::Emergency(call) = call else { return Step::Relay };
        call.answered(routing, now)
    }

    fn failed(
        &mut self,
        call: &mut Call,
        request: &Message,
        setback: &Setback<'_>,
        now: Moment,
    ) -> Step<Self> {
        let Call::Emergency(call) = call else { return Step::Relay };
        call.after(setback, request, now)
    }

    /// 5.11.2: a network that has named itself is told whose answer this is.
    fn relaying(&mut self, response: &mut Message, exchange: &Exchange<'_>, _: Moment) {
        if exchange.from == Party::Peer && charging::has_originator(exchange.request) {
            let region = self.region.current();
            charging::terminate(response, exchange.request, Ioi::Type2(region.network_name()));
        }
    }

    fn continued(&mut self, request: &Message, _: Party, memo: &[u8], now: Moment) {
        if request.method() == Method::Bye {
            self.notifier.changed(request, memo, State::Terminated, now);
        }
    }

    fn refused(
        &mut self,
        request: &Message,
        response: &Message,
        now: Moment,
    ) -> Option<Self::Report> {
        Record::of_refusal(request, response, &self.region.current(), now)
    }

    fn conclude(&mut self, call: Call, outcome: Outcome<'_>, now: Moment) -> Option<Self::Report> {
        let status = outcome.response.status();
        match call {
            Call::Emergency(call) => {
                let is_answered = status.is_some_and(Status::is_success);
                let state = if is_answered { State::Confirmed } else { State::Terminated };
                self.notifier.changed(outcome.response, &call.memo, state, now);
                Some(call.report(&outcome))
            }
            Call::Refused(record) => Some(record?.close(&outcome)),
            Call::Notify(id)
                if matches!(status, Some(Status::NO_SUCH_CALL | Status::BAD_EVENT)) =>
            {
                self.notifier.forget(&id);
                None
            }
            Call::Notify(_) | Call::Subscribe => None,
        }
    }

    fn initiative(&mut self, now: Moment) -> Option<Initiative<Self>> {
        let (id, mut notify) = self.notifier.next_notify(now)?;
        charging::originate(&mut notify, Ioi::Type3(self.region.current().network_name()));
        Some(Initiative::Send(Call::Notify(id), Box::new(notify), Patience::STANDARD))
    }

    fn next_initiative(&self) -> Option<Moment> {
        self.notifier.next_wake()
    }
}
