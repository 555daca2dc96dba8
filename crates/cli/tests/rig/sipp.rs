use std::collections::BTreeMap;
use std::fs;
use std::net::{IpAddr, SocketAddr};
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use tempfile::TempDir;

use super::{PATIENCE, free_address};

const PSAP: &str = include_str!("../../../../bench/sipp/psap.xml");
const CALLER: &str = include_str!("caller.xml");

const SDP: &str = "Content-Type: application/sdp\n\n\
    v=0\no=- 1 1 IN IP4 127.0.0.1\ns=-\nc=IN IP4 127.0.0.1\nt=0 0\nm=audio 9 RTP/AVP 0";

/// How the calls of one run say where they are.
#[derive(Clone, Copy)]
pub(crate) enum Location {
    /// As "access type;parameter=value".
    Cell,
    /// As "latitude longitude".
    Point,
}

pub(crate) struct SippCall {
    pub(crate) dials: String,
    pub(crate) location: String,
    /// The user part of the PSAP URI that it must reach.
    pub(crate) psap: String,
}

impl SippCall {
    pub(crate) fn new(dials: &str, location: &str, psap: &str) -> Self {
        Self { dials: dials.into(), location: location.into(), psap: psap.into() }
    }
}

/// SIPp at both ends of the calls.
pub(crate) struct Sipp {
    /// Where it plays every PSAP.
    pub(crate) psaps: SocketAddr,
    /// SIPp's name for the transport: "u1" or "t1".
    transport: &'static str,
}

struct Running(Child);

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

impl Sipp {
    pub(crate) fn on_udp() -> Self {
        Self { psaps: free_address(), transport: "u1" }
    }

    pub(crate) fn on_tcp() -> Self {
        Self { psaps: free_address(), transport: "t1" }
    }

    pub(crate) fn on_ipv6(mut self) -> Self {
        self.psaps.set_ip(std::net::Ipv6Addr::LOCALHOST.into());
        self
    }

    /// Places whole calls, checks that each reached its PSAP, and gives their Request-URIs there.
    #[track_caller]
    pub(crate) fn place(
        &self,
        pcscf: SocketAddr,
        location: Location,
        calls: &[SippCall],
    ) -> Vec<String> {
        let folder = TempDir::new().unwrap();
        let write = |name: &str, text: &str| fs::write(folder.path().join(name), text).unwrap();
        let read = |name: &str| fs::read_to_string(folder.path().join(name)).unwrap_or_default();
        let (fields, padding) = match location {
            Location::Cell => (format!("P-Access-Network-Info: [field1];[field2]\n{SDP}"), ""),
            Location::Point => (by_value(), ";;"),
        };
        let rows = calls.iter().map(|call| format!("{};{padding}{}\n", call.dials, call.location));
        write("calls.csv", &format!("SEQUENTIAL\n{}", rows.collect::<String>()));
        write("caller.xml", &CALLER.replace("      LOCATION", &fields));
        write("psap.xml", PSAP);

        let sipp = |role: &str, address: SocketAddr| {
            let mut command = Command::new("sipp");
            let ip = address.ip().to_string();
            command
                .args([
                    "-sf",
                    &format!("{role}.xml"),
                    "-t",
                    self.transport,
                    "-max_socket",
                    "64",
                    "-nostdin",
                ])
                .args([
                    "-i",
                    &ip,
                    "-mi",
                    &ip,
                    "-ci",
                    "127.0.0.1",
                    "-p",
                    &address.port().to_string(),
                ])
                .args(["-m", &calls.len().to_string(), "-timeout", &PATIENCE.as_secs().to_string()])
                .args(["-timeout_error", "-trace_err", "-error_file", &format!("{role}.errors")])
                .current_dir(folder.path())
                .stdout(Stdio::null())
                .stderr(Stdio::null());
            command
        };
        let psap = sipp("psap", self.psaps).args(["-trace_logs", "-log_file", "psap.log"]).spawn();
        let mut psap = Running(psap.expect("SIPp is installed, as `make test` sees to"));
        self.await_listening(&mut psap);
        let caller = sipp("caller", SocketAddr::new(pcscf.ip(), free_address().port()))
            .args([
                "-inf",
                "calls.csv",
                "-cid_str",
                "%u",
                "-r",
                "100",
                "-l",
                "16",
                &pcscf.to_string(),
            ])
            .status();
        assert!(caller.unwrap().success(), "the caller failed:\n{}", read("caller.errors"));
        assert!(psap.0.wait().unwrap().success(), "the PSAP failed:\n{}", read("psap.errors"));

        let log = read("psap.log");
        let arrived: BTreeMap<usize, Vec<&str>> = log
            .lines()
            .map(|line| line.split(' ').collect::<Vec<_>>())
            .map(|words| (words[0].parse().unwrap(), words))
            .collect();
        assert_eq!((log.lines().count(), arrived.len()), (calls.len(), calls.len()));
        for (call, words) in calls.iter().zip(arrived.values()) {
            assert_eq!(
                words[2].split('@').next(),
                Some(&*format!("sip:{}", call.psap)),
                "{} from {}",
                call.dials,
                call.location
            );
        }
        arrived.values().map(|words| words[1].to_owned()).collect()
    }

    /// SIPp does not say when it is listening, so this watches the kernel's table of sockets.
    fn await_listening(&self, psap: &mut Running) {
        let protocol = if self.transport == "u1" { "udp" } else { "tcp" };
        let family = if matches!(self.psaps.ip(), IpAddr::V6(_)) { "6" } else { "" };
        let port = format!(":{:04X}", self.psaps.port());
        loop {
            let table = fs::read_to_string(format!("/proc/net/{protocol}{family}")).unwrap();
            let mut rows = table.lines().map(|row| row.split_whitespace().collect::<Vec<_>>());
            if rows.any(|row| row[1].ends_with(&port) && row[2].ends_with(":0000")) {
                return;
            }
            assert_eq!(psap.0.try_wait().unwrap(), None, "SIPp stopped before it listened");
            std::thread::sleep(Duration::from_millis(5));
        }
    }
}

fn by_value() -> String {
    format!(
        "Geolocation: <cid:here@phone.invalid>\nGeolocation-Routing: yes\n\
         Content-Type: multipart/mixed;boundary=part\n\n--part\n{SDP}\n\n--part\n\
         Content-Type: application/pidf+xml\nContent-ID: <here@phone.invalid>\n\n\
         <presence xmlns=\"urn:ietf:params:xml:ns:pidf\" entity=\"pres:a@phone.invalid\"><tuple id=\"a\">\n\
         <status><geopriv xmlns=\"urn:ietf:params:xml:ns:pidf:geopriv10\"><location-info>\n\
         <Point xmlns=\"http://www.opengis.net/gml\" srsName=\"urn:ogc:def:crs:EPSG::4326\">\n\
         <pos>[field3]</pos></Point></location-info><usage-rules/></geopriv></status></tuple></presence>\n\
         --part--"
    )
}
