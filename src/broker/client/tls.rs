//! Whom we trust, and who we are, over `mqtts://`.

use std::path::Path;
use std::sync::Arc;

use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::{ClientConfig, RootCertStore};

use crate::config::Tls;

pub(super) fn client_config(files: &Tls) -> Result<ClientConfig, String> {
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(match &files.ca_file {
        Some(path) => certificates(path)?,
        None => rustls_native_certs::load_native_certs().certs,
    });
    if roots.is_empty() {
        return Err("there is no certificate to trust: set mqtt.ca_file, or install ca-certificates".into());
    }
    #[expect(deprecated, reason = "ring lacks post-quantum key exchange, but cross-compiles with a C compiler alone")]
    let provider = rustls::crypto::ring::default_provider();
    let builder = ClientConfig::builder_with_provider(Arc::new(provider))
        .with_safe_default_protocol_versions()
        .map_err(|error| error.to_string())?
        .with_root_certificates(roots);
    let Some((cert_file, key_file)) = &files.identity else { return Ok(builder.with_no_client_auth()) };
    // The parser's message can quote the file, which is a secret.
    let key = PrivateKeyDer::from_pem_file(key_file)
        .map_err(|_| format!("{} holds no unencrypted private key in PEM form", key_file.display()))?;
    builder
        .with_client_auth_cert(certificates(cert_file)?, key)
        .map_err(|error| format!("{} and {} can't be used: {error}", cert_file.display(), key_file.display()))
}

fn certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>, String> {
    match CertificateDer::pem_file_iter(path).and_then(Iterator::collect::<Result<Vec<_>, _>>) {
        Ok(found) if found.is_empty() => Err(format!("{} holds no certificate in PEM form", path.display())),
        found => found.map_err(|error| format!("can't read certificates from {}: {error}", path.display())),
    }
}
