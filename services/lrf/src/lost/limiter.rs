//! Limits the rate of requests, for each client and for all together.
//!
//! Each account is one time: when its requests so far would have ended at the steady rate.

use std::collections::HashMap;
use std::net::IpAddr;
use std::time::Duration;

use mayday_sip::subscriber_prefix;
use tokio::time::Instant;

/// Past this many clients with a debt, a new one has only the overall limit.
const MAX_CLIENTS: usize = 4096;

#[derive(Clone, Copy)]
pub(super) struct Rate {
    pub(super) per_second: u32,
    /// How many may come at once after a pause.
    pub(super) burst: u32,
}

impl Rate {
    fn cost(self, requests: u32) -> Duration {
        Duration::from_secs(requests.into()) / self.per_second
    }

    /// How long until an account that is in debt until `clear` may have one more.
    fn wait(self, clear: Option<Instant>, now: Instant) -> Duration {
        (self.after(clear, 1, now) - now).saturating_sub(self.cost(self.burst))
    }

    fn after(self, clear: Option<Instant>, requests: u32, now: Instant) -> Instant {
        clear.map_or(now, |clear| clear.max(now)) + self.cost(requests)
    }
}

pub(super) struct Limiter {
    per_client: Rate,
    overall: Rate,
    clients: HashMap<IpAddr, Instant>,
    all: Option<Instant>,
}

impl Limiter {
    pub(super) fn new(per_client: Rate, overall: Rate) -> Self {
        Self { per_client, overall, clients: HashMap::new(), all: None }
    }

    /// Counts one request, or says how long to wait. A refused one counts against nobody.
    pub(super) fn admit(&mut self, client: IpAddr, now: Instant) -> Result<(), Duration> {
        let own = self.per_client.wait(self.clients.get(&subscriber_prefix(client)).copied(), now);
        match own.max(self.overall.wait(self.all, now)) {
            Duration::ZERO => {
                self.charge(client, 1, now);
                Ok(())
            }
            wait => Err(wait),
        }
    }

    pub(super) fn charge(&mut self, client: IpAddr, requests: usize, now: Instant) {
        let (client, requests) =
            (subscriber_prefix(client), u32::try_from(requests).unwrap_or(u32::MAX));
        self.all = Some(self.overall.after(self.all, requests, now));
        let known = self.clients.get(&client).copied();
        if known.is_none() && self.clients.len() >= MAX_CLIENTS {
            self.clients.retain(|_, clear| *clear > now);
        }
        if known.is_some() || self.clients.len() < MAX_CLIENTS {
            self.clients.insert(client, self.per_client.after(known, requests, now));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn limiter(overall_burst: u32) -> Limiter {
        Limiter::new(Rate { per_second: 1, burst: 3 }, Rate { per_second: 2, burst: overall_burst })
    }

    fn admitted(limiter: &mut Limiter, client: &str, now: Instant) -> usize {
        (0..100).filter(|_| limiter.admit(client.parse().unwrap(), now).is_ok()).count()
    }

    #[test]
    fn a_client_gets_its_burst_and_then_its_rate_and_leaves_the_rest_to_others() {
        let (mut limiter, now) = (limiter(5), Instant::now());
        assert_eq!(admitted(&mut limiter, "2001:db8::1", now), 3);
        assert_eq!(admitted(&mut limiter, "2001:db8::2", now), 0);
        assert_eq!(admitted(&mut limiter, "192.0.2.1", now), 2);
        assert_eq!(admitted(&mut limiter, "192.0.2.2", now), 0);
        assert_eq!(admitted(&mut limiter, "2001:db8::1", now + Duration::from_secs(2)), 2);
    }

    #[test]
    fn a_charge_is_waited_off() {
        let (mut limiter, now, client) = (limiter(100), Instant::now(), [192, 0, 2, 1].into());
        limiter.charge(client, 10, now);
        assert_eq!(limiter.admit(client, now), Err(Duration::from_secs(8)));
        assert_eq!(limiter.admit(client, now + Duration::from_secs(8)), Ok(()));
    }

    #[test]
    fn the_table_is_bounded_and_a_full_one_turns_nobody_away() {
        let (mut limiter, now) = (limiter(10_000), Instant::now());
        for number in 0..MAX_CLIENTS as u32 + 10 {
            assert_eq!(limiter.admit(number.to_be_bytes().into(), now), Ok(()));
        }
        assert_eq!(limiter.clients.len(), MAX_CLIENTS);
        assert_eq!(admitted(&mut limiter, "192.0.2.1", now + Duration::from_secs(1)), 3);
        assert_eq!(limiter.clients.len(), 1);
    }
}
