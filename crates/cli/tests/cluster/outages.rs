//! Calls and changes while the operator, the API server or Postgres is away.

use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::{Arc, Mutex};

use data_encoding::BASE64;
use flate2::Compression;
use flate2::write::GzEncoder;
use serde_json::{Value, json};

use crate::pod::list;
use crate::rig::{ANY, Party, Prometheus, free_address};
use crate::site::{NORTH, POLICY, SERVICES, Site, call};

/// A way to the API server that can be cut. It holds its connections until then.
struct Relay(Arc<Mutex<Option<Vec<TcpStream>>>>);

impl Relay {
    /// Gives its own port too.
    fn to(port: u16) -> (Self, u16) {
        let (listener, open) =
            (TcpListener::bind(ANY).unwrap(), Arc::new(Mutex::new(Some(Vec::new()))));
        let (own, shared) = (listener.local_addr().unwrap().port(), Arc::clone(&open));
        std::thread::spawn(move || {
            for near in listener.incoming().flatten() {
                let Some(open) = &mut *shared.lock().unwrap() else { return };
                let far = TcpStream::connect(("127.0.0.1", port)).unwrap();
                for pair in [[&near, &far], [&far, &near]] {
                    let [mut from, mut to] = pair.map(|it| it.try_clone().unwrap());
                    std::thread::spawn(move || std::io::copy(&mut from, &mut to));
                }
                open.extend([near, far]);
            }
        });
        (Self(open), own)
    }

    fn cut(&self) {
        self.0
            .lock()
            .unwrap()
            .take()
            .iter()
            .flatten()
            .for_each(|it| _ = it.shutdown(Shutdown::Both));
    }
}

#[test]
fn a_leader_that_is_cut_off_or_stops_is_replaced_and_the_next_has_the_last_good_revision() {
    let psaps = Party::new();
    let mut site = Site::install("leaders", 5, psaps.address);
    let (direct, relay) = (site.api_port, Relay::to(site.api_port));
    site.api_port = relay.1;
    site.run(1);
    site.api_port = direct;
    site.start("operator");
    let prometheus = Prometheus::start(site.pods.iter().map(|pod| &pod.mayday));
    prometheus
        .await_data("sum(mayday_operator_leading) == 1 and count(mayday_operator_leading) == 2");

    relay.0.cut();
    site.change("numbers.yaml", "196", "197");
    let [old, new] = [0, 1].map(|index| &site.of("operator")[index].mayday);
    let stopped = old.line(&[("message", "no longer leading")]);
    assert_eq!(call(site.pcscf(), &psaps, "tel:112", NORTH), "north");
    let started = new.line(&[("message", "leading")]);
    assert!(stopped["timestamp"].as_str() < started["timestamp"].as_str());
    let version = site.rolled_out();
    assert_eq!(call(site.pcscf(), &psaps, "tel:197", NORTH), "coastguard");
    prometheus.await_data(&format!("count(mayday_region_version == {version}) == 5"));

    // Everything starts anew while the resources are invalid.
    site.api.kubectl("delete psap/central");
    site.api.await_ready(POLICY, "Invalid", "");
    new.signal("TERM");
    site.pods.last_mut().unwrap().mayday.exit_status();
    assert!(site.api.get("lease/mayday-operator")["spec"]["holderIdentity"].is_null());
    site.kill(&[&SERVICES[..], &["operator"]].concat());
    site.start("operator");
    site.of("operator")[0].mayday.line(&[("message", "the change is not live")]);
    site.start_services();
    assert_eq!(call(site.pcscf(), &psaps, "tel:197", NORTH), "coastguard");
    assert_eq!(call(site.pcscf(), &psaps, "tel:112", "10 10"), "central");
}

#[test]
fn a_pod_that_starts_alone_borrows_the_region_from_a_peer_or_else_has_the_default_psap() {
    let psaps = Party::new();
    let mut site = Site::install("alone", 6, psaps.address);
    site.run(1);
    site.of("operator")[0].mayday.signal("TERM");
    site.pods[0].mayday.exit_status();
    site.kill(&["operator"]);
    site.postgres.stop();

    // Each pod is replaced, as in a rolling update. The first of each stays the stable address.
    for _ in 0..2 {
        site.start_services();
        site.pods.drain(..SERVICES.len());
        site.kill(&[]);
    }
    site.of("lrf")[0].mayday.line(&[("message", "borrowed the geography from a peer")]);
    assert_eq!(call(site.pcscf(), &psaps, "tel:112", NORTH), "north");
    assert_eq!(call(site.pcscf(), &psaps, "tel:196", NORTH), "coastguard");

    site.kill(&SERVICES);
    site.start_services();
    assert_eq!(call(site.pcscf(), &psaps, "tel:112", NORTH), "last-resort");
    assert!(
        site.pods.iter().all(|pod| pod.mayday.get("/metrics").contains("mayday_region_stale 1"))
    );

    site.postgres.restart();
    site.start("operator");
    for pod in &site.pods[..SERVICES.len()] {
        pod.mayday.line(&[("message", "following the operator")]);
    }
    site.of("lrf")[0].mayday.line(&[("geography", "version 1")]);
    site.change("numbers.yaml", "196", "197");
    site.rolled_out();
    assert_eq!(call(site.pcscf(), &psaps, "tel:112", NORTH), "north");
    assert!(
        site.pods.iter().all(|pod| pod.mayday.get("/metrics").contains("mayday_region_stale 0"))
    );
}

#[test]
fn a_change_that_is_withdrawn_while_a_new_leader_waits_for_an_lrf_never_goes_live() {
    let mut site = Site::install("withdrawn", 13, free_address());
    site.apply();
    site.start("operator");
    site.api.await_ready(POLICY, "Live", "");
    site.change("psaps.yaml", "sip:central", "sip:wrong");
    site.api.await_ready("psap/central", "Staging", "");
    site.change("psaps.yaml", "sip:wrong", "sip:right");
    site.api.await_ready("psap/central", "Staging", "");
    site.import();
    site.start("lrf");
    assert_eq!(site.rolled_out(), 2);
}

#[test]
fn after_a_rollback_a_new_pod_runs_what_it_can_read_of_a_revision_with_a_later_field() {
    let psaps = Party::new();
    let mut site = Site::install("rollback", 14, psaps.address);
    site.import();
    site.change("policy.yaml", "  defaultPsap:", "  fromTheFuture: true\n  defaultPsap:");
    // As the later release has stored it.
    let all = site.api.get("emergencypolicies,emergencynumberlists,psaps");
    let object = |it: &Value| json!({"kind": it["kind"], "name": it["metadata"]["name"], "spec": it["spec"]});
    let mut gzip = GzEncoder::new(Vec::new(), Compression::default());
    serde_json::to_writer(&mut gzip, &list(&all["items"]).map(object).collect::<Vec<_>>()).unwrap();
    let stored = json!({
        "apiVersion": "apps/v1",
        "kind": "ControllerRevision",
        "metadata": {"name": "mayday-7-1", "labels": {"mayday.sos/revision": "7"}},
        "revision": 7,
        "data": {"part": 1, "parts": 1, "gzip": BASE64.encode(&gzip.finish().unwrap())},
    });
    site.api.apply(&stored.to_string());

    site.start("operator");
    site.api.await_ready(
        POLICY,
        "Invalid",
        "Version 7 stays live. spec.fromTheFuture: unknown field",
    );
    site.start_services();
    assert_eq!(call(site.pcscf(), &psaps, "tel:112", NORTH), "north");
    assert!(
        site.pods.iter().all(|pod| pod.mayday.get("/metrics").contains("mayday_region_stale 1"))
    );
}
