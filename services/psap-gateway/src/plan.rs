//! Which PSAP addresses one call may try, in which order, and for how long.

use std::collections::VecDeque;
use std::time::Duration;

use mayday_proto::Routing;
use mayday_region::{Psap, Snapshot, Timers};
use mayday_sip::{Moment, Patience};

/// A try shorter than this would only ring a PSAP to cancel it.
const SHORTEST_TRY: Duration = Duration::from_millis(500);
/// How many Contacts of 3xx responses one call follows.
const MAX_REDIRECTS: usize = 8;

/// One URI of one PSAP.
#[derive(Clone, Debug)]
pub(crate) struct Target {
    pub(crate) psap: String,
    pub(crate) uri: String,
    /// The routing number of a legacy PSAP.
    pub(crate) esrn: Option<String>,
    pub(crate) sdp_only: bool,
    ring_limit: Option<Duration>,
    /// It belongs to the default PSAP or to one of its alternates.
    is_last_resort: bool,
}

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
        let default = region.default_psap();
        match routing.map(|routing| (region.psap(&routing.psap), routing)) {
            Some((Some(chosen), _)) => plan.add_with_alternates(chosen, region, false),
            // The LRF has a newer snapshot than this replica.
            Some((None, Routing { psap, uri, .. })) => plan.untried.push_back(Target {
                psap: psap.clone(),
                uri: uri.clone(),
                esrn: None,
                sdp_only: false,
                ring_limit: None,
                is_last_resort: false,
            }),
            None => {}
        }
        plan.add_with_alternates(default, region, true);
        plan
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
            true => self.untried.iter().position(|target| target.is_last_resort).unwrap_or(0),
            false => 0,
        };
        let target = self.untried.remove(next)?;
        let patience = self.patience(&target, now)?;
        Some((self.tried.push_mut(target), patience))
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

    /// Tries the current target again next, with the SDP alone.
    pub(crate) fn repeat_with_sdp_only(&mut self) {
        if let Some(current) = self.current().filter(|current| !current.sdp_only) {
            self.untried.push_front(Target { sdp_only: true, ..current.clone() });
        }
    }

    /// Tries `uris` next, as addresses of the current PSAP. One that was tried is not tried again.
    pub(crate) fn redirect(&mut self, uris: &[&str]) {
        let Some(current) = self.current().cloned() else { return };
        let mut place = 0;
        for uri in uris {
            let earlier = self.untried.iter().take(place).chain(&self.tried);
            if self.redirects < MAX_REDIRECTS
                && !earlier.into_iter().any(|target| target.uri == *uri)
            {
                self.untried.insert(place, Target { uri: (*uri).into(), ..current.clone() });
                self.redirects += 1;
                place += 1;
            }
        }
    }

    fn add_with_alternates(&mut self, first: &Psap, region: &Snapshot, is_last_resort: bool) {
        let alternates = first.spec.alternates.iter().filter_map(|name| region.psap(name));
        for psap in std::iter::once(first).chain(alternates) {
            let esrn = psap.spec.legacy.as_ref().map(|legacy| legacy.esrn.clone());
            for uri in &psap.spec.uris {
                match self.untried.iter_mut().find(|t| t.uri == *uri && t.esrn == esrn) {
                    // The default keeps its standing if it was also chosen. Its alternates do
                    // not, or they would take its turn.
                    Some(listed) => {
                        listed.is_last_resort |= is_last_resort && psap.name == first.name
                    }
                    None => self.untried.push_back(Target {
                        psap: psap.name.clone(),
                        uri: uri.clone(),
                        esrn: esrn.clone(),
                        sdp_only: false,
                        ring_limit: psap.spec.ring_limit(),
                        is_last_resort,
                    }),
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
        let (progress, is_last) = (self.timers.psap_progress(), self.untried.is_empty());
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
