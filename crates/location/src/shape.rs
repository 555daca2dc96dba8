//! The shapes of RFC 5491 5.2, and their reduction to a circle (RFC 7459 5).

use std::fmt;

use crate::Position;

/// Where a caller may be. Lengths are in metres, and angles in degrees
/// clockwise from north.
#[derive(Clone, Debug, PartialEq)]
#[allow(missing_docs, reason = "the names are RFC 5491's")]
pub enum Shape {
    Point {
        at: Position,
        altitude: Option<f64>,
    },
    /// `first` and `rest` are the vertices, without the closing repeat.
    Polygon {
        first: Position,
        rest: Vec<Position>,
    },
    Circle {
        centre: Position,
        radius: f64,
    },
    Ellipse {
        centre: Position,
        semi_major: f64,
        semi_minor: f64,
        orientation: f64,
    },
    ArcBand {
        origin: Position,
        inner_radius: f64,
        outer_radius: f64,
        start_angle: f64,
        opening_angle: f64,
    },
    Sphere {
        centre: Position,
        altitude: Option<f64>,
        radius: f64,
    },
    Ellipsoid {
        centre: Position,
        altitude: Option<f64>,
        semi_major: f64,
        semi_minor: f64,
        vertical: f64,
        orientation: f64,
    },
    /// `first` and `rest` are the vertices of the base, which is at `altitude`.
    Prism {
        first: Position,
        rest: Vec<Position>,
        altitude: Option<f64>,
        height: f64,
    },
}

impl Shape {
    /// The centroid (RFC 7459 5.1.1). That of an arc band or a concave
    /// polygon may lie outside it.
    pub fn centre(&self) -> Position {
        match self {
            Self::Point { at: centre, .. }
            | Self::Circle { centre, .. }
            | Self::Ellipse { centre, .. }
            | Self::Sphere { centre, .. }
            | Self::Ellipsoid { centre, .. } => *centre,
            Self::Polygon { first, rest } | Self::Prism { first, rest, .. } => {
                polygon_centroid(*first, rest)
            }
            Self::ArcBand { origin, inner_radius, outer_radius, start_angle, opening_angle } => {
                origin.moved(
                    start_angle + opening_angle / 2.0,
                    arc_centroid_distance(*inner_radius, *outer_radius, *opening_angle),
                )
            }
        }
    }

    /// Metres over the ground from the centre to the farthest point (RFC 7459 5.2).
    pub fn uncertainty(&self) -> f64 {
        match self {
            Self::Point { .. } => 0.0,
            Self::Circle { radius, .. } | Self::Sphere { radius, .. } => *radius,
            Self::Ellipse { semi_major, semi_minor, .. }
            | Self::Ellipsoid { semi_major, semi_minor, .. } => semi_major.max(*semi_minor),
            Self::Polygon { first, rest } | Self::Prism { first, rest, .. } => {
                farthest(self.centre(), *first, rest)
            }
            Self::ArcBand { inner_radius, outer_radius, opening_angle, .. } => {
                let d = arc_centroid_distance(*inner_radius, *outer_radius, *opening_angle);
                let (sin, cos) = (opening_angle / 2.0).to_radians().sin_cos();
                let to_corner = |r: f64| (r * cos - d).hypot(r * sin);
                to_corner(*inner_radius).max(to_corner(*outer_radius))
            }
        }
    }
}

/// The centre, and the uncertainty if there is any.
impl fmt::Display for Shape {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.centre().fmt(f)?;
        match self.uncertainty().round() as u64 {
            0 => Ok(()),
            metres => write!(f, " within {metres} m"),
        }
    }
}

/// RFC 7459 5.1.1.1, with its limits for no opening and no radius.
fn arc_centroid_distance(inner: f64, outer: f64, opening_degrees: f64) -> f64 {
    if inner + outer <= 0.0 {
        return 0.0;
    }
    let half = opening_degrees.to_radians() / 2.0;
    let narrowing = if half > 0.0 { half.sin() / half } else { 1.0 };
    narrowing * 2.0 * (outer * outer + outer * inner + inner * inner) / (3.0 * (outer + inner))
}

fn farthest(from: Position, first: Position, rest: &[Position]) -> f64 {
    rest.iter().map(|vertex| from.metres_to(*vertex)).fold(from.metres_to(first), f64::max)
}

