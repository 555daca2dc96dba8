//! What our Via branches say.

use crate::codec::syntax::split_text;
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
    pub(super) fn write(self, out: &mut Vec<u8>) {
        let Self { context, secret, index, replica } = self;
        out.extend_from_slice(BRANCH_COOKIE.as_bytes());
        for (place, number) in
            [context, secret, index as u64].into_iter().chain(replica).enumerate()
        {
            out.extend((place > 0).then_some(b'.'));
            let digits: [u8; 16] =
                std::array::from_fn(|at| match (number >> (60 - 4 * at)) as u8 & 15 {
                    small @ ..10 => b'0' + small,
                    large => b'a' - 10 + large,
                });
            out.extend_from_slice(digits.split_at((number | 1).leading_zeros() as usize / 4).1);
        }
    }

    pub(super) fn parse(param: &str) -> Option<Self> {
        let mut rest = param.strip_prefix(BRANCH_COOKIE)?;
        let mut next = || {
            let digits;
            (digits, rest) = split_text(rest, b'.').unwrap_or((rest, ""));
            let is_plain = digits.len() <= 16 && !digits.starts_with('+');
            u64::from_str_radix(digits, 16).ok().filter(|_| is_plain)
        };
        let (context, secret, index) = (next()?, next()?, next()?.try_into().ok()?);
        Some(Self { context, secret, index, replica: next() })
    }

    pub(super) fn of(message: &Message) -> Option<Self> {
        Self::parse(str::from_utf8(message.sender_and_branch()?.1).ok()?)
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
