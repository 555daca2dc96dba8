//! Which PSAP addresses one call may try, in which order, and for how long.

use std::collections::VecDeque;
use std::time::Duration;

use mayday_proto::Routing;
use mayday_region::{Psap, Snapshot, Timers};
use mayday_runtime::Fallback;
use mayday_sip::{Message, Moment, Patience, SipUri};

use crate::target::{Target, Way};

/// A try shorter than this would only ring a PSAP to cancel it.
const SHORTEST_TRY: Duration = Duration::from_millis(500);
/// How many Contacts of 3xx responses one call follows.
const MAX_REDIRECTS: usize = 8;

/// A call has one search for the PSAPs that it should reach, and a second for the last resort.
pub(crate) struct Plan {
    untried: VecDeque<Target>,
    /// One for each attempt, in order.
    tried: Vec<Target>,
    redirects: usize,
    timers: Timers,
    started: Moment,
    is_call: bool,
}

impl Plan {
    /// The chosen PSAP's URIs, those of its alternates, then the same for the default PSAP.
    pub(crate) fn new(
        region: &Snapshot,
        routing: Option<&Routing>,
        is_call: bool,
        now: Moment,
    ) -> Self {
        let (untried, tried, timers) = (VecDeque::new(), Vec::new(), region.policy().timers);
        let mut plan = Self { untried, tried, redirects: 0, timers, started: now, is_call };
        if let Some(Routing { psap, uri, contacts, fallback, .. }) = routing {
            let given = contacts.iter().flat_map(|contact| Target::all_at(contact, region));
            plan.untried.extend(given);
            // A PSAP that only a boundary names is called by its URI.
            let (name, uri) = if contacts.is_empty() { (psap, uri) } else { (fallback, fallback) };
            match region.psap(name) {
                Some(chosen) => plan.add_with_alternates(chosen, region, false),
                // That, or the LRF has a newer snapshot than this replica.
                None if SipUri::parse(uri).is_some() => plan.untried.push_back(Target {
                    psap: name.clone(),
                    way: Way { uri: uri.clone(), ibcf: None },
                    ..Target::default()
                }),
                None => {}
            }
        }
        plan.add_with_alternates(region.default_psap(), region, true);
        plan
    }

    /// After them all, the E-CSCF at `uri`.
    pub(crate) fn end_with_region(&mut self, uri: &str) {
        self.untried.push_back(Target {
            psap: Fallback::NAME.into(),
            way: Way { uri: uri.into(), ibcf: None },
            is_last_resort: true,
            is_region: true,
            takes_tests: true,
            ..Target::default()
        });
    }

    /// Puts the targets that are down after all others. Gives the PSAPs that lose first place.
    pub(crate) fn put_last(&mut self, is_down: impl Fn(&Way) -> bool) -> Vec<String> {
        self.untried.iter_mut().for_each(|target| target.is_down = is_down(&target.way));
        let first_up = self.untried.iter().position(|target| !target.is_down).unwrap_or(0);
        let mut passed_over: Vec<_> =
            self.untried.range(..first_up).map(|t| t.psap.clone()).collect();
        passed_over.dedup();
        self.untried.make_contiguous().sort_by_key(|target| target.is_down);
        passed_over
    }

    /// The target of the latest attempt.
    pub(crate) fn current(&self) -> Option<&Target> {
        self.tried.last()
    }

    /// The target of an attempt, counted from 0.
    pub(crate) fn attempt(&self, index: usize) -> Option<&Target> {
        self.tried.get(index)
    }

    /// Moves on to the next target, if there is one and time for it.
    pub(crate) fn advance(&mut self, now: Moment) -> Option<(&Target, Patience)> {
        let next = match self.is_hurried(now) {
            true => self.untried.iter().position(|t| t.is_last_resort && !t.is_down).unwrap_or(0),
            false => 0,
        };
        let target = self.untried.remove(next)?;
        let patience = self.patience(&target, now)?;
        Some((self.tried.push_mut(target), patience))
    }

    /// Takes back the latest attempt, since nothing was sent for it.
    pub(crate) fn withdraw(&mut self) {
        self.tried.pop();
    }

    /// The time for another address of the current target, unless the last resort is due.
    pub(crate) fn stay(&self, now: Moment) -> Option<Patience> {
        let current = self.current()?;
        let must_leave = self.is_hurried(now)
            && !current.is_last_resort
            && self.untried.iter().any(|target| target.is_last_resort);
        self.patience(current, now).filter(|_| !must_leave)
    }

    /// The phone stops its timer at an 18x, so a PSAP that rang leaves the next a whole search.
    pub(crate) fn restart(&mut self, now: Moment) {
        self.started = now;
    }

