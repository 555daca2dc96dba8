//! Reads a boundary layer from GeoJSON (RFC 7946).

use std::collections::BTreeMap;
use std::fmt;

use mayday_emergency::ServiceUrn;
use serde::Deserialize;
use serde::de::{self, IgnoredAny, SeqAccess, Visitor};
use serde_json::Value;
use serde_json::value::RawValue;

use super::Report;
use crate::geography::{Feature, Layer, Point, Polygon, ServiceBoundary};
use crate::problems::{Place, quoted};
use crate::rules;

/// The ends of names of systems with WGS 84's degrees, to within two metres.
const GEOGRAPHIC_CRS: [&str; 5] = ["CRS84", ":4326", ":4979", ":4258", ":4269"];

/// Any GeoJSON object. Its parts stay unparsed until they are needed, so that
/// one feature's error hides no other's.
#[derive(Deserialize)]
#[serde(expecting = "a GeoJSON object")]
struct Object<'a> {
    #[serde(rename = "type")]
    kind: String,
    crs: Option<Value>,
    properties: Option<BTreeMap<String, Value>>,
    #[serde(borrow)]
    features: Option<Vec<&'a RawValue>>,
    #[serde(borrow)]
    geometry: Option<&'a RawValue>,
    #[serde(borrow)]
    geometries: Option<Vec<&'a RawValue>>,
    #[serde(borrow)]
    coordinates: Option<&'a RawValue>,
}

pub(super) fn read(text: &str, report: &mut Report<'_>) -> Layer {
    let mut layer = Layer::default();
    let features = features(text).unwrap_or_else(|(place, cause)| {
        report(place, cause);
        layer.incomplete = true;
        Vec::new()
    });

    let (mut counted, mut line) = (0, 1);
    for (number, json) in (1..).zip(features) {
        let offset = json.as_ptr().addr() - text.as_ptr().addr();
        line += text.get(counted..offset).unwrap_or_default().matches('\n').count();
        counted = offset;
        let mut report =
            |cause: String| report(Place::line(line), format!("feature {number}: {cause}"));

        let object = match parse::<Object<'_>>(json) {
            Ok(object) => object,
            Err(cause) => {
                report(cause);
                layer.incomplete = true;
                continue;
            }
        };
        let polygons = match object.geometry {
            _ if object.kind != "Feature" => {
                Err(format!("expected a Feature, found {}", quoted(&object.kind)))
            }
            Some(geometry) => polygons(geometry, true),
            None => Err("it has no geometry".to_owned()),
        };
        let polygons = polygons.map_err(&mut report).unwrap_or_default();
        let properties = texts(object.properties.unwrap_or_default());
        let service_boundary = service_boundary(&properties, &mut report);
        layer.push(Feature { polygons, service_boundary }, properties);
    }
    layer
}

/// Each feature's part of `text`.
fn features(text: &str) -> Result<Vec<&str>, (Place, String)> {
    let root: Object<'_> = serde_json::from_str(text).map_err(|error| {
        (
            Place { line: error.line(), column: error.column() },
            format!("not valid GeoJSON: {}", cause(&error)),
        )
    })?;
    let refuse = |cause: String| Err((Place::WHOLE_FILE, cause));
    if let Some(crs) = &root.crs {
        let name = crs.pointer("/properties/name").and_then(Value::as_str).unwrap_or_default();
        if !GEOGRAPHIC_CRS.iter().any(|known| name.ends_with(known)) {
            return refuse(format!(
                "the crs {} is not WGS 84; export the layer as EPSG:4326",
                quoted(name)
            ));
        }
    }
    match (root.kind.as_str(), root.features) {
        ("FeatureCollection", Some(features)) if !features.is_empty() => {
            Ok(features.into_iter().map(RawValue::get).collect())
        }
        ("FeatureCollection", _) => refuse("the layer has no features".to_owned()),
        ("Feature", _) => Ok(vec![text]),
        (other, _) => refuse(format!("expected a FeatureCollection, found {}", quoted(other))),
    }
}

fn parse<'a, T: Deserialize<'a>>(json: &'a str) -> Result<T, String> {
    serde_json::from_str(json).map_err(|error| cause(&error))
}

/// The message without its place, which is relative to a part of the file.
fn cause(error: &serde_json::Error) -> String {
    let message = error.to_string();
    message
        .rsplit_once(" at line ")
        .map_or(message.as_str(), |(cause, _)| cause)
        .chars()
        .take(200)
        .collect()
}

/// The properties that a `where` can compare.
fn texts(properties: BTreeMap<String, Value>) -> BTreeMap<String, String> {
    let text = |(name, value)| match value {
        Value::String(text) => Some((name, text)),
        Value::Number(_) | Value::Bool(_) => Some((name, value.to_string())),
        Value::Null | Value::Array(_) | Value::Object(_) => None,
    };
    properties.into_iter().filter_map(text).collect()
}

