//! The demo, and what the services say when they cannot start.

use std::net::UdpSocket;
use std::process::Command;

use crate::rig::{HARBOUR, Mayday, Region, free_address};

#[test]
fn the_demo_runs_from_an_empty_folder_and_explains_each_call() {
    let empty = tempfile::tempdir().unwrap();
    let demo = Command::new(env!("CARGO_BIN_EXE_mayday"))
        .arg("demo")
        .current_dir(&empty)
        .output()
        .unwrap();
    let text = String::from_utf8(demo.stdout).unwrap();
    assert!(demo.status.success(), "{text}{}", String::from_utf8_lossy(&demo.stderr));
    assert_eq!(text.matches("│◀── 200 BYE ────│").count(), 7, "{text}");
    for expected in [
        "INVITE coastguard",
        "could not be read",
        "Tried south: 486",
        "Tried north: 200",
        "is registered",
        "The 380 says that the call is an emergency one, and names urn:service:sos.marine.",
        "The phone is in a visited network, so it registers for emergency.",
        "The LRF answers: 44.960000,-30.010000",
        "A PSAP calls back",
    ] {
        assert!(text.contains(expected), "no {expected} in {text}");
    }
}

#[test]
fn a_service_that_cannot_start_names_the_cause() {
    let region = Region::copy(HARBOUR, free_address());
    let taken = UdpSocket::bind(free_address()).unwrap();
    let taken = taken.local_addr().unwrap().to_string();
    for (flags, cause) in [
        (&["--sip", &taken][..], &*format!("cannot listen on UDP {taken}")),
        (&["--sip", "0.0.0.0:0"], "needs an advertised address"),
        (&["--advertise", "a.example,b.example"], "one advertised address for each"),
        (&["--token-key", "secret"], "64 hex digits"),
        (&["--ecscf", "ecscf.example"], "expected host:port"),
    ] {
        let mut mayday = Mayday::start(&[&["pcscf", "--region", region.path()], flags].concat());
        assert!(!mayday.exit_status().success());
        assert!(mayday.log().contains(cause), "{}", mayday.log());
    }

    region.edit("policy.yaml", "defaultPsap", "defaultPsaps");
    let mut mayday = Mayday::start(&["up", region.path()]);
    assert!(!mayday.exit_status().success());
    assert!(
        mayday.log().contains("policy.yaml:") && !mayday.log().contains("listening"),
        "{}",
        mayday.log()
    );
}

#[test]
fn a_syntax_error_in_one_file_hides_no_error_in_another() {
    let region = Region::copy(HARBOUR, free_address());
    region.edit("numbers.yaml", "[marine]", "[marine");
    region.edit("policy.yaml", "defaultPsap: central", "defaultPsap: centre");
    region.edit("psaps.yaml", "[north]", "[nrth]");
    let mut check = Mayday::start(&["check", region.path()]);
    assert!(!check.exit_status().success());
    assert!(check.log().contains("3 errors"), "{}", check.log());
}

#[test]
fn a_secret_that_is_wrong_is_not_shown() {
    let url = "postgres://user:hunter/2#@host/database";
    for (command, flag, value) in [
        ("up", "--database-url", url),
        ("import", "--database-url", url),
        ("up", "--redis-url", "redis://:hunter/2#@host"),
        ("up", "--token-key", "hunter"),
        ("up", "--console-token", "hunter"),
    ] {
        let mut mayday = crate::rig::Mayday::start_with(
            &[command, crate::rig::HARBOUR, flag, value],
            &[("MAYDAY_GATEWAY_SIP", crate::rig::ANY)],
        );
        assert!(!mayday.exit_status().success());
        assert!(
            mayday.log().contains(flag) && !mayday.log().contains("hunter"),
            "{}",
            mayday.log()
        );
    }
}
