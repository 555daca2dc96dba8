//! Who holds a key, by what the gateways tell the LRF.

use std::collections::{BTreeMap, BTreeSet};

use bytes::Bytes;
use mayday_proto::lrf_reply::Answer;
use mayday_proto::lrf_request::Query;
use mayday_proto::{Event, Key};

#[derive(Default)]
pub(super) struct Keys {
    /// Each record's key.
    numbers: BTreeMap<Bytes, String>,
    holds: BTreeMap<u64, Bytes>,
    over: BTreeSet<u64>,
}

impl Keys {
    pub(super) fn answer(&mut self, query: Query) -> Option<Answer> {
        match query {
            Query::Key(claim) => {
                self.holds.insert(claim.leg, claim.record_id.clone());
                let unused = format!("+1555{:04}", self.numbers.len());
                let number = self.numbers.entry(claim.record_id).or_insert(unused).clone();
                return Some(Answer::Key(Key { number }));
            }
            Query::Notice(notice) if notice.may_hold_key => match notice.event() {
                Event::Answered => {
                    self.holds.remove(&notice.leg);
                    self.holds.insert(notice.dialog, notice.record_id);
                }
                Event::Ended | Event::Left => self.over.extend([notice.leg]),
                _ => {}
            },
            _ => {}
        }
        self.holds.retain(|leg, _| !self.over.contains(leg));
        None
    }

    pub(super) fn is_held(&self, number: &str) -> bool {
        self.holds.values().any(|record| self.numbers[record] == number)
    }

    pub(super) fn held(&self) -> usize {
        self.holds.len()
    }
}
