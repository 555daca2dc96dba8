//! Two P-CSCF replicas on one Redis, with phones on UDP, TCP and TLS.

use std::io::{Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::path::Path;
use std::process::{Command, Stdio};

use mayday_emergency::header::P_ASSERTED_IDENTITY;
use mayday_lab::{Caller, Dialog, Psap, Registrar, Registration, Subscriber};
use mayday_sip::header::{Name, RECORD_ROUTE};
use mayday_sip::{Message, Moment, Status};

use crate::rig::{
    HARBOUR, Mayday, PATIENCE, Party, Redis, Region, Stack, establish, free_address, identities,
};
use crate::wire::{from_the_south, read_message};

const USER: &str = "sip:alice@ims.mnc001.mcc001.3gppnetwork.org";
/// Where a phone behind NAT believes that it is.
const PRIVATE: &str = "10.0.0.1:5060";

fn subscriber() -> Subscriber {
    Subscriber::with_digest("alice", "secret").identity(USER).identity("tel:+15550100")
}

/// The home network and the PSAPs around some P-CSCFs.
struct World {
    home: Party,
    registrar: Registrar,
    psap: Party,
    region: Region,
}

impl World {
    fn new() -> Self {
        let (home, psap) = (Party::new(), Party::new());
        let region = Region::copy(HARBOUR, psap.address);
        region.edit("policy.yaml", "127.0.0.1:5070", &home.address.to_string());
        region.edit("policy.yaml", "unregisteredCalls: Allow", "unregisteredCalls: Reject");
        let registrar = Registrar::new(&format!("sip:{};lr", home.address), vec![subscriber()]);
        Self { home, registrar, psap, region }
    }

    /// Two replicas that advertise one address, as behind a balancer, and the services after them.
    fn replicas(&self, redis: &Redis) -> (Stack, [Mayday; 2]) {
        let stack = Stack::start(&self.region, 1);
        let ecscf = stack.ecscfs[0].address("ecscf", "grpc").to_string();
        let links = [(); 2].map(|()| free_address().to_string());
        let replicas = links.each_ref().map(|own| {
            let flags =
                ["--sip", "127.0.0.1:0", "--advertise", "pcscf.example:5060", "--ecscf", &ecscf];
            let shared = ["--grpc", own, "--peers", &links.join(","), "--redis-url", &redis.url()];
            Mayday::service("pcscf", &self.region, &[&flags[..], &shared].concat())
        });
        let replicas = replicas.map(Mayday::ready);
        for replica in &replicas {
            replica.nth_line(4, &[("message", "link up"), ("peer", "pcscf")]);
        }
        (stack, replicas)
    }

    /// `exchange` sends a request from the phone, calls its second argument, and gives the response.
    fn register(
        &mut self,
        registration: &mut Registration,
        mut exchange: impl FnMut(&Message, &mut dyn FnMut()) -> Message,
    ) {
        let mut request = registration.request();
        loop {
            let call_id = String::from_utf8(request.call_id().into()).unwrap();
            let response = exchange(&request, &mut || {
                let (arrived, source) = loop {
                    let arrival = self.home.expect("REGISTER", &call_id);
                    if arrival.0.cseq() == request.cseq() {
                        break arrival;
                    }
                };
                self.home.send(&self.registrar.respond(&arrived, Moment::START), source);
            });
            if response.status() == Some(Status::OK) {
                return;
            }
            request = registration.answer(&response, &subscriber()).unwrap();
        }
    }

    fn register_on_udp(&mut self, registration: &mut Registration, phone: &Party, pcscf: &Mayday) {
        self.register(registration, |request, at_home| {
            phone.send(request, pcscf.pcscf());
            at_home();
            phone.final_response(request)
        });
    }

    fn register_on(&mut self, registration: &mut Registration, stream: &mut (impl Read + Write)) {
        self.register(registration, |request, at_home| {
            stream.write_all(&request.to_bytes()).unwrap();
            at_home();
            std::iter::repeat_with(|| read_message(stream))
                .find(|m| m.status() >= Some(Status::OK))
                .unwrap()
        });
    }

    /// How many identities the PSAP is given for an emergency call from `phone`.
    fn identities(&self, call_id: &str, phone: &Party, pcscf: &Mayday) -> usize {
        let call = establish(
            &from_the_south().invite(call_id, phone.address),
            phone,
            pcscf.pcscf(),
            &self.psap,
        );
        identities(&call.invite).len()
    }

    /// Calls the phone on `stream` by way of `entry`, and gives the home network's end of the dialog.
    fn call_back(&self, entry: SocketAddr, stream: &mut (impl Read + Write)) -> Dialog {
        let mut call = Caller::dialling(USER).invite("callback", self.home.address);
        assert!(self.registrar.retarget(&mut call, USER, false, Moment::START));
        self.home.send(&call, entry);
        let arrived = read_message(stream);
        let ok = Psap { address: PRIVATE.parse().unwrap() }.respond(&arrived, Status::OK);
        stream.write_all(&ok.to_bytes()).unwrap();
        Dialog::of_caller(&self.home.final_response(&call), self.home.address)
    }

    fn reach_in_dialog(
        &self,
        request: &Message,
        entry: SocketAddr,
        stream: &mut (impl Read + Write),
    ) {
        self.home.send(request, entry);
        let arrived = read_message(stream);
        assert_eq!(arrived.method_name(), request.method_name());
        stream.write_all(&arrived.reply(Status::OK).to_bytes()).unwrap();
        assert_eq!(self.home.final_response(request).status(), Some(Status::OK));
    }
}

fn connect(pcscf: &Mayday) -> TcpStream {
    let stream = TcpStream::connect(pcscf.pcscf()).unwrap();
    stream.set_read_timeout(Some(PATIENCE)).unwrap();
    stream
}

fn behind_nat() -> Registration {
    Registration::new(USER, PRIVATE.parse().unwrap())
}

#[test]
fn a_phone_registered_through_one_replica_is_identified_by_the_other_until_it_deregisters() {
    let (mut world, redis, phone) = (World::new(), Redis::start(), Party::new());
    let (_stack, [first, second]) = world.replicas(&redis);
    let mut registration = Registration::new(USER, phone.address);
    world.register_on_udp(&mut registration, &phone, &first);
    assert_eq!(world.identities("known", &phone, &second), 2);

    let mut large = from_the_south().invite("large", phone.address);
    large.headers.append(Name::new("X-Padding"), "x".repeat(2000));
    let mut stream = connect(&second);
    stream.write_all(&large.to_bytes()).unwrap();
    assert_eq!(world.psap.expect("INVITE", "large").0.headers.all(P_ASSERTED_IDENTITY).count(), 2);

    world.register_on_udp(&mut registration.expires(0), &phone, &first);
    phone.send(&from_the_south().invite("gone", phone.address), second.pcscf());
    phone.expect("403 INVITE", "gone");
}

#[test]
fn a_binding_that_cannot_be_read_costs_no_call_and_is_replaced_by_the_next_registration() {
    let (mut world, redis, phone) = (World::new(), Redis::start(), Party::new());
    let (_stack, [first, second]) = world.replicas(&redis);
    let mut registration = Registration::new(USER, phone.address);
    world.register_on_udp(&mut registration, &phone, &first);
    let key = redis.run(&["keys", "mayday:binding:*"]);
    redis.run(&["set", &key, "1 junk"]);
    assert_eq!(world.identities("damaged", &phone, &second), 0);
    assert!(!second.get("/metrics").contains(r#"mayday_alarms_total{alarm="no_redis"} 0"#));

    redis.run(&["del", &key]);
    redis.run(&["hset", &key, "of another", "type"]);
    world.register_on_udp(&mut registration, &phone, &first);
    assert_eq!(world.identities("mended", &phone, &second), 2);
}

#[test]
fn with_redis_frozen_or_dead_a_known_phone_keeps_its_identity_and_an_unknown_one_gets_through() {
    let (mut world, redis, phone, unknown) =
        (World::new(), Redis::start(), Party::new(), Party::new());
    let (_stack, [first, _]) = world.replicas(&redis);
    world.register_on_udp(&mut Registration::new(USER, phone.address), &phone, &first);
    unknown.send(&from_the_south().invite("refused", unknown.address), first.pcscf());
    unknown.expect("403 INVITE", "refused");

    redis.freeze();
    assert_eq!(
        (world.identities("1", &phone, &first), world.identities("2", &unknown, &first)),
        (2, 0)
    );
    drop(redis);
    assert_eq!(
        (world.identities("3", &phone, &first), world.identities("4", &unknown, &first)),
        (2, 0)
    );
    assert!(!first.get("/metrics").contains(r#"mayday_alarms_total{alarm="no_redis"} 0"#));
}

#[test]
fn a_registration_made_while_redis_was_down_is_shared_once_it_is_back() {
    let (mut world, redis, phone) = (World::new(), Redis::start(), Party::new());
    let ((_stack, [first, second]), port) = (world.replicas(&redis), redis.port);
    drop(redis);
    second.line(&[("message", "Redis is down; using the bindings known here")]);
    world.register_on_udp(&mut Registration::new(USER, phone.address), &phone, &first);
    let _redis = Redis::start_on(port);
    for replica in [&first, &second] {
        replica.line(&[("message", "Redis is back")]);
    }
    assert_eq!(world.identities("shared", &phone, &second), 2);
}

#[test]
fn when_redis_comes_back_empty_it_gets_the_latest_of_each_binding_and_nobody_is_refused() {
    let (mut world, redis) = (World::new(), Redis::start());
    let ((_stack, [first, second]), port) = (world.replicas(&redis), redis.port);
    let (old, new) = (Party::new(), Party::new());
    let mut registration = behind_nat();
    world.register_on_udp(&mut registration, &old, &first);
    drop(redis);
    world.register_on_udp(&mut registration, &new, &second);

    // The replica with the older copy writes last.
    first.signal("STOP");
    let _redis = Redis::start_on(port);
    second.line(&[("message", "Redis is back")]);
    first.signal("CONT");
    first.line(&[("message", "Redis has lost its data; writing the bindings known here again")]);
    assert_eq!(
        (world.identities("new", &new, &first), world.identities("old", &old, &first)),
        (2, 0)
    );
}

#[test]
fn a_connections_binding_is_its_own() {
    let (mut world, redis) = (World::new(), Redis::start());
    let (_stack, [first, _]) = world.replicas(&redis);
    let (mut own, mut neighbours) = (connect(&first), connect(&first));
    world.register_on(&mut behind_nat(), &mut own);
    let call = |call_id| from_the_south().invite(call_id, PRIVATE.parse().unwrap()).to_bytes();
    own.write_all(&call("own")).unwrap();
    assert_eq!(world.psap.expect("INVITE", "own").0.headers.all(P_ASSERTED_IDENTITY).count(), 2);
    neighbours.write_all(&call("neighbour")).unwrap();
    assert_eq!(
        [(); 2].map(|()| read_message(&mut neighbours).status())[1],
        Some(Status::FORBIDDEN)
    );
}

#[test]
fn any_replica_reaches_a_phones_connection_and_its_next_one_takes_over() {
    let (mut world, redis) = (World::new(), Redis::start());
    let (_stack, [mut first, second]) = world.replicas(&redis);
    let (mut registration, mut stream) = (behind_nat(), connect(&first));
    world.register_on(&mut registration, &mut stream);

    let mut dialog = world.call_back(second.pcscf(), &mut stream);
    for entry in [&first, &second] {
        world.reach_in_dialog(&dialog.request("INFO"), entry.pcscf(), &mut stream);
    }
    first.kill();
    second.line(&[("message", "link down"), ("peer", "pcscf")]);
    let mut stream = connect(&second);
    world.register_on(&mut registration, &mut stream);
    world.reach_in_dialog(&dialog.request("BYE"), second.pcscf(), &mut stream);
}

fn make_certificate(folder: &Path, name: &str) {
    let made = Command::new("openssl")
        .args(["req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes"])
        .args(["-subj", &format!("/CN={name}"), "-keyout", "key.pem", "-out", "cert.pem"])
        .current_dir(folder)
        .output();
    assert!(made.expect("openssl is installed, as `make test` sees to").status.success());
}

/// OpenSSL's client, which trusts nothing but the certificate that is now in `folder`.
struct TlsClient(std::process::Child);

impl TlsClient {
    fn connect(address: SocketAddr, trusted: &Path) -> Self {
        let client = Command::new("timeout")
            .args([
                &PATIENCE.as_secs().to_string(),
                "openssl",
                "s_client",
                "-quiet",
                "-no_ign_eof",
                "-nocommands",
            ])
            .args(["-verify_return_error", "-connect", &address.to_string(), "-CAfile"])
            .arg(trusted)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .spawn();
        Self(client.unwrap())
    }

    fn answers_a_ping(mut self) -> bool {
        self.write_all(b"\r\n\r\n").is_ok() && self.read_exact(&mut [0; 2]).is_ok()
    }
}

impl Read for TlsClient {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        self.0.stdout.as_mut().unwrap().read(buffer)
    }
}

impl Write for TlsClient {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        self.0.stdin.as_mut().unwrap().write(bytes)
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

impl Drop for TlsClient {
    /// Waiting closes its input, which ends it.
    fn drop(&mut self) {
        let _ = self.0.wait();
    }
}

#[test]
fn a_phone_on_tls_registers_calls_and_is_called_across_a_change_of_certificate() {
    let (mut world, folder) = (World::new(), tempfile::tempdir().unwrap());
    let [cert, key, old] = ["cert.pem", "key.pem", "old.pem"].map(|name| folder.path().join(name));
    make_certificate(folder.path(), "old");
    std::fs::copy(&cert, &old).unwrap();
    let flags = [
        "--tls",
        "127.0.0.1:0",
        "--tls-cert",
        cert.to_str().unwrap(),
        "--tls-key",
        key.to_str().unwrap(),
    ];
    let mayday = Mayday::up(&world.region, &flags);
    let tls = mayday.address("pcscf", "tls");
    let mut phone = TlsClient::connect(tls, &cert);
    world.register_on(&mut behind_nat(), &mut phone);

    std::fs::write(&cert, "half written").unwrap();
    assert!(TlsClient::connect(tls, &old).answers_a_ping());
    make_certificate(folder.path(), "new");
    assert!(TlsClient::connect(tls, &cert).answers_a_ping());
    assert!(!TlsClient::connect(tls, &old).answers_a_ping());

    let mut dialog = world.call_back(mayday.pcscf(), &mut phone);
    world.reach_in_dialog(&dialog.request("BYE"), mayday.pcscf(), &mut phone);
    phone.write_all(&from_the_south().invite("tls", PRIVATE.parse().unwrap()).to_bytes()).unwrap();
    let arrived = world.psap.expect("INVITE", "tls");
    assert_eq!(arrived.0.headers.all(P_ASSERTED_IDENTITY).count(), 2);
    world.psap.respond(&arrived, Status::OK);
    let [_, ok] = [(); 2].map(|()| read_message(&mut phone));
    assert!(
        ok.headers
            .list(RECORD_ROUTE)
            .last()
            .unwrap()
            .starts_with(format!("<sip:{tls};transport=tls").as_bytes())
    );
}

#[test]
fn a_registered_phones_call_passes_when_a_flood_from_its_address_has_filled_the_table() {
    let (mut world, phone, flooder) = (World::new(), Party::new(), Party::new());
    world.region.edit("policy.yaml", "unregisteredCalls: Reject", "unregisteredCalls: Allow");
    let mayday = Mayday::up(&world.region, &["--max-transactions", "20"]);
    world.register_on_udp(&mut Registration::new(USER, phone.address), &phone, &mayday);
    for call in 0..30 {
        flooder.send(
            &from_the_south().invite(&format!("flood-{call}"), flooder.address),
            mayday.pcscf(),
        );
    }
    flooder.expect("503 INVITE", "flood-29");
    let register = Registration::new(USER, flooder.address).request();
    flooder.send(&register, mayday.pcscf());
    assert!(flooder.final_response(&register).number(Name::new("Retry-After")) >= Some(10));

    assert_eq!(world.identities("own", &phone, &mayday), 2);
    let metrics = mayday.get("/metrics");
    for line in
        ["mayday_shed_total{class=\"ordinary\"} 1\n", "mayday_shed_total{class=\"emergency\"} 12\n"]
    {
        assert!(metrics.contains(line), "{metrics}");
    }
}

#[test]
fn a_replica_turns_unready_only_when_it_has_lost_redis_as_well_as_every_other_replica() {
    let (world, redis) = (World::new(), Redis::start());
    let (stack, [survivor, sibling]) = world.replicas(&redis);
    drop((stack, sibling));
    survivor.nth_line(3, &[("message", "link down")]);
    assert!(survivor.get("/readyz").contains(" 200 "));
    redis.freeze();
    survivor.line(&[("message", "Redis is down; using the bindings known here")]);
    assert!(survivor.get("/readyz").contains("cut off from every other replica and from Redis"));
}
