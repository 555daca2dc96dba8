//! The statuses that a registrar sends and a proxy does not.

use mayday_sip::Status;

pub(super) fn unauthorized() -> Status {
    failure(401)
}

pub(super) fn method_not_allowed() -> Status {
    failure(405)
}

pub(super) fn bad_event() -> Status {
    failure(489)
}

fn failure(code: u16) -> Status {
    Status::new(code).unwrap_or(Status::BAD_REQUEST)
}
