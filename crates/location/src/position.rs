//! Points on the earth.
//!
//! Distances are on a sphere. That is within 0.6% of WGS 84, which is far
//! less than the uncertainty of any location that they are applied to.

use std::fmt;

const EARTH_RADIUS_METRES: f64 = 6_371_008.8;

/// A WGS 84 latitude and longitude in degrees, both in range.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Position {
    latitude: f64,
    longitude: f64,
}

/// From `LAT,LON`.
impl std::str::FromStr for Position {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let degrees = |text: &str| text.trim().parse().ok();
        let (latitude, longitude) = text
            .split_once(',')
            .and_then(|(latitude, longitude)| degrees(latitude).zip(degrees(longitude)))
            .ok_or("expected two numbers, such as 47.61,-122.33")?;
        Self::new(latitude, longitude).ok_or(
            "the latitude comes first, from -90 to 90, and the longitude is from -180 to 180",
        )
    }
}

impl Position {
    /// `None` unless the latitude is within ±90 and the longitude within ±180.
    pub fn new(latitude: f64, longitude: f64) -> Option<Self> {
        (latitude.abs() <= 90.0 && longitude.abs() <= 180.0).then_some(Self { latitude, longitude })
    }

    /// Degrees north.
    pub fn latitude(self) -> f64 {
        self.latitude
    }

    /// Degrees east.
    pub fn longitude(self) -> f64 {
        self.longitude
    }

    /// The great-circle distance.
    pub fn metres_to(self, other: Self) -> f64 {
        let (a, b) = (self.to_vector(), other.to_vector());
        let chord = (a[0] - b[0]).hypot(a[1] - b[1]).hypot(a[2] - b[2]);
        2.0 * EARTH_RADIUS_METRES * (chord / 2.0).min(1.0).asin()
    }

    /// The point `metres` away, at `bearing` degrees clockwise from north.
    pub(crate) fn moved(self, bearing: f64, metres: f64) -> Self {
        let (sin_lat, cos_lat) = self.latitude.to_radians().sin_cos();
        let (sin_lon, cos_lon) = self.longitude.to_radians().sin_cos();
        let (east, north) = bearing.to_radians().sin_cos();
        let (along, up) = (metres / EARTH_RADIUS_METRES).sin_cos();
        let outward = up * cos_lat - along * north * sin_lat;
        Self::from_vector([
            outward * cos_lon - along * east * sin_lon,
            outward * sin_lon + along * east * cos_lon,
            up * sin_lat + along * north * cos_lat,
        ])
        .unwrap_or(self)
    }

    /// The unit vector from the earth's centre, which has no seam at 180°.
    pub(crate) fn to_vector(self) -> [f64; 3] {
        let (sin_lat, cos_lat) = self.latitude.to_radians().sin_cos();
        let (sin_lon, cos_lon) = self.longitude.to_radians().sin_cos();
        [cos_lat * cos_lon, cos_lat * sin_lon, sin_lat]
    }

    pub(crate) fn from_vector([x, y, z]: [f64; 3]) -> Option<Self> {
        Self::new(z.atan2(x.hypot(y)).to_degrees(), y.atan2(x).to_degrees())
    }
}

/// `LAT,LON` to six places, which is about 0.1 m.
impl fmt::Display for Position {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // Printing integers costs a fraction of rounding floats, on every call.
        for (degrees, end) in [(self.latitude, ","), (self.longitude, "")] {
            let micro = (degrees.abs() * 1e6).round() as u32;
            let sign = if degrees < 0.0 && micro != 0 { "-" } else { "" };
            write!(f, "{sign}{}.{:06}{end}", micro / 1_000_000, micro % 1_000_000)?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_real_coordinates_make_a_position() {
        assert!(Position::new(-90.0, 180.0).is_some());
        for (lat, lon) in [(90.1, 0.0), (0.0, -180.1), (f64::NAN, 0.0), (0.0, f64::INFINITY)] {
            assert_eq!(Position::new(lat, lon), None);
        }
    }

    #[test]
    fn a_degree_across_the_antimeridian_is_111_km() {
        let west = Position::new(0.0, 179.5).unwrap();
        let east = Position::new(0.0, -179.5).unwrap();
        assert_eq!(west.metres_to(east).round(), 111_195.0);
        assert!(west.moved(90.0, 111_195.0).metres_to(east) < 1.0);
    }

    #[test]
    fn it_prints_six_places_with_the_sign() {
        assert_eq!(Position::new(-0.05, 6.9999996).unwrap().to_string(), "-0.050000,7.000000");
    }
}
