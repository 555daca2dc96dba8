//! Every PIDF-LO document of the corpus gives the locations that it states.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use mayday_location::{Flaw, Location, Position, Shape, read_pidf};

use crate::shared_path;

const CORPUS: &str = "corpus/xml-examples";

/// Each group of files with its locations, best first. A shape is its name
/// and then its numbers in the file's order, and `+` joins it to an address.
#[rustfmt::skip]
const STATED: &[(&[&str], &[&str])] = &[
    (&["PidfLoProvidedByByReference.xml", "PidfLoProvidedByByValue.xml"],
     &["country=US, A1=CA, A3=Any City, RD=Main, STS=Street, HNO=311, PC=91234", "Circle 34.247493 -118.791885 50"]),
    (&["DeviceAndPerson.xml"],
     &["country=US, A1=CA, A3=Simi Valley, RD=Stonebrook, STS=Street, HNO=311, PC=93065", "Circle 34.247493 -118.791885 50"]),
    (&["DeviceCircleDynamic1.xml", "rfc5962-02-presence.xml"], &["Circle 42.5463 -73.2512 100"]),
    (&["DeviceCircleLocation.xml", "DeviceCircleWithConfidence.xml"], &["Circle 41.760537 -88.261914 50"]),
    (&["DeviceCivicLocation.xml"],
     &["country=US, A1=IL, A2=KANE, A3=AURORA, PRD=E, RD=NEW YORK, STS=ST, HNO=2106, PCN=AURORA"]),
    (&["DeviceDynamicOnly1.xml", "rfc5962-01-presence.xml", "rfc6753-04-presence.xml"], &[]),
    (&["DevicePointLocation.xml"], &["Point 41.772035 -88.473291"]),
    (&["PersonDeviceCivicCircleLocation.xml"],
     &["country=US, A1=CA, A3=Simi Valley, RD=Kay, STS=Ave, HNO=1657, PC=93063", "Circle 34.268544 -118.666519 50"]),
    (&["RFC5491TupleArcBandLocation.xml", "rfc5491-09-presence.xml"], &["ArcBand -43.5723 153.2176 3594 4148 20 20"]),
    (&["RFC5491TupleCircleLocation.xml", "rfc5491-07-presence.xml", "rfc7459-01-presence.xml"],
     &["Circle 42.5463 -73.2512 850.24"]),
    (&["RFC5491TupleCivicLocation.xml"],
     &["country=US, A1=New York, A3=New York, A6=Broadway, HNO=123, LOC=Suite 75, PC=10027-0401"]),
    (&["RFC5491TupleEllipseLocation.xml", "rfc5491-08-presence.xml"], &["Ellipse 42.5463 -73.2512 1275 670 43.2"]),
    (&["RFC5491TupleEllipsoidLocation.xml", "rfc5491-11-presence.xml"],
     &["Ellipsoid 42.5463 -73.2512 26.3 7.7156 3.31 28.7 90"]),
    // 37:46:30N 122:25:10W
    (&["RFC5491TuplePointLocation.xml", "rfc4119-01-presence.xml"], &["Point 37.775 -122.41944444"]),
    (&["RFC5491TuplePolygonCompactLocation.xml", "RFC5491TuplePolygonLocation.xml",
       "rfc5491-05-presence.xml", "rfc5491-06-presence.xml"],
     &["Polygon 43.311 -73.422 43.111 -73.322 43.111 -73.222 43.311 -73.122 43.411 -73.222 43.411 -73.322"]),
    (&["RFC5491TuplePrismLocation.xml", "rfc5491-12-presence.xml"],
     &["Prism 42.556844 -73.248157 42.656844 -73.248157 42.656844 -73.348157 42.556844 -73.348157 36.6 2.4"]),
    (&["RFC5491TupleSphereLocation.xml", "rfc5491-10-presence.xml"], &["Sphere 42.5463 -73.2512 26.3 850.24"]),
    (&["RFC6848CivicExtendedExample1.xml"], &["country=UK, A1=Devon, A3=Monkokehampton, RD=Deckport, STS=Cross"]),
    (&["RFC6848Figure7Example.xml"], &["country=US, A1=CA, A2=Sacramento, RD=I5, MP=248, PN=22-109-689"]),
    (&["RFC6848Figure8Example.xml"], &["country=US, A1=CA, A2=Sacramento, RD=Colorado, HNO=223, STP=Boulevard, HNP=A"]),
    (&["RFC6848Section3.4Example.xml"], &["country=US, A1=CA"]),
    (&["rfc5491-01-presence.xml"], &["Point -43.5723 153.2176 + FLR=2"]),
    (&["rfc5491-02-presence.xml"],
     &["country=AU, A1=NSW, A3=Wollongong, A4=North Wollongong, RD=Flinders, STS=Street, RDBR=Campbell Street, \
        LMK=Gilligan's Island, LOC=Corner, NAM=Video Rental Store, PC=2500, ROOM=Westerns and Classics, PLC=store, \
        POBOX=Private Box 15",
       "Circle -34.410649 150.87651 30"]),
    (&["rfc5491-03-presence.xml"], &["Point -34.407 150.883"]),
    (&["rfc5491-04-presence.xml"], &["Point -34.407 150.883 24.8"]),
    (&["rfc5985-02-locationResponse.xml", "rfc6753-03-locationResponse.xml"], &["Point -34.407 150.88001"]),
    (&["rfc5985-08-locationResponse.xml"],
     &["Circle -34.407242 150.882518 30 + country=AU, A1=NSW, A3=Wollongong, A4=Gwynneville, STS=Northfield Avenue, \
        LMK=University of Wollongong, FLR=2, NAM=Andrew Corporation, PC=2500, BLD=39, SEAT=WS-183, POBOX=U40"]),
    (&["rfc6442-01-presence.xml"], &["Point 32.86726 -97.16054"]),
    (&["rfc6442-02-presence.xml"],
     &["Point 32.86726 -97.16054",
       "country=US, A1=Texas, A3=Colleyville, RD=Treemont, STS=Circle, HNO=3913, FLR=1, NAM=Haley's Place, PC=76034"]),
    (&["rfc7852-14-presence.xml"],
     &["country=US, A1=DE, A3=Wilmington, PRD=W, RD=11th, STS=Street, HNO=42, NAM=The Hotel DuPont, PC=19801"]),
    (&["Default_location"], &["Point -63.18469457 -56.64146484"]),
    (&["Location_response"], &["Point 40.71668301 -73.99069757"]),
];

