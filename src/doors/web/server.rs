//! Connections: how many, how large and how slow they may be.

use std::convert::Infallible;
use std::io;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{Semaphore, oneshot};
use tokio::time::{Instant, sleep, sleep_until};

use super::routes::Site;

const MAX_CONNECTIONS: usize = 64;
const MAX_HEADER_BYTES: usize = 16 * 1024;
/// Of what hyper holds for a connection, and of what the kernel does.
const BUFFER_BYTES: usize = 64 * 1024;
/// For a request's headers, and again for its body.
pub const READ_TIME: Duration = Duration::from_secs(10);

/// A connection ends when this runs out, which frees what a peer that has stopped reading holds.
#[derive(Clone)]
pub struct Lease(Arc<Mutex<Instant>>);

impl Lease {
    const TERM: Duration = Duration::from_secs(30);
    /// How often to renew it during a long wait.
    pub const RENEWAL: Duration = Duration::from_secs(10);

    fn new() -> Lease {
        Lease(Arc::new(Mutex::new(Instant::now() + Lease::TERM)))
    }

    pub fn renew(&self) {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) = Instant::now() + Lease::TERM;
    }

    /// Keeps the connection for as long as the work takes.
    pub async fn during<T>(&self, work: impl Future<Output = T>) -> T {
        let mut work = std::pin::pin!(work);
        loop {
            self.renew();
            if let Ok(done) = tokio::time::timeout(Lease::RENEWAL, &mut work).await {
                return done;
            }
        }
    }

    async fn expiry(&self) {
        let end = || *self.0.lock().unwrap_or_else(PoisonError::into_inner);
        while Instant::now() < end() {
            sleep_until(end()).await;
        }
    }
}

/// Serves on this thread until `stopped` resolves, and then drops every connection.
pub fn run(socket: std::net::TcpListener, site: Site, stopped: oneshot::Receiver<()>) -> io::Result<()> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let outcome = runtime.block_on(async {
        tokio::spawn(accept(TcpListener::from_std(socket)?, Arc::new(site)));
        stopped.await.ok();
        Ok(())
    });
    // A scan or a draft ends by itself, and must not keep the address from the door's successor.
    runtime.shutdown_background();
    outcome
}

async fn accept(socket: TcpListener, site: Arc<Site>) {
    let places = Arc::new(Semaphore::new(MAX_CONNECTIONS));
    loop {
        let Ok((stream, _)) = socket.accept().await else {
            // With no file descriptor left it would fail again at once.
            sleep(Duration::from_millis(200)).await;
            continue;
        };
        let Ok(place) = places.clone().try_acquire_owned() else { continue };
        let site = site.clone();
        tokio::spawn(async move {
            if let Err(error) = serve(stream, site).await {
                tracing::debug!("a connection to the page ended: {error}");
            }
            drop(place);
        });
    }
}

async fn serve(stream: TcpStream, site: Arc<Site>) -> io::Result<()> {
    stream.set_nodelay(true)?;
    socket2::SockRef::from(&stream).set_send_buffer_size(BUFFER_BYTES)?;
    let (from, lease) = (stream.peer_addr()?.ip(), Lease::new());
    let service = service_fn(|request| async {
        lease.renew();
        Ok::<_, Infallible>(site.answer(request, from, &lease).await)
    });
    let connection = http1::Builder::new()
        .timer(TokioTimer::new())
        .header_read_timeout(READ_TIME)
        .max_header_size(MAX_HEADER_BYTES)
        .max_buf_size(BUFFER_BYTES)
        .serve_connection(TokioIo::new(stream), service);
    tokio::select! {
        ended = connection => ended.map_err(io::Error::other),
        () = lease.expiry() => Err(io::ErrorKind::TimedOut.into()),
    }
}
