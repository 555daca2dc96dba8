//! A call's decision record, while one service adds its part.

use std::time::{Duration, SystemTime};

use mayday_proto::{Attempt, Decision};
use mayday_region::{Origin, Recognised, Snapshot};
use mayday_sip::{Flow, Message, Moment, Outcome, Setback};

use crate::otlp::traces;

/// The caller chooses the Call-ID, so only this many bytes of it are kept.
const MAX_CALL_ID: usize = 256;

pub(crate) fn short_call_id(call_id: &[u8]) -> String {
    String::from_utf8_lossy(call_id.get(..MAX_CALL_ID).unwrap_or(call_id)).into()
}

/// A [`Decision`] and the time at which its request arrived.
#[derive(Debug)]
pub struct Record {
    /// What has been decided so far.
    pub decision: Box<Decision>,
    arrived: Moment,
}

impl Record {
    /// Goes on with the record that came with `request`, or starts one.
    pub fn open(
        request: &Message,
        received: Option<Box<Decision>>,
        region: &Snapshot,
        now: Moment,
    ) -> Self {
        let mut decision = received.unwrap_or_default();
        if decision.call_id.is_empty() {
            decision.call_id = short_call_id(request.call_id());
        }
        if region.version() > 0 || !decision.versions.is_empty() {
            decision.versions.push(region.version());
        }
        decision.span = Some(traces::span_after(decision.span.as_ref(), SystemTime::now()));
        Self { decision, arrived: now }
    }

    /// The finished record of a request that the proxy has refused, if it is an emergency one.
    pub fn of_refusal(
        request: &Message,
        response: &Message,
        region: &Snapshot,
        now: Moment,
    ) -> Option<Box<Decision>> {
        let mut record = Self::open(request, None, region, now);
        record.recognised(region.recognise(request.uri(), Origin::default())?);
        Some(record.close(&Outcome { response, holder: None, heard_at: now }))
    }

    /// Notes which identifier made the request an emergency one.
    pub fn recognised(&mut self, identifier: Recognised) {
        self.decision.service = identifier.service.to_string();
        if let Some(listed) = identifier.listed {
            (self.decision.number, self.decision.number_list) = listed;
        }
    }

    /// How long the request has been at this service.
    pub fn age(&self, now: Moment) -> Duration {
        now.since(self.arrived)
    }

    /// Notes an address of `target` that failed.
    pub fn failed(&mut self, target: &str, setback: &Setback<'_>, now: Moment) -> &mut Attempt {
        self.tried(target, setback.flow, setback.cause.to_string(), now)
    }

    /// Notes how a try at `target` ended.
    pub fn tried(
        &mut self,
        target: &str,
        flow: Option<Flow>,
        result: String,
        now: Moment,
    ) -> &mut Attempt {
        let attempt = Attempt {
            target: target.into(),
            address: flow.map(|flow| flow.to_string()).unwrap_or_default(),
            result,
            ended_ms: self.age(now).as_millis().try_into().unwrap_or(u32::MAX),
            ..Attempt::default()
        };
        self.decision.attempts.push_mut(attempt)
    }

    /// What goes to the next service.
    pub(crate) fn note(&self, now: Moment) -> Box<Decision> {
        let mut decision = self.decision.clone();
        decision.setup_us = self.setup_us(now);
        decision
    }

    /// The finished record.
    pub fn close(mut self, outcome: &Outcome<'_>) -> Box<Decision> {
        self.decision.status = outcome.response.status().map_or(0, |status| status.code().into());
        self.decision.setup_us = self.setup_us(outcome.heard_at);
        self.decision
    }

    /// The same where a later service reports the call, so that this one only traces it.
    pub fn close_passed_on(mut self, outcome: &Outcome<'_>) -> Box<Decision> {
        self.decision.is_passed_on = true;
        self.close(outcome)
    }

    /// The time spent at the services before this one, and here until `then`.
    fn setup_us(&self, then: Moment) -> u32 {
        let here = self.age(then).as_micros().try_into().unwrap_or(u32::MAX);
        self.decision.setup_us.saturating_add(here)
    }
}
