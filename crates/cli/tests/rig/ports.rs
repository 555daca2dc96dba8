use std::net::SocketAddr;
use std::sync::atomic::{AtomicU32, Ordering};

/// Below the range that the kernel hands out, so nothing takes a port before its server starts.
const FIRST: u32 = 10_000;
const COUNT: u32 = 10_000;
/// Spreads test binaries that run at the same time over the range.
const STRIDE: u32 = 1_237;

/// A loopback address whose port is free for UDP and TCP, and is given to no other test.
pub(crate) fn free_address() -> SocketAddr {
    static GIVEN: AtomicU32 = AtomicU32::new(0);
    let start = std::process::id() % COUNT * STRIDE;
    let port = (0..COUNT)
        .map(|_| (FIRST + (start + GIVEN.fetch_add(1, Ordering::Relaxed)) % COUNT) as u16)
        .find(|&port| !is_in_use(port));
    SocketAddr::from(([127, 0, 0, 1], port.expect("no port is free")))
}

/// A trial bind would not do: a child that another test starts can inherit it for a moment.
fn is_in_use(port: u16) -> bool {
    let ending = format!(":{port:04X}");
    ["tcp", "tcp6", "udp", "udp6"].iter().any(|table| {
        let sockets = std::fs::read_to_string(format!("/proc/net/{table}")).unwrap_or_default();
        let mut locals = sockets.lines().filter_map(|line| line.split_whitespace().nth(1));
        locals.any(|local| local.ends_with(&ending))
    })
}
