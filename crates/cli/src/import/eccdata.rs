//! Android's database of emergency numbers, `eccdata.txt`.

use std::collections::BTreeMap;

use super::textproto::{self, Fault, Field, quoted};

/// Each of Android's types and its sub-service of `urn:service:sos` (RFC 5031 4.2, RFC 8147 14.2).
const TYPES: [(&str, Option<&str>); 8] = [
    ("TYPE_UNSPECIFIED", None),
    ("POLICE", Some("police")),
    ("AMBULANCE", Some("ambulance")),
    ("FIRE", Some("fire")),
    ("MARINE_GUARD", Some("marine")),
    ("MOUNTAIN_RESCUE", Some("mountain")),
    ("MIEC", Some("ecall.manual")),
    ("AIEC", Some("ecall.automatic")),
];

pub(super) struct Number {
    pub(super) digits: String,
    pub(super) services: Vec<&'static str>,
    /// Phones dial it as an ordinary call.
    pub(super) is_routed_normally: bool,
    /// The networks on which they do, if not on all.
    pub(super) normal_mncs: Vec<String>,
}

/// Each country's numbers by its ISO 3166 code. The fallback number is one of them.
pub(super) type Countries = BTreeMap<String, Vec<Number>>;

pub(super) fn parse(bytes: &[u8]) -> Result<Countries, Fault> {
    let mut countries = Countries::new();
    for field in textproto::parse(bytes)? {
        match field.name.as_str() {
            "revision" => {}
            "countries" => {
                let (code, numbers) = country(&field)?;
                if countries.insert(code.clone(), numbers).is_some() {
                    return Err(field.fault(format!("{code} is listed twice")));
                }
            }
            _ => return Err(unknown(&field, "revision or countries")),
        }
    }
    if countries.is_empty() {
        return Err(Fault::at(1, "the file lists no countries"));
    }
    Ok(countries)
}

pub(super) fn is_country_code(text: &str) -> bool {
    text.len() == 2 && text.bytes().all(|letter| letter.is_ascii_alphabetic())
}

fn country(entry: &Field) -> Result<(String, Vec<Number>), Fault> {
    let (mut code, mut fallback, mut numbers) = (None, None, Vec::<Number>::new());
    for field in entry.message()? {
        match field.name.as_str() {
            "iso_code" if is_country_code(field.scalar()?) => {
                once(&mut code, field.scalar()?.to_ascii_uppercase(), field)?;
            }
            "iso_code" => return Err(wrong(field, "two letters")),
            "ecc_fallback" => once(&mut fallback, digits(field)?, field)?,
            "eccs" => {
                let number = number(field)?;
                if numbers.iter().any(|other| other.digits == number.digits) {
                    return Err(field.fault(format!("{} is listed twice", number.digits)));
                }
                numbers.push(number);
            }
            "ignore_modem_config" => {}
            _ => return Err(unknown(field, "iso_code, eccs or ecc_fallback")),
        }
    }
    if let Some(digits) = fallback.filter(|digits| numbers.iter().all(|n| n.digits != *digits)) {
        let (services, normal_mncs) = Default::default();
        numbers.push(Number { digits, services, is_routed_normally: false, normal_mncs });
    }
    Ok((code.ok_or_else(|| entry.fault("this country has no iso_code"))?, numbers))
}

fn number(entry: &Field) -> Result<Number, Fault> {
    let (mut dialled, mut is_normal) = (None, None);
    let (mut services, mut normal_mncs) = (Vec::new(), Vec::new());
    for field in entry.message()? {
        match (field.name.as_str(), field.scalar()?) {
            ("phone_number", _) => once(&mut dialled, digits(field)?, field)?,
            ("types", name) => match TYPES.iter().find(|(known, _)| *known == name) {
                Some((_, service)) => services.extend(service.filter(|s| !services.contains(s))),
                None => return Err(wrong(field, &TYPES.map(|(name, _)| name).join(", "))),
            },
            ("routing", "NORMAL") => once(&mut is_normal, true, field)?,
            ("routing", "EMERGENCY" | "UNKNOWN") => once(&mut is_normal, false, field)?,
            ("routing", _) => return Err(wrong(field, "EMERGENCY, NORMAL or UNKNOWN")),
            ("normal_routing_mncs", _) => normal_mncs.push(digits(field)?),
            _ => return Err(unknown(field, "phone_number, types or routing")),
        }
    }
    let digits = dialled.ok_or_else(|| entry.fault("this entry has no phone_number"))?;
    Ok(Number { digits, services, is_routed_normally: is_normal == Some(true), normal_mncs })
}

fn digits(field: &Field) -> Result<String, Fault> {
    let text = field.scalar()?;
    if (2..=15).contains(&text.len()) && text.bytes().all(|digit| digit.is_ascii_digit()) {
        return Ok(text.into());
    }
    Err(wrong(field, "2 to 15 digits"))
}

fn once<T>(slot: &mut Option<T>, value: T, field: &Field) -> Result<(), Fault> {
    match slot.replace(value) {
        None => Ok(()),
        Some(_) => Err(field.fault(format!("a second {}", field.name))),
    }
}

fn wrong(field: &Field, expected: &str) -> Fault {
    let value = quoted(field.scalar().unwrap_or_default());
    field.fault(format!("{} is {value}; expected {expected}", field.name))
}

/// A misspelt `routing` must not pass, so no unknown field does.
fn unknown(field: &Field, expected: &str) -> Fault {
    field.fault(format!("unknown field {}; expected {expected}", quoted(&field.name)))
}
