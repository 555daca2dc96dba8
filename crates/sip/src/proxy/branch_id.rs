//! What our Via branches say.

use crate::codec::via::BRANCH_COOKIE;
use crate::header::VIA;
use crate::{Message, Via};

use super::table::ContextId;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct BranchId {
    pub(super) context: ContextId,
    /// A sender can make the same id twice, and so might learn it. It cannot learn this.
    pub(super) secret: u64,
    pub(super) index: usize,
    /// Who sent the request, so that its response can be passed there. Not where topology is hidden.
    pub(super) replica: Option<u64>,
}

impl BranchId {
    pub(super) fn param(self) -> String {
        let Self { context, secret, index, replica } = self;
        match replica {
            Some(replica) => format!("{BRANCH_COOKIE}{context:x}.{secret:x}.{index}.{replica:x}"),
            None => format!("{BRANCH_COOKIE}{context:x}.{secret:x}.{index}"),
        }
    }

    pub(super) fn parse(param: &str) -> Option<Self> {
        let mut pieces = param.strip_prefix(BRANCH_COOKIE)?.split('.');
        let hex = |digits: &str| u64::from_str_radix(digits, 16).ok();
        let (context, secret) = (hex(pieces.next()?)?, hex(pieces.next()?)?);
        let index = pieces.next()?.parse().ok()?;
        Some(Self { context, secret, index, replica: pieces.next().and_then(hex) })
    }

    pub(super) fn of(message: &Message) -> Option<Self> {
        Self::parse(message.sender_and_branch()?.1)
    }

    /// The branches that `request` has taken through our services, the outermost first.
    pub(super) fn lineage(request: &Message) -> Vec<Self> {
        let inner = request.headers.list(VIA).take_while(|via| is_on_link(via));
        let mut all: Vec<_> =
            inner.filter_map(|via| Self::parse(Via::parse(via)?.branch())).collect();
        all.reverse();
        all
    }
}

pub(super) fn is_on_link(via: &[u8]) -> bool {
    via.starts_with(b"SIP/2.0/GRPC")
}
