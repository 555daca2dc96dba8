//! The look-up against a real DNS server: dnsmasq.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};

use hickory_resolver::proto::rr::Name;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::*;

const ZONE: [&str; 12] = [
    "--host-record=a.psap.example,192.0.2.1",
    "--host-record=b.psap.example,2001:db8::2",
    "--host-record=full.example,192.0.2.9",
    "--naptr-record=full.example,10,10,s,SIPS+D2T,,_sips._tcp.psap.example",
    "--naptr-record=full.example,30,10,S,SIP+D2U,,_sip._udp.psap.example",
    "--naptr-record=full.example,20,10,s,SIP+D2T,,_sip._tcp.psap.example",
    "--srv-host=_sips._tcp.psap.example,a.psap.example,5061",
    "--srv-host=_sip._tcp.psap.example,a.psap.example,5070",
    "--srv-host=_sip._udp.psap.example,a.psap.example,5082,20",
    "--srv-host=_sip._udp.psap.example,b.psap.example,5081,10",
    "--host-record=closed.example,192.0.2.8",
    "--srv-host=_sip._udp.closed.example",
];

struct Dnsmasq(Child, SocketAddr);

impl Dnsmasq {
    fn start() -> Self {
        // Another test's child would inherit the trial socket for a moment.
        static STARTING: std::sync::Mutex<()> = std::sync::Mutex::new(());
        let _turn = STARTING.lock().unwrap();
        let address = crate::SipSockets::bind(([127, 0, 0, 1], 0).into()).unwrap().address();
        Self::at(address, &ZONE)
    }

    /// Its records may not be cached.
    fn at(address: SocketAddr, zone: &[&str]) -> Self {
        let mut child = Command::new("dnsmasq")
            .args([
                "--no-daemon",
                "--conf-file=/dev/null",
                "--no-resolv",
                "--no-hosts",
                "--local=/#/",
            ])
            .args([
                "--bind-interfaces",
                "--listen-address=127.0.0.1",
                &format!("--port={}", address.port()),
            ])
            .args(zone)
            .stderr(Stdio::piped())
            .spawn()
            .expect("dnsmasq is installed, as `make test` sees to");
        let mut line = String::new();
        BufReader::new(child.stderr.as_mut().unwrap()).read_line(&mut line).unwrap();
        assert!(line.contains("started"), "{line}");
        Self(child, address)
    }
}

impl Drop for Dnsmasq {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

#[tokio::test]
async fn naptr_then_srv_then_addresses() {
    let server = Dnsmasq::start();
    let dns = Dns::new(&[server.1]).unwrap();
    let (tcp, udp_v6, udp_v4) =
        ("TCP 192.0.2.1:5070", "UDP [2001:db8::2]:5081", "UDP 192.0.2.1:5082");
    let cases: [(_, _, _, &[&str]); 7] = [
        ("full.example", None, None, &[tcp, udp_v6, udp_v4]),
        ("full.example", Some(5099), None, &["UDP 192.0.2.9:5099"]),
        ("full.example", None, Some(Transport::Tcp), &["TCP 192.0.2.9:5060"]),
        ("psap.example", None, None, &[udp_v6, udp_v4, tcp]),
        ("psap.example", None, Some(Transport::Tcp), &[tcp]),
        ("closed.example", None, None, &[]),
        ("unknown.example", None, None, &[]),
    ];
    for (host, port, transport, expected) in cases {
        let lookup = Lookup { host: host.into(), port, transport };
        let found = dns.locate(&lookup).await;
        let found: Vec<_> =
            found.iter().map(|(t, address)| format!("{} {address}", t.name())).collect();
        assert_eq!(found, expected, "{lookup:?}");
    }
}

#[tokio::test]
async fn the_last_addresses_outlive_the_server_but_not_its_word_that_the_name_is_gone() {
    let server = Dnsmasq::start();
    let (address, dns) = (server.1, Dns::new(&[server.1]).unwrap());
    let lookups = [("psap.example", None), ("a.psap.example", Some(5060))]
        .map(|(host, port)| Lookup { host: host.into(), port, transport: None });
    let all = async || join_all(lookups.iter().map(|lookup| dns.locate(lookup))).await;
    let before = all().await;
    assert!(before.iter().all(|found| !found.is_empty()));

    drop(server);
    dns.resolver.clear_cache();
    for lookup in &lookups {
        assert_eq!(dns.clone().refresh(lookup.clone()).await, None);
    }
    assert_eq!(all().await, before);

    let _server = Dnsmasq::at(address, &[]);
    // A look-up can share a query that was sent while the server was away.
    let forgotten = async { while all().await != [[], []] {} };
    timeout(Duration::from_secs(60), forgotten).await.unwrap();
}

#[test]
fn equal_priorities_share_by_weight() {
    let mut random = StdRng::seed_from_u64(112);
    let records = vec![SRV::new(1, 10, 1, Name::root()), SRV::new(1, 30, 2, Name::root())];
    let first = |_: &u32| by_priority_and_weight(records.clone(), || random.random())[0].port == 2;
    let heavier_first = (0..4000).filter(first).count();
    assert!((2900..3100).contains(&heavier_first), "{heavier_first}");
}