fn files(dir: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(dir).unwrap().map(|entry| entry.unwrap().path());
    entries.flat_map(|path| if path.is_dir() { files(&path) } else { vec![path] }).collect()
}

fn name(path: &Path) -> &str {
    path.file_name().unwrap().to_str().unwrap()
}

fn is_pidf(path: &Path) -> bool {
    let text = fs::read_to_string(path).unwrap();
    let is_xml = text.trim_start_matches('\u{FEFF}').trim_start().starts_with('<');
    is_xml && ["presence>", "geopriv>"].iter().any(|end_tag| text.contains(end_tag))
}

fn describe_shape(shape: &Shape) -> String {
    let (name, positions, altitude, measures): (_, Vec<Position>, _, Vec<f64>) = match shape.clone()
    {
        Shape::Point { at, altitude } => ("Point", vec![at], altitude, vec![]),
        Shape::Polygon { first, rest } => ("Polygon", [vec![first], rest].concat(), None, vec![]),
        Shape::Circle { centre, radius } => ("Circle", vec![centre], None, vec![radius]),
        Shape::Ellipse { centre, semi_major, semi_minor, orientation } => {
            ("Ellipse", vec![centre], None, vec![semi_major, semi_minor, orientation])
        }
        Shape::ArcBand { origin, inner_radius, outer_radius, start_angle, opening_angle } => (
            "ArcBand",
            vec![origin],
            None,
            vec![inner_radius, outer_radius, start_angle, opening_angle],
        ),
        Shape::Sphere { centre, altitude, radius } => {
            ("Sphere", vec![centre], altitude, vec![radius])
        }
        Shape::Ellipsoid { centre, altitude, semi_major, semi_minor, vertical, orientation } => (
            "Ellipsoid",
            vec![centre],
            altitude,
            vec![semi_major, semi_minor, vertical, orientation],
        ),
        Shape::Prism { first, rest, altitude, height } => {
            ("Prism", [vec![first], rest].concat(), altitude, vec![height])
        }
    };
    let numbers = positions
        .iter()
        .flat_map(|at| [at.latitude(), at.longitude()])
        .chain(altitude)
        .chain(measures);
    numbers.fold(name.to_owned(), |text, number| format!("{text} {}", (number * 1e8).round() / 1e8))
}

fn describe(location: &Location) -> String {
    assert_eq!(location.flaw, None);
    let forms = [
        location.shape.as_ref().map(describe_shape),
        location.civic.as_ref().map(ToString::to_string),
    ];
    forms.into_iter().flatten().collect::<Vec<_>>().join(" + ")
}

#[test]
fn every_pidf_lo_gives_its_stated_locations() {
    let mut unseen: BTreeSet<&str> = STATED.iter().flat_map(|(names, _)| *names).copied().collect();
    for path in files(&shared_path(CORPUS)).iter().filter(|path| is_pidf(path)) {
        let name = name(path);
        assert!(unseen.remove(name), "{name} needs its own row in the table");
        let (_, stated) = STATED.iter().find(|(names, _)| names.contains(&name)).unwrap();
        match read_pidf(&fs::read(path).unwrap()) {
            Ok(locations) => {
                assert_eq!(locations.iter().map(describe).collect::<Vec<_>>(), *stated, "{name}")
            }
            Err(flaw) => assert_eq!((flaw, *stated), (Flaw::NoLocation, [].as_slice()), "{name}"),
        }
    }
    assert_eq!(unseen, BTreeSet::new(), "these are not in the corpus");
}

#[test]
fn no_other_document_gives_a_location() {
    let others: Vec<_> =
        files(&shared_path(CORPUS)).into_iter().filter(|path| !is_pidf(path)).collect();
    assert!(others.len() > 50);
    for path in others {
        assert!(read_pidf(&fs::read(&path).unwrap()).is_err(), "{}", path.display());
    }
}
