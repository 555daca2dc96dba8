use super::*;

const SAMPLE: &str = r#"revision: 1
countries {
  iso_code: "XA"
  eccs {
    phone_number: "017"
    types: POLICE
    types: MARINE_GUARD
    routing: EMERGENCY
  }
  eccs {
    phone_number: "55"
    types: TYPE_UNSPECIFIED
    routing: NORMAL
  }
  ecc_fallback: "112"
}
countries {
  iso_code: "XB"
  eccs {
    phone_number: "911"
    types: AIEC
  }
  ecc_fallback: "911"
}
"#;

fn import(file: &[u8], countries: &str, include_normal: bool) -> Result<Import, String> {
    let choices = countries.split(',').map(choice).collect::<Result<Vec<_>, _>>()?;
    let countries = eccdata::parse(file).map_err(|fault| fault.to_string())?;
    convert(&countries, &choices, include_normal).map_err(|error| error.to_string())
}

#[test]
fn a_list_has_the_sub_services_the_fallback_and_the_given_mccs() {
    let Import { yaml, notes } = import(SAMPLE.as_bytes(), "xa = 002 + 001", false).unwrap();
    let expected = r#"apiVersion: mayday.sos/v1
kind: EmergencyNumberList
metadata:
  name: "xa"
spec:
  country: "XA"
  mccs: ["001", "002"]
  numbers:
    - number: "017"
      services: [police, marine]
    - number: "112"
"#;
    assert_eq!(yaml, expected);
    assert!(matches!(&notes[..], [only] if only.starts_with("XA 55: left out")), "{notes:?}");
}

#[test]
fn normal_numbers_are_included_on_request_and_missing_mccs_are_warned_of() {
    let Import { yaml, notes } = import(SAMPLE.as_bytes(), "XA=001,all", true).unwrap();
    assert!(yaml.contains("\"55\"") && yaml.contains("[ecall.automatic]"), "{yaml}");
    assert_eq!((yaml.matches("\"911\"").count(), yaml.matches("mccs").count()), (1, 1));
    assert!(notes[0].starts_with("XA 55: included"), "{notes:?}");
    assert!(notes[1].starts_with("warning: no mobile country codes for XB,"), "{notes:?}");
}

#[test]
fn a_number_that_is_normal_on_some_networks_only_is_kept_with_a_note() {
    let file = SAMPLE.replace("types: AIEC", "normal_routing_mncs: \"05\"");
    let Import { yaml, notes } = import(file.as_bytes(), "XB=001", false).unwrap();
    assert!(yaml.contains("\"911\"") && notes[0].ends_with("on MNC 05"), "{notes:?}");
}

#[test]
fn encoding_comments_and_spacing_change_nothing() {
    let expected = import(SAMPLE.as_bytes(), "all", false).unwrap().yaml;
    let utf16 = format!("\u{FEFF}{SAMPLE}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let files: [Vec<u8>; 8] = [
        format!("\u{FEFF}{}", SAMPLE.replace('\n', "\r\n")).into(),
        SAMPLE.replace('\n', " # a \"comment {\r").into(),
        SAMPLE
            .replace([' ', '\n'], "")
            .replace("types", ",types")
            .replace("routing", ";routing")
            .replace("1countries", "1 countries")
            .into(),
        SAMPLE.replace(':', "\t:\n").replace('"', "'").into(),
        SAMPLE.replace(" {", ": {").into(),
        SAMPLE.replace("POLICE\n    types: MARINE_GUARD", "[POLICE, MARINE_GUARD]").into(),
        [b"# caf\xE9\n", SAMPLE.as_bytes()].concat(),
        utf16,
    ];
    for file in files {
        assert_eq!(import(&file, "all", false).unwrap().yaml, expected);
    }
}

#[test]
fn a_fault_in_the_file_is_named_with_its_line() {
    let deep = "a {".repeat(100);
    for (old, new, expected) in [
        ("routing: NORMAL", "routng: NORMAL", "13: unknown field \"routng\""),
        ("NORMAL", "USUAL", "13: routing is \"USUAL\""),
        ("POLICE", "POLIZEI", "6: types is \"POLIZEI\""),
        ("\"55\"", "\"5*\"", "11: phone_number is \"5*\""),
        ("\"55\"", "\"55", "11: a quote is not closed"),
        ("\"55\"", "\"017\"", "10: 017 is listed twice"),
        ("\"55\"", "\"55\" phone_number: \"56\"", "11: a second phone_number"),
        ("XB", "XA", "17: XA is listed twice"),
        ("iso_code: \"XB\"", "", "17: this country has no iso_code"),
        ("\"911\"\n}", "\"911\"", "17: this { is not closed"),
        (SAMPLE, "", "1: the file lists no countries"),
        (SAMPLE, "\n<html>", "2: cannot read \"<html>\""),
        (SAMPLE, "kind: Psap", "1: unknown field \"kind\""),
        (SAMPLE, &deep, "1: nested too deeply"),
    ] {
        let error = import(SAMPLE.replace(old, new).as_bytes(), "all", false).err().unwrap();
        assert!(error.starts_with(expected), "{error}");
    }
}

#[test]
fn a_wrong_country_or_mcc_is_refused() {
    for (countries, expected) in [
        ("XA,UK,XC", "no country UK, XC (the United Kingdom is GB)"),
        ("France", "two letters"),
        ("XA=20", "three digits"),
        ("XA=", "three digits"),
    ] {
        let error = import(SAMPLE.as_bytes(), countries, false).err().unwrap();
        assert!(error.contains(expected), "{error}");
    }
}
