use std::net::{Ipv4Addr, SocketAddr};

use mayday_sip::header::{CSEQ, Name, VIA};

use super::*;
use crate::header::{EVENT, EXPIRES};
use crate::{Caller, Endpoint, Registration};

const ANNA: &str = "sip:anna@home.example";
const TEMPORARY: &str = "sip:001010000000001@home.example";
const HOPS: [&str; 2] = ["<sip:border.example;lr>", "<sip:token@pcscf.example;lr>"];

fn anna() -> Subscriber {
    let anna = Subscriber::with_digest("anna@home.example", "secret");
    anna.barred_identity(TEMPORARY).identity(ANNA).identity("tel:+15550100")
}

fn phone(port: u16) -> SocketAddr {
    (Ipv4Addr::LOCALHOST, port).into()
}

fn code(response: &Message) -> u16 {
    response.status().unwrap().code()
}

fn list(message: &Message, name: Name) -> Vec<&str> {
    message.headers.list(name).map(|item| str::from_utf8(item).unwrap()).collect()
}

fn subscribe(contact: &str) -> Message {
    let call_id = rand::random::<u64>().to_string();
    let mut request = Caller::dialling(ANNA).request("SUBSCRIBE", &call_id, phone(1));
    request.headers.set(CONTACT, format!("<{contact}>"));
    request.headers.append(EVENT, "reg");
    request
}

struct Home {
    registrar: Registrar,
    user: Subscriber,
    now: Moment,
}

impl Home {
    fn of(user: Subscriber) -> Self {
        let registrar = Registrar::new("sip:orig@scscf.example;lr", vec![user.clone()]);
        Self { registrar, user, now: Moment::START }
    }

    fn wait(&mut self, seconds: u64) {
        self.now = self.now + Duration::from_secs(seconds);
    }

    fn send(&mut self, request: &Message) -> Message {
        self.registrar.respond(request, self.now)
    }

    /// A REGISTER that answers a new challenge.
    fn signed(&mut self, registration: &mut Registration) -> Message {
        let challenge = self.send(&registration.request());
        assert_eq!(code(&challenge), 401);
        let mut request = registration.answer(&challenge, &self.user).unwrap();
        request.headers.append(PATH, HOPS.join(", "));
        request
    }

    fn register(&mut self, mut registration: Registration) -> Message {
        let request = self.signed(&mut registration);
        self.send(&request)
    }

    fn target(&self, identity: &str, emergency: bool) -> Option<String> {
        let mut invite = Message::request("INVITE", identity);
        invite.headers.append(ROUTE, "<sip:scscf.example;lr>");
        self.registrar.retarget(&mut invite, identity, emergency, self.now).then(|| {
            assert_eq!(list(&invite, ROUTE), HOPS);
            invite.uri().into()
        })
    }
}

#[test]
fn a_temporary_identity_registers_the_whole_set_but_is_not_associated() {
    let mut home = Home::of(anna());
    let ok = home.register(Registration::new(TEMPORARY, phone(1)).expires(60));
    assert_eq!(list(&ok, P_ASSOCIATED_URI), ["<sip:anna@home.example>", "<tel:+15550100>"]);
    assert_eq!(list(&ok, SERVICE_ROUTE), ["<sip:orig@scscf.example;lr>"]);
    assert_eq!(list(&ok, CONTACT), ["<sip:127.0.0.1:1>;expires=60"]);
    assert_eq!(list(&ok, PATH), HOPS);
    assert_eq!(home.target("tel:+15550100", false).unwrap(), "sip:127.0.0.1:1");
    assert_eq!((home.target(TEMPORARY, false), home.target(ANNA, true)), (None, None));
}

