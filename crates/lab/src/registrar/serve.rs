//! The registrar on a socket.

use std::io;

use mayday_sip::{Method, Moment, ParseError};
use tokio::time::Instant;

use super::Registrar;
use crate::Endpoint;

impl Registrar {
    /// Answers each request on `endpoint`, until the socket fails.
    pub async fn serve(mut self, endpoint: Endpoint) -> io::Result<()> {
        let started = Instant::now();
        loop {
            let (request, source) = match endpoint.receive().await {
                Err(error) if error.get_ref().is_some_and(|e| e.is::<ParseError>()) => continue,
                received => received?,
            };
            if request.status().is_some() || request.method() == Method::Ack {
                continue;
            }
            let now = Moment::START + started.elapsed();
            let response = self.respond(&request, now);
            endpoint.send(&response, source).await?;
            if let Some(notify) = self.notification(&request, &response, endpoint.address(), now) {
                endpoint.send(&notify, source).await?;
            }
        }
    }
}
