use bytes::Bytes;
use mayday_proto::Decision;
use mayday_sip::{Flow, Moment, Output, Proxy, Replica, Role, Transmit};

pub(super) type Note = Option<Box<Decision>>;

pub(super) enum Effect {
    Send(Transmit<Box<Decision>>),
    Report(Box<Decision>),
}

/// A proxy with any of the roles.
pub(super) trait Node {
    fn receive(&mut self, wire: Bytes, flow: Flow, note: Note, now: Moment);
    fn link_up(&mut self, link: Flow, replica: Replica);
    fn flow_failed(&mut self, flow: Flow, now: Moment);
    /// Runs the timers, and gives one output.
    fn poll(&mut self, now: Moment) -> Option<Effect>;
    fn next_wake(&self) -> Option<Moment>;
    fn open_transactions(&self) -> usize;
}

/// Answers a role's questions at once, or never.
pub(super) type Oracle<R> =
    Box<dyn FnMut(<R as Role>::Question, Moment) -> Option<<R as Role>::Answer>>;

impl<R: Role<Note = Box<Decision>, Report = Box<Decision>>> Node for (Proxy<R>, Oracle<R>) {
    fn receive(&mut self, wire: Bytes, flow: Flow, note: Note, now: Moment) {
        self.0.receive(wire, flow, note, now).unwrap();
    }

    fn link_up(&mut self, link: Flow, replica: Replica) {
        self.0.link_up(link, replica);
    }

    fn flow_failed(&mut self, flow: Flow, now: Moment) {
        self.0.flow_failed(flow, now);
    }

    fn poll(&mut self, now: Moment) -> Option<Effect> {
        self.0.on_timer(now);
        loop {
            match self.0.poll_output()? {
                Output::Send(transmit) => return Some(Effect::Send(transmit)),
                Output::Report(decision) if decision.is_passed_on => {}
                Output::Report(decision) => return Some(Effect::Report(decision)),
                Output::Incident(_) => {}
                Output::Locate(ticket, _) => self.0.located(ticket, &[], now),
                Output::Ask(ticket, question) => {
                    if let Some(answer) = self.1(question, now) {
                        self.0.answered(ticket, Some(answer), now);
                    }
                }
            }
        }
    }

    fn next_wake(&self) -> Option<Moment> {
        self.0.next_wake()
    }

    fn open_transactions(&self) -> usize {
        self.0.open_transactions()
    }
}
