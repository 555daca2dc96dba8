//! A profile's `location`.

use std::collections::BTreeMap;

use mayday_location::{CivicAddress, Location, Shape};
use mayday_region::Fields;
use mayday_ue::Whereabouts;
use serde::Deserialize;

use crate::place::{self};

#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Written {
    point: Option<String>,
    radius: u32,
    address: Option<BTreeMap<String, String>>,
    reference: Option<String>,
}

impl Written {
    pub(super) fn check(self, fields: &mut Fields) -> Whereabouts {
        if self.reference.is_some() == (self.point.is_some() || self.address.is_some()) {
            fields.reject("location", "needs a point, an address or both, or else a reference");
        }
        if let Some(reference) = self.reference {
            let is_uri = reference.contains(':')
                && reference.bytes().all(|b| b.is_ascii_graphic() && !b"<>\"".contains(&b));
            if !is_uri {
                fields
                    .reject("location.reference", "expected a URI, such as https://lis.example/7");
            }
            return Whereabouts::Reference(reference);
        }
        let point = self.point.and_then(|point| fields.parse("location.point", &point));
        let shape = match point {
            Some(centre) if self.radius > 0 => {
                Some(Shape::Circle { centre, radius: self.radius.into() })
            }
            point => point.and_then(|point| place::at(point).shape),
        };
        let civic = self.address.map(|elements| address(&elements, fields));
        Whereabouts::Value(Location { shape, civic, flaw: None })
    }
}

fn address(elements: &BTreeMap<String, String>, fields: &mut Fields) -> CivicAddress {
    let mut address = CivicAddress::default();
    for (label, value) in elements {
        if !CivicAddress::LABELS.iter().any(|known| known.eq_ignore_ascii_case(label)) {
            fields.reject(
                &format!("location.address.{label}"),
                "expected a label of RFC 5139, such as country, A3 or RD",
            );
        }
        address.insert(label, value);
    }
    address
}
