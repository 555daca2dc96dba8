//! PIDF-LO, HELD and LoST. Whatever is read must be written as XML that is well formed.

#![no_main]

use mayday_location::lost::{Answer, Request};
use mayday_location::{Presence, held, read_pidf, write_pidf};
use quick_xml::Reader;
use quick_xml::events::Event;

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let locations = read_pidf(data).unwrap_or_default();
    for shape in locations.iter().filter_map(|location| location.shape.as_ref()) {
        assert!(shape.centre().latitude().abs() <= 90.0 && shape.uncertainty() >= 0.0);
    }
    let presence = Presence { locations: &locations, ..Presence::default() };
    check(&write_pidf(&presence));
    check(&held::answer(data, &presence));
    let _ = (held::is_error(data), Answer::read(data));
    if let Err(error) = Request::read(data) {
        check(&error.write("lost.example"));
    }
});

fn check(document: &str) {
    assert!(!document.chars().any(|c| c < ' ' && !c.is_ascii_whitespace()));
    let mut reader = Reader::from_str(document);
    while reader.read_event().unwrap() != Event::Eof {}
}
