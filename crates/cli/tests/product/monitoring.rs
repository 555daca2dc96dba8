//! The metrics, and the alerts and dashboard that read them, with a real Prometheus.

use std::fs;
use std::process::Command;

use mayday_lab::Caller;
use mayday_sip::Status;
use serde_json::Value;

use crate::rig::{
    Calling, HARBOUR, Mayday, Party, Prometheus, Region, Stack, establish, free_address,
};

const ROOT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../..");

fn read(path: &str) -> String {
    fs::read_to_string(format!("{ROOT}/{path}")).unwrap()
}

#[test]
fn every_alert_passes_its_promtool_test_and_has_a_runbook_entry() {
    let mut promtool = Command::new("promtool");
    promtool.args(["test", "rules", &format!("{ROOT}/charts/mayday/monitoring/alerts.test.yaml")]);
    let output = promtool.output().expect("promtool is installed, as `make test` sees to");
    assert!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&[output.stdout, output.stderr].concat())
    );

    let mut promtool = Command::new("promtool");
    promtool.args(["check", "config", "--syntax-only", &format!("{ROOT}/compose/prometheus.yaml")]);
    assert!(promtool.output().unwrap().status.success());

    let [rules, tests, runbook] = [
        "charts/mayday/monitoring/alerts.yaml",
        "charts/mayday/monitoring/alerts.test.yaml",
        "docs/monitoring.md",
    ]
    .map(read);
    let alerts: Vec<_> =
        rules.lines().filter_map(|line| line.trim().strip_prefix("- alert: ")).collect();
    assert_eq!(alerts.len(), runbook.matches("`Mayday").count());
    for alert in alerts {
        assert!(
            tests.contains(&format!("labels: 'ALERTS{{alertname=\"{alert}\"")),
            "{alert} never fires"
        );
        assert!(runbook.contains(&format!("`{alert}`")), "{alert} has no runbook entry");
    }
}

#[test]
fn prometheus_has_data_for_every_dashboard_query_and_every_metric_that_an_alert_reads() {
    let (phone, south, others) = (Party::new(), Party::new(), free_address());
    let _lab = Mayday::lab(free_address(), others);
    let region = Region::copy(HARBOUR, others);
    region.edit("policy.yaml", "healthCheckSeconds: 0", "healthCheckSeconds: 3600");
    let keys =
        "legacy: {esrn: '+15550100', esqkRanges: [{first: '+15552110100', last: '+15552110103'}]}";
    region.edit(
        "psaps.yaml",
        &format!("south@{others}\"]"),
        &format!("south@{}\"]\n  {keys}", south.address),
    );
    let dead = format!("gone@{};transport=tcp", free_address());
    region.edit("psaps.yaml", &format!("coastguard@{others}"), &dead);
    let stack = Stack::start(&region, 1);
    let services = [&stack.pcscfs, &stack.ecscfs, &stack.lrfs, &stack.gateways].map(|all| &all[0]);
    let places = format!("{}/.places", region.path());
    fs::write(&places, "places: [{name: here, psap: central}, {name: astray, psap: north}]")
        .unwrap();
    let probe = Mayday::start(&["probe", &places, "--pcscf", &stack.pcscf().to_string()]);
    let prometheus = Prometheus::start(services.into_iter().chain([&probe]));
    // A rate needs a sample from before the calls.
    prometheus.await_data("count(up == 1) == 5");

    let invite =
        |urn, call_id| Caller::dialling(urn).at("44.95 -30.0").invite(call_id, phone.address);
    let [mut short, _long] = ["short", "long"]
        .map(|id| establish(&invite("urn:service:sos", id), &phone, stack.pcscf(), &south));
    phone.send(&short.at_phone.request("BYE"), stack.pcscf());
    south.respond(&south.expect("BYE", "short"), Status::OK);
    let marine = Caller::dialling("urn:service:sos.marine").invite("marine", phone.address);
    phone.send(&marine, stack.pcscf());

    for query in [
        r#"sum(mayday_calls_total{outcome="answered"}) == 3"#,
        "sum(mayday_call_setup_seconds_count) == 3",
        r#"sum(mayday_routings_total{basis="area"}) == 2"#,
        r#"sum(mayday_routings_total{basis="whole_region"}) == 1"#,
        r#"sum(mayday_locations_total{source="caller"}) == 2"#,
        r#"sum(mayday_locations_total{source="none"}) == 1"#,
        r#"mayday_psap_keys_in_use{psap="south"} == 2 and mayday_psap_keys == 4"#,
        r#"mayday_psap_recent_calls{psap="south"} == 2 and mayday_psap_recent_short_calls == 1"#,
        r#"mayday_psap_uris_down{psap="coastguard"} == 1 and on () sum(mayday_psap_uris_down) == 1"#,
    ] {
        prometheus.await_data(query);
    }
    let dashboard: Value =
        serde_json::from_str(&read("charts/mayday/monitoring/dashboard.json")).unwrap();
    for panel in dashboard["panels"].as_array().unwrap() {
        for target in panel["targets"].as_array().unwrap() {
            prometheus.await_data(&target["expr"].as_str().unwrap().replace("$namespace", ".*"));
        }
    }
    let rules = read("charts/mayday/monitoring/alerts.yaml");
    // The operator's own gauge is scraped in the cluster's tests.
    for rest in rules.split("mayday_").skip(1).filter(|rest| !rest.starts_with("operator_")) {
        let selector = rest.split([' ', '[', ')', '\n']).next().unwrap();
        prometheus.await_data(&format!("mayday_{selector}"));
    }

    // A change that was refused shows for as long as it is there.
    region.edit("policy.yaml", "defaultPsap: central", "defaultPsap: nobody");
    prometheus.await_data("sum(mayday_region_stale) == 4");
    region.edit("policy.yaml", "defaultPsap: nobody", "defaultPsap: central");
    prometheus.await_data("sum(mayday_region_stale) == 0");

    // Being down goes with the address, whichever PSAPs have that.
    region.edit("psaps.yaml", &format!("central@{others}"), &dead);
    prometheus.await_data("sum(mayday_psap_uris_down) == 2");
    region.edit("psaps.yaml", ";transport=tcp", "");
    prometheus.await_data("sum(mayday_psap_uris_down) == 0");
}

#[test]
fn set_up_delay_counts_the_wait_for_an_lrf_and_ends_at_the_first_ringing() {
    let silent_lrf = Party::new();
    let lrfs = format!("lrfs: ['sip:{}']", silent_lrf.address);
    let world = Calling::start(&[&lrfs, "timers: {lrfMs: 300, psapSilenceMs: 2000}"], &[]);
    let invite = world.invite("north", "slow");
    let dialled = tokio::time::Instant::now();
    world.phone.send(&invite, world.mayday.pcscf());
    let arrived = world.psap.expect("INVITE", "slow");
    world.psap.respond(&arrived, Status::RINGING);
    world.phone.expect("180 INVITE", "slow");
    let until_ringing = dialled.elapsed().as_millis();
    // Another call's wait for the LRF lets time pass before the answer.
    world.establish(&world.invite("north", "other"));
    world.psap.respond(&arrived, Status::OK);

    let setup_ms = world.mayday.line(&[("message", "call"), ("call_id", "slow")])["setup_ms"]
        .as_u64()
        .unwrap();
    assert!(
        (290..=until_ringing + 10).contains(&setup_ms.into()),
        "{setup_ms} of {until_ringing} ms"
    );
}
