//! What becomes of a ringing call when a replica on its path is lost.
//!
//! The hop before the lost one sends the INVITE again, to another. If that brings it to the
//! replica that is ringing the callee, the ringing goes on for the new sender. If that replica is
//! the lost one, its successor cancels the old ringing, and any dialog that it made gets a BYE.

use std::hash::{Hash, Hasher};
use std::time::Duration;

use siphasher::sip::SipHasher13;

use super::branch::Branch;
use super::branch_id::{BranchId, is_on_link};
use super::context::Context;
use super::detour::{ACK_MEMORY, ARRIVAL_PARAM, LINK_FIELD};
use super::node::Node;
use super::role::Role;
use super::search::Phase;
use super::table::ContextId;
use super::upstream::{Upstream, id_on_branch};
use crate::header::VIA;
use crate::time::{earliest, is_due};
use crate::{Flow, Message, Method, Moment, Refusal, Status, Transport};

/// In a Via on a link: the index of the sender's last branch, which was left without an end.
const AFTER_PARAM: &str = "after";
const MERGED: &[u8] = b"merged";
/// A link that falls silent is found dead no sooner than this.
const LINK_LIMIT: Duration = Duration::from_millis(2400);
/// Two links that break together are found dead at most this far apart.
const LINK_SKEW: Duration = Duration::from_millis(600);
/// Longer than it takes the next service to miss a link, and a callee to repeat its 2xx.
const DEFERRAL: Duration = Duration::from_secs(3);
/// A 2xx whose way back is lost is passed on for this long. Then the callee is hung up on.
const ACK_PATIENCE: Duration = Duration::from_secs(8);
const FIRST_REPEAT: Duration = Duration::from_millis(500);
const REPEAT_AFTER: [Duration; 3] =
    [FIRST_REPEAT, Duration::from_millis(1500), Duration::from_millis(3500)];

const SENDER_LOST: Refusal =
    Refusal { status: Status::SERVICE_UNAVAILABLE, reason: "a replica on the call's path is lost" };

/// The hashers for the id and the secret of a request that comes by a link. Every replica has the
/// same, so one can work out the branches of another.
pub(super) fn link_hashers() -> [SipHasher13; 2] {
    [0, 1].map(|key| SipHasher13::new_with_keys(key, 0))
}

/// The same for every copy of an INVITE, whichever replicas it has passed.
///
/// It covers the address that the INVITE came from, so no stranger can claim a call.
pub(super) fn origin(invite: &Message, mut hasher: SipHasher13) -> Option<ContextId> {
    let outside = invite.headers.list(VIA).find(|via| !is_on_link(via))?;
    (outside, invite.call_id(), invite.cseq()).hash(&mut hasher);
    Some(hasher.finish())
}

/// Tells a replica that another carries its call.
pub(super) fn merged(invite: &Message) -> Message {
    let mut response = invite.reply(Status::LOOP_DETECTED);
    response.headers.append(LINK_FIELD, MERGED);
    response
}

pub(super) fn is_merged(response: &Message) -> bool {
    response.headers.get(LINK_FIELD) == Some(MERGED)
}

/// What a second copy of an INVITE is to the context that has the first.
#[derive(PartialEq, Eq)]
pub(super) enum Kinship {
    /// That call is over, so this one starts afresh.
    Unrelated,
    /// The first copy's sender has been given up.
    Successor,
    /// It is late, or took another way at the same time.
    Duplicate,
}

/// The replica that had this call before, and may have left it ringing.
pub(super) struct Predecessor {
    pub(super) id: ContextId,
    pub(super) secret: u64,
    /// The INVITEs that it sent if it fared as we do, each with its index.
    branches: Vec<(usize, Branch)>,
}

impl Predecessor {
    pub(super) fn of(invite: &Message) -> Option<Self> {
        let via = invite.via()?;
        let index = via.params.get(AFTER_PARAM)?.parse().ok()?;
        let mut branch = Vec::new();
        BranchId { index, ..BranchId::parse(via.branch())? }.write(&mut branch);
        let [id, secret] = link_hashers().map(|hasher| id_on_branch(invite, Some(&branch), hasher));
        Some(Self { id: id?, secret: secret?, branches: Vec::new() })
    }

