//! Whom we trust, and who we are, over TLS.

use std::path::Path;
use std::sync::Arc;

use rumqttc::tokio_rustls::TlsConnector;
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{WebPkiServerVerifier, verify_server_name};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{
    AlertDescription, CertificateError, ClientConfig, DigitallySignedStruct, Error, OtherError, RootCertStore,
};

use super::transport::Stream;
use crate::config::Tls;

const MAKE_BROKERS: &str = "make a new one with: openssl req -x509 -newkey rsa:2048 -nodes -days 3650 \
    -keyout broker.key -out broker.crt -subj /CN=NAME -addext subjectAltName=DNS:NAME \
    -addext basicConstraints=CA:FALSE (NAME is the host of mqtt.url, and an address needs IP: for DNS:; \
    add -CA ca.crt -CAkey ca.key to sign it, or else use broker.crt as mqtt.ca_file)";
const MAKE_CLIENTS: &str = "make a new one with: openssl req -x509 -key client.key -days 3650 -out client.crt \
    -subj /CN=NAME -addext basicConstraints=CA:FALSE -CA ca.crt -CAkey ca.key";

pub(super) async fn handshake(stream: Stream, name: &str, settings: &Tls) -> Result<Stream, String> {
    // The files are read anew each time, so renewed certificates need no restart.
    let settings = settings.clone();
    let config = tokio::task::spawn_blocking(move || client_config(&settings)).await.map_err(|e| e.to_string())??;
    let name = ServerName::try_from(name.to_owned()).map_err(|_| format!("{name} can't be a certificate's name"))?;
    match TlsConnector::from(Arc::new(config)).connect(name, stream).await {
        Ok(stream) => Ok(Box::new(stream)),
        Err(error) => Err(match error.get_ref().and_then(|inner| inner.downcast_ref()) {
            Some(error) => explain(error),
            None => format!("the broker hung up ({error}); check that this port is for TLS"),
        }),
    }
}

pub fn client_config(settings: &Tls) -> Result<ClientConfig, String> {
    let own = settings.ca_file.as_deref().map(certificates).transpose()?;
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(own.clone().unwrap_or_else(|| rustls_native_certs::load_native_certs().certs));
    #[expect(deprecated, reason = "ring lacks post-quantum key exchange, but cross-compiles with a C compiler alone")]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let by_chain = WebPkiServerVerifier::builder_with_provider(roots.into(), provider.clone())
        .build()
        .map_err(|_| "there is no certificate to trust: set mqtt.ca_file, or install ca-certificates")?;
    let builder = ClientConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()
        .map_err(|error| error.to_string())?
        .dangerous()
        .with_custom_certificate_verifier(Arc::new(Verifier { by_chain, pinned: own.unwrap_or_default() }));
    let mut config = match &settings.identity {
        None => builder.with_no_client_auth(),
        Some((cert_file, key_file)) => {
            // The parser's message can quote the file, which is a secret.
            let key = PrivateKeyDer::from_pem_file(key_file)
                .map_err(|_| format!("{} holds no unencrypted private key in PEM form", key_file.display()))?;
            let (cert_name, key_name) = (cert_file.display(), key_file.display());
            builder.with_client_auth_cert(certificates(cert_file)?, key).map_err(|error| {
                match is_version_1(&error) {
                    true => format!("{cert_name} is an X.509 v1 certificate, and only v3 can be used; {MAKE_CLIENTS}"),
                    false => format!("{cert_name} and {key_name} can't be used: {error}"),
                }
            })?
        }
    };
    config.alpn_protocols = settings.alpn.iter().map(|protocol| protocol.as_bytes().into()).collect();
    Ok(config)
}

fn certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>, String> {
    match CertificateDer::pem_file_iter(path).and_then(Iterator::collect::<Result<Vec<_>, _>>) {
        Ok(found) if found.is_empty() => Err(format!("{} holds no certificate in PEM form", path.display())),
        found => found.map_err(|error| format!("can't read certificates from {}: {error}", path.display())),
    }
}

