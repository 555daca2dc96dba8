//! The bindings that this replica knows. It does no I/O.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;
use std::time::Duration;

use super::{Binding, BindingId, Found, LONGEST, Question, Selector};

/// Past this many, the binding that expires first makes room.
const CAPACITY: usize = 1_000_000;
/// The most bindings that one key finds, as behind a PBX. The oldest makes room.
pub(super) const MAX_PER_KEY: usize = 32;

/// Bindings in memory. Times are in milliseconds since 1970.
#[derive(Default)]
pub struct Cache {
    bindings: HashMap<BindingId, Arc<Binding>>,
    by_key: HashMap<String, Vec<BindingId>>,
    by_expiry: BTreeSet<(u64, BindingId)>,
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

    pub(super) fn get(&self, id: &BindingId) -> Option<&Arc<Binding>> {
        self.bindings.get(id)
    }

    /// Within one key, the newest comes first.
    pub(super) fn ids(&self, selector: &Selector) -> Vec<BindingId> {
        match selector {
            Selector::Id(id) => vec![*id],
            Selector::Keys(keys) => keys
                .iter()
                .filter_map(|key| self.by_key.get(key))
                .flat_map(|ids| ids.iter().rev())
                .copied()
                .collect(),
        }
    }

    pub(super) fn all_ids(&self) -> impl Iterator<Item = BindingId> {
        self.bindings.keys().copied()
    }

    /// Keeps `binding` unless a copy as late is here, and gives the one that counts.
    pub(super) fn put(&mut self, binding: Binding) -> Arc<Binding> {
        let id = binding.id();
        if let Some(known) = self.bindings.get(&id).filter(|known| known.version >= binding.version)
        {
            return Arc::clone(known);
        }
        self.remove(id);
        if let Some(&(_, first)) =
            self.by_expiry.first().filter(|_| self.bindings.len() >= CAPACITY)
        {
            self.remove(first);
        }
        for key in &binding.keys {
            let ids = self.by_key.entry(key.clone()).or_default();
            ids.drain(..ids.len().saturating_sub(MAX_PER_KEY - 1));
            ids.push(id);
        }
        self.by_expiry.insert((binding.expires_at, id));
        Arc::clone(self.bindings.entry(id).or_insert(Arc::new(binding)))
    }

    pub(super) fn expire(&mut self, now: u64) {
        while let Some(&(_, id)) =
            self.by_expiry.first().filter(|(expires_at, _)| *expires_at <= now)
        {
            self.remove(id);
        }
    }

    fn put_latest(&mut self, binding: Binding, now: u64) -> Arc<Binding> {
        let known = self.bindings.get(&binding.id()).map_or(0, |known| known.version);
        self.put(Binding { version: now.max(known + 1), ..binding })
    }

    /// A binding that only other replicas know must end too, so its id is marked all the same.
    fn ended(&self, selector: &Selector, now: u64) -> Vec<Binding> {
        let ended = |id: BindingId| Binding {
            id: id.into(),
            has_ended: true,
            expires_at: self
                .bindings
                .get(&id)
                .map_or(after(LONGEST, now), |known| known.expires_at),
            ..Binding::default()
        };
        self.ids(selector).into_iter().map(ended).collect()
    }

    pub(super) fn live(&self, selector: &Selector) -> Vec<Arc<Binding>> {
        let known = self.ids(selector).into_iter().filter_map(|id| self.bindings.get(&id));
        known.filter(|binding| !binding.has_ended).cloned().collect()
    }

    fn remove(&mut self, id: BindingId) {
        let Some(binding) = self.bindings.remove(&id) else { return };
        self.by_expiry.remove(&(binding.expires_at, id));
        for key in &binding.keys {
            if let Some(ids) = self.by_key.get_mut(key) {
                ids.retain(|other| *other != id);
                if ids.is_empty() {
                    self.by_key.remove(key);
                }
            }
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
            cache.put(older(id));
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
