use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

const HERE: &str = "49.610000,6.130000";
const POINT: &str = "<gml:Point><gml:pos>49.61 6.13</gml:pos></gml:Point>";

fn owned_by(owner: &str, info: &str) -> String {
    format!(
        "<{owner}><gp:geopriv><gp:location-info>{info}</gp:location-info></gp:geopriv></{owner}>"
    )
}

fn pidf(info: &str) -> String {
    format!("<p:presence>{}</p:presence>", owned_by("dm:device", info))
}

fn first(document: &str) -> Location {
    read_pidf(document.as_bytes()).unwrap().remove(0)
}

fn shape(info: &str) -> (Option<String>, Option<Flaw>) {
    let location = first(&pidf(info));
    (location.shape.map(|shape| shape.to_string()), location.flaw)
}

#[test]
fn devices_come_before_tuples_and_persons_last() {
    let at =
        |owner, latitude: u8| owned_by(owner, &format!("<Point><pos>{latitude} 0</pos></Point>"));
    let body =
        [at("person", 4), at("tuple", 2), owned_by("device", ""), at("tuple", 3), at("device", 1)];
    let locations =
        read_pidf(format!("<presence>{}</presence>", body.concat()).as_bytes()).unwrap();
    let order: Vec<_> =
        locations.iter().map(|l| l.shape.as_ref().unwrap().centre().latitude()).collect();
    assert_eq!(order, [1.0, 2.0, 3.0, 4.0]);
}

#[test]
fn a_position_may_be_spelled_many_ways() {
    for inside in [
        "<gml:pos>\r\n 49.61\t6.13 \r\n</gml:pos>",
        "<gml:pos>49.61,6.13</gml:pos>",
        "<gml:pos>49.61, 6.13, 300</gml:pos>",
        "<gml:pos>49,61 6,13</gml:pos>",
        "<gml:pos>+4.961e1<!-- north --> <!-- east -->6.13</gml:pos>",
        "<gml:pos><![CDATA[49.61]]>&#32;6.13</gml:pos>",
        "<gml:coordinates>49:36:36N 6:07:48E</gml:coordinates>",
        "49.61 6.13",
    ] {
        assert_eq!(
            shape(&format!("<gml:Point>{inside}</gml:Point>")),
            (Some(HERE.into()), None),
            "{inside}"
        );
    }
}

#[test]
fn what_is_not_a_position_is_never_guessed_at() {
    for text in [
        "BAD WORSE",
        "NaN NaN",
        "inf 6",
        "91 6",
        "49.6",
        "1 2 3 4",
        "6:07:48E 49:36:36N",
        "49:61N 6E",
    ] {
        let info = format!("<gml:Point><gml:pos>{text}</gml:pos></gml:Point>");
        assert_eq!(shape(&info), (None, Some(Flaw::BadPosition)), "{text}");
    }
    assert_eq!(
        shape("<gs:Circle><gs:radius>5</gs:radius></gs:Circle>"),
        (None, Some(Flaw::NoPosition))
    );
    assert_eq!(shape("<Polygon/>"), (None, Some(Flaw::NoPosition)));
    let projected = "<Point srsName='EPSG:3857'><pos>49.61 6.13</pos></Point>";
    assert_eq!(shape(projected), (None, Some(Flaw::UnknownCrs)));
}

#[test]
fn a_bad_measure_leaves_the_position() {
    for radius in
        ["", "<radius>-4</radius>", "<radius>wide</radius>", "<radius uom='ft'>9</radius>"]
    {
        let info = format!("<Circle><pos>49.61 6.13</pos>{radius}</Circle>");
        assert_eq!(shape(&info), (Some(HERE.into()), Some(Flaw::BadMeasure)), "{radius}");
    }
    let no_angles = "<ArcBand><pos>49.61 6.13</pos><outerRadius>900</outerRadius></ArcBand>";
    assert_eq!(shape(no_angles), (Some(format!("{HERE} within 900 m")), Some(Flaw::BadMeasure)));
}

#[test]
fn degrees_labelled_as_radians_are_still_degrees() {
    let band = |unit: u16, start: f64, opening: f64| {
        let uom = format!("uom='urn:ogc:def:uom:EPSG::{unit}'");
        shape(&format!(
            "<ArcBand><pos>49.61 6.13</pos><innerRadius>1000</innerRadius><outerRadius>2000</outerRadius>\
             <startAngle {uom}>{start}</startAngle><openingAngle {uom}>{opening}</openingAngle></ArcBand>"
        ))
    };
    let right = band(9102, 5.0, 90.0);
    assert_eq!(right.1, None);
    assert_eq!(band(9101, 5.0, 90.0), right);
    assert_eq!(band(9101, 5f64.to_radians(), 90f64.to_radians()), right);
}

