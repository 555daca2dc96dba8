//! One way to reach one PSAP.

use std::time::Duration;

use mayday_emergency::identity::telephone_number;
use mayday_region::{Psap, Snapshot};
use mayday_sip::SipUri;

/// Where a request is sent.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Way {
    /// The PSAP's URI, or that of the BGCF or MGCF before it.
    pub(crate) uri: String,
    /// The border node before that.
    pub(crate) ibcf: Option<String>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Target {
    pub(crate) psap: String,
    pub(crate) way: Way,
    /// The way that has redirected to this one.
    pub(crate) listed: Option<Way>,
    /// The Request-URI for a PSAP in the PSTN.
    pub(crate) number: Option<String>,
    pub(crate) has_keys: bool,
    pub(crate) takes_tests: bool,
    /// The header fields in an LRF's Contact, as they follow its `?`.
    pub(crate) embedded: String,
    pub(crate) sdp_only: bool,
    /// The session interval that it has asked for.
    pub(crate) session_seconds: Option<u32>,
    pub(crate) ring_limit: Option<Duration>,
    /// It belongs to the default PSAP or to one of its alternates.
    pub(crate) is_last_resort: bool,
    pub(crate) is_down: bool,
    /// It is no PSAP, but the E-CSCF of the fallback region.
    pub(crate) is_region: bool,
}

impl Target {
    /// Each of its URIs, through each of its IBCFs.
    pub(crate) fn all_of(psap: &Psap) -> impl Iterator<Item = Self> {
        let spec = &psap.spec;
        let ibcfs = || spec.ibcfs.iter().map(Some).chain(spec.ibcfs.is_empty().then_some(None));
        spec.uris.iter().flat_map(move |uri| {
            ibcfs().map(move |ibcf| Self {
                psap: psap.name.clone(),
                way: Way { uri: uri.clone(), ibcf: ibcf.cloned() },
                number: spec.legacy.as_ref().map(|legacy| format!("tel:{}", legacy.esrn)),
                has_keys: spec.has_keys(),
                takes_tests: spec.takes_tests,
                ring_limit: spec.ring_limit(),
                ..Self::default()
            })
        })
    }

    /// TS 24.229 5.11.3 a) and b): a URI that an LRF or an ECRF gave. A number goes to each BGCF,
    /// or with none to the host that its URI names.
    pub(crate) fn all_at(contact: &str, region: &Snapshot) -> Vec<Self> {
        let (policy, sip) = (region.policy(), SipUri::parse(contact));
        let embedded = match sip {
            Some(sip) => sip.headers,
            None => contact.split_once('?').map(|(_, embedded)| embedded),
        };
        let uri = embedded
            .and_then(|tail| contact.strip_suffix(tail)?.strip_suffix('?'))
            .unwrap_or(contact);
        if let Some(known) = Self::all_known_at(uri, embedded.unwrap_or_default(), region) {
            // Whoever chose the PSAP also gives any key.
            return known.into_iter().map(|target| Self { has_keys: false, ..target }).collect();
        }
        let is_phone = sip.is_none_or(|sip| sip.params.has("user"));
        let number =
            telephone_number(uri).filter(|_| is_phone).map(|number| format!("tel:{number}"));
        let hops = match number.is_some() && !policy.bgcfs.is_empty() {
            true => policy.bgcfs.clone(),
            false => sip.map(|_| uri.to_owned()).into_iter().collect(),
        };
        let through = |hop| Self {
            psap: uri.into(),
            way: Way { uri: hop, ibcf: None },
            number: if sip.is_some() {
                number.clone()
            } else {
                number.as_ref().map(|_| uri.into())
            },
            embedded: embedded.unwrap_or_default().into(),
            ..Self::default()
        };
        hops.into_iter().map(through).collect()
    }

    /// The ways to `uri` if it is one of the region's PSAPs', or to the one that stands in for that.
    pub(crate) fn all_known_at(uri: &str, embedded: &str, region: &Snapshot) -> Option<Vec<Self>> {
        let (psap, uri) = region.psap_at(uri)?;
        let taker = region.standing_in_for(psap);
        if taker.name != psap.name {
            return Some(Self::all_of(taker).collect());
        }
        let there = Self::all_of(psap).filter(|target| target.way.uri == uri);
        Some(there.map(|target| Self { embedded: embedded.into(), ..target }).collect())
    }

    /// The way by which the PSAP was first tried.
    pub(crate) fn listed_way(&self) -> &Way {
        self.listed.as_ref().unwrap_or(&self.way)
    }

    /// Whether the next hop is a node of the carrier's own.
    pub(crate) fn is_inside(&self) -> bool {
        self.number.is_some() || self.way.ibcf.is_some() || self.is_region
    }
}
