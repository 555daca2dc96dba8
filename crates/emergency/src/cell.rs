//! Cell identities and their coding in SIP (TS 24.229 7.2A.4.3).

use std::fmt;
use std::str::FromStr;

use crate::Plmn;

/// A radio access technology.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Radio {
    /// GERAN.
    Gsm,
    /// UTRAN.
    Umts,
    /// E-UTRAN.
    Lte,
    /// 5G New Radio.
    Nr,
}

impl Radio {
    const ALL: [Self; 4] = [Self::Gsm, Self::Umts, Self::Lte, Self::Nr];

    /// From a name such as `LTE`, or an access type or class such as
    /// `3GPP-E-UTRAN-FDD`, in any case.
    pub fn from_name(name: &str) -> Option<Self> {
        let names = |family: &str| {
            name.split_at_checked(family.len()).is_some_and(|(head, variant)| {
                head.eq_ignore_ascii_case(family)
                    && (variant.is_empty() || variant.starts_with(['-', '(']))
            })
        };
        Self::ALL
            .into_iter()
            .find(|radio| name.eq_ignore_ascii_case(radio.name()) || names(radio.access_class()))
    }

    fn name(self) -> &'static str {
        match self {
            Self::Gsm => "GSM",
            Self::Umts => "UMTS",
            Self::Lte => "LTE",
            Self::Nr => "NR",
        }
    }

    fn access_class(self) -> &'static str {
        match self {
            Self::Gsm => "3GPP-GERAN",
            Self::Umts => "3GPP-UTRAN",
            Self::Lte => "3GPP-E-UTRAN",
            Self::Nr => "3GPP-NR",
        }
    }

    /// Hex digits in the widest area code, and in the cell identity.
    fn digits(self) -> (usize, usize) {
        match self {
            Self::Gsm => (4, 4),
            Self::Umts => (4, 7),
            Self::Lte => (6, 7),
            Self::Nr => (6, 9),
        }
    }
}

impl fmt::Display for Radio {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

const NID_DIGITS: usize = 11;

/// Each coding's radio and the hex digits of its area code and NID.
const LAYOUTS: [(Radio, usize, usize); 6] = [
    (Radio::Gsm, 4, 0),
    (Radio::Umts, 4, 0),
    (Radio::Lte, 4, 0),
    (Radio::Lte, 6, 0),
    (Radio::Nr, 6, 0),
    (Radio::Nr, 6, NID_DIGITS),
];

/// One cell, written `LTE:270-01-1010-15396` with the area code and the cell
/// identity in decimal. Networks reuse identities, so the area is part of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct CellId {
    radio: Radio,
    plmn: Plmn,
    area: u32,
    cell: u64,
    nid: Option<u64>,
}

/// Why something is not a cell identity.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum InvalidCell {
    /// The text has the wrong form.
    #[error("expected RADIO:MCC-MNC-AREA-CELL in decimal, such as LTE:270-01-1010-15396")]
    Form,
    /// The LAC or TAC has too many bits.
    #[error("the area code is too large for {0}")]
    Area(Radio),
    /// The cell identity has too many bits.
    #[error("the cell identity is too large for {0}")]
    Cell(Radio),
    /// The NID has too many bits, or the radio has none.
    #[error("a NID has 11 hex digits, and only NR cells have one")]
    Nid,
}

impl CellId {
    /// A cell of a public network.
    pub fn new(radio: Radio, plmn: Plmn, area: u64, cell: u64) -> Result<Self, InvalidCell> {
        let (area_digits, cell_digits) = radio.digits();
        if area >> (4 * area_digits) != 0 {
            return Err(InvalidCell::Area(radio));
        }
        if cell >> (4 * cell_digits) != 0 {
            return Err(InvalidCell::Cell(radio));
        }
        Ok(Self { radio, plmn, area: area as u32, cell, nid: None })
    }

    /// The same cell in the non-public network whose NID is `hex`.
    pub fn with_nid(self, hex: &str) -> Result<Self, InvalidCell> {
        match hexadecimal(hex) {
            nid @ Some(_) if self.radio == Radio::Nr && hex.len() == NID_DIGITS => {
                Ok(Self { nid, ..self })
            }
            _ => Err(InvalidCell::Nid),
        }
    }

    /// The cells that a `cgi-3gpp` or `utran-cell-id-3gpp` value can mean.
    ///
    /// With the right `radio` there is one. Without it, or if the value cannot
    /// be of that radio, the length decides, and UMTS and LTE share a length.
    pub fn readings(value: &str, radio: Option<Radio>) -> Vec<Self> {
        let read =
            |&(radio, area, nid): &(Radio, usize, usize)| Self::read(value, radio, area, nid);
        let mut stated = LAYOUTS.iter().filter(|layout| Some(layout.0) == radio);
        if let Some(cell) = stated.find_map(read) {
            return vec![cell];
        }
        // An NR identity whose TAC has LTE's four digits.
        if radio == Some(Radio::Nr)
            && let Some(cell) = read(&(Radio::Nr, 4, 0))
        {
            return vec![cell];
        }
        LAYOUTS.iter().filter_map(read).collect()
    }

    fn read(value: &str, radio: Radio, area_digits: usize, nid_digits: usize) -> Option<Self> {
        let (_, cell_digits) = radio.digits();
        let plmn_digits = value.len().checked_sub(area_digits + cell_digits + nid_digits)?;
        let (plmn, rest) = value.split_at_checked(plmn_digits)?;
        let (mcc, mnc) = plmn.split_at_checked(3)?;
        let (area, rest) = rest.split_at_checked(area_digits)?;
        let (cell, nid) = rest.split_at_checked(cell_digits)?;
        let id =
            Self::new(radio, Plmn::from_digits(mcc, mnc)?, hexadecimal(area)?, hexadecimal(cell)?)
                .ok()?;
        if nid.is_empty() { Some(id) } else { id.with_nid(nid).ok() }
    }