    pub(super) fn counterpart(&self, ours: BranchId) -> BranchId {
        BranchId { context: self.id, secret: self.secret, ..ours }
    }

    pub(super) fn cancel<R: Role>(
        &mut self,
        index: usize,
        mut branch: Branch,
        node: &mut Node<R>,
        now: Moment,
    ) {
        branch.disown(node, now);
        self.branches.retain(|(other, _)| *other != index);
        self.branches.push((index, branch));
    }

    /// A CANCEL does not end a call that was answered, but its 2xx has the dialog's tag (RFC 3261 9.2).
    pub(super) fn on_response<R: Role>(
        &mut self,
        index: usize,
        response: &Message,
        invite: &Message,
        node: &mut Node<R>,
        now: Moment,
    ) {
        let branch = self.branches.iter_mut().find(|(other, _)| *other == index);
        let (Some((_, branch)), Some(status)) = (branch, response.status()) else { return };
        match response.method() {
            Method::Cancel => branch.on_cancel_response(response, status, now),
            _ => drop(branch.on_response(response, status, node, now)),
        }
        if status.is_success() && response.to_tag().is_some() {
            branch.hang_up(response, invite, false, node, now);
        }
    }

    pub(super) fn deadline(&self) -> Option<Moment> {
        earliest(self.branches.iter().map(|(_, branch)| branch.deadline()))
    }
}

impl<R: Role> Context<R> {
    /// The parameters for our next Via on a link, which a successor would need.
    pub(super) fn hints_for_link(&self) -> String {
        let mut hints = String::new();
        let Some(upstream) = self.upstream.as_ref().filter(|_| self.starts_call()) else {
            return hints;
        };
        if let Flow::Sip { transport: Transport::Udp, interface, remote } = upstream.flow {
            hints += &format!(";{ARRIVAL_PARAM}={interface}.{}", remote.port());
        }
        if self.branches.last().is_some_and(|last| last.flow().is_link() && last.is_unfinished()) {
            hints += &format!(";{AFTER_PARAM}={}", self.branches.len() - 1);
        }
        hints
    }

    pub(super) fn kinship(&self, copy: &Message) -> Kinship {
        let is_up = self.winner.and_then(|index| self.branches.get(index));
        let is_up =
            is_up.is_some_and(|it| it.heard.is_some() && !it.has_hung_up() && !self.was_cancelled);
        if !is_up && (self.search.is_none() || self.is_cancelled()) {
            return Kinship::Unrelated;
        }
        let ways = BranchId::lineage(&self.request).into_iter().zip(BranchId::lineage(copy));
        match ways.into_iter().find(|(first, second)| first != second) {
            Some((first, second))
                if first.context == second.context && first.index < second.index =>
            {
                Kinship::Successor
            }
            Some((first, second)) if first.context != second.context && self.is_orphan() => {
                Kinship::Successor
            }
            _ => Kinship::Duplicate,
        }
    }

    /// Goes on with the call for the sender of `copy`, who is told how far it has come.
    pub(super) fn adopt(
        &mut self,
        copy: Message,
        upstream: Upstream,
        note: Option<R::Note>,
        node: &mut Node<R>,
        now: Moment,
    ) {
        // The old sender must not be left thinking that the ringing is its own to end.
        if self.search.is_some() && !self.is_orphan() {
            self.respond(&merged(&self.request), node, now);
        }
        (self.request, self.upstream) = (copy, Some(upstream));
        self.respond(&self.request.reply(Status::TRYING), node, now);
        if let Some((call, note)) = self.search.as_mut().and_then(|it| it.call.as_mut()).zip(note) {
            node.role.adopted(call, note);
        }
        self.relay_again(node, now);
        if self.search.is_none() {
            self.request = self.request.outline();
        }
    }

    fn relay_again(&mut self, node: &mut Node<R>, now: Moment) {
        if let Some(index) = self.winner.or(self.live_index())
            && let Some(mut response) = self.branches.get(index).and_then(heard)
        {
            self.readdress(&mut response, index, node, now);
            self.respond(&response, node, now);
        }
    }

