//! Borrows the region from other replicas, while the operator or Postgres cannot be reached.

use std::net::SocketAddr;
use std::time::Duration;

use anyhow::{Context, bail};
use futures_util::future::join_all;
use mayday_proto::lender_client::LenderClient;
use mayday_proto::{GeographyRequest, ResourcesRequest, Revision};
use mayday_region::PartReader;
use mayday_transport::grpc::{Security, Target};
use rand::seq::SliceRandom;
use tokio::time::timeout;

use super::imports::Change;

const LOOKUP_LIMIT: Duration = Duration::from_secs(1);
/// For a revision, or for one part of a geography.
const ANSWER_LIMIT: Duration = Duration::from_secs(3);
/// One part holds at least one whole feature, and Postgres takes none larger than this.
const MAX_PART_BYTES: usize = 1 << 30;
/// Of about 1 MiB each.
const MAX_PARTS: usize = 16_384;
/// Peers that are asked for their geography in one go.
const MAX_GEOGRAPHY_TRIES: usize = 256;

pub(super) struct Borrower {
    lenders: Vec<Target>,
    pub(super) security: Security,
}

impl Borrower {
    pub(super) fn new(lenders: Vec<Target>, security: &Security) -> Self {
        Self { lenders, security: security.clone() }
    }

    /// The newest revision after `version` that any of `count` lenders has.
    pub(super) async fn revision(&self, version: u64, count: usize) -> Option<Revision> {
        let ask = async |address| {
            let mut lender = LenderClient::new(self.security.connect(address).await.ok()?)
                .max_decoding_message_size(Revision::MAX_MESSAGE);
            lender.resources(ResourcesRequest { version }).await.ok()?.into_inner().revision
        };
        let asked = self.choose(count).await.into_iter().map(|it| timeout(ANSWER_LIMIT, ask(it)));
        join_all(asked).await.into_iter().flatten().flatten().max_by_key(|it| it.version)
    }

    /// The import that some LRF of `region` routes with. It blocks.
    pub(super) fn geography(&self, region: &str) -> Option<Change> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().ok()?;
        let found = runtime.block_on(async {
            for address in self.choose(MAX_GEOGRAPHY_TRIES).await {
                match self.geography_at(address, region).await {
                    Ok(change) => {
                        tracing::info!(%address, "borrowed the geography from a peer");
                        return Some(change);
                    }
                    Err(error) => tracing::debug!(%address, %error, "a peer lends no geography"),
                }
            }
            None
        });
        // A look-up that hangs must not hold up the next try at Postgres.
        runtime.shutdown_background();
        found
    }

    async fn geography_at(&self, address: SocketAddr, region: &str) -> anyhow::Result<Change> {
        let mut lender = LenderClient::new(self.security.connect(address).await?)
            .max_decoding_message_size(MAX_PART_BYTES);
        let request = lender.geography(GeographyRequest { region: region.into() });
        let (mut parts, mut reader) = (timeout(ANSWER_LIMIT, request).await??.into_inner(), None);
        for _ in 0..MAX_PARTS {
            let part = timeout(ANSWER_LIMIT, parts.message()).await??.context("it is cut short")?;
            let mut so_far = reader.map_or_else(|| PartReader::of_format(part.format), Ok)?;
            if part.is_end {
                return Ok(Change::Live { version: part.version, geography: Ok(so_far.finish()?) });
            }
            so_far.add(&part.file, part.content.as_bytes());
            reader = Some(so_far);
        }
        bail!("it has over {MAX_PARTS} parts")
    }

    async fn choose(&self, count: usize) -> Vec<SocketAddr> {
        let found = join_all(self.lenders.iter().map(|it| timeout(LOOKUP_LIMIT, it.addresses())));
        let mut addresses: Vec<_> = found.await.into_iter().flatten().flatten().flatten().collect();
        addresses.shuffle(&mut rand::rng());
        addresses.truncate(count);
        addresses
    }
}
