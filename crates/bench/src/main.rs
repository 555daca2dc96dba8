//! Chooses the PSAP for each `LATITUDE LONGITUDE` line of its input, in the region that it is given.
//!
//! It prints the nanoseconds that one pass over the points took, and then each PSAP's name.

use std::io::stdin;
use std::path::PathBuf;
use std::time::Instant;

use anyhow::Context;
use mayday_emergency::ServiceUrn;
use mayday_location::Position;
use mayday_region::{Snapshot, Spot};

#[allow(clippy::disallowed_methods, reason = "it has no runtime, and time is what it measures")]
fn main() -> anyhow::Result<()> {
    let folder: PathBuf = std::env::args_os().nth(1).context("usage: route-points DIR")?.into();
    let region = Snapshot::load(&folder)?;
    let points = stdin().lines().map(|line| position(&line?)).collect::<Result<Vec<_>, _>>()?;

    let (services, started) = ([ServiceUrn::sos()], Instant::now());
    let route = |point| {
        mayday_lrf::psaps_for(&region, Spot { position: Some(point), address: None }, &services)
    };
    let psaps: Vec<_> = points.into_iter().flat_map(route).collect();
    println!("{}", started.elapsed().as_nanos());
    psaps.iter().for_each(|psap| println!("{}", psap.name));
    Ok(())
}

fn position(line: &str) -> anyhow::Result<Position> {
    let read = || {
        let (latitude, longitude) = line.split_once(' ')?;
        Position::new(latitude.parse().ok()?, longitude.parse().ok()?)
    };
    read().with_context(|| format!("expected LATITUDE LONGITUDE, not {line:?}"))
}
