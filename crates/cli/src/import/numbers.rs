//! `mayday import numbers`: writes `EmergencyNumberList` resources.

#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;
use std::io::{self, Read, Write};
use std::path::PathBuf;

use anyhow::{Context, anyhow, ensure};

use super::eccdata::{self, Countries, Number, is_country_code};

/// Android's file has 50 kB.
const MAX_BYTES: u64 = 4 << 20;
/// What one `EmergencyNumberList` may hold.
const MAX_NUMBERS: usize = 256;
const MAX_MCCS: usize = 32;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Android's eccdata.txt
    file: PathBuf,
    /// ISO 3166 codes, each with its mobile country codes, as in FR=208,GB=234+235; or "all"
    #[arg(long, env = "MAYDAY_COUNTRY", required = true, value_delimiter = ',', value_parser = choice)]
    country: Vec<Choice>,
    /// Also list the numbers marked "routing: NORMAL", which makes calls to them emergency calls
    #[arg(long, env = "MAYDAY_INCLUDE_NORMAL", value_parser = clap::builder::BoolishValueParser::new())]
    include_normal: bool,
}

#[derive(Clone, Debug)]
enum Choice {
    All,
    One { code: String, mccs: Vec<String> },
}

fn choice(text: &str) -> Result<Choice, &'static str> {
    if text.trim().eq_ignore_ascii_case("all") {
        return Ok(Choice::All);
    }
    let mut parts = text.splitn(2, '=').map(str::trim);
    let code = parts.next().filter(|code| is_country_code(code));
    let code = code.ok_or("expected a country's two letters, such as GB or GB=234+235, or all")?;
    let mccs: Vec<_> = parts.flat_map(|mccs| mccs.split('+')).map(str::trim).collect();
    if !mccs.iter().all(|mcc| mcc.len() == 3 && mcc.bytes().all(|digit| digit.is_ascii_digit())) {
        return Err("expected mobile country codes of three digits, joined by +, as in GB=234+235");
    }
    let mccs = mccs.into_iter().map(String::from).collect();
    Ok(Choice::One { code: code.to_ascii_uppercase(), mccs })
}

pub(super) fn run(args: &Args) -> anyhow::Result<()> {
    let name = args.file.display();
    let mut bytes = Vec::new();
    File::open(&args.file)
        .and_then(|file| file.take(MAX_BYTES + 1).read_to_end(&mut bytes))
        .with_context(|| format!("cannot read {name}"))?;
    ensure!(bytes.len() as u64 <= MAX_BYTES, "{name} is too large to be Android's eccdata.txt");
    let countries = eccdata::parse(&bytes).map_err(|fault| {
        anyhow!("{name}:{fault}\nThe file must be in the format of Android's eccdata.txt.")
    })?;
    let Import { yaml, notes } = convert(&countries, &args.country, args.include_normal)?;
    notes.iter().try_for_each(|note| writeln!(io::stderr(), "{note}"))?;
    match io::stdout().write_all(yaml.as_bytes()) {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        written => Ok(written?),
    }
}

struct Import {
    yaml: String,
    notes: Vec<String>,
}

fn convert(
    countries: &Countries,
    choices: &[Choice],
    include_normal: bool,
) -> anyhow::Result<Import> {
    let chosen = mccs_by_country(countries, choices)?;
    let (mut lists, mut notes) = (Vec::new(), Vec::new());
    for (code, numbers) in countries {
        let Some(mccs) = chosen.get(code.as_str()) else { continue };
        notes.extend(numbers.iter().filter_map(|number| note(code, number, include_normal)));
        let kept: Vec<_> =
            numbers.iter().filter(|number| include_normal || !number.is_routed_normally).collect();
        ensure!(!kept.is_empty(), "{code} has no number that is routed as an emergency call");
        ensure!(kept.len() <= MAX_NUMBERS, "{code} has more than {MAX_NUMBERS} numbers");
        ensure!(mccs.len() <= MAX_MCCS, "{code} has more than {MAX_MCCS} mobile country codes");
        lists.push(resource(code, mccs, &kept));
    }
    let bare: Vec<_> = chosen.iter().filter(|(_, m)| m.is_empty()).map(|(code, _)| *code).collect();
    if !bare.is_empty() {
        notes.push(format!(
            "warning: no mobile country codes for {}, so the P-CSCF cannot tell that a caller is \
             in or from there; give them as in --country GB=234+235",
            bare.join(", ")
        ));
    }
    Ok(Import { yaml: lists.join("---\n"), notes })
}

fn mccs_by_country<'a>(
    countries: &'a Countries,
    choices: &'a [Choice],
) -> anyhow::Result<BTreeMap<&'a str, BTreeSet<&'a str>>> {
    let mut chosen = BTreeMap::<_, BTreeSet<_>>::new();
    for choice in choices {
        match choice {
            Choice::All => countries.keys().for_each(|code| {
                chosen.entry(code.as_str()).or_default();
            }),
            Choice::One { code, mccs } => {
                chosen.entry(code.as_str()).or_default().extend(mccs.iter().map(String::as_str));
            }
        }
    }
    let absent: Vec<_> = chosen.keys().copied().filter(|c| !countries.contains_key(*c)).collect();
    let hint = if absent.contains(&"UK") { " (the United Kingdom is GB)" } else { "" };
    ensure!(absent.is_empty(), "the file has no country {}{hint}", absent.join(", "));
    Ok(chosen)
}

fn note(code: &str, number: &Number, include_normal: bool) -> Option<String> {
    let fate = match (number.is_routed_normally, include_normal) {
        (true, false) => {
            "left out, as it is marked for normal routing (see --include-normal)".into()
        }
        (true, true) => "included, although it is marked for normal routing".into(),
        (false, _) if number.normal_mncs.is_empty() => return None,
        (false, _) => format!(
            "included, although it is marked for normal routing on MNC {}",
            number.normal_mncs.join(", ")
        ),
    };
    Some(format!("{code} {}: {fate}", number.digits))
}

/// Codes are quoted, or YAML 1.1 would read Norway's as `false`.
fn resource(code: &str, mccs: &BTreeSet<&str>, numbers: &[&Number]) -> String {
    let name = code.to_ascii_lowercase();
    let mut yaml = format!(
        "apiVersion: mayday.sos/v1\nkind: EmergencyNumberList\nmetadata:\n  name: \"{name}\"\n\
         spec:\n  country: \"{code}\"\n"
    );
    if !mccs.is_empty() {
        let mccs: Vec<_> = mccs.iter().map(|mcc| format!("\"{mcc}\"")).collect();
        yaml += &format!("  mccs: [{}]\n", mccs.join(", "));
    }
    yaml += "  numbers:\n";
    for number in numbers {
        yaml += &format!("    - number: \"{}\"\n", number.digits);
        if !number.services.is_empty() {
            yaml += &format!("      services: [{}]\n", number.services.join(", "));
        }
    }
    yaml
}
