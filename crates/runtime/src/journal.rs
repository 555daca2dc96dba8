//! Turns each call's decision record into one log line, its counts and its alarms.

use std::sync::Arc;

use mayday_proto::{Attempt, Basis, Decision, Routing, Sighting, Verdict, word};
use mayday_sip::Status;

use crate::metrics::{Alarm, Ending, Metrics};

type Reader = Arc<dyn Fn(&Decision) + Send + Sync>;

/// Where finished decision records go.
#[derive(Clone)]
pub struct Journal {
    pub(crate) metrics: Arc<Metrics>,
    shows_places: bool,
    reader: Option<Reader>,
}

impl Journal {
    /// A journal that logs. Callers' places are left out unless `shows_places`.
    pub fn new(shows_places: bool) -> Self {
        Self { metrics: Arc::new(Metrics::new()), shows_places, reader: None }
    }

    /// Also shows each whole record to `reader`.
    pub fn with_reader(self, reader: impl Fn(&Decision) + Send + Sync + 'static) -> Self {
        Self { reader: Some(Arc::new(reader)), ..self }
    }

    /// Counts a look-up or a write that Redis did not take.
    pub fn redis_failed(&self) {
        self.metrics.alarms(Alarm::NoRedis).inc();
    }

    pub(crate) fn write(&self, decision: &Decision) {
        let ending = ending(decision);
        let alarms = alarms(decision, ending);
        self.metrics.calls(ending).inc();
        for alarm in &alarms {
            self.metrics.alarms(*alarm).inc();
        }
        if let Some(reader) = &self.reader {
            reader(decision);
        }

        let routing = decision.routing.as_ref();
        let sightings = routing.iter().flat_map(|routing| &routing.sightings);
        let locations = joined(sightings.map(|sighting| self.sighting(sighting)));
        // Strings are logged quoted and escaped, so the caller's Call-ID stays text.
        macro_rules! line {
            ($level:ident) => {
                tracing::$level!(
                    call_id = decision.call_id.as_str(),
                    outcome = ending.label(),
                    status = decision.status,
                    answered_by = present(&decision.answered_by),
                    refusal = present(&decision.refusal),
                    registration = word(decision.registration().as_str_name()),
                    urn = decision.service.as_str(),
                    number = present(&decision.number),
                    list = present(&decision.number_list),
                    locations = present(&locations),
                    chosen = routing.map(|routing| routing.psap.as_str()),
                    basis = routing.map(|routing| word(routing.basis().as_str_name())),
                    attempts = present(&joined(decision.attempts.iter().map(attempt))),
                    alarms = present(&joined(alarms.iter().map(|alarm| alarm.label().into()))),
                    "call"
                )
            };
        }
        if alarms.is_empty() { line!(info) } else { line!(warn) }
    }

    fn sighting(&self, sighting: &Sighting) -> String {
        let (source, verdict) = (sighting.source().as_str_name(), sighting.verdict().as_str_name());
        let mut text = format!("{} {}", word(source), word(verdict));
        if !sighting.flaw.is_empty() {
            text += &format!(" ({})", sighting.flaw);
        }
        if self.shows_places && !sighting.place.is_empty() {
            text += &format!(" at {}", sighting.place);
        }
        text
    }
}

fn ending(decision: &Decision) -> Ending {
    match decision.status {
        200..300 => Ending::Answered,
        _ if !decision.refusal.is_empty() => Ending::Refused,
        status if status == u32::from(Status::REQUEST_TERMINATED.code()) => Ending::Cancelled,
        _ if !decision.answered_by.is_empty() => Ending::Declined,
        _ => Ending::Failed,
    }
}

fn alarms(decision: &Decision, ending: Ending) -> Vec<Alarm> {
    let basis = decision.routing.as_ref().map(|routing| routing.basis());
    let mut sightings = decision.routing.iter().flat_map(|routing| &routing.sightings);
    let is_flawed = |sighting: &Sighting| {
        let verdict = sighting.verdict();
        !sighting.flaw.is_empty()
            || matches!(verdict, Verdict::Unreadable | Verdict::Unknown | Verdict::Implausible)
    };
    let is_located = decision.routing.as_ref().is_some_and(Routing::is_located);
    let raised = [
        (Alarm::NoLocation, basis.is_some_and(|basis| basis != Basis::NoLrf) && !is_located),
        (Alarm::BadLocation, sightings.any(is_flawed)),
        (Alarm::NoLrf, basis == Some(Basis::NoLrf)),
        (Alarm::Failover, decision.attempts.len() > 1),
        (Alarm::Undelivered, ending == Ending::Failed),
    ];
    raised.into_iter().filter_map(|(alarm, is_raised)| is_raised.then_some(alarm)).collect()
}

fn attempt(attempt: &Attempt) -> String {
    let Attempt { target, address, result, ended_ms, sdp_only } = attempt;
    let at = if address.is_empty() { "" } else { " at " };
    let body = if *sdp_only { " with SDP alone" } else { "" };
    format!("{target}{at}{address}{body}: {result} after {ended_ms} ms")
}

fn joined(items: impl Iterator<Item = String>) -> String {
    items.collect::<Vec<_>>().join("; ")
}

fn present(text: &str) -> Option<&str> {
    (!text.is_empty()).then_some(text)
}
