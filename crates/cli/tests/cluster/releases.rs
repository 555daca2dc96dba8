//! What Helm does with the chart, and two releases side by side.

use std::process::Command;

use mayday_lab::Caller;
use mayday_sip::Status;
use serde_json::json;

use crate::api::eventually;
use crate::pod::{list, text};
use crate::rig::{Party, free_address, helm};
use crate::site::{NORTH, Site, call};

#[test]
fn the_chart_installs_upgrades_and_rolls_back() {
    let site = Site::install("releases", 7, free_address());
    let api = &site.api;
    let gateway = || {
        let image = "{.spec.template.spec.containers[0].image}";
        let port =
            api.kubectl("get service/mayday-psap-gateway-sip -o jsonpath={.spec.ports[*].port}");
        (api.kubectl(&format!("get deployment/mayday-psap-gateway -o jsonpath={image}")), port)
    };
    let before = gateway();
    eventually(|| {
        let pods = api.kubectl("get pods -o name");
        (pods.lines().count() == 7).then_some(()).ok_or(pods)
    });

    // Stand-ins for the Prometheus Operator's kinds, which the chart looks for.
    for kind in ["PodMonitor", "PrometheusRule"] {
        let plural = format!("{}s", kind.to_lowercase());
        let schema = json!({"openAPIV3Schema": {"type": "object", "x-kubernetes-preserve-unknown-fields": true}});
        api.apply(&json!({
            "apiVersion": "apiextensions.k8s.io/v1",
            "kind": "CustomResourceDefinition",
            "metadata": {"name": format!("{plural}.monitoring.coreos.com")},
            "spec": {
                "group": "monitoring.coreos.com", "scope": "Namespaced", "names": {"kind": kind, "plural": plural},
                "versions": [{"name": "v1", "served": true, "storage": true, "schema": schema}],
            },
        }).to_string());
        api.kubectl(&format!(
            "wait --for=condition=established crd/{plural}.monitoring.coreos.com"
        ));
    }
    let mut values = site.values.clone();
    (values["image"], values["gateway"]["sip"]["port"]) = (json!({"tag": "next"}), json!(6064));
    helm("upgrade", api.0, &values).unwrap();
    assert_eq!(gateway(), ("mayday:next".into(), "6064 6064".into()));

    let (rules, file) =
        (api.get("prometheusrule/mayday")["spec"].take(), tempfile::NamedTempFile::new().unwrap());
    std::fs::write(&file, rules.to_string()).unwrap();
    let checked =
        Command::new("promtool").args(["check", "rules"]).arg(file.path()).output().unwrap();
    assert!(checked.status.success(), "{checked:?}");
    for query in list(&rules["groups"][0]["rules"]).map(|rule| text(&rule["expr"])) {
        assert_eq!(
            query.matches("mayday_").count(),
            query.matches(r#"{namespace="releases""#).count(),
            "{query}"
        );
    }

    assert_eq!(helm("rollback", api.0, &json!({})).unwrap()["revision"], 3);
    assert_eq!(gateway(), before);

    let may = |what: &str| {
        api.try_kubectl(
            &format!("auth can-i {what} --as system:serviceaccount:releases:mayday-operator"),
            "",
        )
        .is_ok()
    };
    assert!(may("watch psaps") && may("update leases/mayday-operator"));
    for what in [
        "get secrets",
        "list configmaps",
        "patch psaps",
        "update leases/other",
        "list pods",
        "list psaps -A",
    ] {
        assert!(!may(what), "{what}");
    }
}

#[test]
fn a_call_fails_over_from_one_region_to_the_other_and_does_not_come_back() {
    let (phone, psaps) = (Party::new(), Party::new());
    let (mut east, mut west) =
        (Site::install("east", 8, free_address()), Site::install("west", 9, psaps.address));
    for (other, site) in [west.ecscf(), east.ecscf()].into_iter().zip([&mut east, &mut west]) {
        site.values["fallbackRegion"] = format!("sip:{other}").into();
        helm("upgrade", site.api.0, &site.values).unwrap();
        site.region.policy(&["trustedPeers: [127.0.0.0/8]"]);
        site.run(1);
    }

    // No PSAP can be reached from the east.
    assert_eq!(call(east.pcscf(), &psaps, "tel:112", NORTH), "north");
    east.of("psap-gateway")[0].mayday.line(&[("answered_by", "fallback region")]);

    // Nor from the west.
    west.change("psaps.yaml", &psaps.address.to_string(), &free_address().to_string());
    west.rolled_out();
    let invite = Caller::dialling("tel:112").at(NORTH).invite("lost", phone.address);
    phone.send(&invite, east.pcscf());
    assert_eq!(phone.final_response(&invite).status(), Some(Status::SERVER_ERROR));
    for (site, passes) in [(&east, 1), (&west, 0)] {
        let line = site.of("psap-gateway")[0].mayday.line(&[("call_id", "lost")]);
        assert_eq!(text(&line["attempts"]).matches("fallback region").count(), passes, "{line}");
    }

    // The east has nothing left but its P-CSCF.
    west.api.kubectl(&format!(
        "patch psap/north --type=merge -p {}",
        json!({"spec": {"uris": [format!("sip:north@{}", psaps.address)]}})
    ));
    west.rolled_out();
    east.kill(&["ecscf", "lrf", "psap-gateway", "operator"]);
    assert_eq!(call(east.pcscf(), &psaps, "tel:112", NORTH), "north");
}
