//! The page, its API and the metrics.
//!
//! The server has a thread of its own, so that neither a browser nor a large answer holds up a
//! port. It reaches the hub through the [`HubHandle`].

mod admin;
mod answer;
mod command;
mod drafts;
mod feed;
mod guard;
mod hub_handle;
mod metrics;
mod page;
mod routes;
mod scan;
mod server;

use std::io;

use anyhow::Context;
use futures_util::future::LocalBoxFuture;
use tokio::sync::oneshot;

use super::{CLOSE_TIMEOUT, Door, Shared};
use crate::config::{self, Config};
use crate::hub::Listener;
use hub_handle::HubHandle;

pub struct WebDoor {
    /// The server runs while the sender is kept, and holds the receiver's other end until it has let go of the address.
    running: Option<(oneshot::Sender<()>, oneshot::Receiver<()>)>,
    _listener: Listener,
}

impl Door for WebDoor {
    fn open(shared: &mut Shared, config: &Config) -> anyhow::Result<Option<Self>> {
        let Some(settings) = &config.web else { return Ok(None) };
        listen(shared, settings, &config.mqtt.prefix)
            .map(Some)
            .with_context(|| format!("web.listen: can't listen on {}", settings.listen))
    }

    fn is_outdated(old: &Config, new: &Config) -> bool {
        old.web != new.web || old.mqtt.prefix != new.mqtt.prefix
    }

    /// Waits for the address to be free, since the door's successor may want it.
    fn close(&mut self) -> LocalBoxFuture<'_, ()> {
        let ended = self.running.take().map(|(_keep_running, ended)| ended);
        Box::pin(async {
            if let Some(ended) = ended {
                drop(tokio::time::timeout(CLOSE_TIMEOUT, ended).await);
            }
        })
    }
}

fn listen(shared: &mut Shared, settings: &config::Web, prefix: &str) -> io::Result<WebDoor> {
    let socket = std::net::TcpListener::bind(settings.listen)?;
    socket.set_nonblocking(true)?;
    let address = socket.local_addr()?;
    // The previews listen first, so that they know a new device before the feed tells a browser of it.
    let renderer = shared.previews().renderer();
    let (handle, listener) = HubHandle::open(&shared.hub);
    let admin = settings.admin.then(|| admin::Admin::new(shared.config.subscribe(), shared.edits.clone()));
    let about = feed::About { prefix: prefix.into(), has_admin: settings.admin };
    let site = routes::Site::new(handle, renderer, guard::Guard::new(settings), admin, about);
    let ((keep_running, stopped), (has_ended, ended)) = (oneshot::channel(), oneshot::channel());
    std::thread::Builder::new().name("web".into()).spawn(move || {
        if let Err(error) = server::run(socket, site, stopped) {
            tracing::error!("the page can't be served: {error}");
        }
        drop(has_ended);
    })?;
    tracing::info!("the page is at http://{address}/");
    Ok(WebDoor { running: Some((keep_running, ended)), _listener: listener })
}
