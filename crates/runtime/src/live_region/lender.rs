//! Lends the region to replicas that cannot reach the operator or Postgres.

use std::sync::Arc;

use arc_swap::ArcSwapOption;
use mayday_proto::lender_server::{self, LenderServer};
use mayday_proto::{GeographyPart, GeographyRequest, ResourcesReply, ResourcesRequest, Revision};
use mayday_region::{PartReader, Snapshot};
use tokio::sync::{Semaphore, mpsc};
use tokio_stream::wrappers::ReceiverStream;
use tonic::service::Routes;
use tonic::{Request, Response, Status};

/// Replicas that are sent the geography at one time. Each takes a thread.
static LOANS: Semaphore = Semaphore::const_new(4);

/// What this process has to lend. Clones share it.
#[derive(Clone, Default)]
pub struct Lender {
    revision: Arc<ArcSwapOption<Revision>>,
    /// The version of an import, and a snapshot that has it.
    geography: Arc<ArcSwapOption<(i32, Arc<Snapshot>)>>,
}

impl Lender {
    /// `revision` must be one that is meant for all replicas.
    pub fn lend(&self, revision: Revision) {
        self.revision.store(Some(Arc::new(revision)));
    }

    /// The gRPC service, to which a port's others can be added.
    pub fn routes(&self) -> Routes {
        Routes::new(LenderServer::new(self.clone()))
    }

    pub(super) fn revision(&self) -> Option<Revision> {
        self.revision.load().as_deref().cloned()
    }

    pub(super) fn lend_geography(&self, imported: Option<(i32, Arc<Snapshot>)>) {
        self.geography.store(imported.map(Arc::new));
    }
}

#[tonic::async_trait]
impl lender_server::Lender for Lender {
    type GeographyStream = ReceiverStream<Result<GeographyPart, Status>>;

    async fn resources(
        &self,
        request: Request<ResourcesRequest>,
    ) -> Result<Response<ResourcesReply>, Status> {
        let revision = self.revision().filter(|it| it.version > request.get_ref().version);
        Ok(Response::new(ResourcesReply { revision }))
    }

    async fn geography(
        &self,
        request: Request<GeographyRequest>,
    ) -> Result<Response<Self::GeographyStream>, Status> {
        let imported =
            self.geography.load_full().filter(|it| it.1.name() == request.get_ref().region);
        let imported = imported.ok_or_else(|| Status::not_found("no import of that region"))?;
        let loan = LOANS.try_acquire().map_err(|_| Status::resource_exhausted("too many loans"))?;
        let (sender, parts) = mpsc::channel(1);
        tokio::task::spawn_blocking(move || {
            let (version, snapshot) = &*imported;
            let part = |(file, content), is_end| {
                let (version, format) = (*version, PartReader::FORMAT);
                GeographyPart { version, format, file, content, is_end }
            };
            let files = snapshot.geography().unchecked_parts().map(|file| part(file, false));
            let mut all = files.chain([part(Default::default(), true)]);
            // A borrower that has gone needs no more.
            let _ = all.try_for_each(|part| sender.blocking_send(Ok(part)).map_err(drop));
            drop(loan);
        });
        Ok(Response::new(ReceiverStream::new(parts)))
    }
}