    /// The link that the call came by is gone.
    pub(super) fn on_orphaned(&mut self, node: &mut Node<R>, now: Moment) {
        self.upstream.iter_mut().for_each(|upstream| upstream.lose(now));
        if self.is_cancelled() {
            return self.end_cancelled(node, now);
        }
        let live = self.live_index().and_then(|index| self.branches.get_mut(index));
        if self.search.is_some()
            && (R::ORPHAN_GRACE.is_zero() || live.is_none_or(|branch| branch.withdraw(node)))
        {
            self.end_orphan(node, now);
        }
    }

    pub(super) fn is_orphan(&self) -> bool {
        self.search.is_some() && self.upstream.as_ref().is_some_and(|it| it.lost_at.is_some())
    }

    /// The 503 makes the caller try again, unless the hop before us is alive to do so itself.
    pub(super) fn end_orphan(&mut self, node: &mut Node<R>, now: Moment) {
        let live = self.live_index().and_then(|index| self.branches.get(index));
        let holder = live.map(|branch| branch.holder).filter(|holder| holder.flow.is_link());
        self.settle(Some(self.request.refuse(SENDER_LOST)), holder, node, now);
    }

    /// A 2xx has come. Says whether it has been coming for too long with its way back lost.
    pub(super) fn is_past_hope(&mut self, node: &Node<R>, now: Moment) -> bool {
        let starts_call = self.starts_call();
        let Some(upstream) = self.upstream.as_mut().filter(|_| starts_call) else { return false };
        if upstream.flow.is_link() && node.replicas.at(upstream.flow).is_none() {
            upstream.lose(now);
        }
        upstream.lost_at.is_some_and(|lost| now.since(lost) >= ACK_PATIENCE)
    }

    /// Whether a 2xx has lately come by a link, and has come or gone by `link`.
    pub(super) fn was_just_answered_by(&self, link: Flow, now: Moment) -> bool {
        let winner = self.winner.and_then(|index| self.branches.get(index));
        let went_by_it = self.upstream.as_ref().is_some_and(|upstream| upstream.flow == link);
        winner.is_some_and(|it| it.flow().is_link() && (it.flow() == link || went_by_it))
            && now.since(self.answered_at) <= ACK_MEMORY
    }

    /// No ACK has passed here, and the callee's own repeats are seconds apart or go to a lost
    /// replica. Without an ACK the callee ends the call, so we repeat its 2xx for it.
    pub(super) fn repeat_answer(&mut self, now: Moment) {
        self.repeats = REPEAT_AFTER.iter().rev().map(|delay| now + *delay).collect();
    }

    /// Another replica has the same request from the same caller, and answers for both.
    pub(super) fn end_merged(&mut self, node: &mut Node<R>, now: Moment) {
        self.search = None;
        let is_from_link = self.upstream.as_ref().is_some_and(|upstream| upstream.flow.is_link());
        self.settle(is_from_link.then(|| merged(&self.request)), None, node, now);
    }

    /// The link that the call was on is gone. Says whether the search waits, in case it is we who
    /// are cut off and others are already seeing to the call.
    pub(super) fn defers(&mut self, node: &mut Node<R>, now: Moment) -> bool {
        let on_links = || self.branches.iter().filter(|branch| branch.flow().is_link());
        let was_taken = on_links().any(Branch::has_response);
        let may_have_arrived = on_links().any(|branch| now.since(branch.sent_at) >= LINK_LIMIT);
        let may_defer = self.starts_call() && !self.is_cancelled();
        let service = self.branches.last().map_or("", |last| &last.service);
        let links = node.replicas.ranked(service, None, b"");
        let is_last = links.iter().all(|link| on_links().any(|tried| tried.flow() == *link));
        let (Some(search), Some(last), Some(upstream)) =
            (&mut self.search, self.branches.last_mut(), &self.upstream)
        else {
            return false;
        };
        let (wait, is_final) = match upstream.flow {
            _ if !may_defer || last.service.is_empty() => return false,
            // If this link fails too, we must not end a ringing that goes on without us.
            Flow::Link { .. } if was_taken => (LINK_SKEW, false),
            // The next service answers through a sibling, and our failure must not get there first.
            Flow::Sip { transport: Transport::Udp, .. }
                if node.has_had_siblings && is_last && (was_taken || may_have_arrived) =>
            {
                self.may_be_answered_elsewhere = true;
                // A caller who has heard no ringing cannot be kept waiting for as long.
                (if was_taken { DEFERRAL } else { LINK_SKEW + FIRST_REPEAT }, true)
            }
            _ => return false,
        };
        last.abandon(node, now);
        search.phase = Phase::Deferring { until: now + wait, is_final };
        true
    }

