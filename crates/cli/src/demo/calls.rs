//! The calls that the demo places.

use mayday_lab::{Caller, Subscriber};

pub(super) const USER: &str = "sip:+15550100@ims.mnc001.mcc001.3gppnetwork.org";
const NORTH_CELL: &str = "0010100010000101";
const SOUTH_CELL: &str = "0010100020000201";
const SOUTH_POINT: &str = "44.96 -30.01";

pub(super) struct Call {
    pub(super) id: &'static str,
    pub(super) story: &'static str,
    pub(super) caller: Caller,
    /// The phone first registers for emergency, as [`subscriber`].
    pub(super) registers: bool,
    /// The PSAP that refuses this call.
    pub(super) busy: Option<&'static str>,
    /// The demo fails if another PSAP answers.
    pub(super) expected: &'static str,
}

pub(super) fn all() -> [Call; 6] {
    [
        Call {
            id: "by-cell",
            story: "a phone with no SIM dials 112, and knows only its cell.",
            caller: Caller::dialling("tel:112").on_lte_cell(NORTH_CELL),
            registers: false,
            busy: None,
            expected: "north",
        },
        Call {
            id: "by-position",
            story: "the phone is on a northern cell, but its own position is in the south.",
            caller: Caller::dialling("urn:service:sos").on_lte_cell(NORTH_CELL).at(SOUTH_POINT),
            registers: false,
            busy: None,
            expected: "south",
        },
        Call {
            id: "by-service",
            story: "a sailor dials the coastguard's number.",
            caller: Caller::dialling("sip:196@harbour.example;user=phone").at("45.0 -29.7"),
            registers: false,
            busy: None,
            expected: "coastguard",
        },
        Call {
            id: "broken-location",
            story: "the phone sends a broken location and no cell.",
            caller: Caller::dialling("urn:service:sos.fire").at("BAD WORSE"),
            registers: false,
            busy: None,
            expected: "central",
        },
        Call {
            id: "busy-psap",
            story: "the right PSAP is busy.",
            caller: Caller::dialling("urn:service:sos").on_lte_cell(SOUTH_CELL),
            registers: false,
            busy: Some("south"),
            expected: "north",
        },
        Call {
            id: "registered",
            story: "a phone with a SIM has registered for emergency, with AKA.",
            caller: Caller::dialling("urn:service:sos").on_lte_cell(SOUTH_CELL),
            registers: true,
            busy: None,
            expected: "south",
        },
    ]
}

/// The one user that the lab's registrar knows.
pub(super) fn subscriber() -> Subscriber {
    Subscriber::with_aka("001010000000001", [1; 16], [2; 16])
        .identity(USER)
        .identity("tel:+15550100")
}