/// RFC 7459 5.1.1.2, as a fan of triangles in earth-centred space.
fn polygon_centroid(first: Position, rest: &[Position]) -> Position {
    let origin = first.to_vector();
    let offset = |sum: Vector, divisor: f64| {
        Position::from_vector(add(origin, sum.map(|part| part / divisor)))
    };

    let (mut area, mut moment, mut sum) = (0.0, [0.0; 3], [0.0; 3]);
    let mut previous = [0.0; 3];
    for vertex in rest {
        let spoke = add(vertex.to_vector(), origin.map(|part| -part));
        let weight = triple_product(origin, previous, spoke);
        area += weight;
        moment = add(moment, add(previous, spoke).map(|part| part * weight));
        sum = add(sum, spoke);
        previous = spoke;
    }

    // A ring that is flat or crosses itself has an area near zero, and
    // dividing by that can throw the centroid anywhere.
    let mean = offset(sum, (rest.len() + 1) as f64).unwrap_or(first);
    offset(moment, 3.0 * area)
        .filter(|centroid| centroid.metres_to(mean) <= farthest(mean, first, rest))
        .unwrap_or(mean)
}

type Vector = [f64; 3];

fn add(a: Vector, b: Vector) -> Vector {
    [a[0] + b[0], a[1] + b[1], a[2] + b[2]]
}

fn triple_product(a: Vector, b: Vector, c: Vector) -> f64 {
    a[0] * (b[1] * c[2] - b[2] * c[1])
        + a[1] * (b[2] * c[0] - b[0] * c[2])
        + a[2] * (b[0] * c[1] - b[1] * c[0])
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(latitude: f64, longitude: f64) -> Position {
        Position::new(latitude, longitude).unwrap()
    }

    fn polygon(vertices: &[(f64, f64)]) -> Shape {
        let mut rest: Vec<_> = vertices.iter().map(|&(lat, lon)| at(lat, lon)).collect();
        Shape::Polygon { first: rest.remove(0), rest }
    }

    fn arc_band(
        inner_radius: f64,
        outer_radius: f64,
        start_angle: f64,
        opening_angle: f64,
    ) -> Shape {
        Shape::ArcBand {
            origin: at(0.0, 0.0),
            inner_radius,
            outer_radius,
            start_angle,
            opening_angle,
        }
    }

    #[test]
    fn a_polygons_centre_weighs_area_and_not_vertices() {
        // An L of three unit squares has its centroid at (5/6, 5/6).
        let mut ring =
            [(0.0, 0.0), (0.0, 0.06), (0.03, 0.06), (0.03, 0.03), (0.06, 0.03), (0.06, 0.0)];
        assert!(polygon(&ring).centre().metres_to(at(0.025, 0.025)) < 0.1);
        ring.reverse();
        assert!(polygon(&ring).centre().metres_to(at(0.025, 0.025)) < 0.1);
    }

    #[test]
    fn a_polygon_across_the_antimeridian_stays_there() {
        let shape = polygon(&[(-0.01, 179.99), (-0.01, -179.97), (0.01, -179.97), (0.01, 179.99)]);
        assert!(shape.centre().metres_to(at(0.0, -179.99)) < 0.1);
        assert_eq!(shape.uncertainty().round(), 2486.0);
    }

    #[test]
    fn a_flat_or_crossed_ring_has_its_centre_among_its_vertices() {
        let flat = polygon(&[(0.0, 1.0), (0.0, 1.01), (0.0, 1.02)]);
        assert!(flat.centre().metres_to(at(0.0, 1.01)) < 1.0);
        let bow_tie = polygon(&[(50.0, 6.0), (50.01, 6.01), (50.0, 6.01), (50.01, 6.0)]);
        assert!(bow_tie.centre().metres_to(at(50.005, 6.005)) < 1.0);
    }

    #[test]
    fn an_arc_bands_centre_is_out_along_its_bisector() {
        // A half disc has its centroid 4r/3π from the origin.
        let half_disc = arc_band(0.0, 3000.0, 0.0, 180.0);
        let metres = 4000.0 / std::f64::consts::PI;
        assert!(half_disc.centre().metres_to(at(0.0, metres / 111_195.0)) < 0.1);
        assert!((half_disc.uncertainty() - metres.hypot(3000.0)).abs() < 0.1);
    }

    #[test]
    fn a_full_ring_or_an_empty_band_is_centred_on_its_origin() {
        for band in [arc_band(500.0, 900.0, 30.0, 360.0), arc_band(0.0, 0.0, 0.0, 0.0)] {
            assert!(band.centre().metres_to(at(0.0, 0.0)) < 0.001);
        }
    }
}
