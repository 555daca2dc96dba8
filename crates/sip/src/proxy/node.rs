//! What all the requests in one proxy share.

use std::collections::VecDeque;

use bytes::Bytes;

use super::in_dialog::Way;
use super::network::Network;
use super::replicas::Replicas;
use super::role::Role;
use super::token::Tokens;
use super::{Output, Transmit};
use crate::{Flow, Message};

pub(super) struct Node<R: Role> {
    pub(super) role: R,
    pub(super) hides_topology: bool,
    pub(super) network: Network,
    pub(super) replicas: Replicas,
    pub(super) tokens: Tokens,
    /// The caller empties this after every input.
    pub(super) outputs: VecDeque<Output<R>>,
    /// Requests of our own, which get their contexts once the current input is handled.
    pub(super) originated: VecDeque<(Message, Way)>,
}

impl<R: Role> Node<R> {
    pub(super) fn send(&mut self, flow: Flow, wire: Bytes, note: Option<R::Note>) {
        self.outputs.push_back(Output::Send(Transmit { flow, wire, note }));
    }
}
