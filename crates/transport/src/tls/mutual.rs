//! TLS in which both ends show a certificate from one authority, for one name.
//!
//! Replicas are dialled by address, so the name is not a host's. It keeps out whatever else the
//! same authority has vouched for.

use std::fmt::Display;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use tokio::net::TcpStream;
use tokio_rustls::rustls::CertificateError::ExpiredContext;
use tokio_rustls::rustls::client::{Resumption, verify_server_name};
use tokio_rustls::rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use tokio_rustls::rustls::server::{ParsedCertificate, WebPkiClientVerifier};
use tokio_rustls::rustls::version::TLS13;
use tokio_rustls::rustls::{ClientConfig, Error, RootCertStore, ServerConfig};
use tokio_rustls::{TlsAcceptor, TlsConnector, client, server};

use super::{CertificateError, Reloading, blame, certificates, private_key, provider};

/// The last second of 9999, which no certificate outlasts.
const END_OF_TIME: Duration = Duration::from_secs(253_402_300_799);

#[derive(Clone)]
struct Ends {
    acceptor: TlsAcceptor,
    connector: TlsConnector,
    expiry: Option<UnixTime>,
}

pub(crate) struct MutualTls {
    ends: Reloading<Ends, 3>,
    name: ServerName<'static>,
}

impl MutualTls {
    /// `files` are the chain, its key and the authorities.
    pub(crate) fn load(files: [&Path; 3], name: &str) -> Result<Self, CertificateError> {
        let [chain, ..] = files;
        let name = ServerName::try_from(name.to_owned()).map_err(|it| misnamed(chain, name, it))?;
        let own = name.clone();
        Ok(Self { ends: Reloading::load(files, Box::new(move |files| read(files, &own)))?, name })
    }

    /// When the certificate that is now in use ends, in seconds since 1970.
    pub(crate) fn expiry(&self) -> Option<u64> {
        self.ends.current().expiry.map(|time| time.as_secs())
    }

    pub(crate) async fn accept(&self, tcp: TcpStream) -> io::Result<server::TlsStream<TcpStream>> {
        let stream = self.ends.current().acceptor.accept(tcp).await?;
        let chain = stream.get_ref().1.peer_certificates().unwrap_or_default();
        check_name(chain, &self.name).map_err(io::Error::other)?;
        Ok(stream)
    }

    pub(crate) async fn connect(&self, tcp: TcpStream) -> io::Result<client::TlsStream<TcpStream>> {
        self.ends.current().connector.connect(self.name.clone(), tcp).await
    }
}

fn check_name(chain: &[CertificateDer<'_>], name: &ServerName<'_>) -> Result<(), Error> {
    let leaf = chain.first().ok_or(Error::NoCertificatesPresented)?;
    verify_server_name(&ParsedCertificate::try_from(leaf)?, name)
}

fn misnamed(chain: &Path, name: &str, cause: impl Display) -> CertificateError {
    blame(chain, format!("it must be for the name {name:?}: {cause}"))
}

/// Links that are up would hide a certificate that no peer takes, so it is tried on ourselves.
fn read(
    [chain_file, key_file, roots_file]: &[PathBuf; 3],
    name: &ServerName<'_>,
) -> Result<Ends, CertificateError> {
    let (chain, key) = (certificates(chain_file)?, private_key(key_file)?);
    let mut roots = RootCertStore::empty();
    for root in certificates(roots_file)? {
        roots.add(root).map_err(|error| blame(roots_file, error))?;
    }
    let clients = WebPkiClientVerifier::builder_with_provider(roots.clone().into(), provider());
    let clients = clients.build().map_err(|error| blame(roots_file, error))?;
    check_name(&chain, name).map_err(|error| misnamed(chain_file, &name.to_str(), error))?;
    let verify = |time| {
        let (leaf, issuers) = chain.split_first().ok_or(Error::NoCertificatesPresented)?;
        clients.verify_client_cert(leaf, issuers, time)
    };
    verify(UnixTime::now()).map_err(|error| blame(chain_file, error))?;
    // rustls tells a certificate's end only in saying that it has passed.
    let expiry = match verify(UnixTime::since_unix_epoch(END_OF_TIME)) {
        Err(Error::InvalidCertificate(ExpiredContext { not_after, .. })) => Some(not_after),
        _ => None,
    };
    let ends = || -> Result<Ends, Error> {
        let mut server = ServerConfig::builder_with_provider(provider())
            .with_protocol_versions(&[&TLS13])?
            .with_client_cert_verifier(clients)
            .with_single_cert(chain.clone(), key.clone_key())?;
        let mut client = ClientConfig::builder_with_provider(provider())
            .with_protocol_versions(&[&TLS13])?
            .with_root_certificates(roots)
            .with_client_auth_cert(chain, key)?;
        // A resumed session would outlive its certificate.
        (server.send_tls13_tickets, client.resumption) = (0, Resumption::disabled());
        (server.alpn_protocols, client.alpn_protocols) = (vec![b"h2".into()], vec![b"h2".into()]);
        Ok(Ends { acceptor: Arc::new(server).into(), connector: Arc::new(client).into(), expiry })
    };
    ends().map_err(|error| blame(key_file, error))
}
