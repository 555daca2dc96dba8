//! `mayday import numbers` on Android's own database.

use std::fs;
use std::path::Path;
use std::process::Command;

use crate::rig::{HARBOUR, Region, free_address};
use crate::shared_path;

/// Standard output and standard error of a run that must succeed.
fn mayday(args: &[&str]) -> (String, String) {
    let output =
        Command::new(env!("CARGO_BIN_EXE_mayday")).args(args).env_clear().output().unwrap();
    let errors = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.success(), "{errors}");
    (String::from_utf8(output.stdout).unwrap(), errors)
}

#[test]
fn every_country_of_androids_database_gives_a_valid_list() {
    let path = shared_path("corpus/emergency-numbers/eccdata.txt");
    let normal = fs::read_to_string(&path).unwrap().matches("routing: NORMAL").count();
    let import = |flags: &[&str], fate: &str| {
        let command = ["import", "numbers", path.to_str().unwrap(), "--country", "all,GB=234+235"];
        let (yaml, notes) = mayday(&[&command, flags].concat());
        assert_eq!(yaml.matches("kind: EmergencyNumberList").count(), 227);
        assert_eq!(notes.matches(fate).count(), normal, "{notes}");
        let region = Region::copy(HARBOUR, free_address());
        fs::write(Path::new(region.path()).join("world.yaml"), &yaml).unwrap();
        mayday(&["check", region.path()]);
        yaml
    };
    let list = |yaml: &str, code: &str| {
        let country = format!("country: \"{code}\"");
        yaml.split("---").find(|list| list.contains(&country)).unwrap().to_owned()
    };
    let (usual, whole) = (import(&[], ": left out"), import(&["--include-normal"], ": included"));
    assert_eq!(whole.matches("- number:").count() - usual.matches("- number:").count(), normal);

    let britain = list(&usual, "GB");
    for expected in [r#"mccs: ["234", "235"]"#, r#""999""#, r#""112""#] {
        assert!(britain.contains(expected), "{britain}");
    }
    assert!(!list(&usual, "FR").contains("\"17\""));
    assert!(list(&whole, "FR").contains("\"17\"\n      services: [police]"));
}
