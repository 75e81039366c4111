//! One device with values or a template: its subscriptions, and the task that keeps its pages and its text up to date.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::time::{Duration, Instant};

use tokio::sync::Notify;
use tokio::task::JoinHandle;
use tokio::time::{sleep, sleep_until};

use super::parser::Parser;
use super::values::{self, Published, ValueStore};
use super::writer::Writer;
use crate::broker::client::{Message, Qos};
use crate::broker::{Session, Subscription};
use crate::config;
use crate::hub::{self, DeviceView, Hub, Throttle};
use crate::screen::template::{Template, Values};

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
    hub: Hub,
    device: String,
    template: Option<Template>,
    placeholder: String,
    values: RefCell<ValueStore>,
    changed: Notify,
    is_stopping: Cell<bool>,
    log: Throttle,
}

impl Sign {
    /// None for a device with neither.
    pub fn start(
        hub: &Hub,
        session: &Session,
        parser: &Parser,
        view: &DeviceView,
        former: Option<&Sign>,
    ) -> Option<Sign> {
        let live = view.config.live.as_ref()?;
        let template = live.compile().inspect_err(|error| tracing::error!("device {}: {error}", view.name));
        let mut values = ValueStore::new(&live.values, parser.clone());
        if let Some(former) = former {
            values.inherit(&former.source.values.borrow());
        }
        let source = Rc::new(Source {
            hub: hub.clone(),
            device: view.name.clone(),
            template: template.ok()?,
            placeholder: live.placeholder.clone(),
            values: RefCell::new(values),
            changed: Notify::new(),
            is_stopping: Cell::new(false),
            log: Throttle::default(),
        });
        let mut writer = Writer::new(hub, view, live);
        source.show(&mut writer);
        let subscriptions = live.values.iter().map(|(name, binding)| source.subscribe(session, name, &binding.topic));
        Some(Sign {
            config: view.config.clone(),
            _subscriptions: subscriptions.collect(),
            task: tokio::task::spawn_local(source.clone().keep_showing(writer)),
            source,
        })
    }

    /// For a device that a reload has made anew.
    pub fn repeat_values(&self) {
        self.source.pass_on_values();
    }

    /// Takes off the display what would go stale with nothing to say so. Tells whether there is any such thing.
    pub fn wind_down(&self) -> bool {
        let source = &self.source;
        let has_clock = source.template.as_ref().is_some_and(|template| template.time_step().is_some());
        let had_values = source.values.borrow_mut().forget_perishable();
        source.is_stopping.set(true);
        source.pass_on_values();
        source.changed.notify_one();
        had_values || has_clock
    }

    /// Whether the task has yet to submit its last text.
    pub fn is_running(&self) -> bool {
        !self.task.is_finished()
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
        let payload = values::text_of(message).unwrap_or_else(|why| {
            self.warn(format_args!("the value on {} counts as missing: {why}", message.topic));
            None
        });
        if !self.is_stopping.get() && self.values.borrow_mut().receive(name, payload, published) {
            self.changed.notify_one();
        }
    }

    fn pass_on_values(&self) -> Values {
        let fresh = self.values.borrow_mut().fresh(Instant::now());
        self.hub.set_values(&self.device, fresh.clone());
        fresh
    }

    fn show(&self, writer: &mut Writer) {
        let fresh = self.pass_on_values();
        let Some(template) = &self.template else { return };
        let step = template.time_step().filter(|_| !self.is_stopping.get());
        let time = step.and_then(|step| hub::moment().clock.local_time(step));
        writer.show(template.render(&fresh, time, &self.placeholder).unwrap_or_else(|error| {
            self.warn(format_args!("the template gives no text: {error}"));
            self.placeholder.clone()
        }));
    }

    async fn keep_showing(self: Rc<Self>, mut writer: Writer) {
        while !self.is_stopping.get() {
            // A clock is looked at every second, since the host's may be set at any time.
            let tick = self.template.as_ref().and_then(Template::time_step).map(|_| hub::moment().next_second());
            let due = self.values.borrow().next_expiry().into_iter().chain(writer.retry_at()).chain(tick).min();
            tokio::select! {
                () = writer.follow_result() => continue,
                () = self.changed.notified() => {}
                Some(()) = async { sleep_until(due?.into()).await; Some(()) } => {}
            }
            self.pass_on_values();
            if !self.is_stopping.get() {
                writer.await_result().await;
                self.hub.await_turn().await;
            }
            self.show(&mut writer);
            if !self.is_stopping.get() {
                sleep(PACE).await;
            }
        }
        self.show(&mut writer);
    }

    fn warn(&self, message: std::fmt::Arguments<'_>) {
        if self.log.allows() {
            tracing::warn!("device {}: {message}", self.device);
        }
    }
}
