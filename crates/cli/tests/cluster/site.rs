//! One release of the chart with its stores and its pods, and calls through it.

use std::fs;
use std::net::{Ipv4Addr, SocketAddr};
use std::os::unix::fs::FileExt;
use std::process::Command;
use std::sync::Mutex;

use mayday_lab::{Caller, addressee};
use serde_json::{Value, json};
use tempfile::NamedTempFile;

use crate::api::{Namespace, eventually};
use crate::pod::{Pod, list, text};
use crate::rig::{Authority, HARBOUR, Party, Postgres, Redis, Region, establish, helm};

pub(crate) const SERVICES: [&str; 4] = ["lrf", "psap-gateway", "ecscf", "pcscf"];
pub(crate) const POLICY: &str = "emergencypolicy/harbour";
pub(crate) const NORTH: &str = "45.05 -30.0";
const HOSTS_BYTES: usize = 8192;

pub(crate) struct Site {
    pub(crate) pods: Vec<Pod>,
    pub(crate) api: Namespace,
    pub(crate) values: Value,
    /// The harbour, with its PSAPs at the address that the site was given.
    pub(crate) region: Region,
    pub(crate) postgres: Postgres,
    pub(crate) api_port: u16,
    _redis: Redis,
    number: u8,
    hosts: NamedTempFile,
}

impl Site {
    /// No two sites may have the same `name` or `number`. No pod runs yet.
    pub(crate) fn install(name: &'static str, number: u8, psaps: SocketAddr) -> Self {
        let (api, postgres, redis) = (Namespace(name), Postgres::start(), Redis::start());
        let links = Authority::new().issue("mayday.internal");
        api.kubectl(&format!("create namespace {name}"));
        for secret in [
            format!("mayday-postgres --from-literal=url={}", postgres.url()),
            format!("mayday-redis --from-literal=url={}", redis.url()),
            format!("mayday-token --from-literal=key={}", format!("{number:02x}").repeat(32)),
            format!("mayday-links --from-file={}", links.path().display()),
        ] {
            api.kubectl(&format!("create secret generic {secret}"));
        }
        // With no balancer, each service's stable address is its first pod's.
        let first = |component| json!({"advertise": [address(number, component, 1)]});
        let values = json!({
            "defaultPsap": {"name": "last-resort", "spec": {"uris": [format!("sip:last-resort@{psaps}")]}},
            "pcscf": {"sip": first("pcscf")},
            "ecscf": {"sip": first("ecscf")},
            "lrf": {"http": first("lrf")},
            "gateway": {"sip": first("psap-gateway")},
            "probe": {"places": [{"name": "nowhere", "psap": "central"}], "intervalSeconds": 1},
        });
        // Two first installs at once would both create the CRDs.
        static INSTALLING: Mutex<()> = Mutex::new(());
        let installed = INSTALLING.lock().map(|_turn| helm("install", name, &values));
        installed.unwrap().unwrap();

        let server = api.kubectl("config view --minify -o jsonpath={..server}");
        let api_port = server.strip_prefix("https://127.0.0.1:").unwrap().parse().unwrap();
        let (region, hosts) = (Region::copy(HARBOUR, psaps), NamedTempFile::new().unwrap());
        Self {
            pods: Vec::new(),
            api,
            values,
            region,
            postgres,
            api_port,
            _redis: redis,
            number,
            hosts,
        }
    }

    /// Loads the harbour, and starts an operator and this many replicas of each service.
    pub(crate) fn run(&mut self, replicas: usize) {
        self.import();
        self.apply();
        self.start("operator");
        self.api.await_ready(POLICY, "Live", "");
        (0..replicas).for_each(|_| self.start_services());
        self.rolled_out();
    }

    pub(crate) fn import(&self) {
        let mut import = Command::new(env!("CARGO_BIN_EXE_mayday"));
        import.args(["import", self.region.path(), "--database-url", &self.postgres.url()]);
        let output = import.output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    }

    pub(crate) fn apply(&self) {
        self.api.kubectl(&format!("apply -f {}", self.region.path()));
    }

