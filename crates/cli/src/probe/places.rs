//! The probe's file.

use std::collections::HashSet;
use std::path::Path;

use anyhow::anyhow;
use mayday_emergency::ServiceUrn;
use mayday_region::{Fields, read_document};
use serde::Deserialize;

use crate::profile::{Profile, point_of_attachment};

const MAX_PLACES: usize = 10_000;

pub(super) struct Place {
    pub(super) name: String,
    /// The PSAP that its calls should reach.
    pub(super) psap: String,
    pub(super) service: ServiceUrn,
    /// The phone, as it is there.
    pub(super) profile: Profile,
}

#[derive(Deserialize)]
struct File {
    places: Vec<Written>,
}

#[derive(Deserialize)]
struct Written {
    name: String,
    psap: String,
    service: Option<String>,
    point: Option<String>,
    cell: Option<String>,
    bssid: Option<String>,
    line: Option<String>,
}

pub(super) fn load(path: &Path, profile: &Profile) -> anyhow::Result<Vec<Place>> {
    let check = |File { places }, fields: &mut Fields| {
        if !(1..=MAX_PLACES).contains(&places.len()) {
            fields.reject("places", format!("needs 1 to {MAX_PLACES} entries"));
        }
        let mut names = HashSet::new();
        let places = places.into_iter().enumerate().take(MAX_PLACES).map(|(index, written)| {
            let at = |name: &str| format!("places[{index}].{name}");
            if !names.insert(written.name.clone()) {
                fields.reject(&at("name"), "another place has the same");
            }
            written.check(profile.clone(), &at, fields)
        });
        Some(places.collect())
    };
    read_document(path, check).map_err(|problems| anyhow!("the places have errors\n{problems}"))
}

impl Written {
    fn check(
        self,
        mut profile: Profile,
        at: &dyn Fn(&str) -> String,
        fields: &mut Fields,
    ) -> Place {
        for (field, label) in [("name", &self.name), ("psap", &self.psap)] {
            if label.is_empty() || label.contains(|c: char| c.is_control() || "\"\\".contains(c)) {
                fields.reject(
                    &at(field),
                    "expected some text, with no quotes, backslashes or line breaks",
                );
            }
        }
        profile.attach(point_of_attachment([&self.cell, &self.bssid, &self.line], at, fields));
        profile.locate(self.point.and_then(|point| fields.parse(&at("point"), &point)));
        let service = self.service.and_then(|service| fields.parse(&at("service"), &service));
        Place {
            name: self.name,
            psap: self.psap,
            service: service.unwrap_or(ServiceUrn::sos()),
            profile,
        }
    }
}
