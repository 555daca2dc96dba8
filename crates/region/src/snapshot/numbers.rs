//! Emergency numbers by their digits, and which countries' lists count for a caller.

use foldhash::{HashMap, HashSet};
use mayday_emergency::{Plmn, ServiceUrn};

use crate::resources::{Network, NumberListSpec, Resource};

/// What a dialled number means.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ListedNumber<'a> {
    /// The name of the list that has it. Of several partners', the first by name.
    pub list: &'a str,
    /// The service that it asks for.
    pub service: &'a ServiceUrn,
}

/// What is known of a caller.
#[derive(Clone, Copy, Debug, Default)]
pub struct Origin<'a> {
    /// The domain that it registered with. `None` if it is not registered.
    pub home_domain: Option<&'a str>,
    /// The country code of its cell.
    pub mcc: Option<u16>,
}

/// Each number's service, and the name of the list that says so.
type Numbers = HashMap<String, (String, ServiceUrn)>;

struct Country {
    mccs: Vec<u16>,
    home_domains: Vec<String>,
    numbers: Numbers,
}

pub(super) struct NumberIndex {
    local: Country,
    /// The local list names its MCCs, so any other is foreign.
    knows_own_mccs: bool,
    partners: Vec<Country>,
    /// All partners' numbers. Where they disagree, plain `sos`.
    abroad: Numbers,
    own_domain: Option<String>,
    own_plmns: Vec<Plmn>,
}

impl NumberIndex {
    pub(super) fn new(lists: &[Resource<NumberListSpec>], network: &Network) -> Self {
        let (local, mut partners): (Vec<_>, Vec<_>) =
            lists.iter().partition(|list| list.spec.country == network.country);
        partners.sort_by_key(|list| &list.name);
        let own_plmns: Vec<Plmn> =
            network.plmns.iter().filter_map(|plmn| plmn.parse().ok()).collect();
        let has_local_list = !local.is_empty();
        let mut local = Country::of(&local);
        // TS 22.101 10.1.1: every phone knows these, so a list that has gone missing must not lose them.
        for number in ["112", "911"].into_iter().filter(|_| !has_local_list) {
            local.numbers.insert(number.into(), ("built-in".into(), ServiceUrn::sos()));
        }
        let knows_own_mccs = !local.mccs.is_empty();
        local.mccs.extend(own_plmns.iter().map(|plmn| plmn.mcc()));
        Self {
            local,
            knows_own_mccs,
            abroad: Country::of(&partners).numbers,
            partners: partners.iter().map(|list| Country::of(&[list])).collect(),
            own_domain: network.domain.clone(),
            own_plmns,
        }
    }

    /// TS 24.229 5.2.10.4: the lists of the caller's country, ours, and its home, in that order.
    ///
    /// All count if its country is unknown, and for an unregistered caller (5.2.10.2).
    pub(super) fn get(&self, digits: &str, origin: Origin<'_>) -> Option<ListedNumber<'_>> {
        let visited = origin.mcc.filter(|mcc| !self.local.mccs.contains(mcc));
        let visited = self
            .partners
            .iter()
            .filter(|country| visited.is_some_and(|mcc| country.mccs.contains(&mcc)));
        let home = self
            .partners
            .iter()
            .filter(|country| origin.home_domain.is_some_and(|d| country.is_home_of(d)));
        let all = (origin.mcc.is_none() || origin.home_domain.is_none()).then_some(&self.abroad);
        let mut lists =
            visited.chain([&self.local]).chain(home).map(|country| &country.numbers).chain(all);
        lists
            .find_map(|numbers| numbers.get(digits))
            .map(|(list, service)| ListedNumber { list, service })
    }

    pub(super) fn is_home(&self, domain: &str) -> bool {
        match (&self.own_domain, plmn_of(domain)) {
            (Some(own), _) if is_within(domain, own) => true,
            (_, Some(plmn)) if !self.own_plmns.is_empty() => self.own_plmns.contains(&plmn),
            (own, _) => {
                own.is_none() && !self.partners.iter().any(|country| country.is_home_of(domain))
            }
        }
    }

    /// In doubt a caller is not abroad, because that would turn its call away.
    pub(super) fn is_abroad(&self, mcc: u16) -> bool {
        !self.local.mccs.contains(&mcc)
            && (self.knows_own_mccs
                || self.partners.iter().any(|country| country.mccs.contains(&mcc)))
    }

    pub(super) fn len(&self) -> usize {
        self.local.numbers.keys().chain(self.abroad.keys()).collect::<HashSet<_>>().len()
    }
}

impl Country {
    fn of(lists: &[&Resource<NumberListSpec>]) -> Self {
        let mut country =
            Self { mccs: Vec::new(), home_domains: Vec::new(), numbers: Numbers::default() };
        for Resource { name, spec } in lists {
            country.mccs.extend(spec.mccs.iter().filter_map(|mcc| mcc.parse::<u16>().ok()));
            country.home_domains.extend(spec.home_domains.iter().cloned());
            for entry in &spec.numbers {
                let service = entry.service();
                let (_, agreed) = country
                    .numbers
                    .entry(entry.number.clone())
                    .or_insert((name.clone(), service.clone()));
                if *agreed != service {
                    *agreed = ServiceUrn::sos();
                }
            }
        }
        country
    }

    fn is_home_of(&self, domain: &str) -> bool {
        plmn_of(domain).is_some_and(|plmn| self.mccs.contains(&plmn.mcc()))
            || self.home_domains.iter().any(|home| is_within(domain, home))
    }
}

/// TS 23.003 13.2: `ims.mnc001.mcc270.3gppnetwork.org`.
fn plmn_of(domain: &str) -> Option<Plmn> {
    let domain = domain.to_ascii_lowercase();
    let mut labels = domain.strip_suffix(".3gppnetwork.org")?.rsplit('.');
    let mut code = |prefix: &str| labels.next()?.strip_prefix(prefix)?.parse().ok();
    Plmn::new(code("mcc")?, code("mnc")?).ok()
}

/// Whether `domain` is `parent` or lies under it.
fn is_within(domain: &str, parent: &str) -> bool {
    let parts = domain.len().checked_sub(parent.len()).and_then(|at| domain.split_at_checked(at));
    parts.is_some_and(|(head, tail)| {
        tail.eq_ignore_ascii_case(parent) && (head.is_empty() || head.ends_with('.'))
    })
}
