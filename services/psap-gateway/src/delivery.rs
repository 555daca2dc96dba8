//! Delivers a call to the PSAP that was chosen, or else to one that will take it.

mod testing;

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use mayday_emergency::{ServiceUrn, TestReport, acknowledges_ecall_data};
use mayday_proto::lrf_reply::Answer;
use mayday_proto::lrf_request::Query;
use mayday_proto::{Attempt, CallNotice, Decision, Event, KeyQuery, Keying, Recording};
use mayday_region::{OWN_SERVICE, Privacy, Snapshot};
use mayday_runtime::{Record, privacy_for};
use mayday_sip::header::MIN_SE;
use mayday_sip::{
    Cause, Message, Method, Moment, Outcome, Patience, Refusal, Setback, Status, Step,
};

use crate::memo::Memo;
use crate::plan::Plan;
use crate::presentation::{self, Presentation};
use crate::role::{Gateway, Question};
use crate::test_call;

/// A 500, which the hops before this one do not retry: another replica would fare no better.
const NO_PSAP: Refusal = Refusal { status: Status::SERVER_ERROR, reason: "no PSAP can be reached" };

/// A 487 that we did not ask for may mean that another gateway has taken the call over. If so, our
/// link to the E-CSCF fails within this time, and no further PSAP must ring meanwhile.
const SUSPENSE: Duration = Duration::from_secs(1);

/// A call that no PSAP has answered yet.
pub struct Delivery {
    record: Record,
    region: Arc<Snapshot>,
    plan: Plan,
    /// What every leg's memo starts from.
    memo: Memo,
    pub(crate) is_test: bool,
    may_have_key: bool,
    legs: Vec<Leg>,
    /// The index of each attempt's leg.
    attempts: Vec<usize>,
    /// For the attempt that is waiting for its key.
    patience: Patience,
    /// See [`SUSPENSE`].
    is_in_suspense: bool,
}

/// One stay at one PSAP, over any number of its addresses.
struct Leg {
    psap: String,
    memo: Memo,
    key: Option<String>,
    keying: Keying,
    /// An INVITE of this leg has had no final response, so it may yet win the call.
    may_answer: bool,
    is_left: bool,
}

impl Delivery {
    pub(crate) fn new(
        request: &Message,
        mut record: Record,
        is_repeat: bool,
        gateway: &Gateway,
        now: Moment,
    ) -> Self {
        let (region, is_call) = (gateway.region.current(), request.method() == Method::Invite);
        let mut plan = Plan::new(&region, record.decision.routing.as_ref(), is_call, now);
        gateway.fallback.for_request(request).into_iter().for_each(|uri| plan.end_with_region(uri));
        record.decision.down = plan.put_last(|way| gateway.health.is_down(way));

        let (decision, privacy) = (&record.decision, privacy_for(request, region.policy()));
        let is_recorded = region.policy().lrfs.iter().any(|lrf| lrf == OWN_SERVICE);
        let memo = Memo {
            record_id: if is_recorded {
                Bytes::copy_from_slice(&decision.record_id)
            } else {
                Bytes::new()
            },
            withholds_identity: privacy != Privacy::Ignore,
            withholds_location: privacy == Privacy::Honor,
            is_retagged: is_repeat,
            ..Memo::default()
        };
        let is_test = ServiceUrn::recognise(&decision.service).is_some_and(|urn| urn.is_test());
        let may_have_key = is_call && is_recorded && !is_test && !memo.withholds_location;
        let (legs, attempts, patience) = (Vec::new(), Vec::new(), Patience::STANDARD);
        Self {
            record,
            region,
            plan,
            memo,
            is_test,
            may_have_key,
            legs,
            attempts,
            patience,
            is_in_suspense: false,
        }
    }

