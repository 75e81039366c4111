//! The running devices, as the doors see them: commands in, events out.
//!
//! Everything here shares one thread, so a command reaches its port without waking another.

mod background;
mod configure;
mod events;
mod health;
mod host_clock;
mod intake;
mod ledger;
mod message;
mod payloads;
mod port_task;
mod saving;
#[cfg(test)]
mod stored_formats;
mod submit;
#[cfg(test)]
mod tests;
mod throttle;
mod turns;

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, VecDeque};
use std::rc::{Rc, Weak};
use std::time::Instant;

use serde_json::Value;
use tokio::sync::{Notify, oneshot};

pub use health::{DeviceHealth, Health, Latency};
pub use host_clock::moment;
pub use message::{Event, Finished, Report};
pub use port_task::Loan;
pub use saving::Urgency;
pub use throttle::Throttle;

pub use crate::device::{History, RawCommand, RespondTo, Retained, Status, Ticket, Traffic};

use crate::config::{self, Config};
use crate::protocol::Property;
use crate::screen::Screen;
use crate::screen::template::Values;
use crate::store::{State, StateFile, StateFolder};

#[derive(Clone)]
pub struct Hub(Rc<Shared>);

struct Shared {
    agent_id: String,
    started: Instant,
    ports: RefCell<BTreeMap<String, Rc<port_task::Port>>>,
    devices: RefCell<BTreeMap<String, DeviceView>>,
    ledger: RefCell<ledger::Ledger>,
    intake: intake::Intake,
    turns: turns::Turns,
    /// Held while another thread does slow work. One piece at a time bounds its memory, and leaves a core to the ports.
    worker: tokio::sync::Mutex<()>,
    compaction_wanted: Notify,
    state_file: StateFile,
    _state_folder: StateFolder,
    /// What the state file holds.
    saved: tokio::sync::Mutex<State>,

    listeners: RefCell<Vec<Weak<Callback>>>,
    callers: RefCell<BTreeMap<Ticket, oneshot::Sender<Report>>>,
    undelivered: RefCell<VecDeque<Event>>,
    is_delivering: Cell<bool>,
    is_stopping: Cell<bool>,

    health_changed: Notify,
    saving: RefCell<saving::Schedule>,
    save_moved: Notify,
    broker: RefCell<health::BrokerHealth>,
    config_error: RefCell<Option<String>>,
    save_error: RefCell<Option<String>>,
    error_log: Throttle,
}

/// A device as it is now.
#[derive(Clone)]
pub struct DeviceView {
    pub name: String,
    pub config: config::Device,
    /// It differs from the config's after a command has changed it.
    pub address: u32,
    pub properties: Rc<[Property]>,
    /// None until the device or its port has shown which.
    pub online: Option<bool>,
    pub state: BTreeMap<&'static str, Value>,
    counters: DeviceHealth,
}

type Callback = dyn Fn(&Event);

/// Events come for as long as this is kept.
#[must_use]
pub struct Listener {
    _callback: Rc<Callback>,
}

impl Hub {
    /// Opens the ports and takes up what the former process left. Needs a `LocalSet`.
    pub async fn start(config: &Config) -> Result<Hub, String> {
        let state_folder = StateFolder::claim(config)?;
        let state_file = StateFile::in_dir(&state_folder.path);
        let saved = state_file.load();
        let (ledger, leftovers) = ledger::Ledger::open(&config.agent.runtime_dir, saved.clone());
        let hub = Hub(Rc::new(Shared {
            agent_id: config.agent.id.clone(),
            started: Instant::now(),
            ports: Default::default(),
            devices: Default::default(),
            ledger: RefCell::new(ledger),
            intake: Default::default(),
            turns: Default::default(),
            worker: Default::default(),
            compaction_wanted: Notify::new(),
            state_file,
            _state_folder: state_folder,
            saved: saved.into(),
            listeners: Default::default(),
            callers: Default::default(),
            undelivered: Default::default(),
            is_delivering: Cell::new(false),
            is_stopping: Cell::new(false),
            health_changed: Notify::new(),
            saving: Default::default(),
            save_moved: Notify::new(),
            broker: Default::default(),
            config_error: Default::default(),
            save_error: Default::default(),
            error_log: Throttle::default(),
        }));
        hub.configure(config).await?;
        leftovers.into_iter().for_each(|leftover| hub.take_up(leftover.ticket, leftover.has_started, Instant::now()));
        hub.deliver();
        hub.spawn_background();
        Ok(hub)
    }

