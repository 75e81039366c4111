//! Previews of what has not been sent. Users decide what they cost, so they take turns on a thread of their own.

use std::sync::Arc;
use std::time::{Duration, Instant};

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use hyper::StatusCode;
use serde_json::json;
use tokio::sync::{Semaphore, oneshot};
use tokio::time::timeout;

use super::answer::{self, Answer, Refusal};
use crate::preview::{Draft, KnownDevice};

/// Holds a picture of the size of a large sign.
pub const MAX_BYTES: usize = 512 * 1024;
const LONGEST_WAIT: Duration = Duration::from_secs(10);
const LONGEST_REST: Duration = Duration::from_secs(2);

pub struct Drafts {
    turn: Arc<Semaphore>,
}

impl Drafts {
    pub fn new() -> Drafts {
        Drafts { turn: Semaphore::new(1).into() }
    }

    /// A draft that its device would refuse is an answer too, and not a fault of the request.
    pub async fn draw(&self, draft: Draft, known: KnownDevice) -> Result<Answer, Refusal> {
        let turn = timeout(LONGEST_WAIT, self.turn.clone().acquire_owned()).await;
        let turn =
            turn.map_err(|_| Refusal::new(StatusCode::SERVICE_UNAVAILABLE, "busy", "too many drafts are waiting"))?;
        let (sender, drawn) = oneshot::channel();
        tokio::task::spawn_blocking(move || {
            let start = Instant::now();
            drop(sender.send(draft.draw(known)));
            // Resting as long as it took leaves a small computer time for its ports.
            std::thread::sleep(start.elapsed().min(LONGEST_REST));
            drop(turn);
        });
        let value = match drawn.await.map_err(|_| Refusal::stopping())? {
            Err(error) => json!({"error": error}),
            Ok(drawn) => {
                let mut value = json!({"png": STANDARD.encode(drawn.png), "warnings": drawn.warnings});
                if let Some(shown) = drawn.shown {
                    (value["fit"], value["lines"]) = (json!(shown.fit), shown.lines.into());
                    (value["screen"], value["screens"]) = (shown.screen.into(), shown.screens.into());
                }
                value
            }
        };
        Ok(answer::json(StatusCode::OK, &value))
    }
}
