//! Tries a revision on one replica of each service, and judges it by test calls.
//!
//! A call cannot be steered to a replica, but its answer says which revision each service has
//! used. So each test is placed again until it has met the replicas on trial.

use std::net::SocketAddr;
use std::time::Duration;

use mayday_emergency::TestReport;
use mayday_proto::Revision;
use mayday_region::TestCall;
use mayday_runtime::service::{ECSCF, GATEWAY, LRF, PCSCF};
use tokio::time::{Instant, timeout};

use crate::fleet::{Fleet, ReplicaId, Roll};

/// For a replica to load the revision.
const LOAD_LIMIT: Duration = Duration::from_secs(30);
/// A test that has neither failed nor met the replicas on trial is given up after this long, or after
/// this many times the calls that meeting them should take.
const TEST_LIMIT: Duration = Duration::from_secs(60);
const PERSISTENCE: usize = 16;
/// One lost call may be chance.
const FAILURES_TO_FAIL: usize = 2;

const UNMET: &str = "has not passed through the replicas on trial";

/// Places test calls.
pub trait Phone {
    /// What the gateway says of `call`, placed at the P-CSCF `at`, or why it says nothing.
    fn test(
        &self,
        at: SocketAddr,
        call: &TestCall,
    ) -> impl Future<Output = Result<TestReport, String>>;
}

/// Dropping it puts the replicas back.
pub(crate) struct Trial<'a> {
    fleet: &'a Fleet,
    canaries: Vec<ReplicaId>,
    pcscf: SocketAddr,
    /// For one test.
    max_calls: usize,
}

impl<'a> Trial<'a> {
    /// `None` while there is no P-CSCF to call.
    pub(crate) fn among(fleet: &'a Fleet) -> Option<Self> {
        let roll = fleet.0.borrow();
        let soundest =
            |service| roll.of(service).min_by_key(|(_, it)| !it.standing.flaw.is_empty());
        let pcscf = soundest(PCSCF)?.1.sip()?;
        let canaries = [PCSCF, ECSCF, LRF, GATEWAY].into_iter().filter_map(soundest);
        let [ecscfs, lrfs, gateways] = [ECSCF, LRF, GATEWAY].map(|it| roll.of(it).count().max(1));
        let max_calls = PERSISTENCE * (ecscfs + lrfs * gateways);
        Some(Self { fleet, canaries: canaries.map(|(id, _)| id).collect(), pcscf, max_calls })
    }

    /// The error says what has failed.
    pub(crate) async fn run(
        &self,
        revision: &Revision,
        calls: &[TestCall],
        phone: &impl Phone,
    ) -> Result<(), String> {
        // What fails already must not hold up the change that mends it.
        let mut tests = Vec::new();
        for call in calls {
            let mut before = Arrival::of(&phone.test(self.pcscf, call).await);
            if before != Arrival::AtChosen {
                before = before.max(Arrival::of(&phone.test(self.pcscf, call).await));
            }
            tests.push(Test::new(call, before, revision.version));
        }

        self.fleet.assign(&self.canaries, Some(revision));
        let is_loaded = |roll: &Roll| {
            self.canaries.iter().filter_map(|id| roll.replicas.get(id)).all(|it| it.is_done())
        };
        let _ = timeout(LOAD_LIMIT, self.fleet.until(is_loaded)).await;
        self.all_run(revision)?;
        for (index, mut test) in tests.into_iter().enumerate() {
            let started = Instant::now();
            for _ in 0..self.max_calls {
                if test.is_decided() || started.elapsed() > TEST_LIMIT || self.has_lost_replica() {
                    break;
                }
                test.note(phone.test(self.pcscf, test.call).await);
            }
            self.all_run(revision)?;
            test.verdict().map_err(|cause| format!("testCalls[{index}] {cause}"))?;
        }
        Ok(())
    }

    pub(crate) fn has_lost_replica(&self) -> bool {
        self.canaries.iter().any(|id| !self.fleet.0.borrow().replicas.contains_key(id))
    }

    /// The replicas keep the revision, which all others are about to get.
    pub(crate) fn promote(mut self) {
        self.canaries.clear();
    }

    fn all_run(&self, revision: &Revision) -> Result<(), String> {
        let roll = self.fleet.0.borrow();
        self.canaries.iter().try_for_each(|id| match roll.replicas.get(id).map(|it| &it.standing) {
            Some(standing) if standing.version == revision.version => Ok(()),
            Some(it) if it.flaw.is_empty() => Err(format!("{} has not loaded it in time", it.name)),
            Some(it) => Err(format!("{} refuses it: {}", it.name, it.flaw)),
            None => Err("a replica that had it has gone".into()),
        })
    }
}

impl Drop for Trial<'_> {
    fn drop(&mut self) {
        self.fleet.assign(&self.canaries, None);
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Arrival {
    Nowhere,
    AtAnother,
    AtChosen,
}

impl Arrival {
    fn of(answer: &Result<TestReport, String>) -> Self {
        match answer {
            Ok(TestReport { chosen, reached: Some(it), .. }) if it == chosen => Self::AtChosen,
            Ok(TestReport { reached: Some(_), .. }) => Self::AtAnother,
            _ => Self::Nowhere,
        }
    }
}

/// What the calls for one entry of `testCalls` have shown.
struct Test<'a> {
    call: &'a TestCall,
    before: Arrival,
    version: u64,
    failures: Vec<String>,
    /// A call has passed through the E-CSCF on trial.
    has_met_ecscf: bool,
    /// One has passed that was both routed and delivered with the revision.
    has_met_both: bool,
}

