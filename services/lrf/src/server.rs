//! The LRF's gRPC interface.

use std::sync::Arc;
use std::time::Duration;

use futures_util::stream::BoxStream;
use futures_util::{StreamExt, TryStreamExt};
use mayday_proto::lrf_reply::Answer;
use mayday_proto::lrf_request::Query;
use mayday_proto::lrf_server::{Lrf, LrfServer};
use mayday_proto::{LrfReply, LrfRequest, Noted, Probes};
use time::OffsetDateTime;
use tonic::service::Routes;
use tonic::{Request, Response, Status, Streaming};

use crate::desk::Desk;

/// Requests of one client that are being worked on. It is twice the notices that a client keeps
/// open, so that those cannot hold up a call while Postgres is down.
const MAX_OPEN: usize = 131_072;

pub(crate) fn add_to(routes: Routes, desk: Arc<Desk>) -> Routes {
    routes.add_service(LrfServer::new(Server(desk)))
}

struct Server(Arc<Desk>);

#[tonic::async_trait]
impl Lrf for Server {
    type ConsultStream = BoxStream<'static, Result<LrfReply, Status>>;

    async fn consult(
        &self,
        requests: Request<Streaming<LrfRequest>>,
    ) -> Result<Response<Self::ConsultStream>, Status> {
        let desk = Arc::clone(&self.0);
        let replies = requests.into_inner().map_ok(move |request| {
            let desk = Arc::clone(&desk);
            async move { Ok(LrfReply { id: request.id, answer: answer(desk, request).await }) }
        });
        Ok(Response::new(replies.try_buffer_unordered(MAX_OPEN).boxed()))
    }
}

/// The rarer waits are boxed, here and in [`Desk`]. Each request would copy their state otherwise.
async fn answer(desk: Arc<Desk>, request: LrfRequest) -> Option<Answer> {
    let at = OffsetDateTime::now_utc() - Duration::from_millis(request.age_ms.into());
    Some(match request.query? {
        Query::Route(query) => {
            let wait = Duration::from_millis(request.wait_ms.into());
            Answer::Routing(Box::new(Box::pin(desk.route(*query, wait, at)).await))
        }
        Query::Key(query) => Answer::Key(desk.claim(query, 0, at).await?),
        Query::Notice(notice) => desk.note(notice, at).await.map(|()| Answer::Noted(Noted {}))?,
        Query::Health(report) => {
            desk.health.note(&report, &desk.region.current());
            Answer::Noted(Noted {})
        }
        Query::Overdue(_) => Answer::Probes(Probes { probes: Box::pin(desk.overdue()).await? }),
    })
}
