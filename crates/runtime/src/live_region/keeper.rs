//! Where new resources go, whichever thread has brought them.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use mayday_region::{Problems, Snapshot};

use super::pairing::Pairing;
use super::publisher::{Flaw, Publisher};

/// Clones share it. Every call may block.
#[derive(Clone)]
pub(super) struct Keeper(Arc<Mutex<Kind>>);

#[allow(clippy::large_enum_variant, reason = "there is one, made once")]
enum Kind {
    /// They come with all the geography that the process needs.
    Plain(Publisher),
    Paired(Pairing),
}

impl Keeper {
    pub(super) fn plain(publisher: Publisher) -> Self {
        Self(Arc::new(Mutex::new(Kind::Plain(publisher))))
    }

    pub(super) fn paired(pairing: Pairing) -> Self {
        Self(Arc::new(Mutex::new(Kind::Paired(pairing))))
    }

    pub(super) fn take(&self, resources: Result<Snapshot, Problems>) {
        let mut kind = self.lock();
        let (Kind::Plain(publisher) | Kind::Paired(Pairing { publisher, .. })) = &mut *kind;
        match resources {
            Ok(_) => publisher.note(Flaw::Resources, ""),
            Err(ref problems) => publisher.refuse(Flaw::Resources, problems),
        }
        match (&mut *kind, resources) {
            (Kind::Plain(publisher), Ok(snapshot)) => publisher.publish(snapshot, None),
            (Kind::Paired(pairing), Ok(resources)) => pairing.resources_changed(resources),
            (_, Err(_)) => {}
        }
    }

    /// `None` if there is no pairing.
    pub(super) fn pairing<T>(&self, work: impl FnOnce(&mut Pairing) -> T) -> Option<T> {
        match &mut *self.lock() {
            Kind::Plain(_) => None,
            Kind::Paired(pairing) => Some(work(pairing)),
        }
    }

    fn lock(&self) -> MutexGuard<'_, Kind> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
