//! Generates the chart's CustomResourceDefinitions from the types, and checks that they are current.

use mayday_region::ResourceKind;
use schemars::generate::SchemaSettings;
use serde_json::{Value, json};

use crate::outcome::Status;
use crate::resources::names;

const FOLDER: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../charts/mayday/crds");

fn definition(kind: ResourceKind) -> Value {
    let names = names(kind);
    let column =
        |name: &str, kind: &str, path: &str| json!({"name": name, "type": kind, "jsonPath": path});
    let ready = |field: &str| format!(r#".status.conditions[?(@.type=="Ready")].{field}"#);
    let mut columns = vec![
        column("Ready", "string", &ready("status")),
        column("Reason", "string", &ready("reason")),
    ];
    columns.extend(match kind {
        ResourceKind::EmergencyPolicy => vec![
            column("Version", "integer", ".status.version"),
            column("Up-to-date", "integer", ".status.updatedReplicas"),
            column("Replicas", "integer", ".status.replicas"),
        ],
        ResourceKind::Psap => vec![
            column("URI", "string", ".spec.uris[0]"),
            column("Diverted-to", "string", ".spec.divertTo"),
        ],
        _ => vec![column("Country", "string", ".spec.country")],
    });
    columns.push(column("Age", "date", ".metadata.creationTimestamp"));

    let settings = SchemaSettings::openapi3().with(|it| it.inline_subschemas = true);
    let status = settings.into_generator().subschema_for::<Status>().to_value();
    json!({
        "apiVersion": "apiextensions.k8s.io/v1",
        "kind": "CustomResourceDefinition",
        "metadata": {"name": format!("{}.{}", names.plural, names.group)},
        "spec": {
            "group": names.group,
            "scope": "Namespaced",
            "names": {
                "kind": names.kind,
                "plural": names.plural,
                "singular": names.kind.to_lowercase(),
                "categories": ["mayday"],
            },
            "versions": [{
                "name": names.version,
                "served": true,
                "storage": true,
                "subresources": {"status": {}},
                "additionalPrinterColumns": columns,
                "schema": {"openAPIV3Schema": {
                    "type": "object",
                    "required": ["spec"],
                    "properties": {"spec": structural(kind.schema(), true), "status": structural(status, false)},
                }},
            }],
        },
    })
}

/// As Kubernetes wants a schema. No default is left in it, since the API server would write that
/// into every resource, where a replica of an earlier release could not read it.
fn structural(schema: Value, tells_defaults: bool) -> Value {
    let Value::Object(mut schema) = schema else { return schema };
    let mut text = schema.remove("description").map(|it| it.as_str().unwrap().replace('\n', " "));
    let mut say = |more: String| {
        text = Some(text.iter().cloned().chain([more]).collect::<Vec<_>>().join(" "))
    };
    if let Some(Value::Array(variants)) = schema.remove("oneOf") {
        let value = |variant: &Value| variant["const"].as_str().unwrap().to_owned();
        for variant in &variants {
            say(format!("{}: {}", value(variant), variant["description"].as_str().unwrap()));
        }
        schema.insert("type".into(), json!("string"));
        schema.insert("enum".into(), variants.iter().map(value).collect());
    }
    let is_worth_telling = |it: &Value| tells_defaults && !it.is_object() && *it != json!([]);
    schema
        .remove("default")
        .filter(is_worth_telling)
        .into_iter()
        .for_each(|it| say(format!("Default: {it}.")));
    schema.extend(text.map(|text| ("description".into(), text.into())));
    schema.remove("format");
    // An optional field is absent, and never null.
    if let Some(Value::Array(types)) = schema.get("type").cloned() {
        schema.insert("type".into(), types[0].clone());
    }
    // A misspelt field must reach the operator, which refuses it. Many clients would let the API
    // server drop it in silence, and a PSAP whose `areas` are dropped serves the whole region.
    if schema.get("additionalProperties") == Some(&json!(false)) {
        schema.remove("additionalProperties");
        schema.insert("x-kubernetes-preserve-unknown-fields".into(), json!(true));
    }
    for (key, value) in &mut schema {
        let inner = match key.as_str() {
            "properties" => value.as_object_mut().unwrap().values_mut().collect(),
            "items" | "additionalProperties" => vec![value],
            _ => Vec::new(),
        };
        inner.into_iter().for_each(|it| *it = structural(it.take(), tells_defaults));
    }
    schema.into()
}

#[test]
fn the_charts_crds_are_those_of_the_types() {
    for kind in ResourceKind::ALL {
        let (path, definition) =
            (format!("{FOLDER}/{}.yaml", names(*kind).plural), definition(*kind));
        if std::env::var_os("WRITE_CRDS").is_some() {
            let yaml = serde_saphyr::to_string(&definition).unwrap();
            std::fs::write(&path, format!("# Generated by `make crds`.\n{yaml}")).unwrap();
        }
        let written: Value =
            serde_saphyr::from_str(&std::fs::read_to_string(&path).unwrap()).unwrap();
        assert!(written == definition, "{path} is out of date; run `make crds`");
    }
}
