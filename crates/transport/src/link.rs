//! SIP between our services, on one bidirectional gRPC stream for each pair of replicas.
//!
//! The hop nearer the phone dials. After the hellos, the two ends are alike.

use std::net::SocketAddr;
use std::pin::Pin;
use std::sync::atomic::{AtomicU64, Ordering};

use mayday_proto::frame::Kind;
use mayday_proto::link_client::LinkClient;
use mayday_proto::link_server::{Link, LinkServer};
use mayday_proto::{Envelope, Frame, Hello};
use mayday_sip::{Flow, Replica};
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tokio_stream::{Stream, StreamExt};
use tonic::service::Routes;
use tonic::transport::Channel;
use tonic::{Request, Response, Status, Streaming};

use crate::event::{Event, Events};

/// Frames waiting to be written to one link. A replica that lets more pile up is dropped.
const QUEUE: usize = 16_384;

static NEXT_ID: AtomicU64 = AtomicU64::new(0);

/// This replica's end of all its links.
#[derive(Clone)]
pub(crate) struct LinkEnd {
    pub(crate) hello: Hello,
    pub(crate) events: Events,
}

impl LinkEnd {
    pub(crate) fn beside(self, routes: Routes) -> Routes {
        routes.add_service(LinkServer::new(self))
    }

    /// Carries one link to a replica of `service` until it ends.
    pub(crate) async fn dial(
        self,
        service: &str,
        channel: Channel,
        remote: SocketAddr,
    ) -> Result<(), Status> {
        let (frames, outgoing) = self.outgoing();
        let mut incoming = LinkClient::new(channel).exchange(outgoing).await?.into_inner();
        let replica = hello(&mut incoming).await?;
        if replica.service != service {
            let found = &replica.service;
            return Err(Status::failed_precondition(format!("expected {service}, found {found}")));
        }
        self.carry(replica, remote, frames, incoming).await;
        Ok(())
    }

    fn outgoing(&self) -> (mpsc::Sender<Frame>, impl Stream<Item = Frame> + use<>) {
        let (frames, queue) = mpsc::channel(QUEUE);
        let hello = Frame { kind: Some(Kind::Hello(self.hello.clone())) };
        (frames, tokio_stream::once(hello).chain(ReceiverStream::new(queue)))
    }

    async fn carry(
        &self,
        replica: Replica,
        remote: SocketAddr,
        frames: mpsc::Sender<Frame>,
        mut incoming: Streaming<Frame>,
    ) {
        let flow = Flow::Link { id: NEXT_ID.fetch_add(1, Ordering::Relaxed), remote };
        let mut sent = self.events.send(Event::LinkUp { flow, replica, frames }).await;
        while let (Ok(()), Ok(Some(frame))) = (&sent, incoming.message().await) {
            let event = match frame.kind {
                Some(Kind::Envelope(Envelope { message, decision })) => {
                    Event::Message { flow, wire: message, note: decision }
                }
                Some(Kind::Draining(_)) => Event::LinkDraining(flow),
                Some(Kind::Load(load)) => Event::LinkBusy(flow, load.is_busy),
                Some(Kind::Hello(_)) | None => continue,
            };
            sent = self.events.send(event).await;
        }
        let _ = self.events.send(Event::LinkDown(flow)).await;
    }
}

#[tonic::async_trait]
impl Link for LinkEnd {
    type ExchangeStream = Pin<Box<dyn Stream<Item = Result<Frame, Status>> + Send>>;

    async fn exchange(
        &self,
        request: Request<Streaming<Frame>>,
    ) -> Result<Response<Self::ExchangeStream>, Status> {
        let remote = request.remote_addr().ok_or_else(|| Status::internal("no peer address"))?;
        let mut incoming = request.into_inner();
        let replica = hello(&mut incoming).await?;
        let (end, (frames, outgoing)) = (self.clone(), self.outgoing());
        tokio::spawn(async move { end.carry(replica, remote, frames, incoming).await });
        Ok(Response::new(Box::pin(outgoing.map(Ok))))
    }
}

async fn hello(incoming: &mut Streaming<Frame>) -> Result<Replica, Status> {
    match incoming.message().await?.and_then(|frame| frame.kind) {
        Some(Kind::Hello(Hello { service, replica })) => Ok(Replica { service, id: replica }),
        _ => Err(Status::invalid_argument("a link starts with Hello")),
    }
}
