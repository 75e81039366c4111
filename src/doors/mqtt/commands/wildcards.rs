//! Finds out whether the broker sends retained messages to a subscription with a wildcard. RabbitMQ doesn't.

use std::cell::Cell;
use std::collections::BTreeSet;
use std::rc::Rc;
use std::time::Duration;

use tokio::time::sleep;

use crate::broker::Session;
use crate::broker::client::Qos;

const STEP: Duration = Duration::from_millis(100);
/// How many steps a replay may take, once its subscription stands.
const PATIENCE: u32 = 15;

/// The topic must be one that we retain. Where the broker shows it in neither way, nothing is known.
pub(super) async fn lack_retained(session: &Session, topic: &str) -> bool {
    is_replayed(session, &format!("{topic}/#")).await == Some(false) && is_replayed(session, topic).await == Some(true)
}

/// Subscribes to each topic for a moment. The replays reach the callbacks of the lasting subscriptions,
/// whose filters match them.
pub(super) fn fetch_retained(session: &Session, topics: &BTreeSet<String>) {
    let held: Vec<_> = topics.iter().map(|topic| session.try_subscribe(topic, Qos::AtLeastOnce, |_| ())).collect();
    let session = session.clone();
    tokio::task::spawn_local(async move {
        // A session that is closed answers no more, so the wait has a limit.
        for _ in (0..600).take_while(|_| session.is_subscribing()) {
            sleep(STEP).await;
        }
        sleep(STEP).await;
        drop(held);
    });
}

/// None if the broker refuses the subscription.
async fn is_replayed(session: &Session, filter: &str) -> Option<bool> {
    let is_seen = Rc::new(Cell::new(false));
    let seen = is_seen.clone();
    let subscription =
        session.try_subscribe(filter, Qos::AtMostOnce, move |message| seen.update(|was| was || message.is_replay));
    let mut steps = 0;
    while steps < PATIENCE && !is_seen.get() {
        sleep(STEP).await;
        steps = if session.is_connected() && !session.is_subscribing() { steps + 1 } else { 0 };
    }
    (!subscription.is_refused()).then(|| is_seen.get())
}
