//! `mayday route`: asks the LRF's routing where a call would go.

use std::io::{self, Write};
use std::net::IpAddr;
use std::path::PathBuf;

use clap::ArgGroup;
use clap::builder::BoolishValueParser;
use mayday_emergency::ServiceUrn;
use mayday_location::{Position, Presence, write_pidf};
use mayday_proto::{GeolocationRouting, RouteQuery, Routing, word};
use serde_json::{Value, json};

use crate::place::{self, parse_cell, parse_id};
use crate::{check, explain};

#[derive(clap::Args)]
#[command(group(ArgGroup::new("location").required(true).multiple(true)))]
pub(crate) struct Args {
    /// The region's folder
    #[arg(env = "MAYDAY_REGION")]
    dir: PathBuf,

    /// The caller's position in degrees, such as 47.61,-122.33
    #[arg(long, env = "MAYDAY_POINT", group = "location", value_name = "LAT,LON")]
    #[arg(allow_hyphen_values = true)]
    point: Option<Position>,

    /// The serving cell: as phones send it (0010100010000101), with its radio
    /// (LTE:0010100010000101), in decimal (LTE:001-01-1-257), or as a whole
    /// P-Access-Network-Info value
    #[arg(long, env = "MAYDAY_CELL", group = "location", value_name = "ID", value_parser = parse_cell)]
    cell: Option<String>,

    /// The BSSID of the caller's Wi-Fi access point
    #[arg(long, env = "MAYDAY_BSSID", group = "location", value_parser = parse_id)]
    bssid: Option<String>,

    /// The identifier of the caller's fixed line
    #[arg(long, env = "MAYDAY_LINE", group = "location", value_name = "ID", value_parser = parse_id)]
    line: Option<String>,

    /// The caller's IP address
    #[arg(long, env = "MAYDAY_IP", group = "location", value_name = "ADDRESS")]
    ip: Option<IpAddr>,

    /// The media that the caller offers
    #[arg(long, env = "MAYDAY_MEDIA", value_delimiter = ',', default_value = "audio")]
    #[arg(value_parser = ["audio", "text", "video", "message"])]
    media: Vec<String>,

    /// The service that the caller asks for
    #[arg(long, env = "MAYDAY_SERVICE", value_name = "URN", default_value_t = ServiceUrn::sos())]
    service: ServiceUrn,

    /// Print JSON
    #[arg(long, env = "MAYDAY_JSON", value_parser = BoolishValueParser::new())]
    json: bool,
}

pub(crate) fn run(args: &Args) -> anyhow::Result<()> {
    let snapshot = check::load(&args.dir)?;
    let wifi = args.bssid.iter().map(|id| place::access_point(id));
    let line = args.line.iter().map(|id| place::line(id));
    let query = RouteQuery {
        service: args.service.to_string(),
        pidf: args.point.map(|point| pidf(point).into()).into_iter().collect(),
        geolocation_routing: GeolocationRouting::Yes.into(),
        access_network: wifi.chain(line).chain(args.cell.clone()).collect(),
        address: args.ip.map(|ip| ip.to_string()).unwrap_or_default(),
        media: args.media.clone(),
        ..RouteQuery::default()
    };
    let routing = mayday_lrf::route(&snapshot, &query);
    if !snapshot.policy().ecrfs.is_empty() {
        eprintln!(
            "mayday: this is by the region's own data; a call would ask the policy's ecrfs first"
        );
    }
    let text = if args.json {
        to_json(&routing).to_string()
    } else {
        explain::routing(&routing).join("\n")
    };
    Ok(writeln!(io::stdout(), "{text}")?)
}

fn pidf(at: Position) -> String {
    write_pidf(&Presence { locations: &[place::at(at)], ..Presence::default() })
}

fn to_json(routing: &Routing) -> Value {
    let locations = routing.sightings.iter().map(|sighting| {
        json!({
            "source": word(sighting.source().as_str_name()),
            "verdict": word(sighting.verdict().as_str_name()),
            "place": sighting.place,
            "flaw": sighting.flaw,
        })
    });
    json!({
        "psap": routing.psap,
        "uri": routing.uri,
        "service": routing.service,
        "basis": word(routing.basis().as_str_name()),
        "locations": locations.collect::<Vec<_>>(),
    })
}
