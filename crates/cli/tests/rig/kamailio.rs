use std::net::SocketAddr;
use std::process::Command;

use super::free_address;
use super::program::Program;

/// The one subscriber of a home network.
pub(crate) struct Account {
    pub(crate) user: &'static str,
    pub(crate) domain: &'static str,
    pub(crate) password: &'static str,
    pub(crate) tel: &'static str,
}

impl Account {
    pub(crate) fn identity(&self) -> String {
        format!("sip:{}@{}", self.user, self.domain)
    }
}

/// Kamailio as a home network's registrar and proxy.
pub(crate) struct Kamailio {
    pub(crate) address: SocketAddr,
    _program: Program,
}

impl Kamailio {
    /// Calls for anyone but `account` go to `others`.
    pub(crate) fn start(account: &Account, others: SocketAddr) -> Self {
        let address = free_address();
        let config = include_str!("kamailio.cfg")
            .replace("{address}", &address.to_string())
            .replace("{others}", &others.to_string())
            .replace("{user}", account.user)
            .replace("{domain}", account.domain)
            .replace("{password}", account.password)
            .replace("{tel}", account.tel);
        let folder = Program::folder(&[("kamailio.cfg", &config)]);
        let mut command = Command::new("kamailio");
        command.args(["-DD", "-E", "-x", "fm", "-X", "fm", "-m", "16", "-M", "8"]);
        command.arg("-f").arg(folder.path().join("kamailio.cfg")).arg("-Y").arg(folder.path());
        let mut program = Program::start(&mut command, folder);
        program.await_udp(address);
        Self { address, _program: program }
    }
}
