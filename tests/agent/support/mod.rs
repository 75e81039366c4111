//! A broker, simulated lines and an agent, each a process of the test's own.

mod broker;
mod client;
pub mod faults;
mod line;
mod process;
pub mod relay;
mod site;

use std::net::TcpListener;
use std::sync::{Arc, Condvar, Mutex};
use std::time::{Duration, Instant};

pub use broker::Broker;
pub use client::Client;
pub use line::Line;
pub use process::{Process, binary};
pub use site::{Site, SiteBuilder};

/// Only a failing test waits this long.
pub const PATIENCE: Duration = Duration::from_secs(60);

/// Asks until the answer is `Some`.
#[track_caller]
pub fn eventually<T>(what: &str, mut ask: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + PATIENCE;
    loop {
        if let Some(answer) = ask() {
            return answer;
        }
        assert!(Instant::now() < deadline, "gave up waiting for {what}");
        std::thread::sleep(Duration::from_millis(10));
    }
}

/// A port that nothing listens on. It lies below the range that the kernel hands to clients, and no
/// other test of this run is given it.
pub fn free_port() -> u16 {
    static NEXT: Mutex<Option<u16>> = Mutex::new(None);
    let mut next = NEXT.lock().unwrap();
    let start = next.unwrap_or_else(|| fastrand::u16(10_000..30_000));
    let port = (start..).find(|port| TcpListener::bind(("127.0.0.1", *port)).is_ok()).unwrap();
    *next = Some(port + 1);
    port
}

/// What one thread has collected so far, for others to wait on.
pub struct Feed<T>(Arc<(Mutex<Vec<T>>, Condvar)>);

impl<T> Default for Feed<T> {
    fn default() -> Self {
        Feed(Default::default())
    }
}

impl<T> Clone for Feed<T> {
    fn clone(&self) -> Self {
        Feed(self.0.clone())
    }
}

impl<T: std::fmt::Debug> Feed<T> {
    pub fn push(&self, item: T) {
        self.0.0.lock().unwrap().push(item);
        self.0.1.notify_all();
    }

    /// Whether the thread that fills it has ended.
    pub fn is_complete(&self) -> bool {
        Arc::strong_count(&self.0) == 1
    }

    pub fn look<R>(&self, look: impl FnOnce(&[T]) -> R) -> R {
        look(&self.0.0.lock().unwrap())
    }

    /// Waits until the items give `Some`.
    #[track_caller]
    pub fn wait<R>(&self, what: &str, mut find: impl FnMut(&[T]) -> Option<R>) -> R {
        let deadline = Instant::now() + PATIENCE;
        let mut items = self.0.0.lock().unwrap();
        loop {
            if let Some(found) = find(&items) {
                return found;
            }
            let Some(left) = deadline.checked_duration_since(Instant::now()) else {
                let last: Vec<_> =
                    items[items.len().saturating_sub(15)..].iter().map(|item| format!("{item:?}")).collect();
                drop(items);
                panic!("gave up waiting for {what}; the last seen:\n{}", last.join("\n"));
            };
            items = self.0.1.wait_timeout(items, left).unwrap().0;
        }
    }
}
