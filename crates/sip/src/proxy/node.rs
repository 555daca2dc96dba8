//! What all the requests in one proxy share.

use std::collections::VecDeque;

use bytes::Bytes;

use super::detour::RecentAcks;
use super::network::Network;
use super::replicas::Replicas;
use super::role::Role;
use super::way::Way;
use super::window::Window;

use super::{Output, Transmit};
use crate::{Flow, Message, Moment, Sealer};

pub(super) struct Node<R: Role> {
    pub(super) role: R,
    pub(super) service: &'static str,
    pub(super) replica: u64,
    pub(super) hides_topology: bool,
    pub(super) network: Network,
    pub(super) replicas: Replicas,
    /// It has been linked to another replica of its own service.
    pub(super) has_had_siblings: bool,
    /// When what has been passed to siblings is paid for.
    pub(super) passed_until: Moment,
    pub(super) window: Window,
    pub(super) acks: RecentAcks,
    pub(super) tokens: Sealer,
    /// The caller empties this after every batch of inputs.
    pub(super) outputs: VecDeque<Output<R>>,
    /// Requests of our own with their memos. They get contexts once the current input is handled.
    pub(super) originated: VecDeque<(Message, Way, Bytes)>,
}

impl<R: Role> Node<R> {
    pub(super) fn send(&mut self, flow: Flow, wire: Bytes, note: Option<R::Note>) {
        self.outputs.push_back(Output::Send(Transmit { flow, wire, note }));
    }

    /// Takes `wire` back, if it is still waiting to be sent.
    pub(super) fn unsend(&mut self, wire: &Bytes) -> bool {
        let is_it = |output: &Output<R>| matches!(output, Output::Send(waiting) if waiting.wire.as_ptr() == wire.as_ptr());
        self.outputs.iter().position(is_it).and_then(|at| self.outputs.remove(at)).is_some()
    }
}
