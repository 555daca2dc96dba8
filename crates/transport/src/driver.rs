//! The one task that owns a proxy: it feeds it events and the time, and does what it asks.

use std::collections::HashMap;
use std::net::IpAddr;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use futures_util::future::BoxFuture;
use futures_util::stream::FuturesUnordered;
use futures_util::{FutureExt, StreamExt};
use mayday_proto::frame::Kind;
use mayday_proto::{Decision, Draining, Envelope, Frame, Hello};
use mayday_sip::{Config, Flow, Moment, Output, Proxy, Role, Ticket, Transmit, Transport};
use tokio::net::{TcpListener, UdpSocket};
use tokio::sync::{mpsc, watch};
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep_until};
use tonic::service::Routes;

use crate::event::{self, Event};
use crate::grpc::{self, Security, Target};
use crate::link::LinkEnd;
use crate::tcp::{self, Connections};
use crate::{Dns, Passage, Peer, SipSockets, Tap, udp};

/// Events handled in a row before the timers and the other tasks get a turn.
const BATCH: usize = 256;

/// What a role needs from the service around it.
pub trait Host<R: Role> {
    /// Finds the answer to a question. It must end by itself, with `None` if need be.
    fn ask(&self, question: R::Question) -> BoxFuture<'static, Option<R::Answer>>;

    /// Takes what the role says of a finished request. It must not block.
    fn report(&self, report: R::Report);
}

/// Everything that a proxy is connected to.
pub struct Wiring {
    /// In the order of [`Config::interfaces`].
    pub sockets: Vec<SipSockets>,
    /// Where the service before this one links to it.
    pub links_in: Option<TcpListener>,
    /// What else is served there.
    pub routes: Routes,
    /// For links in both directions.
    pub security: Security,
    /// The services that this one links to, the next one first, and where their replicas are.
    pub links_out: Vec<(&'static str, Vec<Target>)>,
    /// For SIP URIs that hold a name.
    pub dns: Dns,
    /// Sees every message.
    pub tap: Option<Tap>,
}

/// How near a process is to its end.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stage {
    /// Not at all.
    Serving,
    /// It serves, but asks its peers to prefer other replicas.
    Draining,
    /// It gives up the requests that are still unanswered.
    Closing,
}

/// A driver's state, for other tasks to read.
#[derive(Debug, Default)]
pub struct Gauges {
    pending: AtomicUsize,
    has_linked: AtomicBool,
}

impl Gauges {
    /// How many requests have no final response yet.
    pub fn pending_requests(&self) -> usize {
        self.pending.load(Ordering::Relaxed)
    }

    /// Whether the next service, if there is one, has ever been reached.
    pub fn has_linked(&self) -> bool {
        self.has_linked.load(Ordering::Relaxed)
    }
}

/// The end of something that the proxy asked for.
enum Reply<Answer> {
    Located(Ticket, Vec<(Transport, std::net::SocketAddr)>),
    Answered(Ticket, Option<Answer>),
}

/// Runs one proxy on real sockets.
pub struct Driver<R: Role, H> {
    service: &'static str,
    next_service: Option<&'static str>,
    proxy: Proxy<R>,
    host: H,
    started: Instant,
    events: mpsc::Receiver<Event>,
    udp: Vec<(IpAddr, Option<Arc<UdpSocket>>)>,
    tcp: Connections,
    links: HashMap<Flow, (String, mpsc::Sender<Frame>)>,
    dns: Dns,
    /// One for each step of each transaction, and for each question that the host has taken.
    replies: FuturesUnordered<BoxFuture<'static, Reply<R::Answer>>>,
    listeners: JoinSet<()>,
    is_draining: bool,
    gauges: Arc<Gauges>,
    tap: Option<Tap>,
}

