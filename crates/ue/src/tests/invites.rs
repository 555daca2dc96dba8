//! The three forms of an emergency INVITE.

use mayday_emergency::Contents;
use mayday_location::read_pidf;

use super::*;

/// With no registration, within an emergency one, and within an ordinary one.
fn forms(whereabouts: &Whereabouts) -> [(World, Sent); 3] {
    let card = usim().with_number("18", "fire".parse().unwrap());
    let worlds = [
        (World::new(None, &[lte(HOME)]), "urn:service:sos.fire"),
        (World::new(Some(card.clone()), &[lte(HOME)]), "18"),
        (World::registered(card, &[access("lte", IpCan::Fixed, HOME)]), "18"),
    ];
    let mut form = 0;
    worlds.map(|(mut world, number)| {
        world.radio().whereabouts = whereabouts.clone();
        world.dial(number);
        form += 1;
        if form == 2 {
            world.grant();
        }
        let invite = world.sent("INVITE");
        (world, invite)
    })
}

#[test]
fn every_form_has_the_urn_in_its_target_and_in_to_and_says_where_the_phone_is_attached() {
    for (_, invite) in forms(&Whereabouts::Unknown) {
        assert_eq!(
            (invite.uri(), &*whole(&invite, "To")),
            ("urn:service:sos.fire", "<urn:service:sos.fire>")
        );
        assert_eq!(whole(&invite, "P-Access-Network-Info"), "lte;at=1");
    }
}

#[test]
fn an_unregistered_invite_is_anonymous_names_the_equipment_and_goes_to_the_pcscf_alone() {
    let [(mut world, invite), ..] = forms(&Whereabouts::Unknown);
    assert_eq!(world.radio().log, ["open lte Emergency"]);
    assert!(
        whole(&invite, "From").starts_with("\"Anonymous\" <sip:anonymous@anonymous.invalid>;tag=")
    );
    assert_eq!(
        field(&invite, "P-Preferred-Identity"),
        [format!("<sip:35123456-654321-0@{DOMAIN}>")]
    );
    assert_eq!(whole(&invite, "Contact"), format!("<sip:10.0.1.7:5062>;{INSTANCE}"));
    let via = whole(&invite, "Via");
    assert!(via.starts_with("SIP/2.0/UDP 10.0.1.7:5062;branch=z9hG4bK") && via.ends_with(";rport"));
    assert_eq!(field(&invite, "Route"), ["<sip:10.1.0.1:5060;lr>"]);
    assert_eq!(invite.flow.remote().to_string(), "10.1.0.1:5060", "discovery gave no port");
}

#[test]
fn a_registered_invite_has_an_identity_that_is_not_barred_and_its_tel_uri() {
    let [_, (_, emergency), (_, ordinary)] = forms(&Whereabouts::Unknown);
    for invite in [&emergency, &ordinary] {
        assert!(whole(invite, "From").starts_with(&format!("<{USER}>;tag=")));
        assert_eq!(
            field(invite, "P-Preferred-Identity"),
            [format!("<{USER}>"), format!("<{TEL}>")]
        );
    }
    assert_eq!(field(&ordinary, "Route"), ["<sip:10.1.0.1:5060;lr>", "<sip:scscf.example;lr>"]);

    let card = Some(isim(Secret::Aka(keys())));
    let mut world =
        World::with(card, &[lte(HOME)], |settings| settings.marking = Marking::DomainPrefix);
    world.dial("112").grant();
    assert!(whole(&world.sent("INVITE"), "From").starts_with("<sip:anna@sos.ims."));
}

#[test]
fn a_public_gruu_is_the_contact_of_a_registered_invite() {
    let mut world = World::new(Some(usim()), &[lte(HOME)]);
    let register = world.dial("112").sent("REGISTER");
    let contacts = "Contact: <sip:10.9.9.9>;expires=1, <sip:10.0.1.7:5062;sos>;pub-gruu=\"sip:a@b;gr=c\";expires=60";
    world.respond(&register, 200, &[contacts], &[]);
    assert!(whole(&world.sent("INVITE"), "Contact").starts_with("<sip:a@b;gr=c>"));
    assert!(world.wait(14_000).phone.is_registered(Purpose::Emergency));
}

