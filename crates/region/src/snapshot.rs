//! A checked region, indexed for routing.

mod addresses;
mod areas;
mod boundaries;
mod civic_areas;
mod comparison;
mod coverage;
mod numbers;
mod pairing;
mod standing;
mod uris;

use std::collections::BTreeSet;
use std::fmt;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use foldhash::HashMap;
use mayday_emergency::{CellId, ServiceUrn};
use mayday_location::{CivicAddress, Position};

pub(crate) use self::addresses::AddressRange;
use self::addresses::Addresses;
pub use self::areas::{Overlap, Overlaps};
pub use self::boundaries::{Outline, Patch};
pub use self::comparison::{NumberChange, Spot, SpotKind, Spots};
pub use self::coverage::UncoveredCell;
pub use self::numbers::{ListedNumber, Origin};
use self::{areas::AreaIndex, civic_areas::CivicIndex, numbers::NumberIndex, uris::UriIndex};
use crate::geography::{Bssid, Geography, LineId, Premises, Site};
use crate::resources::{PolicySpec, Psap, PsapSpec, Resource, Resources};

/// The most diversions that lead from one PSAP to the one that takes its calls.
pub(crate) const MAX_DIVERSIONS: usize = 8;

/// Everything that routing reads. It never changes, and is replaced whole.
pub struct Snapshot {
    policy: Resource<PolicySpec>,
    default_psap: Psap,
    /// In order of name.
    psaps: Vec<Psap>,
    by_uri: UriIndex,
    whole_region: HashMap<ServiceUrn, Vec<usize>>,
    areas: AreaIndex,
    civic_areas: CivicIndex,
    numbers: NumberIndex,
    addresses: Addresses,
    resources: Arc<Resources>,
    geography: Arc<Geography>,
    notes: Vec<String>,
}

/// A PSAP that answers one service at some place.
#[derive(Clone, Copy, Debug)]
pub struct Claim<'a> {
    /// The PSAP.
    pub psap: &'a Psap,
    /// The service.
    pub service: &'a ServiceUrn,
}

/// A [`Claim`] as an index keeps it.
#[derive(Debug)]
struct Entry {
    psap: usize,
    service: ServiceUrn,
}

/// How much a region holds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Summary {
    /// PSAPs, with those that only a boundary names.
    pub psaps: usize,
    /// Distinct emergency numbers.
    pub numbers: usize,
    /// Features in all layers.
    pub features: usize,
    /// Features that some PSAP serves.
    pub areas: usize,
    /// Civic areas of all PSAPs.
    pub civic_areas: usize,
    /// Cell sites.
    pub cells: usize,
    /// Wi-Fi access points.
    pub access_points: usize,
    /// Fixed lines.
    pub lines: usize,
    /// IP ranges.
    pub networks: usize,
}

impl Snapshot {
    /// `None` if there is no policy or no default PSAP, which `rules` reports.
    pub(crate) fn index(
        resources: Arc<Resources>,
        geography: Arc<Geography>,
        notes: Vec<String>,
    ) -> Option<Self> {
        let policy = resources.policies.first()?.clone();
        let boundary_uris = boundary_uris(&geography);
        let psaps = with_boundary_psaps(resources.psaps.clone(), boundary_uris.clone());
        let default_psap = psaps.iter().find(|psap| psap.name == policy.spec.default_psap)?.clone();

        let has_areas = |psap: &Psap| {
            psap.spec.has_areas()
                || psap.spec.uris.first().is_some_and(|uri| boundary_uris.contains(uri))
        };
        let mut whole_region: HashMap<ServiceUrn, Vec<usize>> = HashMap::default();
        for (index, psap) in psaps.iter().enumerate().filter(|(_, psap)| !has_areas(psap)) {
            for service in psap.spec.service_urns() {
                let serving = whole_region.entry(service).or_default();
                let place = if psap.name == default_psap.name { 0 } else { serving.len() };
                serving.insert(place, index);
            }
        }
        Some(Self {
            areas: AreaIndex::new(&psaps, &geography),
            civic_areas: CivicIndex::new(&psaps),
            by_uri: UriIndex::new(&psaps),
            numbers: NumberIndex::new(&resources.lists, &policy.spec.network),
            addresses: Addresses::new(&policy.spec),
            policy,
            default_psap,
            psaps,
            whole_region,
            resources,
            geography,
            notes,
        })
    }

    /// The name of the region's policy.
    pub fn name(&self) -> &str {
        &self.policy.name
    }

    /// The operator's number for its resources. Zero for those of a folder.
    pub fn version(&self) -> u64 {
        self.resources.version
    }

    /// The region's policy.
    pub fn policy(&self) -> &PolicySpec {
        &self.policy.spec
    }

    /// The PSAP called `name`.
    pub fn psap(&self, name: &str) -> Option<&Psap> {
        let index = self.psaps.binary_search_by(|psap| psap.name.as_str().cmp(name)).ok()?;
        self.psaps.get(index)
    }

    /// Every PSAP, in order of name.
    pub fn psaps(&self) -> &[Psap] {
        &self.psaps
    }

    /// The PSAP that takes the calls of `psap`: itself, unless it is diverted.
    pub fn standing_in_for<'a>(&'a self, psap: &'a Psap) -> &'a Psap {
        let onward = |psap: &&'a Psap| self.psap(psap.spec.divert_to.as_ref()?);
        std::iter::successors(Some(psap), onward).take(MAX_DIVERSIONS + 1).last().unwrap_or(psap)
    }

