//! Gives the caller another tag toward a PSAP that has had its INVITE before.
//!
//! A PSAP refuses a second INVITE with the same From tag, Call-ID and CSeq (RFC 3261 8.2.2.2). With
//! a new tag it is a new dialog, which the end of the old one cannot touch.

use mayday_sip::header::{FROM, TO};
use mayday_sip::{Address, Message, Party};

use crate::memo::Memo;

/// Edits a message of a call on its way `to` the PSAP or the caller.
pub(crate) fn apply(message: &mut Message, to: Party, memo: &Memo) {
    let (is_inward, is_request) = (to == Party::Replica, message.status().is_none());
    let callers = if is_inward == is_request { TO } else { FROM };
    let Some(tag) = memo.is_retagged.then(|| message.tag(callers)).flatten() else { return };
    let suffix = format!("-{:x}", memo.leg);
    let plain = tag.strip_suffix(&suffix).unwrap_or(tag);
    let tag = if is_inward { plain.to_owned() } else { [plain, &suffix].concat() };
    if let Some(address) = message.headers.get(callers).and_then(Address::parse) {
        message.headers.set(callers, address.with_param("tag", &tag));
    }
}