fn service_boundary(
    properties: &BTreeMap<String, String>,
    mut report: impl FnMut(String),
) -> Option<ServiceBoundary> {
    // Databases and shapefiles change the case of column names.
    let get = |wanted: &str| {
        let (_, value) = properties.iter().find(|(name, _)| name.eq_ignore_ascii_case(wanted))?;
        Some(value.trim()).filter(|value| !value.is_empty())
    };
    let (uri, urn) = match (get("ServiceURI"), get("ServiceURN")) {
        (Some(uri), Some(urn)) => (uri, urn),
        (None, None) => return None,
        _ => {
            report("it needs both ServiceURI and ServiceURN, or neither".to_owned());
            return None;
        }
    };
    if let Err(cause) = rules::sip_uri(uri) {
        report(format!("ServiceURI {}: {cause}", quoted(uri)));
    }
    // NENA's own names for the PSAP that takes a plain emergency call.
    let nena = ["urn:emergency:service:sos", "urn:nena:service:sos"];
    let lower = urn.to_ascii_lowercase();
    let service = if nena.contains(&lower.trim_end_matches(".psap")) {
        Ok(ServiceUrn::sos())
    } else {
        rules::service_urn(urn).and_then(|()| urn.parse().map_err(|error| format!("{error}")))
    };
    let service =
        service.map_err(|cause| report(format!("ServiceURN {}: {cause}", quoted(urn)))).ok()?;
    Some(ServiceBoundary { uri: uri.to_owned(), service })
}

fn polygons(geometry: &RawValue, may_be_collection: bool) -> Result<Vec<Polygon>, String> {
    let geometry: Object<'_> = parse(geometry.get())?;
    let coordinates = geometry.coordinates.map_or("[]", RawValue::get);
    let in_coordinates = |cause| format!("the coordinates do not fit a {}: {cause}", geometry.kind);
    let polygons = match geometry.kind.as_str() {
        "Polygon" => vec![polygon(parse(coordinates).map_err(in_coordinates)?)?],
        "MultiPolygon" => {
            let parts: Vec<_> = parse(coordinates).map_err(in_coordinates)?;
            parts.into_iter().map(polygon).collect::<Result<_, _>>()?
        }
        "GeometryCollection" if may_be_collection => {
            let members =
                geometry.geometries.iter().flatten().map(|member| polygons(member, false));
            members.collect::<Result<Vec<_>, _>>()?.into_iter().flatten().collect()
        }
        other => {
            return Err(format!(
                "a boundary is a Polygon or a MultiPolygon, not {}",
                quoted(other)
            ));
        }
    };
    if polygons.is_empty() {
        return Err("its geometry is empty".to_owned());
    }
    Ok(polygons)
}

fn polygon(rings: Vec<Vec<Vertex>>) -> Result<Polygon, String> {
    if rings.is_empty() {
        return Err("a polygon has no rings".to_owned());
    }
    Ok(Polygon::new(&rings.into_iter().map(ring).collect::<Result<Vec<_>, _>>()?))
}

fn ring(vertices: Vec<Vertex>) -> Result<Vec<Point>, String> {
    let mut points: Vec<Point> = vertices.into_iter().map(|vertex| vertex.0).collect();
    if let Some([x, y]) = points.iter().find(|[x, y]| x.abs() > 180.0 || y.abs() > 90.0) {
        let likely = if x.abs() <= 90.0 && y.abs() <= 180.0 {
            "the axes look swapped, as GeoJSON has longitude first"
        } else {
            "export the layer in WGS 84 degrees (EPSG:4326)"
        };
        return Err(format!("the position [{x}, {y}] is out of range; {likely}"));
    }
    if points.first() != points.last() {
        points.extend(points.first().copied());
    }
    if points.len() < 4 {
        return Err("a ring needs at least three corners".to_owned());
    }
    // Edges are straight in longitude, so this one would go round the other
    // way. Only an edge along a pole or around the whole world means to.
    let wraps =
        |(a, b): (&Point, &Point)| (a[0] - b[0]).abs() > 180.0 && (a[0] - b[0]).abs() < 360.0;
    if points.iter().zip(points.iter().skip(1)).any(wraps) {
        return Err(
            "a ring crosses the antimeridian; cut it in two there (RFC 7946 3.1.9)".to_owned()
        );
    }
    Ok(points)
}

/// A GeoJSON position, without its altitude.
struct Vertex(Point);

impl<'de> Deserialize<'de> for Vertex {
    fn deserialize<D: de::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_seq(VertexVisitor)
    }
}

struct VertexVisitor;

impl<'de> Visitor<'de> for VertexVisitor {
    type Value = Vertex;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("[longitude, latitude]")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut numbers: A) -> Result<Vertex, A::Error> {
        let mut next =
            |index| numbers.next_element()?.ok_or_else(|| de::Error::invalid_length(index, &self));
        let point = [next(0)?, next(1)?];
        while numbers.next_element::<IgnoredAny>()?.is_some() {}
        Ok(Vertex(point))
    }
}