/// The cause and the advice, in plain words.
pub(super) fn explain(error: &Error) -> String {
    use AlertDescription as Alert;
    use CertificateError as Flaw;
    let cause = match error {
        _ if is_version_1(error) => {
            return format!("the broker's certificate is X.509 v1, and only v3 can be verified; {MAKE_BROKERS}");
        }
        _ if has_no_names(error) => {
            return format!("the broker's certificate has only a CN, and needs a subjectAltName; {MAKE_BROKERS}");
        }
        Error::InvalidCertificate(Flaw::Other(other)) if other.0.is::<SelfSigned>() => return other.0.to_string(),
        _ if is_other(error, "CaUsedAsEndEntity") => {
            return format!(
                "the broker's certificate is marked as a CA's (CA:TRUE), which a server's must not be; {MAKE_BROKERS}"
            );
        }
        Error::InvalidCertificate(Flaw::UnknownIssuer | Flaw::BadSignature) => {
            "nobody whom we trust has signed the broker's certificate; set mqtt.ca_file to its CA, or to a copy of it"
        }
        Error::InvalidCertificate(Flaw::NotValidForName | Flaw::NotValidForNameContext { .. }) => {
            "the broker's certificate is for another name; use that in mqtt.url, or as mqtt.server_name"
        }
        _ if is_out_of_date(error) => "the broker's certificate isn't valid now; check this host's clock, or renew it",
        Error::AlertReceived(Alert::NoApplicationProtocol) => "the broker takes none of the protocols in mqtt.alpn",
        Error::AlertReceived(
            Alert::CertificateRequired | Alert::BadCertificate | Alert::UnknownCA | Alert::CertificateExpired,
        ) => "the broker wants a client certificate that it trusts; check mqtt.cert_file and mqtt.key_file",
        Error::InvalidMessage(_) => "the answer isn't TLS; check that this port is for TLS",
        _ => return error.to_string(),
    };
    format!("{cause} ({error})")
}

/// rustls has no variants of its own for some of webpki's findings.
fn is_other(error: &Error, name: &str) -> bool {
    matches!(error, Error::InvalidCertificate(CertificateError::Other(other)) if format!("{other:?}").contains(name))
}

fn is_version_1(error: &Error) -> bool {
    is_other(error, "UnsupportedCertVersion")
}

fn has_no_names(error: &Error) -> bool {
    matches!(error, Error::InvalidCertificate(CertificateError::NotValidForNameContext { presented, .. })
        if presented.is_empty())
}

fn is_out_of_date(error: &Error) -> bool {
    use CertificateError::{Expired, ExpiredContext, NotValidYet, NotValidYetContext};
    matches!(
        error,
        Error::InvalidCertificate(Expired | ExpiredContext { .. } | NotValidYet | NotValidYetContext { .. })
    )
}

#[derive(Debug, thiserror::Error)]
enum SelfSigned {
    #[error("the broker's certificate is self-signed; set mqtt.ca_file to a copy of it")]
    Unknown,
    #[error(
        "the broker's certificate is self-signed, and is not the one in mqtt.ca_file; if this is the right broker, \
         its certificate is another by now, so set mqtt.ca_file to a copy of it"
    )]
    Another,
}

fn is_self_signed(certificate: &CertificateDer) -> bool {
    webpki::EndEntityCert::try_from(certificate).is_ok_and(|parsed| parsed.issuer() == parsed.subject())
}

/// The usual verification, and beside it trust in exactly the certificates of `ca_file`.
#[derive(Debug)]
struct Verifier {
    by_chain: Arc<WebPkiServerVerifier>,
    pinned: Vec<CertificateDer<'static>>,
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer,
        intermediates: &[CertificateDer],
        name: &ServerName,
        ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        match self.by_chain.verify_server_cert(certificate, intermediates, name, ocsp, now) {
            // The dates are checked before the chain. A pinned certificate needs no chain, and no names
            // either, since only its owner can sign the handshake. But names that it has must fit.
            Err(error) if self.pinned.contains(certificate) && !is_out_of_date(&error) => {
                match verify_server_name(&ParsedCertificate::try_from(certificate)?, name) {
                    Err(error) if !has_no_names(&error) => Err(error),
                    _ => Ok(ServerCertVerified::assertion()),
                }
            }
            Err(error)
                if !self.pinned.contains(certificate) && is_self_signed(certificate) && !is_out_of_date(&error) =>
            {
                let cause = if self.pinned.is_empty() { SelfSigned::Unknown } else { SelfSigned::Another };
                Err(CertificateError::Other(OtherError(Arc::new(cause))).into())
            }
            verdict => verdict,
        }
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        self.by_chain.verify_tls12_signature(message, certificate, signature)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        self.by_chain.verify_tls13_signature(message, certificate, signature)
    }

    fn supported_verify_schemes(&self) -> Vec<rustls::SignatureScheme> {
        self.by_chain.supported_verify_schemes()
    }
}