    pub(crate) fn try_next(
        &mut self,
        request: &Message,
        gateway: &mut Gateway,
        now: Moment,
    ) -> Step<Gateway> {
        let Some((target, patience)) = self.plan.advance(now) else {
            let mut refusal = request.refuse(NO_PSAP);
            if self.is_test {
                TestReport::add(
                    &mut refusal,
                    &test_call::report(request, &self.record.decision, None),
                );
            }
            return Step::respond(refusal);
        };
        if self.is_test && (!target.takes_tests || gateway.evidence.fails_calls(target, now)) {
            return self.stand_in(request, gateway, now);
        }
        let ringing = if self.is_test { Some(test_call::RING_LIMIT) } else { patience.ringing };
        self.patience = Patience { ringing, ..patience };
        let is_done = |leg: &&mut Leg| !leg.is_left && !leg.may_answer && leg.psap != target.psap;
        self.legs.iter_mut().filter(is_done).for_each(|leg| leg.leave(gateway));
        if let Some(index) =
            self.legs.iter().position(|leg| !leg.is_left && leg.psap == target.psap)
        {
            return self.forward(index, request, gateway);
        }

        // A key leads to the record, so without that it would only hide the caller's number.
        let wants_key = target.has_keys && self.may_have_key;
        let routing = self.record.decision.routing.as_ref();
        let may_hold_key =
            wants_key && routing.is_some_and(|r| r.recording() == Recording::Committed);
        let leg = self.legs.push_mut(Leg {
            psap: target.psap.clone(),
            memo: Memo {
                leg: gateway.new_leg(),
                may_hold_key,
                is_inside: target.is_inside(),
                // The other region routes on the location, and applies privacy itself.
                withholds_identity: self.memo.withholds_identity && !target.is_region,
                withholds_location: self.memo.withholds_location && !target.is_region,
                test_report: match self.is_test {
                    true => test_call::report(request, &self.record.decision, Some(&target.psap)),
                    false => String::new(),
                },
                ..self.memo.clone()
            },
            key: None,
            keying: if wants_key { Keying::Unavailable } else { Keying::Unspecified },
            may_answer: false,
            is_left: false,
        });
        if !may_hold_key {
            return self.forward(self.legs.len() - 1, request, gateway);
        }
        let query = KeyQuery {
            record_id: leg.memo.record_id.clone(),
            leg: leg.memo.leg,
            psap: leg.psap.clone(),
        };
        Step::Ask(Question::Lrf(Query::Key(query)), self.region.policy().timers.lrf())
    }

    /// The hops before this one have failed over, as `decision` says.
    pub(crate) fn came_again(&mut self, decision: Decision) {
        let attempts = &mut self.record.decision.attempts;
        let news: Vec<_> =
            decision.attempts.into_iter().filter(|it| !attempts.contains(it)).collect();
        attempts.extend(news);
    }

    pub(crate) fn answered(
        &mut self,
        answer: Option<Answer>,
        request: &Message,
        gateway: &mut Gateway,
        now: Moment,
    ) -> Step<Gateway> {
        match std::mem::take(&mut self.is_in_suspense) {
            true => self.try_next(request, gateway, now),
            false => self.with_key(answer, request, gateway),
        }
    }

    /// With no key, the call goes on with its callback number.
    fn with_key(
        &mut self,
        answer: Option<Answer>,
        request: &Message,
        gateway: &mut Gateway,
    ) -> Step<Gateway> {
        let Some(leg) = self.legs.last_mut() else { return Step::Relay };
        match answer {
            Some(Answer::Key(key)) if key.number.is_empty() => leg.keying = Keying::PoolEmpty,
            Some(Answer::Key(key)) => (leg.key, leg.keying) = (Some(key.number), Keying::Given),
            _ => {}
        }
        if leg.key.is_some() {
            gateway.reporter.keep_key(&leg.memo);
        } else {
            // Some LRF may yet commit a key for the claim, so that is ended and its id not used again.
            gateway.reporter.tell(leg.memo.notice(Event::Left));
            (leg.memo.leg, leg.memo.may_hold_key) = (gateway.new_leg(), false);
        }
        self.forward(self.legs.len() - 1, request, gateway)
    }

    fn forward(&mut self, index: usize, request: &Message, gateway: &mut Gateway) -> Step<Gateway> {
        let (Some(target), Some(leg)) = (self.plan.current(), self.legs.get(index)) else {
            return Step::Relay;
        };
        self.attempts.push(index);
        let presentation = Presentation {
            target,
            decision: &self.record.decision,
            region: &self.region,
            privacy: leg.memo.privacy(),
            key: leg.key.as_deref(),
        };
        let (presented, hop) = presentation.of(request, &mut gateway.privacy);
        Step::forward(presented, hop, self.patience, None).remembering(leg.memo.to_bytes())
    }

