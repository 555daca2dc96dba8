//! The bindings that this replica knows. It does no I/O.

use std::collections::{BTreeSet, HashMap};
use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;
use std::time::Duration;

use super::{Binding, BindingId, Found, LONGEST, Question, Selector};

/// Past this many, the binding that expires first makes room.
const CAPACITY: usize = 1_000_000;
/// The most bindings that one key finds, as behind a PBX. They are its newest.
pub(super) const MAX_PER_KEY: usize = 32;

/// Bindings in memory. Times are in milliseconds since 1970.
#[derive(Default)]
pub struct Cache {
    bindings: HashMap<BindingId, Kept>,
    /// The hash of each key, then [`Kept::serial`].
    by_key: BTreeSet<(u64, u64, BindingId)>,
    by_expiry: BTreeSet<(u64, BindingId)>,
    /// It has a secret, so nobody can make two keys collide.
    hasher: RandomState,
    last_serial: u64,
}

struct Kept {
    packed: Box<[u8]>,
    version: u64,
    /// Higher for one that came later.
    serial: u64,
}

impl Cache {
    /// Answers from memory alone.
    pub fn answer(&mut self, question: Question, now: u64) -> Found {
        self.expire(now);
        let bindings = match question {
            Question::Find(selector) => self.live(&selector),
            Question::Change { end, bind } => {
                let mut changed: Vec<Binding> =
                    end.iter().flat_map(|selector| self.ended(selector, now)).collect();
                changed.extend(bind.map(|(binding, lifetime)| Binding {
                    expires_at: after(lifetime, now),
                    ..*binding
                }));
                changed.into_iter().map(|binding| self.put_latest(binding, now)).collect()
            }
        };
        Found { bindings, is_complete: true }
    }

    pub(super) fn get(&self, id: &BindingId) -> Option<Arc<Binding>> {
        Binding::unpack(&self.bindings.get(id)?.packed).map(Arc::new)
    }

    pub(super) fn version(&self, id: &BindingId) -> Option<u64> {
        self.bindings.get(id).map(|known| known.version)
    }

    /// Within one key, the newest comes first. A binding that has ended has no key.
    pub(super) fn ids(&self, selector: &Selector) -> Vec<BindingId> {
        let with_key = |key: &String| {
            let hash = self.hasher.hash_one(key);
            let all = self.by_key.range((hash, 0, [0; 16])..(hash, u64::MAX, [0; 16]));
            all.rev().take(MAX_PER_KEY).map(|(.., id)| *id)
        };
        match selector {
            Selector::Id(id) => vec![*id],
            Selector::Keys(keys) => keys.iter().flat_map(with_key).collect(),
        }
    }

    pub(super) fn all_ids(&self) -> impl Iterator<Item = BindingId> {
        self.bindings.keys().copied()
    }

    /// Keeps `binding` unless a copy as late is here.
    pub(super) fn put(&mut self, binding: &Binding) {
        let (id, version) = (binding.id(), binding.version);
        if self.version(&id) >= Some(version) {
            return;
        }
        self.remove(id);
        if let Some(&(_, first)) =
            self.by_expiry.first().filter(|_| self.bindings.len() >= CAPACITY)
        {
            self.remove(first);
        }
        self.last_serial += 1;
        let serial = self.last_serial;
        self.by_key.extend(binding.keys.iter().map(|key| (self.hasher.hash_one(key), serial, id)));
        self.by_expiry.insert((binding.expires_at, id));
        self.bindings.insert(id, Kept { packed: binding.pack(), version, serial });
    }

    pub(super) fn expire(&mut self, now: u64) {
        let later = (now.saturating_add(1), BindingId::default());
        let expired: Vec<_> = self.by_expiry.extract_if(..later, |_| true).collect();
        expired.into_iter().for_each(|(_, id)| self.remove(id));
    }

    fn put_latest(&mut self, mut binding: Binding, now: u64) -> Arc<Binding> {
        binding.version = now.max(self.version(&binding.id()).unwrap_or(0) + 1);
        self.put(&binding);
        Arc::new(binding)
    }

    /// A binding that only other replicas know must end too, so its id is marked all the same.
    fn ended(&self, selector: &Selector, now: u64) -> Vec<Binding> {
        let ended = |id: BindingId| Binding {
            id: id.into(),
            has_ended: true,
            expires_at: self.get(&id).map_or(after(LONGEST, now), |known| known.expires_at),
            ..Binding::default()
        };
        self.ids(selector).into_iter().map(ended).collect()
    }

    fn live(&self, selector: &Selector) -> Vec<Arc<Binding>> {
        let known = self.ids(selector).into_iter().filter_map(|id| self.get(&id));
        known.filter(|binding| !binding.has_ended).collect()
    }

    fn remove(&mut self, id: BindingId) {
        let Some(Kept { packed, serial, .. }) = self.bindings.remove(&id) else { return };
        let binding = Binding::unpack(&packed).unwrap_or_default();
        self.by_expiry.remove(&(binding.expires_at, id));
        for key in &binding.keys {
            self.by_key.remove(&(self.hasher.hash_one(key), serial, id));
        }
    }
}

fn after(lifetime: Duration, now: u64) -> u64 {
    now.saturating_add(lifetime.as_millis() as u64)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn bind(cache: &mut Cache, id: u8, key: &str, seconds: u64) {
        let binding = Binding { id: vec![id; 16], keys: vec![key.into()], ..Binding::default() };
        let bind = Some((Box::new(binding), Duration::from_secs(seconds)));
        cache.answer(Question::Change { end: Vec::new(), bind }, 0);
    }

    fn find(cache: &mut Cache, key: &str, now: u64) -> Vec<u8> {
        let found = cache.answer(Question::Find(Selector::Keys(vec![key.into()])), now);
        found.bindings.iter().map(|binding| binding.id[0]).collect()
    }

    #[test]
    fn a_binding_that_moves_leaves_its_old_flow_and_one_that_expires_leaves_nothing() {
        let mut cache = Cache::default();
        bind(&mut cache, 1, "old", 10);
        bind(&mut cache, 1, "new", 20);
        assert_eq!(
            (find(&mut cache, "old", 0), find(&mut cache, "new", 19_999)),
            (vec![], vec![1])
        );
        assert!(find(&mut cache, "new", 20_000).is_empty());
        assert!(cache.bindings.is_empty() && cache.by_key.is_empty() && cache.by_expiry.is_empty());
    }

    #[test]
    fn an_older_copy_neither_replaces_a_binding_nor_revives_one_that_ended_unseen() {
        let older = |id| Binding {
            id: vec![id; 16],
            keys: vec!["old".into()],
            expires_at: 9000,
            version: 1,
            ..Binding::default()
        };
        let mut cache = Cache::default();
        bind(&mut cache, 1, "new", 10);
        cache.answer(Question::Change { end: vec![Selector::Id([2; 16])], bind: None }, 5);
        for id in [1, 2, 3] {
            cache.put(&older(id));
        }
        assert_eq!((find(&mut cache, "old", 5), find(&mut cache, "new", 5)), (vec![3], vec![1]));
    }

    #[test]
    fn one_key_finds_its_newest_bindings_only() {
        let mut cache = Cache::default();
        (0..40).for_each(|id| bind(&mut cache, id, "pbx", 10));
        assert_eq!(find(&mut cache, "pbx", 0), (8..40).rev().collect::<Vec<u8>>());
    }
}
