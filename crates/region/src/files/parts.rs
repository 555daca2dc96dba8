//! A geography as plain files of about a megabyte, which is how a database keeps it.
//!
//! Each part is a whole CSV table or FeatureCollection, so a reader holds one at a time. Parts
//! that were stored once must stay readable: `docs/geography.md` gives the form.

use std::collections::BTreeMap;
use std::fmt::Display;

use mayday_location::CivicAddress;
use serde_json::json;

use super::premises_csv::Key;
use super::tables::Tables;
use super::{Kind, geojson};
use crate::geography::{
    self, CellRow, Geography, Layer, Premises, PremisesRow, PremisesTable, Table,
};
use crate::problems::{Place, Problems};

const PART_BYTES: usize = 1 << 20;

/// A file's name, and some of its rows or features.
type Part = (String, String);

impl Geography {
    /// The name and content of each part, for a [`PartReader`] to read in this order.
    ///
    /// # Errors
    ///
    /// What that reader would refuse or lose, so that no such parts are stored.
    pub fn parts(&self) -> Result<Vec<(String, String)>, Problems> {
        let parts: Vec<_> = self.unchecked_parts().collect();
        let mut reader = PartReader::default();
        parts.iter().for_each(|(file, content)| reader.add(file, content.as_bytes()));
        let (read, mut problems) = (reader.finish()?.counts(), Problems::default());
        for (file, count) in self.counts() {
            if read.get(&file) != Some(&count) {
                problems.add(&file, Place::WHOLE_FILE, "it would not be read back whole");
            }
        }
        if problems.count() > 0 { Err(problems) } else { Ok(parts) }
    }

    /// The same one at a time, for a geography that was itself read from parts.
    pub fn unchecked_parts(&self) -> impl Iterator<Item = (String, String)> {
        let layers = self.layers.iter().flat_map(|(name, layer)| {
            let head = "{\"type\":\"FeatureCollection\",\"features\":[\n";
            split(format!("{name}.geojson"), head.into(), [",\n", "\n]}"], features(layer))
        });
        let (head, rows) = ("radio,mcc,net,area,cell,lon,lat,range,nid", self.cells.rows());
        layers
            .chain(table(Table::Cells, head, rows.iter().map(cell)))
            .chain(premises(Table::Wifi, &self.wifi))
            .chain(premises(Table::Lines, &self.lines))
            .chain(premises(Table::Networks, &self.networks.table))
    }
}

fn split(
    file: String,
    head: String,
    [separator, tail]: [&'static str; 2],
    items: impl Iterator<Item = String>,
) -> impl Iterator<Item = Part> {
    let mut items = items.fuse();
    std::iter::from_fn(move || {
        let mut text = [head.as_str(), &items.next()?].concat();
        while text.len() < PART_BYTES
            && let Some(item) = items.next()
        {
            text.extend([separator, &item]);
        }
        Some((file.clone(), text + tail + "\n"))
    })
}

fn table<Rows: Iterator<Item = String>>(
    name: Table,
    header: &str,
    rows: Rows,
) -> impl Iterator<Item = Part> + use<Rows> {
    split(name.file_name().into(), format!("{header}\n"), ["\n", ""], rows)
}

fn features(layer: &Layer) -> impl Iterator<Item = String> {
    layer.features.iter().zip(layer.properties()).map(|(feature, properties)| {
        let coordinates: Vec<Vec<_>> =
            feature.polygons.iter().map(|polygon| polygon.ring_slices().collect()).collect();
        let geometry = json!({"type": "MultiPolygon", "coordinates": coordinates});
        json!({"type": "Feature", "properties": properties, "geometry": geometry}).to_string()
    })
}

fn cell(row: &CellRow) -> String {
    let (radio, [mcc, mnc, area, cell], nid) = row.identity();
    let site = row.site();
    let (lon, lat, range) = (site.position.longitude(), site.position.latitude(), site.range);
    let nid = nid.map(|nid| format!("{nid:011X}")).unwrap_or_default();
    format!("{radio},{mcc},{mnc},{area},{cell},{lon},{lat},{range},{nid}")
}

fn premises<K: Key + Ord + Display>(
    name: Table,
    all: &PremisesTable<K>,
) -> impl Iterator<Item = Part> {
    fn element<'a>(premises: &'a Premises, label: &str) -> Option<&'a str> {
        premises.address.as_ref()?.get(label)
    }
    let is_used = |label: &&str| all.rows().iter().any(|r| element(&r.premises, label).is_some());
    let labels: Vec<_> = CivicAddress::LABELS.into_iter().filter(is_used).collect();
    let header = [&[K::COLUMN.name, "lat", "lon", "radius"], labels.as_slice()].concat().join(",");

    let in_quotes = |text: &str| format!("\"{}\"", text.replace('"', "\"\""));
    let row = move |PremisesRow { key, premises, .. }: &PremisesRow<K>| {
        let position = premises.position.map(|at| format!("{},{}", at.latitude(), at.longitude()));
        let position = position.unwrap_or_else(|| ",".to_owned());
        let mut fields = vec![in_quotes(&key.to_string()), position, premises.radius.to_string()];
        fields
            .extend(labels.iter().map(|l| element(premises, l).map(in_quotes).unwrap_or_default()));
        fields.join(",")
    };
    table(name, &header, all.rows().iter().map(row))
}

/// Puts a geography together again from its [`Geography::parts`].
#[derive(Default)]
pub struct PartReader {
    layers: BTreeMap<String, Layer>,
    tables: Tables,
    problems: Problems,
}

impl PartReader {
    /// The format that [`Geography::parts`] writes. It goes up whenever a release would misread or
    /// refuse another's parts, and so whenever a rule for a table's values is tightened.
    pub const FORMAT: i32 = 1;

    /// A reader of parts that were stored in `format`.
    ///
    /// # Errors
    ///
    /// If this release does not know that format.
    pub fn of_format(format: i32) -> Result<Self, Problems> {
        if format == Self::FORMAT {
            return Ok(Self::default());
        }
        let mut problems = Problems::default();
        let cause = format!("this release reads format {}; import with it again", Self::FORMAT);
        problems.add(&format!("format {format}"), Place::WHOLE_FILE, cause);
        Err(problems)
    }

    /// Reads the next part. One of a kind that only a later release knows is passed over.
    pub fn add(&mut self, file: &str, content: &[u8]) {
        let mut report = |place, cause| self.problems.add(file, place, cause);
        match (Kind::of(file), str::from_utf8(content)) {
            (None | Some(Kind::Resources), _) => {}
            (_, Err(error)) => report(Place::WHOLE_FILE, error.to_string()),
            (Some(Kind::Table(table)), Ok(text)) => {
                drop(self.tables.read(table, text, &mut report))
            }
            (Some(Kind::Layer(name)), Ok(text)) => {
                let layer = self.layers.entry(name.to_owned()).or_default();
                geojson::read(text, layer, geography::stored_polygon, &mut report);
            }
        }
    }

    /// The geography.
    ///
    /// # Errors
    ///
    /// Everything that is wrong in the parts.
    pub fn finish(mut self) -> Result<Geography, Problems> {
        let report =
            |table: Table, place, cause| self.problems.add(table.file_name(), place, cause);
        let geography = self.tables.join(self.layers, report);
        if self.problems.count() > 0 { Err(self.problems) } else { Ok(geography) }
    }
}