impl<'a> Test<'a> {
    fn new(call: &'a TestCall, before: Arrival, version: u64) -> Self {
        Self {
            call,
            before,
            version,
            failures: Vec::new(),
            has_met_ecscf: false,
            has_met_both: false,
        }
    }

    fn note(&mut self, answer: Result<TestReport, String>) {
        let is_worse = Arrival::of(&answer) < self.before;
        let TestReport { chosen, diverted_from, reached, versions } = match answer {
            Ok(report) => report,
            // Even if it was so before: the phone may be at fault, and then nothing is being tried.
            Err(cause) => return self.failures.push(format!("reaches no gateway: {cause}")),
        };
        let is_new = |place| versions.get(place).map(|version| *version == self.version);
        let [at_ecscf, at_gateway] = [1, 2].map(|place| is_new(place) == Some(true));
        // With no LRF's answer, the E-CSCF has chosen.
        let at_chooser = is_new(3).unwrap_or(at_ecscf);
        let is_other = |psap: &&String| **psap != chosen && Some(*psap) != diverted_from.as_ref();
        match (self.call.psap.as_ref().filter(is_other), reached) {
            (Some(psap), _) if at_chooser => {
                self.failures.push(format!("is routed to {chosen}, and not to {psap}"));
            }
            // A gateway may not know the way to a PSAP that another revision has chosen.
            _ if is_worse && at_chooser != at_gateway => {}
            (_, Some(other)) if is_worse => {
                self.failures.push(format!("no longer reaches {chosen}, but only {other}"));
            }
            (_, None) if is_worse => {
                self.failures.push(format!("no longer reaches {chosen} or any other"))
            }
            _ => {
                self.has_met_ecscf |= at_ecscf;
                self.has_met_both |= at_chooser && at_gateway;
            }
        }
    }

    fn has_passed(&self) -> bool {
        self.has_met_ecscf && self.has_met_both
    }

    fn is_decided(&self) -> bool {
        // If it got nowhere before, the old replicas fail it whatever the revision does.
        self.has_passed()
            || self.failures.len() >= FAILURES_TO_FAIL && self.before != Arrival::Nowhere
    }

    fn verdict(mut self) -> Result<(), String> {
        match self.has_passed() {
            true => Ok(()),
            false => Err(self.failures.pop().unwrap_or(UNMET.into())),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Arrival::*;
    use super::*;

    /// Each answer is `CHOSEN REACHED VERSION...`, or empty for none. The trial is of version 2.
    fn judge(psap: Option<&str>, before: Arrival, answers: &[&str]) -> (bool, Result<(), String>) {
        let call = TestCall { psap: psap.map(Into::into), ..TestCall::default() };
        let mut test = Test::new(&call, before, 2);
        for answer in answers {
            assert!(!test.is_decided(), "decided before {answer}");
            test.note(match answer.split(' ').collect::<Vec<_>>().as_slice() {
                [chosen, reached, versions @ ..] => Ok(TestReport {
                    chosen: chosen.to_string(),
                    reached: Some(reached.to_string()).filter(|it| it != "-"),
                    versions: versions.iter().map(|it| it.parse().unwrap()).collect(),
                    diverted_from: None,
                }),
                _ => Err("silence".into()),
            });
        }
        (test.is_decided(), test.verdict())
    }

    #[test]
    fn a_test_passes_only_once_it_has_met_every_replica_on_trial() {
        let old = ["a a 2 1 1 1", "a a 2 2 1 2", "a a 2 1 2 1"];
        assert_eq!(judge(None, AtChosen, &old), (false, Err(UNMET.into())));
        assert_eq!(
            judge(None, AtChosen, &[&old[..], &["", "a a 2 1 2 2"]].concat()),
            (true, Ok(()))
        );
    }

    #[test]
    fn a_test_fails_if_it_fares_worse_than_before_and_not_if_it_fares_as_badly() {
        let rerouted = "a b 2 2 2 2";
        let worse = Err("no longer reaches a, but only b".into());
        assert_eq!(
            judge(None, AtChosen, &[rerouted, "a a 2 2 1 1", rerouted]),
            (true, worse.clone())
        );
        assert_eq!(judge(None, AtChosen, &[rerouted]), (false, worse));
        assert_eq!(judge(None, AtAnother, &[rerouted]), (true, Ok(())));
        assert!(judge(None, AtAnother, &["a - 2 2 2 2", ""]).1.is_err());
        assert_eq!(judge(None, Nowhere, &["a - 2 2 2 2"]), (true, Ok(())));
        assert_eq!(judge(None, Nowhere, &["", "", "", "a a 2 2 2 2"]), (true, Ok(())));
        assert_eq!(judge(None, Nowhere, &["", ""]).1, Err("reaches no gateway: silence".into()));
    }

    #[test]
    fn an_old_replica_is_not_blamed_for_a_psap_that_only_the_revision_has() {
        let mixed = ["old old 2 2 2 1", "new old 2 2 1 2", "new old 2 2 1 2", "new new 2 2 2 2"];
        assert_eq!(judge(Some("new"), AtChosen, &mixed), (true, Ok(())));
        let without_lrf = judge(Some("new"), AtChosen, &["old old 2 2 1"; 2]);
        assert_eq!(without_lrf, (true, Err("is routed to old, and not to new".into())));
    }
}
