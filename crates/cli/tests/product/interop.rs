//! Other people's phones, registered through `mayday up` with Kamailio as their home network.

use std::net::SocketAddr;

use mayday_sip::header::{Name, RECORD_ROUTE, VIA};
use mayday_sip::{Address, Message};

use crate::rig::{Account, Baresip, HARBOUR, Kamailio, Mayday, Region, SippParty};

const ANNA: Account = Account {
    user: "anna",
    domain: "ims.mnc001.mcc001.3gppnetwork.org",
    password: "open-sesame",
    tel: "tel:+15550100",
};
const BERT: &str = "sip:bert@ims.mnc001.mcc001.3gppnetwork.org";

struct Networks {
    pcscf: SocketAddr,
    psap: SippParty,
    bert: SippParty,
    home: Kamailio,
    mayday: Mayday,
    _region: Region,
}

impl Networks {
    fn start() -> Self {
        let (psap, bert) = (SippParty::new(), SippParty::new());
        let home = Kamailio::start(&ANNA, bert.address);
        let region = Region::copy(HARBOUR, psap.address);
        region.edit("policy.yaml", "sip:127.0.0.1:5070", &format!("sip:{}", home.address));
        let mayday = Mayday::up(&region, &[]);
        Self { pcscf: mayday.pcscf(), psap, bert, home, mayday, _region: region }
    }

    /// Neither phone uses the Service-Route, and Kamailio refuses a call that is not on it.
    fn carry_ordinary_call(&self, dial: impl FnOnce()) {
        let bert = self.bert.answer();
        dial();
        let invite = bert.invite();
        assert_eq!(invite.uri(), BERT);
        assert_eq!(uris(&invite, "P-Asserted-Identity").first(), Some(&&*ANNA.identity()));
    }

    fn carry_emergency_call(&self, dial: impl FnOnce()) {
        let psap = self.psap.answer();
        dial();
        let invite = psap.invite();
        assert_eq!(invite.uri(), "urn:service:sos");
        assert_eq!(uris(&invite, "P-Asserted-Identity"), [&ANNA.identity(), ANNA.tel]);
    }

    /// Both ends are on loopback, so only the route shows that the call did not go round us.
    fn call_back(&self) {
        let (from, to) = ("sip:central@psap.example", ANNA.identity());
        let ok = self.psap.call(from, &to, "psap-callback", self.home.address);
        assert!(self.is_named_in(&ok, RECORD_ROUTE), "{:?}", ok.to_bytes());
    }

    fn is_named_in(&self, message: &Message, field: Name) -> bool {
        let pcscf = self.pcscf.to_string();
        message.headers.list(field).any(|item| String::from_utf8_lossy(item).contains(&pcscf))
    }
}

impl Drop for Networks {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("==== mayday ====\n{}", self.mayday.log());
        }
    }
}

fn uris<'a>(message: &'a Message, field: &'static str) -> Vec<&'a str> {
    message.headers.list(Name::new(field)).map(|item| Address::parse(item).unwrap().uri).collect()
}

#[test]
fn sipp_registers_with_kamailio_calls_and_is_called_back() {
    let networks = Networks::start();
    let (phone, pcscf) = (SippParty::new(), networks.pcscf);
    let ok = phone.register(&ANNA, pcscf);
    assert_eq!(uris(&ok, "P-Associated-URI"), [&ANNA.identity(), ANNA.tel]);

    let dial = |target| drop(phone.call(&ANNA.identity(), target, "normal", pcscf));
    networks.carry_ordinary_call(|| dial(BERT));
    networks.carry_emergency_call(|| dial("urn:service:sos"));

    let ringing = phone.answer();
    networks.call_back();
    let invite = ringing.invite();
    assert_eq!(invite.uri(), format!("sip:phone@{}", phone.address));
    assert!(networks.is_named_in(&invite, VIA));
    assert_eq!(invite.headers.get(Name::new("Priority")), Some(&b"psap-callback"[..]));
}

fn baresip_registers_calls_and_is_called_back(transport: &str) {
    let networks = Networks::start();
    let mut phone = Baresip::register(&ANNA, networks.pcscf, transport);
    networks.carry_ordinary_call(|| phone.call(BERT));
    networks.carry_emergency_call(|| phone.call("112"));
    networks.call_back();
    assert_eq!(phone.await_event("CALL_ESTABLISHED")["direction"], "incoming");
    phone.await_event("CALL_CLOSED");
}

#[test]
fn baresip_on_udp_registers_with_kamailio_calls_and_is_called_back() {
    baresip_registers_calls_and_is_called_back("udp");
}

#[test]
fn baresip_on_tcp_registers_with_kamailio_calls_and_is_called_back() {
    baresip_registers_calls_and_is_called_back("tcp");
}
