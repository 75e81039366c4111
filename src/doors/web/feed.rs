//! What happens in the agent, as server-sent events.

use std::sync::Arc;

use bytes::Bytes;
use futures_util::{StreamExt, stream};
use http_body_util::{BodyExt, StreamBody};
use hyper::StatusCode;
use hyper::body::Frame;
use hyper::header::HeaderValue;
use jiff::Timestamp;
use serde_json::{Value, json};
use tokio::sync::{OwnedSemaphorePermit, Semaphore, broadcast};
use tokio::time::timeout;

use super::answer::{self, Answer, Refusal};
use super::hub_handle::{Agent, HubHandle, News};
use super::server::Lease;
use crate::hub::Traffic;

pub const MAX_FEEDS: usize = 16;

/// What the page needs to know of the configuration.
#[derive(Clone)]
pub struct About {
    pub prefix: String,
    pub has_admin: bool,
}

struct Feed {
    about: About,
    news: broadcast::Receiver<Arc<News>>,
    lease: Lease,
    _place: OwnedSemaphorePermit,
}

pub async fn open(
    handle: &HubHandle,
    about: &About,
    places: &Arc<Semaphore>,
    lease: &Lease,
) -> Result<Answer, Refusal> {
    let place = places.clone().try_acquire_owned().map_err(|_| {
        let message = format!("{MAX_FEEDS} pages are following this agent, which is the limit");
        Refusal::new(StatusCode::SERVICE_UNAVAILABLE, "busy", message)
    })?;
    let (agent, news) = handle.subscribe().await.ok_or_else(Refusal::stopping)?;
    let feed = Feed { about: about.clone(), news, lease: lease.clone(), _place: place };
    let events = stream::iter([event(&News::Agent(agent), about)]).chain(stream::unfold(feed, Feed::next));
    let body = StreamBody::new(events.map(|event| Ok(Frame::data(Bytes::from(event)))));
    let mut answer = answer::streaming("text/event-stream", body.boxed_unsync());
    // Or nginx holds the events back.
    answer.headers_mut().insert("x-accel-buffering", HeaderValue::from_static("no"));
    Ok(answer)
}

impl Feed {
    /// Runs only when the connection has room, so a browser that stops reading loses its lease.
    /// One that has fallen too far behind gets the end, and starts afresh.
    async fn next(mut self) -> Option<(String, Feed)> {
        self.lease.renew();
        let text = match timeout(Lease::RENEWAL, self.news.recv()).await {
            Ok(news) => event(&*news.ok()?, &self.about),
            Err(_) => ": still here\n\n".into(),
        };
        Some((text, self))
    }
}

/// JSON has no bare line break, so no text in it can end the event.
fn event(news: &News, about: &About) -> String {
    let (name, data) = match news {
        News::Agent(agent) => ("agent", describe(agent, about)),
        News::Health(health) => ("health", json!(health)),
        News::Result(report) => ("result", json!(report)),
        News::State { device, group, value } => ("state", json!({"device": device, "group": group, "value": value})),
        News::Availability { device, online } => ("availability", json!({"device": device, "online": online})),
        News::Traffic { device, at, traffic } => ("traffic", exchange(device, *at, traffic)),
    };
    format!("event: {name}\ndata: {data}\n\n")
}

fn describe(agent: &Agent, about: &About) -> Value {
    json!({
        "id": agent.id,
        "version": env!("CARGO_PKG_VERSION"),
        "prefix": about.prefix,
        "admin": about.has_admin,
        "health": agent.health,
        "devices": agent.describe_devices(),
    })
}

fn exchange(device: &str, at: Timestamp, traffic: &Traffic) -> Value {
    let mut description = traffic.describe();
    (description["time"], description["device"]) = (json!(at), device.into());
    description
}
