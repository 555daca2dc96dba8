//! The YAML resources and their rules.

use std::time::Duration;

use super::*;

const POLICY: &str = "  defaultPsap: main\n";
const MAIN: &str = "  uris: [\"sip:main@psap.example\"]\n";
const EAST: &str = "  uris: [\"sip:east@psap.example\"]\n";

fn with_line(after: &str, line: &str) -> String {
    format!("{after}  {line}\n")
}

#[test]
fn every_error_of_one_document_is_listed_with_its_place() {
    let broken = "  uris: [\"tel:112\", [x]]\n  colour: red\n  ringSeconds: soon\n  alternates: [mian]\n  \
                  legacy:\n    esqkRanges: [{}]\n";
    assert_eq!(
        problems(&[(EAST, broken), ("[Côte]", "[Cote]")]),
        [
            r#"a.yaml:27:10: spec.uris[0]: "tel:112": expected a SIP URI, such as sip:psap@host.example:5060"#,
            "a.yaml:27:21: spec.uris[1]: expected a single value, found a list",
            "a.yaml:28:3: spec.colour: unknown field; expected one of uris, services, areas, civicAreas, \
             alternates, ringSeconds, legacy, ibcfs, media, takesTests, divertTo, queryTokenSha256",
            r#"a.yaml:29:16: spec.ringSeconds: expected a whole number, found "soon""#,
            r#"a.yaml:30:16: spec.alternates[0]: no Psap is named "mian"; did you mean "main"?"#,
            "a.yaml:31:3: spec.legacy.esrn: is required",
            "a.yaml:32:18: spec.legacy.esqkRanges[0].first: is required",
            "a.yaml:32:18: spec.legacy.esqkRanges[0].last: is required",
            r#"a.yaml:33:39: spec.areas[0].where.name[0]: "Cote": matches no feature of layer "map"; did you mean "Côte"?"#,
        ]
    );
}

#[test]
fn a_syntax_error_hides_no_other_document_and_breaks_no_reference() {
    let problems =
        problems(&[("main@psap.example\"]", "main@psap.example\"}"), ("layer: map", "layer: mop")]);
    assert_eq!(problems.len(), 2, "{problems:#?}");
    assert!(problems[0].starts_with("a.yaml:21:") && problems[0].contains("not valid YAML"));
    assert!(
        problems[1].starts_with("a.yaml:28:19: spec.areas[0].layer: there is no layer \"mop\"")
    );
}