    /// The PSAP for calls that no other takes.
    pub fn default_psap(&self) -> &Psap {
        &self.default_psap
    }

    /// The emergency number that is exactly `digits`, on the lists that count for `origin`.
    pub fn emergency_number(&self, digits: &str, origin: Origin<'_>) -> Option<ListedNumber<'_>> {
        self.numbers.get(digits, origin)
    }

    /// Whether `domain` is that of this network's own subscribers.
    pub fn is_home(&self, domain: &str) -> bool {
        self.numbers.is_home(domain)
    }

    /// Whether `mcc` is known to be another country's.
    pub fn is_abroad(&self, mcc: u16) -> bool {
        self.numbers.is_abroad(mcc)
    }

    /// Whether `sender` is a trusted peer. A connection's source port says nothing of its sender.
    pub fn is_trusted(&self, sender: SocketAddr, by_connection: bool) -> bool {
        self.addresses.trusted.iter().any(|range| range.contains(sender, by_connection))
    }

    /// Whether `sender` is on an emergency bearer.
    pub fn is_emergency_bearer(&self, sender: SocketAddr) -> bool {
        self.addresses.emergency_bearers.iter().any(|range| range.contains(sender, false))
    }

    /// Where a cell is.
    pub fn site(&self, cell: &CellId) -> Option<Site> {
        self.geography.cells.get(cell)
    }

    /// Where a Wi-Fi access point is. `bssid` is in any case, with or without `:`, `-` or `.`.
    pub fn access_point(&self, bssid: &str) -> Option<&Premises> {
        self.geography.wifi.get(&Bssid::new(bssid)?)
    }

    /// Where a fixed line ends. The case of `id` counts.
    pub fn line(&self, id: &str) -> Option<&Premises> {
        self.geography.lines.get(&LineId::new(id))
    }

    /// Where the smallest listed range that holds `ip` is.
    pub fn network(&self, ip: IpAddr) -> Option<&Premises> {
        self.geography.networks.get(ip)
    }

    /// Who serves `position`, smallest area first. Between equal areas, the
    /// PSAP with less ground in all comes first, and then the first by name.
    pub fn claims_at(&self, position: Position) -> Vec<Claim<'_>> {
        self.areas.at(position).filter_map(|entry| self.claim(entry)).collect()
    }

    /// Who serves `address`, most specific match first, and then by name.
    pub fn claims_for(&self, address: &CivicAddress) -> Vec<Claim<'_>> {
        self.civic_areas.matching(address).filter_map(|entry| self.claim(entry)).collect()
    }

    /// The PSAPs without areas that serve exactly `service`: the default PSAP
    /// first, and then by name.
    pub fn whole_region_psaps(&self, service: &ServiceUrn) -> impl Iterator<Item = &Psap> {
        let serving = self.whole_region.get(service).into_iter().flatten();
        serving.filter_map(|index| self.psaps.get(*index))
    }

    /// The rings of each polygon that some PSAP serves, as longitude and latitude, with the PSAP
    /// that has the first claim there.
    pub fn map(&self) -> impl Iterator<Item = (&Psap, Vec<&[[f64; 2]]>)> {
        let served = self.areas.areas.iter().filter_map(|area| {
            let (_, entry) = area.entries.iter().min_by_key(|(rank, _)| *rank)?;
            Some((self.psaps.get(entry.psap)?, &area.feature.polygons))
        });
        served.flat_map(|(psap, polygons)| {
            polygons.iter().map(move |it| (psap, it.ring_slices().collect()))
        })
    }

    /// What was guessed or passed over in reading its files, one line each.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// How much it holds.
    pub fn summary(&self) -> Summary {
        Summary {
            psaps: self.psaps.len(),
            numbers: self.numbers.len(),
            features: self.geography.layers.values().map(|layer| layer.features.len()).sum(),
            areas: self.areas.len(),
            civic_areas: self.psaps.iter().map(|psap| psap.spec.civic_areas.len()).sum(),
            cells: self.geography.cells.rows().len(),
            access_points: self.geography.wifi.rows().len(),
            lines: self.geography.lines.rows().len(),
            networks: self.geography.networks.table.rows().len(),
        }
    }

    fn claim<'a>(&'a self, entry: &'a Entry) -> Option<Claim<'a>> {
        Some(Claim { psap: self.psaps.get(entry.psap)?, service: &entry.service })
    }
}

impl fmt::Debug for Snapshot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Snapshot").field(&self.name()).field(&self.summary()).finish()
    }
}

/// Every `ServiceURI` in the layers.
fn boundary_uris(geography: &Geography) -> BTreeSet<&String> {
    geography
        .layers
        .values()
        .flat_map(|layer| &layer.features)
        .filter_map(|feature| Some(&feature.service_boundary.as_ref()?.uri))
        .collect()
}

/// Adds a PSAP for each of `uris` that is no PSAP's first URI. Its name is
/// the URI, which no resource's name can be.
fn with_boundary_psaps(mut psaps: Vec<Psap>, mut uris: BTreeSet<&String>) -> Vec<Psap> {
    for uri in psaps.iter().filter_map(|psap| psap.spec.uris.first()) {
        uris.remove(uri);
    }
    psaps.extend(uris.into_iter().map(|uri| Psap { name: uri.clone(), spec: PsapSpec::at(uri) }));
    psaps.sort_by(|a, b| a.name.cmp(&b.name));
    psaps
}
