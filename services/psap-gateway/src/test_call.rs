//! Answers a test call (RFC 6881 15) on behalf of a PSAP that takes none.

use std::time::Duration;

use mayday_emergency::TestReport;
use mayday_emergency::header::MAYDAY_FALLBACK;
use mayday_proto::Decision;
use mayday_runtime::Fallback;
use mayday_sip::header::{CONTACT, RECORD_ROUTE};
use mayday_sip::{Message, Method, Part, Status};

/// The dialog has no state here. Its requests come by the E-CSCF's route, to this target.
pub(crate) const OWN_CONTACT: &str = "sip:test@psap-gateway.invalid";
/// A PSAP answers tests by machine, so one that rings this long has failed.
pub(crate) const RING_LIMIT: Duration = Duration::from_secs(5);
/// How long a test waits before it looks again for the result of a check.
pub(crate) const PAUSE: Duration = Duration::from_millis(100);

/// The value of the field that tells the caller how the test went.
pub(crate) fn report(request: &Message, decision: &Decision, reached: Option<&str>) -> String {
    let routing = decision.routing.as_ref();
    let at_lrf = routing.map(|routing| routing.version).filter(|version| *version > 0);
    let mut report = TestReport {
        versions: decision.versions.iter().copied().chain(at_lrf).collect(),
        chosen: routing.map(|routing| routing.psap.clone()).unwrap_or_default(),
        diverted_from: routing
            .map(|routing| routing.diverted_from.clone())
            .filter(|it| !it.is_empty()),
        reached: reached.map(str::to_owned),
    };
    // Its caller is testing the other region, which has failed.
    if request.headers.get(MAYDAY_FALLBACK).is_some() {
        (report.reached, report.versions) = (reached.map(|_| Fallback::NAME.into()), Vec::new());
    }
    report.to_field()
}

/// The 200 to a test, or to a request within one.
pub(crate) fn accept(request: &Message) -> Message {
    let mut ok = request.reply(Status::OK);
    if request.method() == Method::Invite || request.method_name() == "UPDATE" {
        ok.headers.copy_from(&request.headers, RECORD_ROUTE);
        ok.headers.append(CONTACT, format!("<{OWN_CONTACT}>"));
        let offer = request.parts().into_iter().find(|part| part.is("application/sdp"));
        if offer.is_some() || request.method() == Method::Invite {
            ok.set_parts(&[no_media(offer)]);
        }
    }
    ok
}

/// RFC 3264 6: turns down every stream.
fn no_media(offer: Option<Part>) -> Part {
    let mut sdp =
        String::from("v=0\r\no=- 1 1 IN IP4 0.0.0.0\r\ns=-\r\nc=IN IP4 0.0.0.0\r\nt=0 0\r\n");
    let offer = offer.map(|part| part.content).unwrap_or_default();
    for line in String::from_utf8_lossy(&offer).lines().filter(|line| line.starts_with("m=")) {
        if let [kind, _, protocol, format, ..] =
            line.split_whitespace().collect::<Vec<_>>().as_slice()
        {
            sdp += &format!("{kind} 0 {protocol} {format}\r\n");
        }
    }
    Part::new("application/sdp", sdp)
}
