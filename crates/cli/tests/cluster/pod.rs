//! What a kubelet would do for a Deployment's pod, with a local process in place of the container.
//!
//! The process gets the pod's arguments, variables, volumes, service account and DNS names, in a
//! mount namespace of its own. Its loopback address takes the place of `0.0.0.0`.

use std::fs;
use std::net::Ipv4Addr;
use std::path::Path;
use std::process::Command;

use data_encoding::BASE64;
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::api::Namespace;
use crate::rig::Mayday;

const SERVICE_ACCOUNT: &str = "secrets/kubernetes.io/serviceaccount";
/// No name that the hosts file lacks is asked of any server.
const ENTER: &str = r#"mount --bind "$1/run" /run && mount --bind "$2" /etc/hosts &&
    mount --bind "$1/nsswitch.conf" /etc/nsswitch.conf && shift 2 && exec "$@""#;

pub(crate) struct Pod {
    pub(crate) component: &'static str,
    pub(crate) ip: Ipv4Addr,
    pub(crate) labels: Value,
    pub(crate) mayday: Mayday,
    _root: TempDir,
}

impl Pod {
    /// `api_port` is where it finds the API server on loopback.
    pub(crate) fn start(
        namespace: &Namespace,
        component: &'static str,
        ip: Ipv4Addr,
        hosts: &Path,
        api_port: u16,
    ) -> Self {
        let all = namespace.get(&format!("deployment/mayday-{component}"));
        let (template, files) = (&all["spec"]["template"], namespace.get("secrets,configmaps"));
        let (spec, container) = (&template["spec"], &template["spec"]["containers"][0]);
        let items = || list(&files["items"]);
        let named = |kind: &str, name: &Value| {
            let found = items().find(|it| it["kind"] == kind && it["metadata"]["name"] == *name);
            found.unwrap_or_else(|| panic!("there is no {kind} {name}"))
        };

        let root = TempDir::new().unwrap();
        let mount = |source: &Value, path: &str| {
            let folder = root.path().join("run").join(path);
            fs::create_dir_all(&folder).unwrap();
            for key in source["data"].as_object().unwrap().keys() {
                fs::write(folder.join(key), content(source, key)).unwrap();
            }
        };
        for place in list(&container["volumeMounts"]) {
            let volume = list(&spec["volumes"]).find(|it| it["name"] == place["name"]).unwrap();
            let source = match &volume["secret"]["secretName"] {
                Value::Null if volume["downwardAPI"].is_object() => {
                    let item = &volume["downwardAPI"]["items"][0];
                    let annotation =
                        text(&item["fieldRef"]["fieldPath"]).split('\'').nth(1).unwrap();
                    &json!({"data": {text(&item["path"]): template["metadata"]["annotations"][annotation]}})
                }
                Value::Null => named("ConfigMap", &volume["configMap"]["name"]),
                name => named("Secret", name),
            };
            mount(source, text(&place["mountPath"]).strip_prefix("/run/").unwrap());
        }
        if spec["automountServiceAccountToken"] != false {
            let owner = |it: &Value| {
                it["metadata"]["annotations"]["kubernetes.io/service-account.name"].clone()
            };
            mount(
                items().find(|it| owner(it) == spec["serviceAccountName"]).unwrap(),
                SERVICE_ACCOUNT,
            );
        }
        fs::write(root.path().join("nsswitch.conf"), "hosts: files\n").unwrap();

        let mut command = Command::new("unshare");
        command
            .args(["--map-root-user", "--mount", "sh", "-c", ENTER, "sh"])
            .arg(root.path())
            .arg(hosts);
        command.arg(env!("CARGO_BIN_EXE_mayday")).args(list(&container["args"]).map(text));
        command.env_clear().envs([("PATH", "/usr/bin:/bin"), ("RESOLV_MULTI", "on")]);
        command.env("HOSTNAME", format!("{component}-{}", ip.octets()[3]));
        command.env("KUBERNETES_SERVICE_HOST", "127.0.0.1");
        command.env("KUBERNETES_SERVICE_PORT", api_port.to_string());
        for variable in list(&container["env"]) {
            let value = match &variable["valueFrom"]["secretKeyRef"] {
                Value::Null => text(&variable["value"]).replace("0.0.0.0", &ip.to_string()),
                secret => content(named("Secret", &secret["name"]), text(&secret["key"])),
            };
            command.env(text(&variable["name"]), value);
        }
        let (mayday, labels) =
            (Mayday::spawn(&mut command), template["metadata"]["labels"].clone());
        mayday.line(&[("message", "ready")]);
        Self { component, ip, labels, mayday, _root: root }
    }
}

pub(crate) fn list(value: &Value) -> impl Iterator<Item = &Value> {
    value.as_array().unwrap().iter()
}

pub(crate) fn text(value: &Value) -> &str {
    value.as_str().unwrap()
}

fn content(source: &Value, key: &str) -> String {
    let stored = text(&source["data"][key]);
    match source["kind"] == "Secret" {
        true => String::from_utf8(BASE64.decode(stored.as_bytes()).unwrap()).unwrap(),
        false => stored.into(),
    }
}
