//! TS 24.229 5.11.2 and 5.11.3: the E-CSCF has the LRF choose, and falls back on the default PSAP.

use mayday_emergency::conveyance;
use mayday_emergency::header::{CELLULAR_NETWORK_INFO, P_ACCESS_NETWORK_INFO};
use mayday_proto::{Basis, Decision, GeolocationRouting, RouteQuery, Routing};
use mayday_region::Origin;
use mayday_runtime::{Handover, LiveRegion, Record};
use mayday_sip::header::{Name, ROUTE};
use mayday_sip::{Arrival, Message, Moment, Outcome, Refusal, Role, Setback, Status, Step};

const NOT_AN_EMERGENCY: Refusal = Refusal {
    status: Status::FORBIDDEN,
    reason: "the Request-URI is no emergency service identifier",
};
/// A 503, so that the P-CSCF tries an E-CSCF that may be better connected.
const NO_GATEWAY: Refusal =
    Refusal { status: Status::SERVICE_UNAVAILABLE, reason: "no PSAP gateway can take the call" };

/// The E-CSCF's rules.
pub struct Ecscf {
    region: LiveRegion,
}

/// A request that has no final response yet.
pub struct EmergencyRequest {
    record: Record,
    gateway: Handover,
}

impl Ecscf {
    /// An E-CSCF for `region`.
    pub fn new(region: LiveRegion) -> Self {
        Self { region }
    }

    fn default_routing(&self, service: &str) -> Routing {
        let region = self.region.current();
        let psap = region.default_psap();
        Routing {
            psap: psap.name.clone(),
            uri: psap.spec.uris.first().cloned().unwrap_or_default(),
            service: service.into(),
            basis: Basis::NoLrf.into(),
            sightings: Vec::new(),
        }
    }
}

impl Role for Ecscf {
    type Call = EmergencyRequest;
    type Note = Box<Decision>;
    type Question = RouteQuery;
    type Answer = Routing;
    type Report = Box<Decision>;

    fn begin(
        &mut self,
        request: &Message,
        arrival: Arrival<Self::Note>,
        now: Moment,
    ) -> (Self::Call, Step<Self>) {
        let region = self.region.current();
        let timers = &region.policy().timers;
        let mut record = Record::open(request, arrival.note, now);
        let step = match region.recognise(request.uri(), Origin::default()) {
            Some(identifier) => {
                record.recognised(identifier);
                Step::Ask(route_query(request, &record.decision.service), timers.lrf())
            }
            None => {
                record.decision.refusal = NOT_AN_EMERGENCY.reason.into();
                Step::respond(request.refuse(NOT_AN_EMERGENCY))
            }
        };
        (EmergencyRequest { record, gateway: Handover::to_gateway(timers) }, step)
    }

    fn answered(
        &mut self,
        call: &mut Self::Call,
        request: &Message,
        routing: Option<Routing>,
        _: Moment,
    ) -> Step<Self> {
        let decision = &mut call.record.decision;
        decision.routing = Some(routing.unwrap_or_else(|| self.default_routing(&decision.service)));
        let mut onward = request.clone();
        onward.set_uri(&decision.service);
        onward.headers.remove(ROUTE);
        call.gateway.start(onward, &call.record)
    }

    fn failed(
        &mut self,
        call: &mut Self::Call,
        request: &Message,
        setback: &Setback<'_>,
        now: Moment,
    ) -> Step<Self> {
        let next = call.gateway.after(setback, &mut call.record, now);
        next.unwrap_or_else(|| Step::respond(request.refuse(NO_GATEWAY)))
    }

    fn conclude(
        &mut self,
        call: Self::Call,
        outcome: Outcome<'_>,
        _: Moment,
    ) -> Option<Self::Report> {
        Handover::report(call.record, &outcome)
    }
}

/// 5.11.2 step 5: what the request says of where its caller is.
fn route_query(request: &Message, service: &str) -> RouteQuery {
    let texts =
        |name: Name| request.headers.all(name).map(|value| String::from_utf8_lossy(value).into());
    let permission = match conveyance::allows_routing(request) {
        None => GeolocationRouting::Unspecified,
        Some(true) => GeolocationRouting::Yes,
        Some(false) => GeolocationRouting::No,
    };
    RouteQuery {
        service: service.into(),
        pidf: conveyance::pidf_documents(request),
        geolocation_routing: permission.into(),
        access_network: texts(P_ACCESS_NETWORK_INFO).collect(),
        cellular_network: texts(CELLULAR_NETWORK_INFO).collect(),
    }
}