impl<R, H> Driver<R, H>
where
    R: Role<Note = Box<Decision>, Answer: Send + 'static>,
    H: Host<R>,
{
    /// Starts to listen and to dial. Nothing is handled until [`Self::run`].
    pub fn new(config: Config, role: R, host: H, wiring: Wiring) -> Self {
        let (sender, events) = mpsc::channel(event::QUEUE);
        let mut listeners = JoinSet::new();
        let mut udp = Vec::new();
        for (interface, sockets) in (0..=u8::MAX).zip(wiring.sockets) {
            let socket = sockets.udp.map(Arc::new);
            if let Some(socket) = &socket {
                listeners.spawn(udp::read(Arc::clone(socket), interface, sender.clone()));
            }
            listeners.spawn(tcp::accept(sockets.tcp, interface, sockets.tls, sender.clone()));
            udp.push((sockets.address.ip(), socket));
        }

        let hello = Hello { service: config.service.into(), replica: config.replica };
        let end = LinkEnd { hello, events: sender.clone() };
        if let Some(listener) = wiring.links_in {
            let serving =
                wiring.security.clone().serve(listener, end.clone().beside(wiring.routes));
            listeners.spawn(async {
                serving.await.unwrap_or_else(|error| tracing::error!(%error, "gRPC has stopped"));
            });
        }
        let next_service = wiring.links_out.first().map(|(service, _)| *service);
        for (service, targets) in wiring.links_out {
            for target in targets {
                let end = end.clone();
                let session = move |channel, remote| end.clone().dial(service, channel, remote);
                listeners.spawn(grpc::follow(target, wiring.security.clone(), session));
            }
        }

        let has_linked = next_service.is_none().into();
        Self {
            service: config.service,
            next_service,
            proxy: Proxy::new(config, role),
            host,
            started: Instant::now(),
            events,
            udp,
            tcp: Connections::new(sender),
            links: HashMap::new(),
            dns: wiring.dns,
            replies: FuturesUnordered::new(),
            listeners,
            is_draining: false,
            gauges: Arc::new(Gauges { has_linked, ..Gauges::default() }),
            tap: wiring.tap,
        }
    }

    /// The state that readiness and shutdown depend on.
    pub fn gauges(&self) -> Arc<Gauges> {
        Arc::clone(&self.gauges)
    }

    /// Serves at every stage. It returns only if a listener has stopped.
    pub async fn run(mut self, mut stage: watch::Receiver<Stage>) {
        let mut timer = pin!(sleep_until(self.started));
        let mut armed = None;
        let mut batch = Vec::with_capacity(BATCH);
        loop {
            tokio::select! {
                biased;
                Some(reply) = self.replies.next() => self.on_reply(reply),
                _ = self.events.recv_many(&mut batch, BATCH) => {
                    batch.drain(..).for_each(|event| self.on_event(event));
                }
                () = &mut timer, if armed.is_some() => armed = None,
                Ok(()) = stage.changed() => self.enter(*stage.borrow()),
                Some(_) = self.listeners.join_next() => return,
            }
            // After the events, so that a response that is waiting beats the timer set for it.
            let now = self.now();
            self.proxy.on_timer(now);
            self.flush(now);
            self.gauges.pending.store(self.proxy.pending_requests(), Ordering::Relaxed);
            if let Some(wake) = self.proxy.next_wake().filter(|wake| armed != Some(*wake)) {
                timer.as_mut().reset(self.started + wake.since(Moment::START));
                armed = Some(wake);
            }
        }
    }

    fn on_event(&mut self, event: Event) {
        let now = self.now();
        match event {
            Event::Message { flow, wire, note } => {
                self.observe(|| Passage::Received(self.peer(flow), wire.clone()));
                if let Err(error) = self.proxy.receive(wire, flow, note, now) {
                    tracing::debug!(service = self.service, %error, "dropped a message");
                }
            }
            Event::Refused(flow) => self.proxy.flow_failed(flow, now),
            Event::Accepted(flow, stream, tls) => self.tcp.adopt(flow, stream, tls),
            Event::Closed { flow, serial } => {
                if self.tcp.closed(flow, serial) {
                    self.proxy.flow_failed(flow, now);
                }
            }
            Event::LinkUp { flow, replica, frames } => {
                tracing::info!(service = self.service, peer = replica.service, address = %flow.remote(), "link up");
                if self.next_service == Some(&replica.service) {
                    self.gauges.has_linked.store(true, Ordering::Relaxed);
                }
                if self.is_draining {
                    announce_draining(&frames);
                }
                self.links.insert(flow, (replica.service.clone(), frames));
                self.proxy.link_up(flow, replica);
            }
            Event::LinkDraining(flow) => self.proxy.link_draining(flow),
            Event::LinkDown(flow) => self.fail(flow, now),
        }
    }

    fn on_reply(&mut self, reply: Reply<R::Answer>) {
        let now = self.now();
        match reply {
            Reply::Located(ticket, found) => self.proxy.located(ticket, &found, now),
            Reply::Answered(ticket, answer) => {
                if answer.is_some() && ticket.is_awaited() {
                    self.observe(|| Passage::Answered);
                }
                self.proxy.answered(ticket, answer, now);
            }
        }
    }

    fn flush(&mut self, now: Moment) {
        while let Some(output) = self.proxy.poll_output() {
            match output {
                Output::Send(transmit) => {
                    let flow = transmit.flow;
                    if !self.send(transmit) {
                        self.fail(flow, now);
                    }
                }
                Output::Locate(ticket, lookup) => {
                    let dns = self.dns.clone();
                    let located = async move { Reply::Located(ticket, dns.locate(&lookup).await) };
                    self.replies.push(located.boxed());
                }
                Output::Ask(ticket, question) => {
                    if ticket.is_awaited() {
                        self.observe(|| Passage::Asked);
                    }
                    let answer = self.host.ask(question);
                    self.replies.push(answer.map(move |a| Reply::Answered(ticket, a)).boxed());
                }
                Output::Report(report) => self.host.report(report),
            }
        }
    }

    /// Says whether the message is on its way.
    fn send(&mut self, Transmit { flow, wire, note }: Transmit<Box<Decision>>) -> bool {
        self.observe(|| Passage::Sent(self.peer(flow), wire.clone()));
        let Flow::Sip { transport, interface, remote } = flow else {
            let frame =
                Frame { kind: Some(Kind::Envelope(Envelope { message: wire, decision: note })) };
            return self.links.get(&flow).is_some_and(|(_, frames)| frames.try_send(frame).is_ok());
        };
        let Some((local, socket)) = self.udp.get(usize::from(interface)) else { return false };
        match transport {
            Transport::Udp => socket.as_ref().is_some_and(|s| udp::send(s, &wire, remote).is_ok()),
            Transport::Tcp | Transport::Tls => self.tcp.send(flow, *local, wire),
        }
    }

    /// Dropping a link's queue ends its stream, and the end that dialled makes a new one.
    fn fail(&mut self, flow: Flow, now: Moment) {
        if let Some((peer, _)) = self.links.remove(&flow) {
            tracing::warn!(service = self.service, peer, address = %flow.remote(), "link down");
        }
        self.proxy.flow_failed(flow, now);
    }

    fn enter(&mut self, stage: Stage) {
        if stage == Stage::Closing {
            self.proxy.close(self.now());
        }
        self.is_draining = true;
        self.proxy.drain();
        self.links.values().for_each(|(_, frames)| announce_draining(frames));
    }

    fn now(&self) -> Moment {
        Moment::START + self.started.elapsed()
    }

    fn observe(&self, passage: impl FnOnce() -> Passage) {
        if let Some(tap) = &self.tap {
            tap(self.service, passage());
        }
    }

    fn peer(&self, flow: Flow) -> Peer {
        self.links
            .get(&flow)
            .map_or(Peer::Sip(flow.remote()), |(name, _)| Peer::Service(name.clone()))
    }
}

/// A link whose queue is full is about to be dropped, so the result does not matter.
fn announce_draining(frames: &mpsc::Sender<Frame>) {
    let _ = frames.try_send(Frame { kind: Some(Kind::Draining(Draining {})) });
}
