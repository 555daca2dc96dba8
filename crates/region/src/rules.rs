//! What makes a region valid. A fault names a resource and a field, and
//! whoever supplied the resource turns that into a place.

mod grammar;
mod numbers;
mod policy;
mod psap;

use std::collections::HashSet;
use std::ops::RangeInclusive;

pub(crate) use grammar::{service_urn, sip_uri};

use crate::geography::Geography;
use crate::problems::quoted;
use crate::resources::{Resource, ResourceId, Resources};
use crate::spelling::hint;

/// Each hint at a PSAP's name costs a look at all of them.
const MAX_HINTS: usize = 20;

/// One broken rule.
#[derive(Debug)]
pub(crate) struct Fault {
    /// `None` for the region as a whole.
    pub(crate) resource: Option<ResourceId>,
    /// Such as `spec.uris[0]`.
    pub(crate) field: String,
    pub(crate) cause: String,
}

/// Whether `text` could be one of a PSAP's URIs.
///
/// # Errors
///
/// Why not.
pub fn check_sip_uri(text: &str) -> Result<(), String> {
    sip_uri(text)
}

/// Every rule that the region breaks. Without a geography, areas are taken on trust.
pub(crate) fn check(resources: &Resources, geography: Option<&Geography>) -> Vec<Fault> {
    let mut check = Check {
        resources,
        psap_names: resources.psaps.iter().map(|psap| psap.name.as_str()).collect(),
        resource: None,
        faults: Vec::new(),
    };
    if resources.policies.is_empty() && !resources.incomplete {
        check.fault("", "there is no EmergencyPolicy; a region needs exactly one");
    }
    check.names(&resources.policies, ResourceId::Policy);
    check.names(&resources.lists, ResourceId::List);
    check.names(&resources.psaps, ResourceId::Psap);
    policy::check(&mut check);
    numbers::check(&mut check);
    psap::check(&mut check, geography);
    check.faults
}

struct Check<'a> {
    resources: &'a Resources,
    psap_names: HashSet<&'a str>,
    /// The resource that faults are now recorded against.
    resource: Option<ResourceId>,
    faults: Vec<Fault>,
}

impl Check<'_> {
    fn fault(&mut self, field: &str, cause: impl Into<String>) {
        self.faults.push(Fault {
            resource: self.resource,
            field: field.to_owned(),
            cause: cause.into(),
        });
    }

    fn value(&mut self, field: &str, value: &str, rule: impl Fn(&str) -> Result<(), String>) {
        if let Err(cause) = rule(value) {
            self.fault(field, format!("{}: {cause}", quoted(value)));
        }
    }

    fn optional(
        &mut self,
        field: &str,
        value: Option<&str>,
        rule: impl Fn(&str) -> Result<(), String>,
    ) {
        if let Some(value) = value {
            self.value(field, value, rule);
        }
    }

    /// A list of distinct values that each keep `rule`.
    fn list(
        &mut self,
        field: &str,
        values: &[String],
        count: RangeInclusive<usize>,
        rule: impl Fn(&str) -> Result<(), String>,
    ) {
        self.count(field, values.len(), count);
        let mut seen = HashSet::new();
        for (index, value) in values.iter().enumerate() {
            let field = format!("{field}[{index}]");
            if seen.insert(value) {
                self.value(&field, value, &rule);
            } else {
                self.fault(&field, format!("{} is listed twice", quoted(value)));
            }
        }
    }

    fn count(&mut self, field: &str, count: usize, allowed: RangeInclusive<usize>) {
        if !allowed.contains(&count) {
            let (least, most) = allowed.into_inner();
            self.fault(field, format!("has {count} entries; expected {least} to {most}"));
        }
    }

    fn range(&mut self, field: &str, value: u32, allowed: RangeInclusive<u32>) {
        if !allowed.contains(&value) {
            let (least, most) = allowed.into_inner();
            self.fault(field, format!("{value} is out of range; expected {least} to {most}"));
        }
    }

    fn psap_reference(&mut self, field: &str, name: &str) {
        if !self.psap_names.contains(name) && !self.resources.may_hide(name) {
            let has_time = self.faults.len() < MAX_HINTS;
            let hint = hint(name, self.psap_names.iter().copied().take_while(|_| has_time));
            self.fault(field, format!("no Psap is named {}{hint}", quoted(name)));
        }
    }

    fn names<Spec>(&mut self, resources: &[Resource<Spec>], id: fn(usize) -> ResourceId) {
        let mut seen = HashSet::new();
        for (index, Resource { name, .. }) in resources.iter().enumerate() {
            self.resource = Some(id(index));
            self.value("metadata.name", name, grammar::resource_name);
            if !seen.insert(name) {
                self.fault(
                    "metadata.name",
                    format!("another resource of this kind is named {}", quoted(name)),
                );
            }
        }
    }
}
