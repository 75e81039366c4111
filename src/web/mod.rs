//! The page, its API and the metrics.
//!
//! The server has a thread of its own, so that neither a browser nor a large answer holds up a
//! port. It reaches the hub through the [`Desk`].

mod answer;
mod command;
mod desk;
mod feed;
mod guard;
mod metrics;
mod page;
mod routes;
mod server;

use std::io;

use tokio::sync::oneshot;

use crate::config;
use crate::hub::{Hub, Listener};
use crate::preview::Previews;
use desk::Desk;

/// Serves for as long as it is kept.
pub struct Door {
    /// The server's thread holds the other end until it has let go of the address.
    ended: oneshot::Receiver<()>,
    keep_running: oneshot::Sender<()>,
    _listener: Listener,
    _previews: Previews,
}

impl Door {
    pub fn open(hub: &Hub, settings: &config::Web, previews: Previews) -> io::Result<Door> {
        let socket = std::net::TcpListener::bind(settings.listen)?;
        socket.set_nonblocking(true)?;
        let address = socket.local_addr()?;
        let (desk, listener) = Desk::open(hub);
        let site = routes::Site::new(desk, previews.studio(), guard::Guard::new(settings));
        let ((keep_running, stopped), (has_ended, ended)) = (oneshot::channel(), oneshot::channel());
        std::thread::Builder::new().name("web".into()).spawn(move || {
            if let Err(error) = server::run(socket, site, stopped) {
                tracing::error!("the page can't be served: {error}");
            }
            drop(has_ended);
        })?;
        tracing::info!("the page is at http://{address}/");
        Ok(Door { ended, keep_running, _listener: listener, _previews: previews })
    }

    /// Returns once the address is free.
    pub async fn close(self) {
        drop(self.keep_running);
        self.ended.await.ok();
    }
}