    /// The P-Access-Network-Info value that a phone in this cell sends.
    pub fn to_access_info(&self) -> String {
        let (variant, parameter, area_digits) = match self.radio {
            Radio::Gsm => ("", "cgi-3gpp", 4),
            Radio::Lte if self.area > 0xFFFF => ("-FDD", "utran-cell-id-3gpp", 6),
            Radio::Umts | Radio::Lte => ("-FDD", "utran-cell-id-3gpp", 4),
            Radio::Nr => ("-FDD", "utran-cell-id-3gpp", 6),
        };
        let (_, cell_digits) = self.radio.digits();
        let class = self.radio.access_class();
        let plmn = self.plmn.to_string().replace('-', "");
        let nid = self.nid.map(|nid| format!("{nid:011X}")).unwrap_or_default();
        let Self { area, cell, .. } = self;
        format!(
            "{class}{variant};{parameter}={plmn}{area:0area_digits$X}{cell:0cell_digits$X}{nid}"
        )
    }

    /// The radio access technology.
    pub fn radio(&self) -> Radio {
        self.radio
    }

    /// The network.
    pub fn plmn(&self) -> Plmn {
        self.plmn
    }

    /// The LAC or TAC: at most 24 bits.
    pub fn area(&self) -> u32 {
        self.area
    }

    /// The cell identity: at most 36 bits.
    pub fn cell(&self) -> u64 {
        self.cell
    }

    /// The identifier of a non-public network: 44 bits.
    pub fn nid(&self) -> Option<u64> {
        self.nid
    }
}

/// Unlike `from_str_radix`, takes no sign.
fn hexadecimal(text: &str) -> Option<u64> {
    u64::from_str_radix(text, 16).ok().filter(|_| !text.starts_with('+'))
}

impl FromStr for CellId {
    type Err = InvalidCell;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let (radio, numbers) = text.split_once(':').ok_or(InvalidCell::Form)?;
        let radio = Radio::from_name(radio).ok_or(InvalidCell::Form)?;
        let fields: Vec<&str> = numbers.splitn(5, '-').collect();
        let [mcc, mnc, area, cell, nid @ ..] = fields.as_slice() else {
            return Err(InvalidCell::Form);
        };
        let plmn = Plmn::from_digits(mcc, mnc)
            .or_else(|| Plmn::new(mcc.parse().ok()?, mnc.parse().ok()?).ok())
            .ok_or(InvalidCell::Form)?;
        let decimal = |field: &str| field.parse().map_err(|_| InvalidCell::Form);
        let id = Self::new(radio, plmn, decimal(area)?, decimal(cell)?)?;
        nid.first().map_or(Ok(id), |nid| id.with_nid(nid))
    }
}

impl fmt::Display for CellId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}-{}-{}", self.radio, self.plmn, self.area, self.cell)?;
        self.nid.map_or(Ok(()), |nid| write!(f, "-{nid:011X}"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::AccessInfo;

    fn readings(value: &str, radio: Option<Radio>) -> Vec<String> {
        CellId::readings(value, radio).iter().map(CellId::to_string).collect()
    }

    #[test]
    fn the_radio_and_the_length_fix_the_split() {
        for (radio, value, cell) in [
            (Radio::Gsm, "2700103F23C24", "GSM:270-01-1010-15396"),
            (Radio::Gsm, "31041003f23c24", "GSM:310-410-1010-15396"),
            (Radio::Umts, "27077000A0010002", "UMTS:270-77-10-65538"),
            (Radio::Lte, "310004000A0000100", "LTE:310-004-10-256"),
            (Radio::Lte, "2700101000A0000100", "LTE:270-01-65546-256"),
            (Radio::Nr, "0010100002A0000001F3", "NR:001-01-42-499"),
            (Radio::Nr, "00101002A0000001F3", "NR:001-01-42-499"),
            (Radio::Nr, "9999900002A0000001F3000007ED9D5", "NR:999-99-42-499-000007ED9D5"),
        ] {
            assert_eq!(readings(value, Some(radio)), [cell]);
            let cell: CellId = cell.parse().unwrap();
            let header = cell.to_access_info();
            assert_eq!(AccessInfo::parse(&header).next().unwrap().cell, Some(vec![cell]));
        }
    }

    #[test]
    fn without_a_fitting_radio_the_length_decides() {
        assert_eq!(readings("0010100002A0000001F3", Some(Radio::Lte)), ["NR:001-01-42-499"]);
        assert_eq!(readings("27001000A0000100", None), ["UMTS:270-01-10-256", "LTE:270-01-10-256"]);
    }

    #[test]
    fn a_malformed_value_has_no_reading() {
        for value in ["", "27001", "27A01000A0000100", "27001+00A0000100", "27001000A00001é"] {
            assert_eq!(readings(value, Some(Radio::Lte)), [""; 0], "{value}");
        }
    }

    #[test]
    fn the_decimal_form_checks_each_width() {
        assert_eq!("lte:1-1-7-9".parse::<CellId>().unwrap().to_string(), "LTE:001-01-7-9");
        assert_eq!("GSM:270-01-65536-1".parse::<CellId>(), Err(InvalidCell::Area(Radio::Gsm)));
        assert_eq!("GSM:270-01-1-65536".parse::<CellId>(), Err(InvalidCell::Cell(Radio::Gsm)));
        assert_eq!("LTE:270-01-1-1-000007ED9D5".parse::<CellId>(), Err(InvalidCell::Nid));
        assert_eq!("LTE:270-01-1".parse::<CellId>(), Err(InvalidCell::Form));
    }
}
