//! The rules for `EmergencyNumberList`.

use std::collections::{HashMap, HashSet};

use super::{Check, grammar};
use crate::problems::quoted;
use crate::resources::ResourceId;

pub(super) fn check(check: &mut Check<'_>) {
    let mut countries = HashMap::new();
    for (index, list) in check.resources.lists.iter().enumerate() {
        check.resource = Some(ResourceId::List(index));
        let spec = &list.spec;
        check.value("spec.country", &spec.country, grammar::country);
        if let Some(other) = countries.insert(&spec.country, &list.name) {
            check.fault(
                "spec.country",
                format!("the list {} is for the same country", quoted(other)),
            );
        }
        check.list("spec.mccs", &spec.mccs, 0..=32, grammar::mcc);
        check.list("spec.homeDomains", &spec.home_domains, 0..=256, grammar::domain);
        check.count("spec.numbers", spec.numbers.len(), 1..=256);

        let mut numbers = HashSet::new();
        for (index, entry) in spec.numbers.iter().enumerate() {
            let field = format!("spec.numbers[{index}].number");
            check.value(&field, &entry.number, grammar::dialled_number);
            if !numbers.insert(&entry.number) {
                check.fault(&field, format!("{} is listed twice", quoted(&entry.number)));
            }
            let field = format!("spec.numbers[{index}].services");
            check.list(&field, &entry.services, 0..=16, grammar::sub_service);
        }
    }
}
