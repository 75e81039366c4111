//! Spreads work that many devices want done at the same moment.

use tokio::sync::Mutex;

/// Those that wait get their turns one at a time, and between two turns all sockets and ports are served.
#[derive(Default)]
pub(super) struct Turns(Mutex<()>);

impl Turns {
    pub async fn wait(&self) {
        let _next = self.0.lock().await;
        tokio::task::yield_now().await;
    }
}
