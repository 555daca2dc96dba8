//! The identity of a mobile network (TS 23.003 2.2).

use std::fmt;
use std::str::FromStr;

/// A mobile country code and network code, written `270-01`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Plmn {
    mcc: u16,
    mnc: u16,
    mnc_digits: u8,
}

/// The text is not a PLMN.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("expected MCC-MNC with three digits and then two or three, such as 270-01")]
pub struct InvalidPlmn;

impl Plmn {
    /// From numbers, which do not say how many digits the MNC has. It gets
    /// two if it fits in two.
    pub fn new(mcc: u16, mnc: u16) -> Result<Self, InvalidPlmn> {
        if mcc > 999 || mnc > 999 {
            return Err(InvalidPlmn);
        }
        let mnc_digits = if mnc > 99 { 3 } else { 2 };
        Ok(Self { mcc, mnc, mnc_digits })
    }

    pub(crate) fn from_digits(mcc: &str, mnc: &str) -> Option<Self> {
        let all_digits = mcc.bytes().chain(mnc.bytes()).all(|b| b.is_ascii_digit());
        if !all_digits || mcc.len() != 3 || !(2..=3).contains(&mnc.len()) {
            return None;
        }
        Some(Self { mcc: mcc.parse().ok()?, mnc: mnc.parse().ok()?, mnc_digits: mnc.len() as u8 })
    }

    /// The mobile country code.
    pub fn mcc(self) -> u16 {
        self.mcc
    }

    /// The mobile network code as a number: `01` and `001` both give 1.
    pub fn mnc(self) -> u16 {
        self.mnc
    }
}

impl FromStr for Plmn {
    type Err = InvalidPlmn;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let (mcc, mnc) = text.split_once('-').ok_or(InvalidPlmn)?;
        Self::from_digits(mcc, mnc).ok_or(InvalidPlmn)
    }
}

impl fmt::Display for Plmn {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let width = usize::from(self.mnc_digits);
        write!(f, "{:03}-{:0width$}", self.mcc, self.mnc)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn leading_zeros_are_kept() {
        for text in ["001-01", "310-004", "310-410"] {
            assert_eq!(text.parse::<Plmn>().unwrap().to_string(), text);
        }
        assert_ne!("310-04".parse::<Plmn>(), "310-004".parse());
    }

    #[test]
    fn other_forms_are_refused() {
        for text in ["27001", "270-1", "27-01", "270-0001", "270-+1", ""] {
            assert_eq!(text.parse::<Plmn>(), Err(InvalidPlmn), "{text}");
        }
    }
}