    pub fn agent_id(&self) -> &str {
        &self.0.agent_id
    }

    pub fn devices(&self) -> Vec<DeviceView> {
        self.0.devices.borrow().values().cloned().collect()
    }

    pub fn device(&self, name: &str) -> Option<DeviceView> {
        self.0.devices.borrow().get(name).cloned()
    }

    /// The callback runs between two frames of some port, so it must be quick. It may call the hub.
    pub fn listen(&self, callback: impl Fn(&Event) + 'static) -> Listener {
        let callback: Rc<Callback> = Rc::new(callback);
        let mut listeners = self.0.listeners.borrow_mut();
        listeners.retain(|listener| listener.strong_count() > 0);
        listeners.push(Rc::downgrade(&callback));
        Listener { _callback: callback }
    }

    /// For work that many devices may want done at the same moment, so that the ports are served in between.
    pub async fn await_turn(&self) {
        self.0.turns.wait().await;
    }

    /// Gives a device's pages their newest values.
    pub fn set_values(&self, device: &str, values: Values) {
        self.with_device(device, |device| device.screen().set_values(values));
    }

    /// The agent is about to stop, so the device's pages lose their clocks and nothing waits to be read.
    /// Tells whether it has pages.
    pub fn wind_down(&self, device: &str) -> bool {
        self.with_device(device, |device| {
            let has_pages = device.screen().wind_down();
            device.advance_screen(moment());
            has_pages
        }) == Some(true)
    }

    /// Whether a display has yet to follow its pages or its template, and can.
    pub fn is_catching_up(&self, device: &str) -> bool {
        self.with_device(device, |device| device.is_catching_up()).unwrap_or(false)
    }

    /// Reads what a device's screen holds.
    pub fn with_screen<T>(&self, device: &str, read: impl FnOnce(&Screen) -> T) -> Option<T> {
        self.with_device(device, |device| read(device.screen()))
    }

    fn with_device<T>(&self, name: &str, act: impl FnOnce(&mut crate::device::Device) -> T) -> Option<T> {
        let port = self.port(&self.0.devices.borrow().get(name)?.config.port)?;
        port.wake.notify_one();
        port.bus.borrow_mut().device_mut(name).map(act)
    }

    /// What a door stored under this key, also before a restart.
    pub fn note(&self, key: &str) -> Option<Value> {
        self.0.ledger.borrow().state.notes.get(key).map(|note| Value::clone(note))
    }

    /// A note is part of the state file's format, and should change seldom.
    pub fn set_note(&self, key: &str, value: Value) {
        self.0.ledger.borrow_mut().set_note(key, value);
        self.flush();
    }

    /// Sets or removes some keys of a note, at a cost that doesn't grow with its other keys.
    pub fn set_note_parts(&self, key: &str, parts: impl IntoIterator<Item = (String, Option<Value>)>) {
        parts.into_iter().for_each(|(part, value)| self.0.ledger.borrow_mut().set_note_part(key, part, value));
        self.flush();
    }

    /// Writes out what the journal still holds back.
    pub fn flush(&self) {
        let mut ledger = self.0.ledger.borrow_mut();
        ledger.flush();
        if ledger.wants_compaction() {
            self.0.compaction_wanted.notify_one();
        }
        if std::mem::take(&mut ledger.is_unsaved) {
            self.want_saved(Urgency::Routine);
        }
        if std::mem::take(&mut ledger.is_urgent) {
            self.want_saved(Urgency::Soon);
        }
    }

    fn port(&self, name: &str) -> Option<Rc<port_task::Port>> {
        self.0.ports.borrow().get(name).cloned()
    }

    fn note_health_change(&self) {
        self.0.health_changed.notify_one();
    }
}

/// Makes a callback of a method, without keeping its owner alive.
pub fn calling<O, T: ?Sized>(owner: &Weak<O>, method: fn(&Rc<O>, &T)) -> impl Fn(&T) + use<O, T> {
    let owner = owner.clone();
    move |argument| owner.upgrade().iter().for_each(|owner| method(owner, argument))
}
