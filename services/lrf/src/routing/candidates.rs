//! The locations that a request holds, best first.

use mayday_emergency::{AccessInfo, CellId};
use mayday_location::{CivicAddress, Location, Position, Shape, read_pidf};
use mayday_proto::{GeolocationRouting, RouteQuery, Source, Verdict};
use mayday_region::{Site, Snapshot};

/// The most PIDF-LO documents that are read.
const MAX_DOCUMENTS: usize = 4;

/// The most cells that are read from each source, so that a phone's cannot
/// crowd out the network's.
const MAX_CELLS: usize = 4;

/// How far beyond its serving cell's range a caller may claim to be. Cell
/// tables are rough, and ignoring a true location costs more than using a
/// false one from the next district.
const PLAUSIBLE_MARGIN_METRES: f64 = 50_000.0;

/// One location, before it is compared with the region's areas.
#[derive(Default)]
pub(super) struct Candidate {
    pub(super) source: Source,
    pub(super) position: Option<Position>,
    pub(super) address: Option<CivicAddress>,
    /// Why it must not be routed on.
    pub(super) unusable: Option<Verdict>,
    pub(super) flaw: String,
    pub(super) place: String,
}

impl Candidate {
    fn unusable(source: Source, verdict: Verdict, flaw: impl ToString) -> Self {
        Self { source, unusable: Some(verdict), flaw: flaw.to_string(), ..Self::default() }
    }
}

/// The caller's own locations, then the network's cells, then the phone's.
pub(super) fn candidates(snapshot: &Snapshot, query: &RouteQuery) -> Vec<Candidate> {
    let (network_cells, phone_cells) = reported_cells(query);
    let mut cells = Vec::new();
    let mut serving = Vec::new();
    for readings in network_cells {
        let (candidate, site) = cell(snapshot, Source::NetworkCell, &readings);
        cells.push(candidate);
        serving.extend(site);
    }
    cells.extend(phone_cells.iter().map(|readings| cell(snapshot, Source::PhoneCell, readings).0));

    let refusal = refusal(snapshot, query);
    let mut candidates = Vec::with_capacity(1 + cells.len());
    for document in query.pidf.iter().take(MAX_DOCUMENTS) {
        // RFC 6442 4.2: without permission the location is not even viewed.
        if let Some(reason) = refusal {
            candidates.push(Candidate::unusable(Source::Caller, Verdict::NotPermitted, reason));
            continue;
        }
        match read_pidf(document) {
            Ok(locations) => {
                candidates.extend(locations.into_iter().map(|location| own(location, &serving)))
            }
            Err(flaw) => {
                candidates.push(Candidate::unusable(Source::Caller, Verdict::Unreadable, flaw))
            }
        }
    }
    candidates.append(&mut cells);
    candidates
}

/// Why the caller's own location may not be routed on.
fn refusal(snapshot: &Snapshot, query: &RouteQuery) -> Option<&'static str> {
    let strict = snapshot.policy().geolocation_routing == mayday_region::GeolocationRouting::Strict;
    match query.geolocation_routing() {
        GeolocationRouting::Yes => None,
        GeolocationRouting::No => Some("Geolocation-Routing is not \"yes\""),
        GeolocationRouting::Unspecified => {
            strict.then_some("Geolocation-Routing is absent, and the policy is strict")
        }
    }
}

/// The readings of each cell that the network reported, and that the phone did.
fn reported_cells(query: &RouteQuery) -> (Vec<Vec<CellId>>, Vec<Vec<CellId>>) {
    let access = query.access_network.iter().flat_map(|field| AccessInfo::parse(field));
    // Cellular-Network-Info is the phone's, whatever it says (TS 24.229 7.2.15).
    let camped = query.cellular_network.iter().flat_map(|field| AccessInfo::parse(field));
    let camped = camped.map(|info| AccessInfo { network_provided: false, ..info });

    let (mut network, mut phone) = (Vec::new(), Vec::new());
    for info in access.chain(camped) {
        let cells = if info.network_provided { &mut network } else { &mut phone };
        if cells.len() < MAX_CELLS {
            cells.extend(info.cell);
        }
    }
    (network, phone)
}

fn cell(snapshot: &Snapshot, source: Source, readings: &[CellId]) -> (Candidate, Option<Site>) {
    if readings.is_empty() {
        return (
            Candidate::unusable(source, Verdict::Unreadable, "the cell identity is malformed"),
            None,
        );
    }
    let mut known = readings.iter().filter_map(|id| Some((id, snapshot.site(id)?)));
    let (verdict, flaw) = match (known.next(), known.next()) {
        (Some((id, site)), None) => {
            let place = format!("{id} at {}", site.position);
            return (
                Candidate { source, position: Some(site.position), place, ..Candidate::default() },
                Some(site),
            );
        }
        (None, _) => (Verdict::Unknown, ""),
        (Some(_), Some(_)) => {
            (Verdict::Unreadable, "the identity fits two cells, and no access type says which")
        }
    };
    let place = readings.iter().map(CellId::to_string).collect::<Vec<_>>().join(" or ");
    (Candidate { place, ..Candidate::unusable(source, verdict, flaw) }, None)
}

fn own(Location { shape, civic, flaw }: Location, serving: &[Site]) -> Candidate {
    let place = match (&shape, &civic) {
        (Some(shape), Some(address)) => format!("{shape}; {address}"),
        (Some(shape), None) => shape.to_string(),
        (None, Some(address)) => address.to_string(),
        (None, None) => String::new(),
    };
    let unusable = match &shape {
        // An address that came with the shape is of the same place (RFC 5491 3).
        Some(shape) => is_implausible(shape, serving).then_some(Verdict::Implausible),
        None => civic.is_none().then_some(Verdict::Unreadable),
    };
    Candidate {
        source: Source::Caller,
        position: shape.as_ref().map(Shape::centre),
        address: civic,
        unusable,
        flaw: flaw.map(|flaw| flaw.to_string()).unwrap_or_default(),
        place,
    }
}

fn is_implausible(shape: &Shape, serving: &[Site]) -> bool {
    let too_far = |site: &Site| {
        shape.centre().metres_to(site.position)
            > f64::from(site.range) + shape.uncertainty() + PLAUSIBLE_MARGIN_METRES
    };
    !serving.is_empty() && serving.iter().all(too_far)
}