#[test]
fn a_ring_may_be_open_or_have_altitudes_that_its_label_denies() {
    let ring = |list: &str| {
        shape(&format!(
            "<Polygon srsName='EPSG::4326'><LinearRing><posList>{list}</posList></LinearRing></Polygon>"
        ))
    };
    let right = ring("1 1 1 2 2 2 2 1 1.5 1 1 1");
    assert!(right.0.is_some());
    assert_eq!(ring("1 1 1 2 2 2 2 1 1.5 1"), right);
    assert_eq!(ring("1 1 9 1 2 9 2 2 9 2 1 9 1.5 1 9 1 1 9"), right);
    assert_eq!(ring("1 1 1 2 2 2 2"), (None, Some(Flaw::BadPosition)));
}

#[test]
fn a_broken_shape_leaves_the_address_beside_it() {
    let location = first(&pidf(
        "<Point><pos>BAD WORSE</pos></Point>\
         <cl:civicAddress><cl:A3> Port\n Alder </cl:A3><cl:NAM>A & B &amp; C</cl:NAM></cl:civicAddress>",
    ));
    assert_eq!(location.civic.unwrap().to_string(), "A3=Port Alder, NAM=A & B & C");
    assert_eq!((location.shape, location.flaw), (None, Some(Flaw::BadPosition)));
}

#[test]
fn a_document_cut_anywhere_gives_the_right_position_or_none() {
    let whole = pidf(POINT);
    let complete_from = whole.find("</gml:Point>").unwrap();
    for cut in 0..whole.len() {
        let locations = read_pidf(&whole.as_bytes()[..cut]).unwrap_or_default();
        let found = locations.first().and_then(|l| l.shape.as_ref()).map(Shape::to_string);
        assert_eq!(found.as_deref(), (cut >= complete_from).then_some(HERE), "cut at {cut}");
    }
}

#[test]
fn mismatched_tags_are_noted_and_survived() {
    for info in ["<Point><pos>49.61 6.13</Point>", "</stray><Point><pos>49.61 6.13</pos></Point>"] {
        assert_eq!(shape(info), (Some(HERE.into()), Some(Flaw::Malformed)), "{info}");
    }
}

#[test]
fn every_encoding_gives_the_same_address() {
    let text = pidf("<civicAddress><A3>Pétange</A3></civicAddress>");
    let marked = format!("\u{FEFF}{text}");
    let utf16 =
        |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    let encodings: [Vec<u8>; 6] = [
        marked.clone().into_bytes(),
        text.chars().map(|c| c as u8).collect(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(&text, u16::to_le_bytes),
        utf16(&text, u16::to_be_bytes),
    ];
    for bytes in encodings {
        assert_eq!(
            read_pidf(&bytes).unwrap()[0].civic.as_ref().unwrap().get("A3"),
            Some("Pétange")
        );
    }
}

#[test]
fn entities_are_not_expanded() {
    let document = format!(
        "<!DOCTYPE presence [<!ENTITY here '49.61 6.13'>]>{}",
        pidf("<Point><pos>&here;</pos></Point>")
    );
    assert_eq!(first(&document), Location { flaw: Some(Flaw::BadPosition), ..Location::default() });
}

#[test]
fn size_depth_and_counts_are_bounded() {
    for document in [" ".repeat(200_000), "<a>".repeat(40_000), "<a/>".repeat(30_000)] {
        assert_eq!(read_pidf(document.as_bytes()), Err(Flaw::TooLarge));
    }
    let ring = format!("<Polygon><posList>{}</posList></Polygon>", "1 2 ".repeat(1025));
    assert_eq!(shape(&ring), (None, Some(Flaw::TooLarge)));
    assert_eq!(read_pidf(pidf(&("</a>".repeat(33) + POINT)).as_bytes()), Err(Flaw::Malformed));
    assert_eq!(read_pidf(pidf(&POINT.repeat(100)).as_bytes()).unwrap().len(), MAX_LOCATIONS);
}

#[test]
fn an_error_is_never_a_location() {
    assert_eq!(read_pidf(b"<error code='locationUnknown'/>"), Err(Flaw::NoLocation));
    assert_eq!(read_pidf(b"Not found"), Err(Flaw::Malformed));
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 2000, ..ProptestConfig::default() })]

    #[test]
    fn damage_never_panics_or_gives_a_shape_without_a_size(
        edits in prop::collection::vec((any::<prop::sample::Index>(), any::<u8>()), 1..6),
    ) {
        let mut bytes = pidf(
            "<Prism srsName='4979'><posList>1 1 0 1 2 0 2 2 0 1 1 0</posList><height>2</height></Prism>\
             <ArcBand><pos>1 2</pos><innerRadius>0</innerRadius><outerRadius>9</outerRadius>\
             <startAngle uom='9101'>1</startAngle><openingAngle>0</openingAngle></ArcBand>\
             <civicAddress><A1>é &#233;</A1></civicAddress>",
        )
        .into_bytes();
        for (index, byte) in edits {
            *index.get_mut(&mut bytes) = byte;
        }
        for shape in read_pidf(&bytes).unwrap_or_default().into_iter().filter_map(|l| l.shape) {
            prop_assert!(shape.uncertainty().is_finite());
        }
    }
}
