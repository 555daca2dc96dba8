//! Chooses the PSAP for a call.

mod candidates;

use mayday_emergency::ServiceUrn;
use mayday_proto::{Basis, RouteQuery, Routing, Sighting, Verdict};
use mayday_region::{Claim, Psap, Snapshot};

use self::candidates::{Candidate, candidates};

/// The PSAP for `query`, with what became of each location in it.
///
/// The best location that lies in any area is used. With it, the requested
/// service and then each parent is tried: first the PSAP with the smallest
/// area there, then one without areas. What is left goes to the default PSAP,
/// so there is always an answer.
pub fn route(snapshot: &Snapshot, query: &RouteQuery) -> Routing {
    let requested =
        ServiceUrn::recognise(&query.service).map_or(ServiceUrn::sos(), |urn| urn.routed_as());

    let mut located = None;
    let mut sightings = Vec::new();
    for candidate in candidates(snapshot, query) {
        let verdict = match candidate.unusable {
            Some(verdict) => verdict,
            None if located.is_some() => Verdict::NotNeeded,
            None => {
                located = Claims::on(snapshot, &candidate);
                if located.is_some() { Verdict::Used } else { Verdict::Outside }
            }
        };
        sightings.push(Sighting {
            source: candidate.source.into(),
            verdict: verdict.into(),
            flaw: candidate.flaw,
            place: candidate.place,
        });
    }

    let (service, psap, basis) = std::iter::successors(Some(requested), ServiceUrn::parent)
        .find_map(|service| {
            let (psap, basis) = choose(snapshot, located.as_ref(), &service)?;
            Some((service, psap, basis))
        })
        .unwrap_or((ServiceUrn::sos(), snapshot.default_psap(), Basis::Default));
    Routing {
        psap: psap.name.clone(),
        uri: psap.spec.uris.first().cloned().unwrap_or_default(),
        service: service.as_str().to_owned(),
        basis: basis.into(),
        sightings,
    }
}

/// Who serves one location, best first.
struct Claims<'a> {
    geodetic: Vec<Claim<'a>>,
    civic: Vec<Claim<'a>>,
}

impl<'a> Claims<'a> {
    /// `None` if the location lies in no area.
    fn on(snapshot: &'a Snapshot, candidate: &Candidate) -> Option<Self> {
        let geodetic =
            candidate.position.map(|position| snapshot.claims_at(position)).unwrap_or_default();
        let civic = candidate
            .address
            .as_ref()
            .map(|address| snapshot.claims_for(address))
            .unwrap_or_default();
        (!geodetic.is_empty() || !civic.is_empty()).then_some(Self { geodetic, civic })
    }
}

/// The PSAP for exactly `service`.
fn choose<'a>(
    snapshot: &'a Snapshot,
    located: Option<&Claims<'a>>,
    service: &ServiceUrn,
) -> Option<(&'a Psap, Basis)> {
    let whole_region = || Some((snapshot.whole_region_psap(service)?, Basis::WholeRegion));
    let Some(claims) = located else {
        // A plain call from nowhere is what the default PSAP is for.
        return if *service == ServiceUrn::sos() { None } else { whole_region() };
    };
    let best = |claims: &[Claim<'a>], basis| {
        Some((claims.iter().find(|claim| claim.service == service)?.psap, basis))
    };
    best(&claims.geodetic, Basis::Area)
        .or_else(|| best(&claims.civic, Basis::CivicArea))
        .or_else(whole_region)
}

#[cfg(test)]
mod tests;