#[test]
fn every_form_has_its_location_by_value_by_reference_or_not_at_all() {
    for (_, invite) in forms(&somewhere()) {
        let part = invite.parts().remove(1);
        assert_eq!(
            field(&invite, "Geolocation"),
            [format!("<cid:{}>", part.content_id().unwrap())]
        );
        assert_eq!(whole(&invite, "Geolocation-Routing"), "yes");
        assert_eq!(
            part.headers.get(Name::new("Content-Disposition")).unwrap(),
            b"render;handling=optional"
        );
        let place =
            read_pidf(&Contents::of(&invite).pidf_documents()[0]).unwrap().remove(0).shape.unwrap();
        assert_eq!(place.centre(), Position::new(45.0, -30.0).unwrap());
    }
    for (_, invite) in forms(&Whereabouts::Reference("https://lis.example/7".into())) {
        assert_eq!(field(&invite, "Geolocation"), ["<https://lis.example/7>"]);
        assert_eq!((&*whole(&invite, "Geolocation-Routing"), invite.parts().len()), ("yes", 1));
    }
    for nothing in [Whereabouts::Unknown, Whereabouts::Value(Location::default())] {
        for (_, invite) in forms(&nothing) {
            assert!(
                !String::from_utf8_lossy(&invite.to_bytes()).contains("Geolocation")
                    && invite.parts().len() == 1
            );
        }
    }
}

#[test]
fn the_offer_has_the_phones_media_and_privacy_is_asked_for_by_setting() {
    let mut world = World::with(None, &[lte(HOME)], |settings| {
        (settings.media, settings.wants_privacy) =
            (vec![Medium::Audio, Medium::Text, Medium::Video], true);
    });
    let invite = world.dial("112").sent("INVITE");
    assert_eq!(Contents::of(&invite).offered_media(), ["audio", "text", "video"]);
    assert!(String::from_utf8_lossy(invite.body()).contains(" AMR/8000\r\n"));
    assert_eq!(whole(&invite, "Privacy"), "id");
}

#[test]
fn a_phone_that_only_tests_makes_no_real_call_whatever_is_dialled_or_answered() {
    let mut world =
        World::with(Some(usim()), &[lte(HOME), access("nr", IpCan::FiveGs, HOME)], |it| {
            it.tests_only = true
        });
    for number in ["196", "sip:112x@a.example", "+15550199"] {
        assert_eq!(world.phone.dial(number, world.now), Err(CannotDial::NotATest));
    }
    world.dial("urn:service:sos.police").grant();
    world.redirect(version_1(None), &["Contact: <urn:service:sos.fire>"]).grant();
    let calls: Vec<_> =
        world.events().into_iter().filter(|event| event.starts_with("Calling")).collect();
    assert_eq!(calls, ["Calling test.sos.police", "Calling test.sos.fire"]);
    assert_eq!(world.sent("INVITE").uri(), "urn:service:test.sos.fire");
}

#[test]
fn a_test_never_goes_over_cs_and_a_380_makes_no_real_call_a_test() {
    for (tests_only, number) in [(true, "112"), (false, "urn:service:test.sos.police")] {
        let mut world = World::with(None, &[with_cs(lte(HOME))], |it| it.tests_only = tests_only);
        let invite = world.dial(number).sent("INVITE");
        assert_eq!(world.reply(&invite, 503).last_event(), "Failed");
    }
    let mut world = World::new(None, &[lte(HOME), access("nr", IpCan::FiveGs, HOME)]);
    world.dial("112").redirect(version_1(None), &["Contact: <urn:service:test.sos>"]);
    assert_eq!(world.sent("INVITE").uri(), "urn:service:sos");
}