#[test]
fn one_slip_in_a_resource_is_one_problem() {
    assert_each_is_one_problem(&[
        (
            "defaultPsap:",
            "defaultPSAP:",
            r#"6:3: spec.defaultPSAP: unknown field; did you mean "defaultPsap"?"#,
        ),
        ("mayday.sos/v1", "v1", "1:13: apiVersion: expected mayday.sos/v1"),
        ("kind: Psap", "kind: PSAP", r#"18:7: kind: unknown kind "PSAP"; did you mean "Psap"?"#),
        ("kind: Psap\n", "", "kind: is required"),
        ("metadata: {name: main}\n", "", "metadata: is required"),
        (
            "{name: east}",
            "{name: main}",
            r#"25:18: metadata.name: another resource of this kind is named "main""#,
        ),
        ("{name: east}", "{name: East}", "expected lower-case"),
        ("{name: east}", "{name: east, lables: {}}", r#"did you mean "labels"?"#),
        ("country: ZZ,", "country: Zed,", "ISO 3166"),
        ("001-01", "00101", "MCC-MNC"),
        ("\"113\"", "\"112\"", "15:16: spec.numbers[1].number: \"112\" is listed twice"),
        ("\"113\"", "\"+113\"", "digits"),
        ("[police]", "[polcie]", r#"did you mean "police"?"#),
        ("[police]", "police", "expected a list"),
        (MAIN, "  uris: []\n", "has 0 entries; expected 1 to 8"),
        (MAIN, "  uris:\n", "found nothing"),
        ("sip:main", "sips:main", "TLS"),
        ("main@psap.example", "main@psap.example;transport=sctp", "udp or tcp"),
        ("{name: [Côte]}", "{nmae: [Côte]}", r#"has this property; did you mean "name"?"#),
        ("{name: [Côte]}", "{name: [Côte], code: [8]}", "meets all of these"),
    ]);
    for (after, line, message) in [
        (POLICY, "privacy: Honour", r#"unknown value "Honour"; did you mean "Honor"?"#),
        (POLICY, "homeProxy: 127.0.0.1:5070", "expected a SIP URI"),
        (POLICY, "defaultPsap: east", "7:3: \"defaultPsap\" is given twice"),
        (POLICY, "timers: {lrfMs: 0}", "0 is out of range"),
        (POLICY, "timers: {lrfMs: 0500}", "whole number"),
        (EAST, "ringSeconds: 181", "expected 1 to 180"),
        (EAST, "takesTests: TRUE\n  legacy: {esrn: '+15550100'}", "cannot tell a test"),
        (EAST, "takesTests: true\n  legacy: {esrn: '+15550100'}", "cannot tell a test"),
        (EAST, "alternates: [east]", "its own alternate"),
        (EAST, "services: []", "has 0 entries"),
        (EAST, "services: ['urn:service:test.sos']", "name the real service"),
        (EAST, "civicAreas: [{a1: WA}]", r#"did you mean "A1"?"#),
        (EAST, "civicAreas: [{}]", "is empty"),
        (EAST, "queryTokenSha256: secret", "queryTokenSha256: expected the token's SHA-256"),
        (EAST, "legacy: {esrn: 5550100}", "E.164"),
        (
            EAST,
            "legacy: {esrn: '+1555', esqkRanges: [{first: '+1556', last: '+1555'}]}",
            "first is above last",
        ),
    ] {
        assert_each_is_one_problem(&[(after, &with_line(after, line), message)]);
    }
}

#[test]
fn a_region_has_one_policy_and_one_namespace() {
    let (policy, _) = YAML.split_once("---").unwrap();
    assert_each_is_one_problem(&[
        (policy, "", "region: there is no EmergencyPolicy"),
        (
            "---\n",
            &format!("---\n{}---\n", policy.replace("isle", "other")),
            "9:7: kind: a region has exactly one",
        ),
    ]);
    let spread = [
        ("{name: isle}", "{name: isle, namespace: a}"),
        ("{name: zz}", "{name: zz, namespace: b}"),
    ];
    assert!(problems(&spread)[0].contains("one namespace"));
}

#[test]
fn key_ranges_may_touch_but_not_overlap() {
    let pool = |after, first: u32, last: u32| {
        with_line(
            after,
            &format!(
                "legacy: {{esrn: '+1555', esqkRanges: [{{first: '+{first}', last: '+{last}'}}]}}"
            ),
        )
    };
    assert!(edited(&[(MAIN, &pool(MAIN, 1500, 1519)), (EAST, &pool(EAST, 1520, 1520))]).is_ok());
    assert_eq!(
        problems(&[(MAIN, &pool(MAIN, 1500, 1520)), (EAST, &pool(EAST, 1520, 1530))]),
        [r#"a.yaml:29:40: spec.legacy.esqkRanges[0]: overlaps +1500 to +1520 of Psap "main""#]
    );
}

#[test]
fn timers_that_are_left_out_keep_their_defaults() {
    let region = edited(&[(POLICY, &with_line(POLICY, "timers: {psapSilenceMs: 250}"))]).unwrap();
    let timers = region.policy().timers;
    assert_eq!(
        [
            timers.lrf(),
            timers.replica_silence(),
            timers.psap_silence(),
            timers.psap_progress(),
            timers.psap_search()
        ],
        [500, 1000, 250, 4000, 6000].map(Duration::from_millis)
    );
}

#[test]
fn the_local_list_wins_and_partners_that_disagree_give_plain_sos() {
    let list = |name: &str, country: &str, numbers: &str| {
        format!(
            "---\n{{apiVersion: mayday.sos/v1, kind: EmergencyNumberList, metadata: {{name: {name}}}, \
             spec: {{country: {country}, numbers: [{numbers}]}}}}\n"
        )
    };
    let partners = list(
        "no",
        "NO",
        "{number: 113, services: [ambulance]}, {number: 110, services: [fire]}, {number: 18, services: [fire]}",
    ) + &list(
        "de",
        "DE",
        "{number: 110, services: [police]}, {number: 18, services: [fire]}",
    ) + &list("au", "AU", "{number: 000, services: [fire, police]}")
        + "---\n";
    let region = edited(&[("---\n", &partners)]).unwrap();
    let meaning = |digits| {
        region
            .emergency_number(digits, Default::default())
            .map(|n| format!("{} {}", n.list, n.service))
    };
    assert_eq!(meaning("113").unwrap(), "zz urn:service:sos.police");
    assert_eq!(meaning("110").unwrap(), "de urn:service:sos");
    assert_eq!(meaning("18").unwrap(), "de urn:service:sos.fire");
    assert_eq!(meaning("000").unwrap(), "au urn:service:sos");
    assert_eq!(meaning("0"), None);
}

#[test]
fn what_kubectl_prints_can_be_read() {
    let listed = "%YAML 1.2
---
apiVersion: v1
kind: List
items:
- apiVersion: mayday.sos/v1
  kind: Psap
  metadata: {name: one, uid: 1-2, creationTimestamp: null, labels: {a: b}, annotations: {c: d}}
  spec: &spec {uris: ['sip:spare.example'], services: [], ringSeconds: 20}
  status: {conditions: []}
- {apiVersion: mayday.sos/v1, kind: Psap, metadata: {name: two}, spec: {ringSeconds: 30, <<: *spec}}
...
---
# nothing
";
    let region = Snapshot::from_files([FILES[0], FILES[1], ("b.yml", listed)]).unwrap();
    let two = &region.psap("two").unwrap().spec;
    assert_eq!(
        (two.uris[0].as_str(), two.ring_limit()),
        ("sip:spare.example", Some(Duration::from_secs(30)))
    );
}

#[test]
fn nesting_and_aliases_are_bounded() {
    let laughs: String =
        (1..30).map(|n| format!("a{n}: &a{n} [*a{m}, *a{m}, *a{m}]\n", m = n - 1)).collect();
    for (yaml, message) in [
        (format!("a0: &a0 x\n{laughs}"), "expand to too much"),
        ("- ".repeat(100_000), "nested over"),
    ] {
        let problems = Snapshot::from_files([("a.yaml", yaml)]).unwrap_err().to_string();
        assert!(problems.contains(message), "{problems}");
    }
}
