//! Real regions, and one as large as the United States.

use std::process::Command;

use serde_json::json;

use crate::api::eventually;
use crate::rig::{Party, free_address, shared_path};
use crate::site::{POLICY, Site, call};

const PSAPS: u64 = 6000;

#[test]
fn the_real_regions_are_accepted_as_their_files_have_them() {
    for (name, number) in [("luxembourg", 10), ("washington", 11)] {
        let (mut site, folder) =
            (Site::install(name, number, free_address()), shared_path(&format!("regions/{name}")));
        site.api.kubectl(&format!("apply -f {}", folder.display()));
        site.start("operator");
        let policy = site.api.kubectl("get emergencypolicy -o name");
        site.api.await_ready(policy.trim(), "Live", "");
    }
}

#[test]
fn six_thousand_psaps_are_stored_and_published() {
    let psaps = Party::new();
    let mut site = Site::install("large", 12, psaps.address);
    // kubectl would take many minutes, as it limits its own rate.
    let setting = |path: &str| {
        site.api.kubectl(&format!("config view --raw --minify -o jsonpath={{..{path}}}"))
    };
    let [server, token, ca] = ["server", "token", "certificate-authority"].map(setting);
    let requests = (0..PSAPS).map(|index| {
        let noise = || format!("{:032x}", rand::random::<u128>());
        let key = |offset: u64| format!("+{}", 15_552_000_000 + 100 * index + offset);
        let spec = json!({
            "uris": [format!("sip:psap-{index}@{}", psaps.address), format!("sip:{}{}@{}", noise(), noise(), psaps.address)],
            "services": [format!("urn:service:sos.country-specific.zz.{index}")],
            "alternates": ["central"],
            "queryTokenSha256": noise() + &noise(),
            "legacy": {"esrn": key(0), "esqkRanges": [{"first": key(1), "last": key(50)}]},
        });
        let psap = json!({"apiVersion": "mayday.sos/v1", "kind": "Psap", "metadata": {"name": format!("psap-{index}")}, "spec": spec});
        format!(
            "url {server}/apis/mayday.sos/v1/namespaces/large/psaps\ncacert {ca}\noauth2-bearer {token}\n\
             noproxy *\nfail\noutput /dev/null\njson {psap}\n"
        )
    });
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, requests.collect::<Vec<_>>().join("next\n")).unwrap();
    let curl = Command::new("curl")
        .args(["-sSZ", "--fail-early", "--parallel-max", "8", "-K"])
        .arg(file.path())
        .output();
    assert!(curl.as_ref().unwrap().status.success(), "{curl:?}");

    site.import();
    site.apply();
    site.start("operator");
    site.api.await_ready(POLICY, "Live", "");
    // Some hundreds into the list. The rest are still being written while the test goes on.
    site.api.await_ready("psap/psap-1300", "Live", "");
    assert_eq!(site.api.kubectl("get controllerrevisions -o name").lines().count(), 2);

    // The next operator has only those parts to go by.
    site.change("policy.yaml", "defaultPsap: central", "defaultPsap: nobody");
    site.of("operator")[0].mayday.signal("TERM");
    site.pods[0].mayday.exit_status();
    site.kill(&["operator"]);
    site.start("operator");
    site.api.await_ready(POLICY, "Invalid", "Version 1 stays live");
    site.start_services();
    eventually(|| {
        let status = site.api.get(POLICY)["status"].take();
        (status["updatedReplicas"] == 4).then_some(()).ok_or(status.to_string())
    });
    assert_eq!(
        call(site.pcscf(), &psaps, "urn:service:sos.country-specific.zz.5999", "10 10"),
        "psap-5999"
    );
}