    pub(crate) fn after(
        &mut self,
        setback: &Setback<'_>,
        request: &Message,
        gateway: &mut Gateway,
        now: Moment,
    ) -> Step<Gateway> {
        if self.is_test {
            return self.after_test(setback, request, gateway, now);
        }
        if matches!(setback.cause, Cause::Response(response) if ends_the_search(response)) {
            return Step::Relay;
        }
        let leg = self.attempts.last().and_then(|index| self.legs.get_mut(*index));
        let mut is_merged = false;
        if let (Some(target), Some(leg)) = (self.plan.current(), leg) {
            is_merged = setback.cause.code() == Some(482)
                && !std::mem::replace(&mut leg.memo.is_retagged, true);
            leg.may_answer |=
                matches!(setback.cause, Cause::Silence | Cause::NoProgress | Cause::NoAnswer);
            leg.describe(self.record.failed(&target.psap, setback, now), target.sdp_only);
            if !setback.has_next_address && !is_merged {
                gateway.health.call_failed(target, setback.cause, now);
                if request.method() == Method::Invite {
                    gateway.evidence.failed_call(target, setback.cause, now);
                }
            }
        }
        if setback.rang {
            self.plan.restart(now);
        }
        match (setback.cause, setback.cause.code()) {
            (Cause::Response(response), Some(300..400)) => {
                self.plan.redirect(response, &self.region);
            }
            (Cause::Response(response), Some(422)) => {
                response.number(MIN_SE).into_iter().for_each(|s| self.plan.repeat_with_session(s));
            }
            _ if is_merged => self.plan.repeat(),
            (_, Some(487)) => {
                self.is_in_suspense = true;
                return Step::Ask(Question::Pause(SUSPENSE), SUSPENSE);
            }
            (Cause::NoAnswer, _) => self.plan.return_at_last(),
            (Cause::TooLarge, _) | (_, Some(400 | 413 | 415 | 424))
                if presentation::has_extras(request) =>
            {
                self.plan.repeat_with_sdp_only();
            }
            // RFC 3263 4.3: these speak of one server, so the URI's other servers get a turn.
            (Cause::Unreachable | Cause::Silence | Cause::NoProgress, _) | (_, Some(503)) => {
                if let Some(patience) = self.plan.stay(now).filter(|_| setback.has_next_address) {
                    return Step::NextAddress(patience, None);
                }
            }
            _ => {}
        }
        self.try_next(request, gateway, now)
    }

    /// Closes the record, and every leg but one that has become a call.
    pub(crate) fn conclude(
        mut self,
        outcome: &Outcome<'_>,
        gateway: &mut Gateway,
        now: Moment,
    ) -> Box<Decision> {
        let status = outcome.response.status();
        let last = outcome.holder.and_then(|holder| self.attempts.get(holder.attempt).copied());
        if let (Some(holder), Some(status)) = (outcome.holder, status)
            && let Some(target) = self.plan.attempt(holder.attempt)
            && let Some(leg) = last.and_then(|index| self.legs.get(index))
        {
            let attempt =
                self.record.tried(&target.psap, Some(holder.flow), status.to_string(), now);
            leg.describe(attempt, target.sdp_only);
            if status != Status::REQUEST_TERMINATED {
                self.record.decision.answered_by.clone_from(&target.psap);
            }
            if !self.is_test {
                gateway.learn(target, outcome.response, self.record.age(now), now);
            }
        }
        let decision = self.record.close(outcome);

        let last = last.or(self.legs.len().checked_sub(1)).filter(|index| *index < self.legs.len());
        let memo = last.map_or(self.memo, |index| self.legs.swap_remove(index).memo);
        let is_at_psap = outcome.holder.is_some() && outcome.response.method() == Method::Invite;
        if is_at_psap && status.is_some_and(Status::is_success) {
            gateway.reporter.add_decision(decision.clone());
        } else {
            gateway
                .reporter
                .tell(CallNotice { decision: Some(decision.clone()), ..memo.notice(Event::Ended) });
        }
        self.legs.iter_mut().filter(|leg| !leg.is_left).for_each(|leg| leg.leave(gateway));
        decision
    }
}

impl Leg {
    fn leave(&mut self, gateway: &mut Gateway) {
        self.is_left = true;
        if self.memo.may_hold_key {
            gateway.reporter.tell(self.memo.notice(Event::Left));
        }
    }

    fn describe(&self, attempt: &mut Attempt, sdp_only: bool) {
        attempt.sdp_only = sdp_only;
        attempt.set_keying(self.keying);
    }
}

/// A 6xx speaks for every PSAP. RFC 8147 6: so does a refusal from one that has the car's data.
fn ends_the_search(response: &Message) -> bool {
    response.status().is_some_and(Status::is_global_failure) || acknowledges_ecall_data(response)
}