#[test]
fn an_aka_challenge_carries_the_keys_and_only_the_right_sim_answers_it() {
    let sim = |k| Subscriber::with_aka("anna", [k; 16], [2; 16]).identity(ANNA);
    let mut home = Home::of(sim(1));
    let mut registration = Registration::new(ANNA, phone(1));
    let challenge = home.send(&registration.request());
    let offer = Directives::parse(challenge.headers.get(WWW_AUTHENTICATE).unwrap()).unwrap();
    assert_eq!(offer.get("algorithm"), Some("AKAv1-MD5"));
    assert_eq!(["ck", "ik"].map(|key| offer.get(key).unwrap().len()), [32, 32]);
    assert!(registration.answer(&challenge, &sim(9)).is_none());
    assert!(registration.answer(&challenge, &anna()).is_none());
    assert_eq!(code(&home.send(&registration.answer(&challenge, &sim(1)).unwrap())), 200);
}

#[test]
fn a_wrong_password_name_or_identity_is_forbidden() {
    let mut home = Home::of(anna());
    for (name, password) in [("anna@home.example", "guess"), ("bert@home.example", "secret")] {
        home.user = Subscriber::with_digest(name, password);
        assert_eq!(code(&home.register(Registration::new(ANNA, phone(1)))), 403);
    }
    let stranger = Registration::new("sip:bert@home.example", phone(1)).request();
    assert_eq!(code(&home.send(&stranger)), 403);
    assert_eq!(home.target(ANNA, false), None);
}

#[test]
fn a_nonce_serves_once_and_not_for_long_but_a_retransmission_is_no_replay() {
    let mut home = Home::of(anna());
    let mut request = home.signed(&mut Registration::new(ANNA, phone(1)));
    assert_eq!([code(&home.send(&request)), code(&home.send(&request))], [200, 200]);
    request.headers.set(CONTACT, "<sip:127.0.0.1:2>");
    request.headers.set(CSEQ, "9 REGISTER");
    assert_eq!(code(&home.send(&request)), 401);

    let request = home.signed(&mut Registration::new(ANNA, phone(3)));
    home.wait(240);
    assert_eq!(code(&home.send(&request)), 401);
    assert_eq!(home.target(ANNA, false).unwrap(), "sip:127.0.0.1:1");
}

#[test]
fn a_binding_lasts_until_it_expires_or_is_removed() {
    let mut home = Home::of(anna());
    let registration = || Registration::new(ANNA, phone(1));
    for _ in 0..2 {
        assert_eq!(list(&home.register(registration().expires(60)), CONTACT).len(), 1);
        home.wait(59);
        assert!(home.target(ANNA, false).is_some());
    }
    home.wait(1);
    assert_eq!(home.target(ANNA, false), None);

    home.register(registration());
    let ok = home.register(registration().expires(0));
    assert_eq!((code(&ok), list(&ok, CONTACT).len(), home.target(ANNA, false)), (200, 0, None));
}

#[test]
fn a_request_that_was_overtaken_changes_nothing() {
    let mut home = Home::of(anna());
    let mut registration = Registration::new(ANNA, phone(1));
    let mut early = home.signed(&mut registration);
    early.headers.set(EXPIRES, "0");
    home.register(registration);
    assert_eq!(code(&home.send(&early)), 500);
    assert!(home.target(ANNA, false).is_some());
}

#[test]
fn the_oldest_bindings_and_challenges_make_room() {
    let mut home = Home::of(anna());
    let oldest = home.signed(&mut Registration::new(ANNA, phone(1)));
    for port in 2..300 {
        home.send(&Registration::new(ANNA, phone(port)).request());
        assert!(list(&home.register(Registration::new(ANNA, phone(port))), CONTACT).len() <= 8);
    }
    assert_eq!(home.target(ANNA, false).unwrap(), "sip:127.0.0.1:299");
    assert_eq!((code(&home.send(&oldest)), home.registrar.answers.len()), (401, MAX_ANSWERS));
}

