//! A change that is tried on one replica of each service first.

use crate::api::eventually;
use crate::rig::{Mayday, Party, free_address};
use crate::site::{POLICY, SERVICES, Site};

const STAGED: &str =
    "stagedRollout: {testCalls: [{point: '44.95,-30'}, {cell: 'LTE:001-01-1-257', psap: north}]}";
/// Gateways still check their PSAPs, which a test call needs to find one dead.
const UNSTAGED: &str = "healthCheckSeconds: 30";

/// How many pods of each service have ever run `version`.
fn have_run(site: &Site, version: u64) -> [usize; 4] {
    let line = format!(r#""revision":"{version}""#);
    SERVICES.map(|it| site.of(it).iter().filter(|pod| pod.mayday.log().contains(&line)).count())
}

#[test]
fn a_change_reaches_the_other_replicas_only_if_test_calls_still_arrive() {
    let (first, second) = (free_address(), free_address());
    let _labs = [first, second].map(|psaps| Mayday::lab(free_address(), psaps));
    let mut site = Site::install("staging", 3, first);
    site.region.edit("policy.yaml", "healthCheckSeconds: 0", STAGED);
    site.run(2);
    site.start("probe");
    site.of("probe")[0].mayday.line(&[("message", "test call passed")]);
    let version = site.rolled_out();
    let is_back = |site: &Site| {
        eventually(|| {
            let status = site.api.get(POLICY)["status"].clone();
            let is_back = status["version"] == version && status["updatedReplicas"] == 8;
            is_back.then_some(()).ok_or(status.to_string())
        });
    };

    let [south, dead] = [first, free_address()].map(|at| format!("south@{at}"));
    site.change("psaps.yaml", &south, &dead);
    site.api.await_ready(
        POLICY,
        "RolledBack",
        "testCalls[0] no longer reaches south, but only north",
    );
    site.api.await_ready("psap/south", "RolledBack", "");
    site.api.await_event("harbour", "Warning", "no longer reaches south");
    is_back(&site);
    site.api.kubectl(&format!("annotate {POLICY} mayday.sos/retry=1"));
    site.api.await_ready(POLICY, "RolledBack", &format!("In version {}", version + 2));
    site.region.edit("psaps.yaml", &dead, &south);

    // The call arrives, but not where the policy expects it.
    site.change("psaps.yaml", "Gullwick Heights", "Tarrow Quay");
    site.api.await_ready(
        POLICY,
        "RolledBack",
        "testCalls[1] is routed to central, and not to north",
    );
    is_back(&site);
    assert!((1..=3).all(|step| have_run(&site, version + step) == [1; 4]));
    site.region.edit("psaps.yaml", "Tarrow Quay]}\n---", "Gullwick Heights]}\n---");

    site.change("psaps.yaml", &south, &format!("south@{second}"));
    assert_eq!(have_run(&site, site.rolled_out()), [2; 4]);
    let kept = || site.api.kubectl("get controllerrevisions -o jsonpath={..revision}");
    assert_eq!(kept(), format!("{version} {}", version + 4));

    // A PSAP that is dead already holds up no change. No gateway has seen this address alive.
    site.change("policy.yaml", STAGED, UNSTAGED);
    assert_eq!(site.rolled_out(), version + 5);
    site.change("psaps.yaml", &format!("south@{second}"), &dead);
    assert_eq!(site.rolled_out(), version + 6);
    site.change("policy.yaml", UNSTAGED, STAGED);
    assert_eq!(site.rolled_out(), version + 7);
    assert_eq!(kept(), format!("{} {} {}", version + 5, version + 6, version + 7));
}

#[test]
fn replicas_on_trial_go_back_when_the_operator_dies() {
    let psaps = free_address();
    let _lab = Mayday::lab(free_address(), psaps);
    let mut site = Site::install("orphans", 4, psaps);
    let slow = format!("{STAGED}\n  timers: {{psapSilenceMs: 30000, psapSearchMs: 30000}}");
    site.region.edit("policy.yaml", "healthCheckSeconds: 0", &slow);
    site.run(1);
    let (version, silent) = (site.rolled_out(), Party::new());
    site.change("psaps.yaml", &format!("south@{psaps}"), &format!("south@{}", silent.address));
    silent.await_one("the test's check", |_| true);

    site.kill(&["operator"]);
    for pod in &site.pods {
        pod.mayday.line(&[("revision", &(version + 1).to_string())]);
        pod.mayday.nth_line(2, &[("revision", &version.to_string())]);
    }
}
