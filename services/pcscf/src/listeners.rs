//! Which of the P-CSCF's addresses are for what.

use std::ops::Range;

use mayday_sip::{Flow, Transport};

/// Ranges of indexes into [`Config::interfaces`](mayday_sip::Config::interfaces).
#[derive(Clone, Debug, Default)]
pub struct Listeners {
    /// For the home network. With none, it shares the phones' UDP and TCP ones.
    pub core: Range<usize>,
    /// For phones on an emergency bearer.
    pub emergency: Range<usize>,
}

impl Listeners {
    pub(crate) fn is_for_emergency(&self, flow: Flow) -> bool {
        matches!(flow, Flow::Sip { interface, .. } if self.emergency.contains(&interface.into()))
    }

    pub(crate) fn may_face_core(&self, flow: Flow) -> bool {
        match flow {
            Flow::Sip { transport: Transport::Tls, .. } => false,
            Flow::Sip { interface, .. } if !self.core.is_empty() => {
                self.core.contains(&interface.into())
            }
            _ => !self.is_for_emergency(flow),
        }
    }
}
