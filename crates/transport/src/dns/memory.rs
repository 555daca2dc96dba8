//! The last addresses that DNS gave for each name, for when it fails.

use std::collections::HashMap;
use std::net::SocketAddr;
use std::sync::{Mutex, MutexGuard, PoisonError};

use mayday_sip::{Lookup, Transport};

/// Twice this many names are kept. Those that have gone longest without a look-up are forgotten.
const GENERATION: usize = 32_768;

pub(super) type Addresses = Vec<(Transport, SocketAddr)>;

#[derive(Default)]
pub(super) struct Memory(Mutex<Generations>);

#[derive(Default)]
struct Generations {
    newer: HashMap<Lookup, Entry>,
    older: HashMap<Lookup, Entry>,
}

struct Entry {
    addresses: Addresses,
    is_stale: bool,
}

impl Memory {
    pub(super) fn get(&self, lookup: &Lookup) -> Option<Addresses> {
        let all = self.lock();
        all.newer.get(lookup).or_else(|| all.older.get(lookup)).map(|it| it.addresses.clone())
    }

    /// `found` is `None` if DNS has failed, and empty if it says that the name leads nowhere.
    pub(super) fn note(&self, lookup: Lookup, found: Option<&Addresses>) {
        let mut all = self.lock();
        let earlier = all.newer.remove(&lookup).or_else(|| all.older.remove(&lookup));
        let entry = match (found, earlier) {
            (Some(found), _) if !found.is_empty() => {
                Entry { addresses: found.clone(), is_stale: false }
            }
            (None, Some(earlier)) => {
                if !earlier.is_stale {
                    tracing::warn!(name = lookup.host, "DNS fails; its last addresses are used");
                }
                Entry { is_stale: true, ..earlier }
            }
            _ => return,
        };
        if all.newer.len() >= GENERATION {
            all.older = std::mem::take(&mut all.newer);
        }
        all.newer.insert(lookup, entry);
    }

    fn lock(&self) -> MutexGuard<'_, Generations> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
