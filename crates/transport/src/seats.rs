//! A bounded number of connections, of which no sender can take them all.
//!
//! A newcomer is never turned away. It takes the seat of the sender that has the most, and of that
//! sender's seats the one that has been idle for longest.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::net::IpAddr;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use mayday_sip::subscriber_prefix;
use tokio::sync::oneshot;

/// Whether a connection has ever been of use, and when it last was. The least is the first to go.
type Standing = (bool, u64);

/// See the module.
#[derive(Clone)]
pub struct Seats(Arc<Mutex<Hall>>);

struct Hall {
    capacity: usize,
    taken: usize,
    clock: u64,
    senders: HashMap<IpAddr, BTreeMap<Standing, oneshot::Sender<()>>>,
    /// Each sender with its count and its weakest seat. The first loses that one.
    ranking: BTreeSet<(Reverse<usize>, Standing, IpAddr)>,
}

/// One connection's place. Dropping it frees that.
pub struct Seat {
    seats: Seats,
    sender: IpAddr,
    standing: Standing,
    lost: oneshot::Receiver<()>,
}

impl Seats {
    /// With room for `capacity`.
    pub fn new(capacity: usize) -> Self {
        let (senders, ranking) = Default::default();
        Self(Arc::new(Mutex::new(Hall { capacity, taken: 0, clock: 0, senders, ranking })))
    }

    /// A seat for a connection with `address`.
    pub fn take(&self, address: IpAddr) -> Seat {
        let (mut hall, sender, (notice, lost)) =
            (self.hall(), subscriber_prefix(address), oneshot::channel());
        if let Some(&(_, weakest, richest)) =
            hall.ranking.first().filter(|_| hall.taken >= hall.capacity)
        {
            hall.change(richest, |seats| seats.remove(&weakest));
        }
        hall.clock += 1;
        let standing = (false, hall.clock);
        hall.change(sender, |seats| seats.insert(standing, notice));
        Seat { seats: self.clone(), sender, standing, lost }
    }

    /// Nothing panics while it holds the lock.
    fn hall(&self) -> MutexGuard<'_, Hall> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Hall {
    fn change<T>(
        &mut self,
        sender: IpAddr,
        change: impl FnOnce(&mut BTreeMap<Standing, oneshot::Sender<()>>) -> T,
    ) -> T {
        let rank = |seats: &BTreeMap<Standing, _>| {
            seats.first_key_value().map(|(weakest, _)| (Reverse(seats.len()), *weakest, sender))
        };
        let seats = self.senders.entry(sender).or_default();
        if let Some(old) = rank(seats) {
            self.ranking.remove(&old);
        }
        self.taken -= seats.len();
        let result = change(seats);
        self.taken += seats.len();
        if let Some(new) = rank(seats) {
            self.ranking.insert(new);
        } else {
            self.senders.remove(&sender);
        }
        result
    }
}

impl Seat {
    /// The connection has just been of use.
    pub fn renew(&mut self) {
        let mut hall = self.seats.hall();
        hall.clock += 1;
        let (old, new) = (self.standing, (true, hall.clock));
        hall.change(self.sender, |seats| {
            seats.remove(&old).map(|notice| seats.insert(new, notice))
        });
        self.standing = new;
    }

    /// Waits until a newcomer has taken it. The connection must then be closed.
    pub async fn lost(&mut self) {
        if !self.lost.is_terminated() {
            let _ = (&mut self.lost).await;
        }
    }

    /// Runs `work` to its end, unless the seat is lost first.
    pub async fn hold_for<T>(mut self, work: impl Future<Output = T>) -> Option<T> {
        tokio::select! {
            result = work => Some(result),
            () = self.lost() => None,
        }
    }
}

impl Drop for Seat {
    fn drop(&mut self) {
        self.seats.hall().change(self.sender, |seats| seats.remove(&self.standing));
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;

    use super::*;

    fn lost(seats: &mut [Seat]) -> Vec<usize> {
        (0..seats.len()).filter(|index| seats[*index].lost().now_or_never().is_some()).collect()
    }

    #[test]
    fn the_sender_with_the_most_pays_and_among_equals_the_one_that_has_never_spoken() {
        let hall = Seats::new(4);
        let take = |address: &str| hall.take(address.parse().unwrap());
        let mut seats =
            Vec::from(["192.0.2.1", "192.0.2.2", "2001:db8::1", "2001:db8::2"].map(take));
        seats[0].renew();
        seats.push(take("192.0.2.3"));
        assert_eq!(lost(&mut seats), [2]);
        seats.push(take("192.0.2.4"));
        assert_eq!(lost(&mut seats), [1, 2]);

        seats.clear();
        let hall = hall.hall();
        assert!(hall.taken == 0 && hall.senders.is_empty() && hall.ranking.is_empty());
    }
}
