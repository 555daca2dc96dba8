use std::io::{BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpStream, UdpSocket};
use std::process::Command;

use serde_json::{Value, json};

use super::program::Program;
use super::{Account, PATIENCE, free_address};

/// The softphone baresip, with no audio device, driven over its control socket.
pub(crate) struct Baresip {
    control: BufReader<TcpStream>,
    _program: Program,
    /// Takes any DNS query, so that none leaves the machine.
    _resolver: UdpSocket,
}

impl Baresip {
    /// Returns once it has registered through `proxy` over `transport`. It answers every call.
    #[track_caller]
    pub(crate) fn register(account: &Account, proxy: SocketAddr, transport: &str) -> Self {
        let (control, resolver) = (free_address(), UdpSocket::bind("127.0.0.1:0").unwrap());
        let config = format!(
            "sip_listen 127.0.0.1:0\nnet_interface 127.0.0.1\ndns_server {}\n\
             ctrl_tcp_listen {control}\nmodule_path /usr/lib/baresip/modules\n\
             module g711.so\nmodule_app menu.so\nmodule_app ctrl_tcp.so\n",
            resolver.local_addr().unwrap()
        );
        let shim = include_str!("loopback_only.c");
        let folder = Program::folder(&[("config", &config), ("loopback_only.c", shim)]);
        let mut cc = Command::new("cc");
        cc.args(["-shared", "-fPIC", "-o", "loopback_only.so", "loopback_only.c"]);
        assert!(cc.current_dir(&folder).status().unwrap().success());

        let mut command = Command::new("baresip");
        command.args(["-4", "-s", "-f"]).arg(folder.path()).env("HOME", folder.path());
        command.env("LD_PRELOAD", folder.path().join("loopback_only.so"));
        let mut program = Program::start(&mut command, folder);
        let control = program.await_event("it listened", || TcpStream::connect(control).ok());
        control.set_read_timeout(Some(PATIENCE)).unwrap();
        let mut phone =
            Self { control: BufReader::new(control), _program: program, _resolver: resolver };

        // An account in the folder would register before anyone listens for the event.
        let account = format!(
            "<{}>;auth_pass={};outbound=\"sip:{proxy};transport={transport}\";regint=600;\
             answermode=auto",
            account.identity(),
            account.password
        );
        phone.command("uanew", &account);
        phone.await_event("REGISTER_OK");
        phone
    }

    /// Places a call, and hangs up once it is answered.
    #[track_caller]
    pub(crate) fn call(&mut self, dialled: &str) {
        self.command("dial", dialled);
        self.await_event("CALL_ESTABLISHED");
        self.command("hangup", "");
        self.await_event("CALL_CLOSED");
    }

    /// Gives the next event of this type. A failure that comes first fails the test.
    #[track_caller]
    pub(crate) fn await_event(&mut self, kind: &str) -> Value {
        loop {
            let message = self.receive();
            if message["type"] == kind {
                return message;
            }
            let has_ended = message["type"] == "REGISTER_FAIL" || message["type"] == "CALL_CLOSED";
            assert!(!has_ended && message["ok"] != false, "{message} came before {kind}");
        }
    }

    /// Each message, in either direction, is JSON in a netstring.
    fn command(&mut self, name: &str, params: &str) {
        let text = json!({"command": name, "params": params}).to_string();
        self.control.get_mut().write_all(format!("{}:{text},", text.len()).as_bytes()).unwrap();
    }

    #[track_caller]
    fn receive(&mut self) -> Value {
        let mut length = Vec::new();
        self.control.read_until(b':', &mut length).expect("baresip has something to report");
        let length: usize = str::from_utf8(&length).unwrap().trim_end_matches(':').parse().unwrap();
        let mut text = vec![0; length + 1];
        self.control.read_exact(&mut text).unwrap();
        serde_json::from_slice(&text[..length]).unwrap()
    }
}
