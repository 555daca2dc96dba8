//! What a test call says of the PSAP that it should reach.

use std::time::Duration;

use mayday_emergency::TestReport;

use crate::call::{Ending, Outcome};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Verdict {
    Reached,
    /// Routing chose it, but it has failed.
    PsapFailed,
    Misrouted,
    /// The call came to no gateway, or to none of ours.
    NoReport,
}

pub(super) struct Finding {
    pub(super) verdict: Verdict,
    pub(super) text: String,
    /// From dialling to the answer.
    pub(super) setup: Option<Duration>,
}

impl Verdict {
    pub(super) const ALL: [Self; 4] =
        [Self::Reached, Self::PsapFailed, Self::Misrouted, Self::NoReport];

    pub(super) fn label(self) -> &'static str {
        match self {
            Self::Reached => "reached",
            Self::PsapFailed => "psap_failed",
            Self::Misrouted => "misrouted",
            Self::NoReport => "no_report",
        }
    }
}

impl Finding {
    /// A PSAP that is diverted counts as reached if the one that stands in for it is.
    pub(super) fn of(outcome: anyhow::Result<Outcome>, expected: &str) -> Self {
        let setup = outcome.as_ref().ok().and_then(|outcome| outcome.answered);
        let (verdict, text) = match outcome {
            Ok(Outcome {
                report: Some(TestReport { chosen, diverted_from, reached, .. }), ..
            }) => match reached {
                _ if chosen != expected && diverted_from.as_deref() != Some(expected) => {
                    (Verdict::Misrouted, format!("routed to {chosen}, and not to {expected}"))
                }
                Some(reached) if reached == chosen => {
                    (Verdict::Reached, format!("reached {chosen}"))
                }
                Some(other) => {
                    (Verdict::PsapFailed, format!("{chosen} has failed, and {other} has passed"))
                }
                None => {
                    (Verdict::PsapFailed, format!("{chosen} has failed, and so has every other"))
                }
            },
            Ok(Outcome { ending: Ending::Answered, .. }) => {
                (Verdict::NoReport, "the answer names no PSAP".into())
            }
            Ok(Outcome { cause, .. }) => {
                (Verdict::NoReport, cause.unwrap_or("no answer came".into()))
            }
            Err(error) => (Verdict::NoReport, format!("{error:#}")),
        };
        Self { verdict, text: text.replace(char::is_control, " "), setup }
    }
}
