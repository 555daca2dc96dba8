//! Certificates, read again whenever their files change.

mod mutual;

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::SystemTime;

use tokio_rustls::TlsAcceptor;
use tokio_rustls::rustls::ServerConfig;
use tokio_rustls::rustls::crypto::{CryptoProvider, ring};
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};

pub(crate) use self::mutual::MutualTls;

/// A certificate or its key cannot be used.
#[derive(Debug, thiserror::Error)]
#[error("cannot use {}: {cause}", file.display())]
pub struct CertificateError {
    file: PathBuf,
    cause: String,
}

/// A server's PEM certificate chain and its key.
pub struct Certificate(Reloading<Arc<ServerConfig>, 2>);

impl Certificate {
    /// Reads both files.
    pub fn load(chain: &Path, key: &Path) -> Result<Self, CertificateError> {
        let read = |[chain_file, key_file]: &[PathBuf; 2]| {
            let (chain, key) = (certificates(chain_file)?, private_key(key_file)?);
            let config = ServerConfig::builder_with_provider(provider())
                .with_safe_default_protocol_versions()
                .and_then(|builder| builder.with_no_client_auth().with_single_cert(chain, key));
            config.map(Arc::new).map_err(|error| blame(key_file, error))
        };
        Reloading::load([chain, key], Box::new(read)).map(Self)
    }

    /// For one new connection.
    pub fn acceptor(&self) -> TlsAcceptor {
        self.0.current().into()
    }
}

type Read<T, const N: usize> =
    Box<dyn Fn(&[PathBuf; N]) -> Result<T, CertificateError> + Send + Sync>;
/// A file's size and modification time.
type Stamp = Option<(u64, SystemTime)>;

/// What was last made of some files.
struct Reloading<T, const N: usize> {
    files: [PathBuf; N],
    read: Read<T, N>,
    loaded: Mutex<([Stamp; N], T)>,
}

impl<T: Clone, const N: usize> Reloading<T, N> {
    fn load(files: [&Path; N], read: Read<T, N>) -> Result<Self, CertificateError> {
        let files = files.map(Path::to_owned);
        Ok(Self { loaded: Mutex::new((stamps(&files), read(&files)?)), files, read })
    }

    /// Files that are half written or do not match leave the last value.
    fn current(&self) -> T {
        let mut loaded = self.loaded.lock().unwrap_or_else(PoisonError::into_inner);
        let current = stamps(&self.files);
        if std::mem::replace(&mut loaded.0, current) != current {
            match (self.read)(&self.files) {
                Ok(value) => {
                    loaded.1 = value;
                    tracing::info!("certificate reloaded");
                }
                Err(error) => {
                    tracing::error!(%error, "certificate not reloaded; the last one stays")
                }
            }
        }
        loaded.1.clone()
    }
}

fn stamps<const N: usize>(files: &[PathBuf; N]) -> [Stamp; N] {
    files.each_ref().map(|file| {
        let metadata = std::fs::metadata(file).ok()?;
        Some((metadata.len(), metadata.modified().ok()?))
    })
}

/// There is at least one.
fn certificates(file: &Path) -> Result<Vec<CertificateDer<'static>>, CertificateError> {
    let all = CertificateDer::pem_file_iter(file).and_then(Iterator::collect::<Result<Vec<_>, _>>);
    match all.map_err(|error| blame(file, error))? {
        none if none.is_empty() => Err(blame(file, "it holds no PEM certificate")),
        all => Ok(all),
    }
}

fn private_key(file: &Path) -> Result<PrivateKeyDer<'static>, CertificateError> {
    PrivateKeyDer::from_pem_file(file).map_err(|error| blame(file, error))
}

#[allow(deprecated, reason = "ring has no post-quantum key exchange, but builds without CMake")]
fn provider() -> Arc<CryptoProvider> {
    ring::default_provider().into()
}

fn blame(file: &Path, cause: impl ToString) -> CertificateError {
    CertificateError { file: file.into(), cause: cause.to_string() }
}
