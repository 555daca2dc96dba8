//! Emergency numbers by their digits.

use foldhash::HashMap;
use mayday_emergency::ServiceUrn;

use crate::resources::{NumberListSpec, Resource};

/// What a dialled number means.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ListedNumber<'a> {
    /// The name of the list that has it. Of several partners', the first by name.
    pub list: &'a str,
    /// The service that it asks for.
    pub service: &'a ServiceUrn,
}

pub(super) struct NumberIndex(HashMap<String, (String, ServiceUrn)>);

impl NumberIndex {
    pub(super) fn new(lists: &[Resource<NumberListSpec>], country: &str) -> Self {
        let (local, mut partners): (Vec<_>, Vec<_>) =
            lists.iter().partition(|list| list.spec.country == country);
        partners.sort_by_key(|list| &list.name);

        let mut numbers = HashMap::default();
        for list in partners {
            for entry in &list.spec.numbers {
                let service = entry.service();
                let (_, agreed) = numbers
                    .entry(entry.number.clone())
                    .or_insert((list.name.clone(), service.clone()));
                if *agreed != service {
                    *agreed = ServiceUrn::sos();
                }
            }
        }
        for list in local {
            for entry in &list.spec.numbers {
                numbers.insert(entry.number.clone(), (list.name.clone(), entry.service()));
            }
        }
        Self(numbers)
    }

    pub(super) fn get(&self, digits: &str) -> Option<ListedNumber<'_>> {
        self.0.get(digits).map(|(list, service)| ListedNumber { list, service })
    }

    pub(super) fn len(&self) -> usize {
        self.0.len()
    }
}