    /// A PSAP that was left only for its ring limit is still better than none.
    pub(crate) fn return_at_last(&mut self) {
        if let Some(current) = self.current().filter(|current| current.ring_limit.is_some()) {
            self.untried.push_back(Target {
                ring_limit: None,
                is_last_resort: true,
                ..current.clone()
            });
        }
    }

    /// Tries the current target again next.
    pub(crate) fn repeat(&mut self) {
        self.current().cloned().into_iter().for_each(|current| self.untried.push_front(current));
    }

    /// Tries the current target again next, with the SDP alone.
    pub(crate) fn repeat_with_sdp_only(&mut self) {
        if let Some(current) = self.current().filter(|current| !current.sdp_only) {
            self.untried.push_front(Target { sdp_only: true, ..current.clone() });
        }
    }

    /// Tries the current target again next, with the session interval that it asks for.
    pub(crate) fn repeat_with_session(&mut self, seconds: u32) {
        if let Some(current) = self.current().filter(|current| current.session_seconds.is_none()) {
            self.untried.push_front(Target { session_seconds: Some(seconds), ..current.clone() });
        }
    }

    /// Tries the current target again next, as one that takes no tests.
    pub(crate) fn repeat_without_test(&mut self) {
        if let Some(current) = self.current() {
            self.untried.push_front(Target { takes_tests: false, ..current.clone() });
        }
    }

    /// Tries a 3xx's SIP URIs next, as addresses of the current PSAP unless they are
    /// another's. One that was tried is not tried again.
    pub(crate) fn redirect(&mut self, response: &Message, region: &Snapshot) {
        let mut uris = response.redirections();
        uris.retain(|uri| SipUri::parse(uri).is_some());
        let Some(current) = self.current().cloned() else { return };
        let targets_at = |uri: &&str| match region.psap_at(uri) {
            Some((other, _)) if other.name != current.psap => {
                Target::all_known_at(uri, "", region).unwrap_or_default()
            }
            _ => {
                let way = Way { uri: (*uri).into(), ..current.way.clone() };
                // Nobody has said that whatever is there can tell a test from a call.
                let listed = Some(current.listed_way().clone());
                vec![Target { way, listed, takes_tests: false, ..current.clone() }]
            }
        };
        let mut place = 0;
        for target in uris.iter().flat_map(targets_at) {
            let mut earlier = self.untried.iter().take(place).chain(&self.tried);
            if self.redirects < MAX_REDIRECTS && !earlier.any(|other| other.way == target.way) {
                let is_last_resort = current.is_last_resort;
                self.untried.insert(place, Target { is_last_resort, ..target });
                self.redirects += 1;
                place += 1;
            }
        }
    }

    fn add_with_alternates(&mut self, first: &Psap, region: &Snapshot, is_last_resort: bool) {
        for (place, psap) in region.with_alternates(first).enumerate() {
            for target in Target::all_of(psap) {
                let is_same = |t: &&mut Target| t.way == target.way && t.number == target.number;
                match self.untried.iter_mut().find(is_same) {
                    // The default keeps its standing if it was also chosen. Its alternates do
                    // not, or they would take its turn.
                    Some(listed) => listed.is_last_resort |= is_last_resort && place == 0,
                    None => self.untried.push_back(Target { is_last_resort, ..target }),
                }
            }
        }
    }

    fn is_hurried(&self, now: Moment) -> bool {
        self.time_left(1, now) < self.shortest_try()
    }

    fn patience(&self, target: &Target, now: Moment) -> Option<Patience> {
        let searches = if target.is_last_resort || self.is_hurried(now) { 2 } else { 1 };
        let left = self.time_left(searches, now);
        // One that is up is not left early for the sake of one that is down.
        let is_last = self.untried.iter().all(|other| other.is_down && !target.is_down);
        let progress = self.timers.psap_progress();
        (left >= self.shortest_try()).then(|| Patience {
            // RFC 4320 4.1: on UDP, only an INVITE may be sent an early 100.
            silence: Some(if self.is_call { self.timers.psap_silence() } else { progress }),
            progress: Some(progress.min(left)),
            // With nobody else to try, waiting is the call's best chance.
            last_silence: is_last.then_some(progress),
            last_progress: is_last.then(|| self.time_left(2, now)),
            ringing: target.ring_limit.filter(|_| !is_last),
            ..Patience::STANDARD
        })
    }

    fn time_left(&self, searches: u32, now: Moment) -> Duration {
        (self.started + self.timers.psap_search() * searches).since(now)
    }

    fn shortest_try(&self) -> Duration {
        SHORTEST_TRY.min(self.timers.psap_silence()).min(self.timers.psap_search() / 2)
    }
}
