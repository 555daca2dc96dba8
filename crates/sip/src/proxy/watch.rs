//! Times the address that is being tried against the role's [`Patience`].

use std::time::Duration;

use super::role::{Cause, Patience};
use crate::time::{earliest, is_due};
use crate::{Moment, Status};

#[derive(Clone, Copy, Debug)]
pub(super) struct Watch {
    patience: Patience,
    silence: Option<Moment>,
    progress: Option<Moment>,
    answer: Option<Moment>,
    timer_c: Moment,
    pub(super) rang: bool,
}

impl Watch {
    pub(super) fn start(patience: Patience, now: Moment) -> Self {
        Self {
            patience,
            silence: patience.silence.map(|limit| now + limit),
            progress: patience.progress.map(|limit| now + limit),
            answer: None,
            timer_c: now + patience.timer_c,
            rang: false,
        }
    }

    /// The address that is being tried is the hop's last.
    pub(super) fn on_last_address(&mut self, now: Moment) {
        self.silence = self.patience.last_silence.map(|limit| now + limit).or(self.silence);
        self.progress = self.patience.last_progress.map(|limit| now + limit).or(self.progress);
    }

    pub(super) fn on_provisional(&mut self, status: Status, now: Moment) {
        self.silence = None;
        if status != Status::TRYING {
            self.timer_c = now + self.patience.timer_c;
        }
        if status.code() / 10 == 18 && !self.rang {
            self.rang = true;
            self.progress = None;
            self.answer = self.patience.ringing.map(|limit| now + limit);
        }
    }

    pub(super) fn usual_silence(&self) -> Option<Duration> {
        self.patience.silence
    }

    pub(super) fn deadline(&self) -> Option<Moment> {
        earliest([self.silence, self.progress, self.answer, Some(self.timer_c)])
    }

    /// The limit that has run out, if any has.
    pub(super) fn expired(&self, now: Moment) -> Option<Cause<'static>> {
        let cause = match (self.silence, self.rang) {
            (Some(_), _) => Cause::Silence,
            (None, false) => Cause::NoProgress,
            (None, true) => Cause::NoAnswer,
        };
        is_due(self.deadline(), now).then_some(cause)
    }
}