    /// Edits one of the region's files, and applies it.
    pub(crate) fn change(&self, file: &str, old: &str, new: &str) {
        self.region.edit(file, old, new);
        self.apply();
    }

    pub(crate) fn start_services(&mut self) {
        SERVICES.into_iter().for_each(|service| self.start(service));
    }

    /// Returns once the pod is ready. It gets the lowest address that is free.
    pub(crate) fn start(&mut self, component: &'static str) {
        let mut all = (1..).map(|index| address(self.number, component, index));
        let ip = all.find(|ip| self.pods.iter().all(|pod| pod.ip != *ip)).unwrap();
        self.pods.push(Pod::start(&self.api, component, ip, self.hosts.path(), self.api_port));
        self.list_pods();
    }

    /// Kills every pod of `components`.
    pub(crate) fn kill(&mut self, components: &[&str]) {
        self.pods.retain(|pod| !components.contains(&pod.component));
        self.list_pods();
    }

    pub(crate) fn of(&self, component: &str) -> Vec<&Pod> {
        self.pods.iter().filter(|pod| pod.component == component).collect()
    }

    pub(crate) fn pcscf(&self) -> SocketAddr {
        (address(self.number, "pcscf", 1), 5060).into()
    }

    pub(crate) fn ecscf(&self) -> SocketAddr {
        (address(self.number, "ecscf", 1), 5062).into()
    }

    /// Waits until every resource is live in every pod, and gives the version.
    #[track_caller]
    pub(crate) fn rolled_out(&self) -> u64 {
        let replicas = self.pods.iter().filter(|pod| SERVICES.contains(&pod.component)).count();
        eventually(|| {
            // The policy is read last, so its version is no older than the others' conditions.
            let all = self.api.get("psaps,emergencynumberlists,emergencypolicies");
            let is_live = |it: &Value| {
                it["status"]["observedGeneration"] == it["metadata"]["generation"]
                    && list(&it["status"]["conditions"]).all(|it| it["status"] == "True")
            };
            let status = &list(&all["items"]).last().unwrap()["status"];
            let is_done = list(&all["items"]).all(is_live) && status["updatedReplicas"] == replicas;
            status["version"].as_u64().filter(|_| is_done).ok_or_else(|| status.to_string())
        })
    }

    /// What cluster DNS would say: each Service's name stands for the pods that it selects.
    fn list_pods(&self) {
        let (services, mut lines) = (self.api.get("services"), String::new());
        for service in list(&services["items"]) {
            let selector = service["spec"]["selector"].as_object().unwrap();
            for pod in &self.pods {
                if selector.iter().all(|(key, value)| pod.labels[key] == *value) {
                    lines += &format!("{} {}\n", pod.ip, text(&service["metadata"]["name"]));
                }
            }
        }
        // In place and in one write, since the pods have this very file mounted.
        let file = fs::OpenOptions::new().write(true).open(&self.hosts).unwrap();
        file.write_all_at(format!("{lines:HOSTS_BYTES$}").as_bytes(), 0).unwrap();
    }
}

impl Drop for Site {
    fn drop(&mut self) {
        for pod in self.pods.iter().filter(|_| std::thread::panicking()) {
            let log = pod.mayday.log();
            let last: Vec<_> = log.lines().rev().take(12).collect();
            eprintln!("==== {} {}, last line first\n{}", pod.component, pod.ip, last.join("\n"));
        }
    }
}

/// Places a real call, and says which PSAP at `psaps` has answered it.
#[track_caller]
pub(crate) fn call(pcscf: SocketAddr, psaps: &Party, target: &str, position: &str) -> String {
    let (phone, id) = (Party::new(), format!("{:x}", rand::random::<u64>()));
    let invite = Caller::dialling(target).at(position).invite(&id, phone.address);
    addressee(&establish(&invite, &phone, pcscf, psaps).invite).unwrap().into()
}

fn address(site: u8, component: &str, index: u8) -> Ipv4Addr {
    let mut all = SERVICES.into_iter().chain(["operator", "probe"]);
    Ipv4Addr::new(127, 100 + site, all.position(|it| it == component).unwrap() as u8, index)
}
