//! Reads cell sites from a CSV file with OpenCelliD's columns.

use csv::{ReaderBuilder, StringRecord};
use mayday_emergency::{CellId, Plmn, Radio};
use mayday_location::Position;

use super::Report;
use crate::geography::{CellRow, CellTable, Site};
use crate::problems::{Place, quoted};
use crate::spelling::nearest;

/// The required columns: OpenCelliD's name for each, then other usual ones.
const COLUMNS: [&[&str]; 8] = [
    &["radio"],
    &["mcc"],
    &["net", "mnc"],
    &["area", "lac", "tac"],
    &["cell", "cellid"],
    &["lon", "longitude"],
    &["lat", "latitude"],
    &["range"],
];

/// Which field of a row holds what.
struct Header {
    required: [usize; COLUMNS.len()],
    nid: Option<usize>,
    width: usize,
}

pub(super) fn read(text: &str, report: &mut Report<'_>) -> CellTable {
    let mut reader = ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .delimiter(delimiter(text))
        .from_reader(text.as_bytes());
    let mut record = StringRecord::new();
    let mut lines = Lines { text: text.as_bytes(), offset: 0, line: 1 };
    let mut header = None;
    let mut rows = Vec::new();
    loop {
        match reader.read_record(&mut record) {
            Ok(true) => {}
            Ok(false) => break,
            Err(error) => {
                report(Place::line(lines.line), format!("not valid CSV: {error}"));
                break;
            }
        }
        if is_filler(&record) {
            continue;
        }
        let line = lines.of(&record);
        let mut report = |cause: String| report(Place::line(line), cause);
        let Some(header) = &header else {
            header = read_header(&record, &mut report);
            if header.is_none() {
                return CellTable::default();
            }
            continue;
        };
        if let Some((id, site)) = read_row(header, &record, &mut report) {
            rows.push(CellRow::new(&id, site, line as u32));
        }
    }
    if header.is_none() {
        report(Place::WHOLE_FILE, "the file is empty; it needs a header row at least".to_owned());
    }
    CellTable::new(rows, |earlier, later| {
        report(
            Place::line(later as usize),
            format!("line {earlier} has the same cell with another position or range"),
        );
    })
}

/// The csv crate's own count is one short after CRLF, and ignores the blank
/// lines before a record.
struct Lines<'a> {
    text: &'a [u8],
    offset: usize,
    line: usize,
}

impl Lines<'_> {
    fn of(&mut self, record: &StringRecord) -> usize {
        let mut start = record.position().map_or(self.offset, |position| position.byte() as usize);
        while matches!(self.text.get(start), Some(b'\r' | b'\n')) {
            start += 1;
        }
        let passed = self.text.get(self.offset..start).unwrap_or_default();
        self.line += passed.iter().filter(|byte| **byte == b'\n').count();
        self.offset = start;
        self.line
    }
}

/// Whichever separator the header has most of.
fn delimiter(text: &str) -> u8 {
    let is_header =
        |line: &&str| line.to_ascii_lowercase().contains("mcc") && !line.starts_with('#');
    let header = text.lines().take(100).find(is_header).unwrap_or_default();
    let count = |delimiter: &u8| header.bytes().filter(|byte| byte == delimiter).count();
    b"|\t;,".iter().copied().max_by_key(count).unwrap_or(b',')
}

/// A blank row, a comment, or Excel's `sep=;` line.
fn is_filler(record: &StringRecord) -> bool {
    let first = record.get(0).unwrap_or_default();
    // A failed formula, such as #N/A or #REF!, is a damaged row and no comment.
    let is_failed_formula =
        first == "#N/A" || (first.ends_with(['!', '?']) && !first.contains(' '));
    (first.starts_with('#') && !is_failed_formula)
        || first.starts_with("sep=")
        || record.as_slice().trim().is_empty()
}

