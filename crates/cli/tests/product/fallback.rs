//! Two regions that are each other's fallback.

use mayday_lab::{Caller, addressee};
use mayday_sip::{Message, Status};

use crate::rig::{
    ANY, HARBOUR, Mayday, Party, Region, edited, establish, field, free_address, text,
};

struct Site {
    psap: Party,
    mayday: Mayday,
    region: Region,
}

fn pair(policy: &[&str]) -> [Site; 2] {
    let ecscfs = [free_address(), free_address()];
    [0, 1].map(|own| {
        let (psap, fallback) = (Party::new(), format!("sip:{}", ecscfs[1 - own]));
        let region = Region::copy(HARBOUR, psap.address);
        region.edit("policy.yaml", "healthCheckSeconds: 0", "healthCheckSeconds: 3600");
        region.policy(&[&["trustedPeers: [127.0.0.1]"], policy].concat());
        let flags = ["--ecscf-sip", &ecscfs[own].to_string(), "--fallback-region", &fallback];
        Site { mayday: Mayday::up(&region, &flags), psap, region }
    })
}

fn from_north(phone: &Party) -> Message {
    Caller::dialling("urn:service:sos").at("45.05 -30").invite("call", phone.address)
}

impl Site {
    fn is_busy_at(&self, psaps: [&str; 2]) {
        for name in psaps {
            let is_it = |it: &Message| it.method_name() == "INVITE" && addressee(it) == Some(name);
            self.psap.respond(&self.psap.await_one(name, is_it), Status::new(486).unwrap());
        }
    }
}

#[test]
fn the_other_region_routes_on_the_location_and_applies_privacy_itself() {
    let (phone, [own, other]) = (Party::new(), pair(&["privacy: Honor"]));
    let invite = edited(from_north(&phone), &["Privacy: id", "Mayday-Fallback: forged"]);
    let mut call = std::thread::scope(|scope| {
        scope.spawn(|| own.is_busy_at(["north", "central"]));
        establish(&invite, &phone, own.mayday.pcscf(), &other.psap)
    });
    assert_eq!(addressee(&call.invite), Some("north"));
    assert!(
        !text(&call.invite).contains("45.05") && field(&call.invite, "Mayday-Fallback").is_empty()
    );
    own.mayday.line(&[("message", "call"), ("answered_by", "fallback region")]);

    other.psap.send(&call.at_psap.request("BYE"), other.mayday.address("psap-gateway", "sip"));
    phone.expect("BYE", "call");
}

#[test]
fn a_call_that_neither_region_can_deliver_is_tried_once_in_each() {
    let (phone, sites) = (Party::new(), pair(&[]));
    let invite = from_north(&phone);
    phone.send(&invite, sites[0].mayday.pcscf());
    sites.iter().for_each(|site| site.is_busy_at(["north", "central"]));
    assert_eq!(phone.final_response(&invite).status(), Some(Status::SERVER_ERROR));
    let [own, other] =
        sites.each_ref().map(|it| it.mayday.line(&[("outcome", "failed")])["attempts"].to_string());
    assert!(
        own.contains("fallback region") && !other.contains("fallback region"),
        "{own}\n{other}"
    );
}

#[test]
fn a_pcscf_with_no_ecscf_sends_its_calls_to_the_other_region_and_its_tests_say_so() {
    let (phone, [_, other]) = (Party::new(), pair(&[]));
    let fallback = format!("sip:{}", other.mayday.address("ecscf", "sip"));
    let flags =
        ["--sip", ANY, "--ecscf", &free_address().to_string(), "--fallback-region", &fallback];
    let pcscf = Mayday::service("pcscf", &other.region, &flags);
    let call = establish(&from_north(&phone), &phone, pcscf.pcscf(), &other.psap);
    assert_eq!(addressee(&call.invite), Some("north"));

    let test = Caller::dialling("urn:service:test.sos").invite("test", phone.address);
    phone.send(&test, pcscf.pcscf());
    other
        .psap
        .respond(&other.psap.await_one("a check", |it| it.method_name() == "OPTIONS"), Status::OK);
    let report = field(&phone.final_response(&test), "Mayday-Test");
    assert_eq!(report, [r#"rerouted;chosen="central";reached="fallback region""#]);
}
