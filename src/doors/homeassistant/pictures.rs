//! The image entity: each device's preview, drawn only when it may have changed.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;
use std::time::Duration;

use futures_util::FutureExt;
use serde_json::{Value, json};
use tokio::sync::Notify;
use tokio::task::JoinHandle;
use tokio::time::sleep;

use crate::broker::{Session, Topics};
use crate::hub::DeviceView;
use crate::preview::Previews;

/// Lets the frames of one command share a picture.
const SETTLE: Duration = Duration::from_millis(250);

pub(super) struct Pictures {
    session: Session,
    topics: Topics,
    previews: Previews,
    interval: Duration,
    painters: RefCell<BTreeMap<String, Painter>>,
}

/// One device's task, which ends when this is dropped.
struct Painter {
    touched: Rc<Notify>,
    task: JoinHandle<()>,
}

impl Drop for Painter {
    fn drop(&mut self) {
        self.task.abort();
    }
}

impl Pictures {
    pub fn new(session: &Session, topics: &Topics, previews: Previews, interval: Duration) -> Self {
        let (session, topics) = (session.clone(), topics.clone());
        Pictures { session, topics, previews, interval, painters: Default::default() }
    }

    /// Keeps pictures of these devices and no others, and returns their topics.
    pub fn follow(&self, devices: &[DeviceView]) -> BTreeSet<String> {
        let mut painters = self.painters.borrow_mut();
        painters.retain(|name, _| devices.iter().any(|view| view.name == *name));
        for view in devices {
            painters.entry(view.name.clone()).or_insert_with(|| self.start_painter(&view.name));
        }
        painters.keys().map(|name| self.topics.preview(name)).collect()
    }

    /// The device may look different now.
    pub fn touch(&self, device: &str) {
        if let Some(painter) = self.painters.borrow().get(device) {
            painter.touched.notify_one();
        }
    }

    fn start_painter(&self, device: &str) -> Painter {
        let (session, previews, interval) = (self.session.clone(), self.previews.clone(), self.interval);
        let (topic, device) = (self.topics.preview(device), device.to_owned());
        let touched = Rc::new(Notify::new());
        let wanted = touched.clone();
        let paint = async move {
            loop {
                sleep(SETTLE).await;
                // The touches so far are all in this picture.
                wanted.notified().now_or_never();
                if let Some(png) = previews.png(&device).await {
                    // The session publishes it only if it differs from the last.
                    session.retain(topic.clone(), png);
                }
                sleep(interval.saturating_sub(SETTLE)).await;
                wanted.notified().await;
            }
        };
        Painter { touched, task: tokio::task::spawn_local(paint) }
    }
}

/// It follows the agent's availability alone: the picture itself marks a device that is offline.
pub(super) fn entity(topics: &Topics, device: &str) -> Value {
    json!({
        "platform": "image",
        "name": "Preview",
        "icon": "mdi:image-outline",
        "image_topic": topics.preview(device),
        "content_type": "image/png",
        "availability": [{"topic": topics.availability()}],
    })
}