    /// The link that may yet lose the CANCEL of a call that has rung.
    pub(super) fn link_of_cancel(&self) -> Option<Flow> {
        let last = self.branches.last().filter(|it| it.is_unfinished() && it.heard.is_some())?;
        Some(last.flow()).filter(|flow| self.was_cancelled && flow.is_link())
    }

    /// Whether the call has gone to another replica since. The answer of such a branch never wins,
    /// because that replica may have ended it.
    pub(super) fn is_replaced(&self, index: usize) -> bool {
        let mut on_links = self.branches.iter().skip(index).map(|it| it.flow().is_link());
        self.starts_call()
            && !self.may_be_answered_elsewhere
            && self.winner != Some(index)
            && on_links.next() == Some(true)
            && on_links.any(|is_link| is_link)
    }

    /// Ends the dialogs of replaced branches, once it is clear that the call goes on in another.
    pub(super) fn end_replaced_dialogs(&mut self, node: &mut Node<R>, now: Moment) {
        let last = self.branches.len().saturating_sub(1);
        let has_none = self.branches.iter().take(last).all(|branch| branch.heard.is_none());
        if has_none || self.may_be_answered_elsewhere {
            return;
        }
        let current = self.branches.get(self.winner.unwrap_or(last)).and_then(heard);
        if current.is_some() || self.search.is_none() {
            self.end_lost_dialogs(current.as_ref().and_then(Message::to_tag), last, node, now);
        }
    }

    /// Sends BYE for each dialog but `kept` that no CANCEL can end, in the first `count` branches.
    pub(super) fn end_lost_dialogs(
        &mut self,
        kept: Option<&str>,
        count: usize,
        node: &mut Node<R>,
        now: Moment,
    ) {
        for (index, branch) in self.branches.iter_mut().enumerate().take(count) {
            let Some(response) = heard(branch).filter(|_| branch.flow().is_link()) else {
                continue;
            };
            let is_answered = response.status().is_some_and(Status::is_success);
            let is_beyond_cancel = is_answered || node.replicas.at(branch.flow()).is_none();
            if self.winner == Some(index) {
                continue;
            }
            if response.to_tag() == kept {
                // It goes on in the later branch, whatever other dialogs that then has.
                branch.heard = None;
            } else if is_beyond_cancel {
                branch.heard = None;
                branch.hang_up(&response, &self.request, false, node, now);
            }
        }
    }

    pub(super) fn on_succession_timer(&mut self, node: &mut Node<R>, now: Moment) {
        for (_, branch) in self.predecessor.iter_mut().flat_map(|it| &mut it.branches) {
            branch.on_timer(node, now);
        }
        if self.repeats.pop_if(|at| *at <= now).is_some() && !self.is_past_hope(node, now) {
            self.relay_again(node, now);
        }
        if is_due(self.orphaned_until(), now) {
            self.end_orphan(node, now);
        }
    }

    pub(super) fn succession_deadline(&self) -> Option<Moment> {
        let inherited = self.predecessor.as_ref().and_then(|it| it.deadline());
        earliest([self.orphaned_until(), self.repeats.last().copied(), inherited])
    }

    fn orphaned_until(&self) -> Option<Moment> {
        Some(self.upstream.as_ref().filter(|_| self.search.is_some())?.lost_at? + R::ORPHAN_GRACE)
    }
}

fn heard(branch: &Branch) -> Option<Message> {
    Message::parse_own(branch.heard.clone()?)
}
