//! What `kubectl apply` does to real calls.

use std::sync::atomic::{AtomicBool, Ordering};

use mayday_lab::Caller;
use mayday_sip::Status;

use crate::rig::{Party, establish};
use crate::site::{NORTH, POLICY, Site, call};

#[test]
fn a_new_number_changes_how_a_call_is_routed_and_no_call_is_lost_meanwhile() {
    let (phone, psaps) = (Party::new(), Party::new());
    let mut site = Site::install("numbers", 1, psaps.address);
    site.run(2);
    let (version, pcscf) = (site.rolled_out(), site.pcscf());
    let ordinary = Caller::dialling("tel:197").invite("ordinary", phone.address);
    phone.send(&ordinary, pcscf);
    assert_eq!(phone.final_response(&ordinary).status(), Some(Status::FORBIDDEN));
    let mut held = establish(
        &Caller::dialling("tel:112").invite("held", phone.address),
        &phone,
        pcscf,
        &psaps,
    );

    let is_done = AtomicBool::new(false);
    std::thread::scope(|scope| {
        scope.spawn(|| {
            for _ in (0..10_000).take_while(|_| !is_done.load(Ordering::Relaxed)) {
                assert_eq!(call(pcscf, &psaps, "tel:112", NORTH), "north");
            }
        });
        site.change(
            "numbers.yaml",
            "  numbers:",
            "  numbers:\n    - {number: '197', services: [marine]}",
        );
        assert_eq!(site.rolled_out(), version + 1);
        is_done.store(true, Ordering::Relaxed);
    });
    for replica in site.of("pcscf") {
        assert_eq!(call(replica.mayday.pcscf(), &psaps, "tel:197", NORTH), "coastguard");
    }
    phone.send(&held.at_phone.request("BYE"), pcscf);
    psaps.expect("BYE", "held");

    let table = site.api.kubectl("get emergencypolicy");
    let cells: Vec<Vec<_>> =
        table.lines().map(|it| it.split_whitespace().take(6).collect()).collect();
    let row = ["harbour", "True", "Live", &(version + 1).to_string(), "8", "8"];
    assert_eq!(cells, [["NAME", "READY", "REASON", "VERSION", "UP-TO-DATE", "REPLICAS"], row]);
    site.api.await_event("harbour", "Normal", &format!("Version {} is live", version + 1));
    // Each replica that was added has been linked to, and has had its share.
    for gateway in site.of("psap-gateway") {
        gateway.mayday.line(&[("message", "call"), ("answered_by", "north")]);
    }
}

#[test]
fn a_broken_resource_or_a_deletion_changes_nothing_and_says_why() {
    let psaps = Party::new();
    let mut site = Site::install("broken", 2, psaps.address);
    site.run(1);
    let (api, version) = (&site.api, site.rolled_out());
    let is_unchanged = || {
        assert_eq!(call(site.pcscf(), &psaps, "tel:112", NORTH), "north");
        assert_eq!(call(site.pcscf(), &psaps, "tel:112", "10 10"), "central");
    };

    let keys = "{first: '+15552110100', last: '+15552110109'}";
    let areas = "      where: {name: [Gullwick Heights]}";
    for (more, cause) in [
        (
            "alternates: [sooth]",
            r#"spec.alternates[0]: no Psap is named "sooth"; did you mean "south"?"#,
        ),
        ("divertto: south", r#"spec.divertto: unknown field; did you mean "divertTo"?"#),
        (
            &format!("legacy: {{esrn: '+15550100', esqkRanges: [{keys}, {keys}]}}"),
            "overlaps +15552110100",
        ),
        ("  - layer: parishes", r#"spec.areas[1].layer: there is no layer "parishes""#),
    ] {
        let broken = format!("{areas}\n  {more}");
        site.change("psaps.yaml", areas, &broken);
        api.await_ready("psap/north", "Invalid", cause);
        api.await_event("north", "Warning", cause);
        let status = api.await_ready(
            POLICY,
            "RegionInvalid",
            &format!("Version {version} stays live. Psap north: "),
        );
        assert_eq!((&status["version"], &status["updatedReplicas"]), (&version.into(), &4.into()));
        api.await_ready("psap/south", "Live", "");
        is_unchanged();
        site.region.edit("psaps.yaml", &broken, areas);
    }
    site.apply();
    assert_eq!(site.rolled_out(), version);

    api.kubectl("delete psap/central");
    api.await_ready(POLICY, "Invalid", r#"spec.defaultPsap: no Psap is named "central""#);
    assert!(site.of("operator")[0].mayday.get("/metrics").contains("mayday_region_stale 1"));
    api.kubectl(&format!("delete {POLICY}"));
    api.await_event("harbour", "Warning", "there is no EmergencyPolicy");
    is_unchanged();

    // An area that is missing is no longer a fault once it has been imported.
    site.change("psaps.yaml", "layer: districts   #", "layer: parishes   #");
    api.await_ready("psap/north", "Invalid", "there is no layer");
    let layer = |name: &str| format!("{}/{name}.geojson", site.region.path());
    std::fs::copy(layer("districts"), layer("parishes")).unwrap();
    site.import();
    assert_eq!(site.rolled_out(), version + 1);
    is_unchanged();
}
