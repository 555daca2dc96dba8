//! The 3GPP XML bodies against their schemas, as libxml2 reads them.

use std::fs;
use std::process::Command;

use mayday_emergency::ims_xml::{Action, AlternativeService};
use mayday_sip::Part;

use crate::shared_path;

fn is_valid(body: &Part, schema: &str) -> bool {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("schema.xsd"), schema).unwrap();
    fs::write(folder.path().join("body.xml"), &body.content).unwrap();
    let xmllint = Command::new("xmllint")
        .args(["--noout", "--schema", "schema.xsd", "body.xml"])
        .current_dir(&folder)
        .output();
    xmllint.expect("xmllint is installed, as `make test-shared` sees to").status.success()
}

/// The early schema stands in the first change request, as its table 7.7.
fn early_schema() -> String {
    let text =
        fs::read_to_string(shared_path("spec/change-requests/000_5ada5636935fdafa.txt")).unwrap();
    let (start, end) = (text.find("<xs:schema").unwrap(), text.find("</xs:schema>").unwrap());
    format!("{}</xs:schema>", text.get(start..end).unwrap())
}

#[test]
fn each_body_is_valid_against_its_own_schema_and_not_the_other() {
    let version_1 =
        fs::read_to_string(shared_path("corpus/xml-schemas/3gpp/ims-3gpp.xsd")).unwrap();
    for reason in ["Dial 112", "<Dial> \"112\" & wait ]]> é"] {
        for action in [None, Some(Action::EmergencyRegistration), Some(Action::AnonymousCall)] {
            let body = AlternativeService { reason, action };
            assert!(
                is_valid(&body.version_1(), &version_1)
                    && !is_valid(&body.version_1(), &early_schema()),
                "{body:?}"
            );
            assert!(
                is_valid(&body.early(), &early_schema()) && !is_valid(&body.early(), &version_1),
                "{body:?}"
            );
        }
    }
}
