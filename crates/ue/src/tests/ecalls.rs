//! A vehicle's calls.

use mayday_emergency::Contents;

use super::*;

const AUTOMATIC: &str = "urn:service:sos.ecall.automatic";

fn control(content: &str) -> Part {
    let mut part = Part::new(
        "application/EmergencyCallData.Control+xml",
        format!("<c:Control>{content}</c:Control>"),
    );
    part.headers.append(Name::new("Content-ID"), "<ask@psap>");
    part
}

/// It has dialled, and has registered if it has a card.
fn car(card: Option<Card>, kind: IpCan, data_set: &[u8]) -> World {
    let mut access = with_cs(access("a", kind, HOME));
    access.has_ecall = true;
    let mut world = World::new(card.clone(), &[access]);
    world.radio().data_set = Some(data_set.into());
    world.dial(AUTOMATIC);
    card.iter().for_each(|_| drop(world.grant()));
    world
}

#[test]
fn an_ecall_carries_its_data_set_where_the_network_supports_that() {
    for kind in [IpCan::Eps, IpCan::FiveGs] {
        let invite = car(Some(usim()), kind, b"\x03\xFF").sent("INVITE");
        let part = invite.parts().remove(1);
        assert_eq!(
            (invite.uri(), &Contents::of(&invite).ecall_data().unwrap()[..]),
            (AUTOMATIC, &b"\x03\xFF\0"[..])
        );
        let call_info =
            format!("<cid:{}>;purpose=EmergencyCallData.eCall.MSD", part.content_id().unwrap());
        assert_eq!(
            [whole(&invite, "Call-Info"), whole(&invite, "Recv-Info")],
            [&call_info, "EmergencyCallData.eCall.MSD"]
        );
        assert!(
            field(&invite, "Accept").contains(&"application/EmergencyCallData.Control+xml".into())
        );
    }
    assert_eq!(
        Contents::of(&car(None, IpCan::Eps, &[3; 140]).sent("INVITE")).ecall_data(),
        None,
        "141 bytes are too many"
    );

    let mut world = car(None, IpCan::Gprs, b"\x03");
    assert_eq!(world.events(), ["CS emergency 64"]);
    world.phone.circuit_failed(world.now);
    assert_eq!(Contents::of(&world.sent("INVITE")).ecall_data(), None);
}

#[test]
fn the_psaps_word_on_the_data_set_is_reported_and_a_busy_psap_that_has_it_is_not_called_again() {
    let (yes, no) = ("EcallData { is_received: true }", "EcallData { is_received: false }");
    for (card, code, received, own, expected) in [
        (Some(usim()), 200, "true", true, &[yes, "Answered"][..]),
        (Some(usim()), 200, "false", true, &[no, "Answered"]),
        (Some(usim()), 200, "true", false, &["Answered"]),
        (Some(usim()), 486, "true", true, &[yes, "BusyWithData"]),
        (Some(usim()), 603, "false", true, &["CS emergency 64"]),
        (Some(usim()), 500, "true", true, &["CS emergency 64"]),
        (None, 600, "true", true, &[yes, "CS emergency 64"]),
    ] {
        let mut world = car(card, IpCan::Eps, b"\x03");
        let invite = world.sent("INVITE");
        world.events();
        let part = invite.parts().remove(1);
        let id = if own { part.content_id().unwrap() } else { "other" };
        world.respond(
            &invite,
            code,
            &[],
            &[control(&format!("<c:ack received='{received}' ref='{id}'/>"))],
        );
        assert_eq!(world.events(), expected, "{code} {received}");
    }
}

#[test]
fn a_psap_that_asks_gets_a_new_data_set_or_is_told_that_there_is_none() {
    let mut world = car(None, IpCan::Eps, b"\x03");
    let (invite, mut psap) = world.connect();
    let mut ask = |world: &mut World| {
        let mut info = psap.request("INFO");
        info.set_parts(&[Part::mixed(&[control(
            "<request action='send-data' datatype='eCall.MSD'/>",
        )])]);
        world.deliver(&info, invite.flow).sent("200");
        let update = world.sent("INFO");
        assert!(whole(&update, "Content-Type").starts_with("multipart/mixed"));
        let fields = [whole(&update, "Info-Package"), whole(&update, "Content-Disposition")];
        assert_eq!(fields, ["EmergencyCallData.eCall.MSD", "Info-Package"]);
        update
    };
    assert_eq!(&Contents::of(&ask(&mut world)).ecall_data().unwrap()[..], b"\x03\x01");
    world.radio().data_set = None;
    let refusal = String::from_utf8(ask(&mut world).parts()[0].content.to_vec()).unwrap();
    assert!(
        refusal
            .contains("<ack ref=\"ask@psap\"><actionResult action=\"send-data\" success=\"false\"")
    );
}
