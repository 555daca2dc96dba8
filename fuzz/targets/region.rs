//! A region's files. Each input is read as every one of them.

#![no_main]

use mayday_region::Snapshot;

const POLICY: &[u8] = include_bytes!("../../examples/harbour/policy.yaml");
const PSAPS: &[u8] = include_bytes!("../../examples/harbour/psaps.yaml");
const DISTRICTS: &[u8] = include_bytes!("../../examples/harbour/districts.geojson");

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    // A packed file may rightly unpack to a gigabyte, and the unpacking is not ours.
    if data.starts_with(&[0x1F, 0x8B]) {
        return;
    }
    let names = ["more.yaml", "more.geojson", "cells.csv", "wifi.csv", "lines.csv", "networks.csv"];
    let _ = Snapshot::from_files(names.map(|name| (name, data)));

    // The rules and the indexes are reached only beside files that are sound.
    let name = match data.trim_ascii_start() {
        [b'{', ..] => "districts.geojson",
        [b'a', b'p', b'i', ..] if data.windows(6).any(|word| word == b"Policy") => "policy.yaml",
        [b'a', b'p', b'i', ..] => "psaps.yaml",
        _ => return,
    };
    let sound = [("policy.yaml", POLICY), ("psaps.yaml", PSAPS), ("districts.geojson", DISTRICTS)];
    let _ =
        Snapshot::from_files(sound.map(|file| if file.0 == name { (name, data) } else { file }));
});
