//! TS 24.229 5.2.10.2: requests from an unregistered user.

use std::convert::Infallible;

use mayday_proto::Decision;
use mayday_region::UnregisteredCalls;
use mayday_runtime::{Handover, LiveRegion, Record};
use mayday_sip::header::ROUTE;
use mayday_sip::{
    Arrival, Flow, Message, Method, Moment, Outcome, Refusal, Role, Setback, Status, Step,
};

use crate::screening;

const NOT_AN_EMERGENCY: Refusal = Refusal {
    status: Status::FORBIDDEN,
    reason: "without a registration, only emergency requests are served",
};
const REGISTRATION_REQUIRED: Refusal = Refusal {
    status: Status::FORBIDDEN,
    reason: "this network takes emergency calls from registered users only",
};
const NO_ECSCF: Refusal =
    Refusal { status: Status::SERVICE_UNAVAILABLE, reason: "no E-CSCF can take the call" };

/// The P-CSCF's rules.
pub struct Pcscf {
    region: LiveRegion,
}

/// An emergency request that has no final response yet.
pub struct EmergencyRequest {
    record: Record,
    ecscf: Handover,
}

impl Pcscf {
    /// A P-CSCF for `region`.
    pub fn new(region: LiveRegion) -> Self {
        Self { region }
    }
}

impl Role for Pcscf {
    /// `None` for a request that is no emergency.
    type Call = Option<EmergencyRequest>;
    type Note = Box<Decision>;
    type Question = Infallible;
    type Answer = Infallible;
    type Report = Box<Decision>;

    fn screen(&self, message: &mut Message, from: Flow) {
        if !from.is_link() {
            screening::from_phone(message);
        }
    }

    fn dispatch(&self, message: &mut Message, to: Flow) {
        if !to.is_link() {
            screening::to_phone(message);
        }
    }

    fn begin(
        &mut self,
        request: &Message,
        _: Arrival<Self::Note>,
        now: Moment,
    ) -> (Self::Call, Step<Self>) {
        let region = self.region.current();
        // The Request-URI alone decides, whatever the Route says.
        let identifier = region.recognise(request.uri());
        let Some(identifier) = identifier.filter(|_| request.method() != Method::Register) else {
            return (None, Step::respond(request.refuse(NOT_AN_EMERGENCY)));
        };
        let mut record = Record::open(request, None, now);
        record.recognised(identifier);

        let ecscf = Handover::to_ecscf(&region.policy().timers);
        let step = match region.policy().unregistered_calls {
            UnregisteredCalls::Reject => {
                record.decision.refusal = REGISTRATION_REQUIRED.reason.into();
                Step::respond(request.refuse(REGISTRATION_REQUIRED))
            }
            UnregisteredCalls::Allow => {
                let mut onward = request.clone();
                onward.set_uri(&record.decision.service);
                onward.headers.remove(ROUTE);
                ecscf.start(onward, &record)
            }
        };
        (Some(EmergencyRequest { record, ecscf }), step)
    }

    fn failed(
        &mut self,
        call: &mut Self::Call,
        request: &Message,
        setback: &Setback<'_>,
        now: Moment,
    ) -> Step<Self> {
        let next = call.as_mut().and_then(|call| call.ecscf.after(setback, &mut call.record, now));
        next.unwrap_or_else(|| Step::respond(request.refuse(NO_ECSCF)))
    }

    fn conclude(
        &mut self,
        call: Self::Call,
        outcome: Outcome<'_>,
        _: Moment,
    ) -> Option<Self::Report> {
        Handover::report(call?.record, &outcome)
    }
}
