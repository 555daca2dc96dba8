//! Draws the messages of one call as a ladder.

use mayday_lab::addressee;
use mayday_runtime::service;
use mayday_sip::{Message, Method};
use mayday_transport::{Passage, Peer};

/// Each column's service and title, from left to right.
const COLUMNS: [(&str, &str); 6] = [
    ("", "phone"),
    (service::PCSCF, "P-CSCF"),
    (service::ECSCF, "E-CSCF"),
    (service::LRF, "LRF"),
    (service::GATEWAY, "gateway"),
    ("", "PSAP"),
];
const PHONE: usize = 0;
const PSAP: usize = COLUMNS.len() - 1;
/// Where each column's line is.
const PLACES: [usize; 6] = [4, 18, 32, 44, 54, 76];

struct Arrow {
    from: usize,
    to: usize,
    label: String,
}

/// A row for each passage. One between two of our services is drawn as its sender saw it.
pub(super) fn draw(passages: impl Iterator<Item = (&'static str, Passage)>) -> String {
    let mut text = String::new();
    for ((_, title), place) in COLUMNS.iter().zip(PLACES) {
        let gap = (place - title.len() / 2).saturating_sub(text.len());
        text += &format!("{:gap$}{title}", "");
    }
    text.push('\n');
    for arrow in passages.filter_map(|(service, passage)| arrow(service, passage)) {
        text.extend(row(&arrow));
        text.push('\n');
    }
    text
}

fn arrow(service: &str, passage: Passage) -> Option<Arrow> {
    let column = |service: &str| COLUMNS.iter().position(|(name, _)| *name == service);
    let (here, lrf) = (column(service)?, column(service::LRF)?);
    let outside = if service == service::PCSCF { PHONE } else { PSAP };
    let (from, to, wire) = match passage {
        Passage::Asked | Passage::Answered if service != service::ECSCF => return None,
        Passage::Asked => return Some(Arrow { from: here, to: lrf, label: "where?".into() }),
        Passage::Answered => return Some(Arrow { from: lrf, to: here, label: "PSAP".into() }),
        Passage::Sent(Peer::Service(next), wire) => (here, column(&next)?, wire),
        Passage::Sent(Peer::Sip(_), wire) => (here, outside, wire),
        Passage::Received(Peer::Sip(_), wire) => (outside, here, wire),
        _ => return None,
    };
    let message = Message::parse(wire).ok()?;
    // A large request tries TCP first. The lab refuses that, so only the UDP copy arrives.
    if message.status().is_none() && message.via()?.transport == "TCP" {
        return None;
    }
    let label = match (message.status(), message.method()) {
        (Some(status), Method::Invite) => status.to_string(),
        (Some(status), _) => format!("{status} {}", message.method_name()),
        (None, Method::Invite) if to == PSAP => format!("INVITE {}", addressee(&message)?),
        (None, _) => message.method_name().into(),
    };
    Some(Arrow { from, to, label })
}

fn row(arrow: &Arrow) -> impl Iterator<Item = char> {
    let place = |column: usize| PLACES.get(column).copied().unwrap_or_default();
    let (from, to) = (place(arrow.from), place(arrow.to));
    let (left, right) = (from.min(to) + 1, from.max(to) - 1);
    let is_sip = [arrow.from, arrow.to].iter().any(|end| [PHONE, PSAP].contains(end));
    let label: Vec<char> = format!(" {} ", arrow.label).chars().collect();
    let label_start = (left + right + 1).saturating_sub(label.len()) / 2;
    (0..=place(PSAP)).map(move |at| match at {
        _ if !(left..=right).contains(&at) => {
            if PLACES.contains(&at) {
                '│'
            } else {
                ' '
            }
        }
        _ if at == right && to > from => '▶',
        _ if at == left && to < from => '◀',
        _ => match at.checked_sub(label_start).and_then(|index| label.get(index)) {
            Some(letter) => *letter,
            None if is_sip => '─',
            None => '═',
        },
    })
}
