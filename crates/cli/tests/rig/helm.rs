use std::path::Path;
use std::process::Command;

use serde_json::Value;

/// Python, with the packages that `make test` installs.
pub(crate) fn python_tool() -> Command {
    let tools = Path::new(env!("CARGO_TARGET_TMPDIR")).with_file_name("test-tools");
    let mut python = Command::new(tools.join("bin/python"));
    python.env("PYTHONPATH", tools.join("packages"));
    python
}

/// Runs one of the commands in `scripts/helm.py`.
pub(crate) fn helm(command: &str, namespace: &str, values: &Value) -> Result<Value, String> {
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/../../scripts/helm.py");
    let output = python_tool().args([script, command, namespace, &values.to_string()]).output();
    let output = output.expect("Helm is installed, as `make test` sees to");
    serde_json::from_slice(&output.stdout)
        .map_err(|_| String::from_utf8_lossy(&output.stderr).into())
}
