//! Mutual TLS on the gRPC links, and TLS to Redis, against OpenSSL's certificates and curl.

use std::fs;
use std::process::Command;

use mayday_lab::Caller;
use tempfile::TempDir;

use crate::rig::{
    ANY, Authority, HARBOUR, Mayday, Party, Redis, Region, Stack, establish, free_address,
};

const NAME: &str = "mayday.internal";

fn files(folder: &TempDir) -> [String; 3] {
    ["tls.crt", "tls.key", "ca.crt"].map(|file| folder.path().join(file).display().to_string())
}

fn flags([cert, key, ca]: &[String; 3]) -> [&str; 6] {
    ["--link-cert", cert, "--link-key", key, "--link-ca", ca]
}

#[test]
fn a_call_passes_and_a_port_lets_in_only_the_right_name_from_the_right_authority() {
    let (phone, psap, authority) = (Party::new(), Party::new(), Authority::new());
    let (region, ours) = (Region::copy(HARBOUR, psap.address), authority.issue(NAME));
    let [cert, key, ca] = files(&ours);
    let variables =
        [("MAYDAY_LINK_CERT", &*cert), ("MAYDAY_LINK_KEY", &key), ("MAYDAY_LINK_CA", &ca)];
    let stack = Stack::start_with(&region, 1, &variables);
    let invite = Caller::dialling("urn:service:sos").at("44.95 -30").invite("call", phone.address);
    establish(&invite, &phone, stack.pcscf(), &psap);
    stack.gateways[0].line(&[("message", "call"), ("answered_by", "south")]);

    let strangers = [authority.issue("billing.internal"), Authority::new().issue(NAME)];
    for (process, service) in [(&stack.lrfs[0], "lrf"), (&stack.gateways[0], "psap-gateway")] {
        let port = process.address(service, "grpc").port();
        let is_answered = |scheme: &str, shown: Option<&TempDir>| {
            let mut curl = Command::new("curl");
            curl.args(["-s", "--noproxy", "*", "--http2-prior-knowledge", "--cacert", &ca]);
            curl.args(["--resolve", &format!("{NAME}:{port}:127.0.0.1")]);
            for [cert, key, _] in shown.map(files).iter() {
                curl.args(["--cert", cert, "--key", key]);
            }
            curl.arg(format!("{scheme}://{NAME}:{port}/")).output().unwrap().status.success()
        };
        assert!(is_answered("https", Some(&ours)), "{service}");
        assert!(!is_answered("https", None) && !is_answered("http", None), "{service}");
        assert!(strangers.iter().all(|it| !is_answered("https", Some(it))), "{service}");
        process.line(&[("message", "refused a link")]);
    }
}

#[test]
fn a_replica_with_a_strangers_certificate_is_not_linked_to_until_its_files_are_replaced() {
    let (region, authority) = (Region::copy(HARBOUR, free_address()), Authority::new());
    let (ours, theirs) = (authority.issue(NAME), Authority::new().issue(NAME));
    let (ours, theirs) = (files(&ours), files(&theirs));
    let lrf = Mayday::service("lrf", &region, &[&["--grpc", ANY][..], &flags(&theirs)].concat());
    let address = lrf.address("lrf", "grpc").to_string();
    let own = ["--grpc", ANY, "--sip", ANY, "--lrf", &address];
    let gateway = Mayday::service("psap-gateway", &region, &[own, flags(&ours)].concat());
    let refusal = gateway.line(&[("message", "cannot reach a replica; trying again")]);
    assert!(refusal["error"].as_str().unwrap().contains("certificate"), "{refusal}");

    ours.iter().zip(&theirs).for_each(|(from, to)| _ = fs::copy(from, to).unwrap());
    gateway.line(&[("message", "link up")]);

    // One that no peer would take is not put to use.
    let expiry = || {
        let metrics = lrf.get("/metrics");
        let value = metrics
            .lines()
            .find_map(|it| it.strip_prefix("mayday_link_certificate_expiry_seconds "));
        value.unwrap().parse::<u64>().unwrap()
    };
    let now = std::time::UNIX_EPOCH.elapsed().unwrap().as_secs();
    assert!((now + 86_400..=now + 2 * 86_400).contains(&expiry()));
    for wrong in [authority.issue("other"), Authority::new().issue(NAME)] {
        files(&wrong)
            .iter()
            .zip(&theirs)
            .take(2)
            .for_each(|(from, to)| _ = fs::copy(from, to).unwrap());
        assert!(expiry() > now);
    }
    lrf.nth_line(2, &[("message", "certificate not reloaded; the last one stays")]);
    let second = Mayday::service("psap-gateway", &region, &[own, flags(&ours)].concat());
    second.line(&[("message", "link up")]);
}

#[test]
fn a_certificate_for_another_name_is_refused_at_the_start() {
    let (region, folder) = (Region::copy(HARBOUR, free_address()), Authority::new().issue("other"));
    let mut lrf = Mayday::service("lrf", &region, &flags(&files(&folder)));
    assert!(!lrf.exit_status().success());
    lrf.says(r#"tls.crt: it must be for the name "mayday.internal""#);
}

#[test]
fn the_pcscf_reaches_redis_over_tls() {
    let (folder, secure) = (Authority::new().issue("localhost"), free_address().port().to_string());
    let [cert, key, ca] = files(&folder);
    let tls = [
        "--tls-port",
        &secure,
        "--tls-cert-file",
        &cert,
        "--tls-key-file",
        &key,
        "--tls-auth-clients",
        "no",
    ];
    let redis = Redis::start_with(free_address().port(), &tls);
    let (region, url) =
        (Region::copy(HARBOUR, free_address()), format!("rediss://localhost:{secure}"));
    let args = ["pcscf", "--region", region.path(), "--sip", ANY, "--redis-url", &url];
    let ecscf = free_address().to_string();
    let _pcscf = Mayday::start_with(&args, &[("SSL_CERT_FILE", &ca), ("MAYDAY_ECSCF", &ecscf)]);
    redis.await_key("mayday:epoch");
}
