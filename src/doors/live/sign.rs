//! One device with a template: its subscriptions, and the task that keeps its text up to date.

use std::cell::RefCell;
use std::rc::Rc;
use std::time::{Duration, Instant};

use tokio::sync::Notify;
use tokio::task::JoinHandle;
use tokio::time::{sleep, sleep_until};

use super::values::{self, Published, ValueStore};
use super::writer::Writer;
use crate::broker::client::{Message, Qos};
use crate::broker::{Session, Subscription};
use crate::config;
use crate::hub::{DeviceView, Hub, Throttle};
use crate::screen::template::Template;

/// The least time between two renderings. A flood of values then costs little more than parsing them.
const PACE: Duration = Duration::from_millis(200);

/// Works for as long as it is kept.
pub(super) struct Sign {
    pub config: config::Device,
    source: Rc<Source>,
    task: JoinHandle<()>,
    _subscriptions: Vec<Subscription>,
}

/// What the subscriptions and the task share.
struct Source {
    device: String,
    template: Template,
    placeholder: String,
    values: RefCell<ValueStore>,
    changed: Notify,
    log: Throttle,
}

impl Sign {
    /// None for a device without a template.
    pub fn start(hub: &Hub, session: &Session, view: &DeviceView, former: Option<&Sign>) -> Option<Sign> {
        let live = view.config.live.as_ref()?;
        let template = live.compile().inspect_err(|error| tracing::error!("device {}: {error}", view.name));
        let mut values = ValueStore::new(&live.values);
        if let Some(former) = former {
            values.inherit(&former.source.values.borrow());
        }
        let source = Rc::new(Source {
            device: view.name.clone(),
            template: template.ok()?,
            placeholder: live.placeholder.clone(),
            values: RefCell::new(values),
            changed: Notify::new(),
            log: Throttle::default(),
        });
        let mut writer = Writer::new(hub, view, live);
        writer.show(source.render());
        let subscriptions = live.values.iter().map(|(name, binding)| source.subscribe(session, name, &binding.topic));
        Some(Sign {
            config: view.config.clone(),
            _subscriptions: subscriptions.collect(),
            task: tokio::task::spawn_local(source.clone().keep_showing(writer)),
            source,
        })
    }
}

impl Drop for Sign {
    fn drop(&mut self) {
        self.task.abort();
    }
}

impl Source {
    /// At QoS 0, so that the broker keeps no backlog of old values.
    fn subscribe(self: &Rc<Self>, session: &Session, name: &str, topic: &str) -> Subscription {
        let (source, name, connection) = (self.clone(), name.to_owned(), session.clone());
        session.subscribe(topic, Qos::AtMostOnce, move |message| {
            // Some brokers queue QoS 0 all the same, and deliver it ahead of our subscriptions.
            let was_kept = message.is_replay || !connection.is_connected();
            source.receive(&name, message, if was_kept { Published::Earlier } else { Published::At(Instant::now()) });
        })
    }

    fn receive(&self, name: &str, message: &Message, published: Published) {
        let payload = values::text_of(&message.payload).unwrap_or_else(|why| {
            self.warn(format_args!("the value on {} counts as missing: {why}", message.topic));
            None
        });
        if self.values.borrow_mut().receive(name, payload, published) {
            self.changed.notify_one();
        }
    }

    fn render(&self) -> String {
        let fresh = self.values.borrow_mut().fresh(Instant::now());
        self.template.render(&fresh, None, &self.placeholder).unwrap_or_else(|error| {
            self.warn(format_args!("the template gives no text: {error}"));
            self.placeholder.clone()
        })
    }

    async fn keep_showing(self: Rc<Self>, mut writer: Writer) {
        loop {
            let due = self.values.borrow().next_expiry().into_iter().chain(writer.retry_at()).min();
            tokio::select! {
                () = writer.follow_result() => continue,
                () = self.changed.notified() => {}
                Some(()) = async { sleep_until(due?.into()).await; Some(()) } => {}
            }
            writer.await_turn().await;
            writer.show(self.render());
            sleep(PACE).await;
        }
    }

    fn warn(&self, message: std::fmt::Arguments<'_>) {
        if self.log.allows() {
            tracing::warn!("device {}: {message}", self.device);
        }
    }
}
