//! The ways in which flags and files name a place.

use mayday_emergency::{AccessInfo, CellId, Plmn, Radio};
use mayday_location::{Location, Position, Shape};

pub(crate) fn parse_id(text: &str) -> Result<String, &'static str> {
    let is_plain = !text.trim().is_empty() && !text.contains(['"', '\\']);
    is_plain.then(|| text.into()).ok_or("expected an identifier with no quotes or backslashes")
}

/// The P-Access-Network-Info value that reports the cell.
pub(crate) fn parse_cell(text: &str) -> Result<String, String> {
    let text = text.trim();
    let (radio, id) = text.split_once(':').unwrap_or(("", text));
    let value = if text.contains('=') {
        text.to_owned()
    } else if id.contains('-') {
        text.parse::<CellId>().map_err(|error| error.to_string())?.to_access_info()
    } else if radio.is_empty() {
        format!("unknown;utran-cell-id-3gpp={id}")
    } else {
        let radio = Radio::from_name(radio)
            .ok_or("the radio must be GSM, UMTS, LTE, NR or an access type")?;
        let cell = CellId::readings(id, Some(radio)).into_iter().find(|cell| cell.radio() == radio);
        cell.ok_or(format!("that is not how phones write the identity of a cell in {radio}"))?
            .to_access_info()
    };
    if !AccessInfo::parse(&value).filter_map(|info| info.cell).any(|readings| !readings.is_empty())
    {
        return Err("expected a cgi-3gpp or utran-cell-id-3gpp value, such as 0010100010000101, \
                    or RADIO:MCC-MNC-AREA-CELL in decimal, such as LTE:001-01-1-257"
            .to_owned());
    }
    Ok(value)
}

/// The network of the cell in a P-Access-Network-Info value.
pub(crate) fn plmn_of(info: &str) -> Option<Plmn> {
    AccessInfo::parse(info).find_map(|info| Some(info.cell?.first()?.plmn()))
}

/// The P-Access-Network-Info value for a BSSID, which has no separators there.
pub(crate) fn access_point(bssid: &str) -> String {
    format!("IEEE-802.11;i-wlan-node-id=\"{}\"", bssid.replace([':', '-', '.'], ""))
}

/// The same for a fixed line.
pub(crate) fn line(id: &str) -> String {
    format!("ADSL;dsl-location=\"{id}\"")
}

pub(crate) fn at(at: Position) -> Location {
    Location { shape: Some(Shape::Point { at, altitude: None }), ..Location::default() }
}