fn read_header(record: &StringRecord, mut report: impl FnMut(String)) -> Option<Header> {
    let given: Vec<String> =
        record.iter().map(|name| name.trim().trim_matches('"').to_lowercase()).collect();
    let find = |names: &[&str]| -> Vec<usize> {
        (0..)
            .zip(&given)
            .filter(|(_, name)| names.contains(&name.as_str()))
            .map(|(index, _)| index)
            .collect()
    };
    if COLUMNS.iter().filter(|names| !find(names).is_empty()).count() < 2 {
        report(
            "the first row must be the header: radio,mcc,net,area,cell,lon,lat,range".to_owned(),
        );
        return None;
    }

    let mut required = Vec::new();
    for names in COLUMNS {
        let name = names.first().copied().unwrap_or_default();
        match find(names).as_slice() {
            [index] => required.push(*index),
            [] => {
                let spare = given
                    .iter()
                    .map(String::as_str)
                    .filter(|name| !COLUMNS.iter().any(|known| known.contains(name)));
                let hint = nearest(name, spare).map(|near| format!("; is it {}?", quoted(near)));
                report(format!("the header has no column \"{name}\"{}", hint.unwrap_or_default()));
            }
            _ => report(format!("the header has more than one column for \"{name}\"")),
        }
    }
    Some(Header {
        required: required.try_into().ok()?,
        nid: find(&["nid"]).first().copied(),
        width: given.len(),
    })
}

/// `None` for a row with errors, and for one that is left out.
fn read_row(
    header: &Header,
    record: &StringRecord,
    mut report: impl FnMut(String),
) -> Option<(CellId, Site)> {
    // An unquoted decimal comma or a lost field would shift the columns, and
    // an unclosed quote would swallow the rows after it.
    let surplus = record.iter().skip(header.width).any(|field| !field.trim().is_empty());
    if surplus || record.len() < header.width {
        report(format!("the row has {} fields, and the header has {}", record.len(), header.width));
        return None;
    }
    if record.as_slice().contains('\n')
        && record.iter().any(|field| field.lines().skip(1).any(starts_like_row))
    {
        report("a quote is not closed".to_owned());
        return None;
    }

    let field = |index| record.get(index).unwrap_or_default().trim();
    let [radio, mcc, mnc, area, cell, lon, lat, range] = header.required.map(field);
    // OpenCelliD lists CDMA cells, which no 3GPP cell identity can name.
    if radio.eq_ignore_ascii_case("CDMA") {
        return None;
    }

    let mut row = Row(&mut report);
    let radio = row.expect("radio", radio, "GSM, UMTS, LTE or NR", Radio::from_name(radio));
    let (mcc, mnc) = (row.whole("mcc", mcc, 999), row.whole("net", mnc, 999));
    let (area, cell) =
        (row.whole("area", area, (1 << 24) - 1), row.whole("cell", cell, (1 << 36) - 1));
    let (lon, lat) = (row.degrees("lon", lon, 180.0), row.degrees("lat", lat, 90.0));
    let range = if range.is_empty() { Some(0) } else { row.whole("range", range, 20_000_000) };

    let plmn = Plmn::new(mcc? as u16, mnc? as u16).ok()?;
    let nid = header.nid.map(field).filter(|nid| !nid.is_empty());
    let id = CellId::new(radio?, plmn, area?, cell?)
        .and_then(|id| nid.map_or(Ok(id), |nid| id.with_nid(nid)))
        .map_err(|error| report(error.to_string()))
        .ok()?;
    Some((id, Site { position: Position::new(lat?, lon?)?, range: range? as u32 }))
}

fn starts_like_row(line: &str) -> bool {
    line.split([',', ';', '\t', '|']).any(|field| Radio::from_name(field.trim()).is_some())
}

/// Reads a row's values, and reports each that is wrong.
struct Row<'a>(&'a mut dyn FnMut(String));

impl Row<'_> {
    fn expect<T>(
        &mut self,
        column: &str,
        text: &str,
        expected: impl std::fmt::Display,
        value: Option<T>,
    ) -> Option<T> {
        if value.is_none() {
            (self.0)(format!("{column}: expected {expected}, found {}", quoted(text)));
        }
        value
    }

    /// Takes the `.0` that data frames add, but not `1.000`, which may be a thousand.
    fn whole(&mut self, column: &str, text: &str, most: u64) -> Option<u64> {
        let digits = [".0", ",0", ".00", ",00"]
            .iter()
            .find_map(|zeros| text.strip_suffix(zeros))
            .unwrap_or(text);
        let value = digits.parse().ok().filter(|value| *value <= most);
        self.expect(
            column,
            text,
            format_args!("a whole number from 0 to {most}, in plain digits"),
            value,
        )
    }

    /// A comma can only be a decimal one here, as no angle reaches a thousand.
    fn degrees(&mut self, column: &str, text: &str, most: f64) -> Option<f64> {
        let value = text.parse().or_else(|_| text.replacen(',', ".", 1).parse()).ok();
        let value = value.filter(|degrees: &f64| degrees.abs() <= most);
        self.expect(column, text, format_args!("WGS 84 degrees from -{most} to {most}"), value)
    }
}