#[test]
fn an_emergency_binding_in_either_marking_replaces_the_last_and_leaves_ordinary_ones() {
    let mut home = Home::of(anna());
    home.register(Registration::new(ANNA, phone(1)));
    for (registration, contact) in [
        (Registration::new(ANNA, phone(2)).emergency(), "sip:127.0.0.1:2;sos"),
        (Registration::new("sip:anna@SOS.home.example", phone(3)), "sip:127.0.0.1:3"),
    ] {
        let ok = home.register(registration.clone().expires(60));
        assert_eq!(list(&ok, CONTACT), [format!("<{contact}>;expires=60")]);
        assert_eq!((list(&ok, SERVICE_ROUTE).len(), list(&ok, P_ASSOCIATED_URI).len()), (0, 2));
        home.register(Registration::new(ANNA, phone(4)).expires(0));
        let mut removal = registration.expires(0);
        (0..2).for_each(|_| drop(removal.request()));
        assert_eq!(code(&home.register(removal)), 501);
        assert_eq!(home.target(ANNA, true).unwrap(), contact);
        assert_eq!(home.target(ANNA, false).unwrap(), "sip:127.0.0.1:1");
    }
    let mut wildcard = home.signed(&mut Registration::new(ANNA, phone(1)).expires(0));
    wildcard.headers.set(CONTACT, "*");
    assert_eq!(code(&home.send(&wildcard)), 200);
    assert!(home.target(ANNA, false).is_none() && home.target(ANNA, true).is_some());
    home.wait(60);
    assert_eq!(home.target(ANNA, true), None);
}

#[test]
fn a_barred_subscriber_registers_for_emergencies_only() {
    let mut home = Home::of(Subscriber::with_digest("anna", "secret").barred_identity(ANNA));
    assert_eq!(code(&home.register(Registration::new(ANNA, phone(1)))), 403);
    let ok = home.register(Registration::new(ANNA, phone(1)).emergency());
    assert_eq!((code(&ok), ok.headers.get(P_ASSOCIATED_URI)), (200, None));
    assert_eq!(home.target(ANNA, true).unwrap(), "sip:127.0.0.1:1;sos");
}

#[test]
fn an_emergency_contact_neither_subscribes_nor_is_notified_of() {
    let mut home = Home::of(anna());
    home.register(Registration::new(ANNA, phone(1)));
    home.register(Registration::new(ANNA, phone(2)).emergency());
    for (contact, expected) in
        [("sip:127.0.0.1:2;sos", 489), ("sip:127.0.0.1:2", 489), ("sip:127.0.0.1:3", 403)]
    {
        assert_eq!(code(&home.send(&subscribe(contact))), expected, "{contact}");
    }
    let request = subscribe("sip:127.0.0.1:1");
    let ok = home.send(&request);
    let notify = home.registrar.notification(&request, &ok, phone(9), home.now).unwrap();
    let body = str::from_utf8(notify.body()).unwrap();
    assert_eq!(body.matches("<uri>sip:127.0.0.1:1</uri>").count(), 2, "{body}");
    assert!(!body.contains("127.0.0.1:2") && list(&notify, VIA).len() == 1, "{body}");
}

#[test]
fn on_a_socket_it_outlives_a_datagram_that_is_not_sip() {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    let exchange = async {
        let bind = || Endpoint::bind(Ipv4Addr::LOCALHOST.into());
        let (server, client) = (bind().await?, bind().await?);
        let home = server.address();
        tokio::spawn(Home::of(anna()).registrar.serve(server));
        std::net::UdpSocket::bind(phone(0))?.send_to(b"noise", home)?;
        let mut registration = Registration::new(ANNA, client.address());
        let challenge = client.transact(&registration.request(), home).await?;
        client.transact(&registration.answer(&challenge, &anna()).unwrap(), home).await
    };
    let ok = runtime.block_on(async { tokio::time::timeout(RETRANSMISSIONS_END, exchange).await });
    assert_eq!(code(&ok.unwrap().unwrap()), 200);
}
