//! One device's life, and the bus that devices share. No I/O: events and time in, frames out.
//!
//! [`Device`] is one state machine in four parts: `admission` lets commands in, `schedule` chooses
//! what runs next, `running` steps it, and `outcome` draws the consequences.

mod admission;
mod availability;
mod bus;
mod command;
mod flash;
mod memory;
mod notices;
mod outcome;
mod polls;
mod properties;
mod queue;
mod retained;
mod running;
mod schedule;
mod stuck_link;
#[cfg(test)]
mod tests;
mod timers;
mod traffic;

use std::collections::{BTreeMap, VecDeque};
use std::time::Instant;

use serde_json::{Map, Value};

pub use bus::{Bus, BusEvent, LinkState};
pub use command::{CommandResult, History, RawCommand, RespondTo, Retained, Status, Ticket};
pub use memory::{Memory, MemoryChange};
pub use queue::{COMMAND_BYTES, Room};
pub use retained::checksum;
pub use traffic::Traffic;

use crate::config::{self, LineSettings};
use crate::protocol::standard::{CONTROLS, DISPLAY};
use crate::protocol::{Error, Instance, Moment, Work};
use crate::screen::{Epoch, Screen};

/// The `id` of the `text` commands that a device's template makes.
pub const TEMPLATE_ID: &str = "template";
const SHOWING: &str = "showing";

pub enum DeviceEvent {
    /// This command's first step is about to be taken.
    Started(Ticket),
    Finished(Ticket, CommandResult),
    /// The whole of a state group that changed.
    State(&'static str, Value),
    Availability(bool),
    /// Its [`Memory`] may have changed.
    Remember,
    /// Something failed that no sender waits for.
    Trouble(String),
    /// A timer wants this command run.
    Timer(RawCommand),
    /// To be done off the ports' thread, and handed back with this number.
    Work(u64, Work),
}

pub struct Device {
    pub name: String,
    pub config: config::Device,
    port: config::Port,
    instance: Instance,
    /// Why nothing can be sent now, if so.
    cut_off: Option<Error>,
    availability: availability::Availability,
    /// It is restarting, or a late reply may still come.
    resting_until: Option<Instant>,

    queue: queue::Queue,
    follow_ups: VecDeque<&'static str>,
    screen: Screen,
    /// Commands that the screen has taken, and whose result waits for the display to follow.
    followers: Vec<outcome::Follower>,
    repaint_at: Option<Instant>,
    polls: Option<polls::Polls>,
    timers: timers::Timers,

    /// A poll can be suspended between its frames while a command runs, but not the reverse.
    command: Option<running::RunningCommand>,
    poll: Option<running::RunningCommand>,
    work_count: u64,

    flash: flash::FlashBudget,
    /// Its screen and recent flash writes are filled in only when it is handed out.
    memory: Memory,
    epoch: Epoch,
    state: BTreeMap<&'static str, Map<String, Value>>,
    events: VecDeque<DeviceEvent>,
}

impl Device {
    pub fn new(
        name: &str,
        config: &config::Device,
        port: &config::Port,
        memory: Memory,
        moment: Moment,
    ) -> Result<Self, String> {
        let kind = config.kind.facts.name;
        let mut memory = if memory.kind == kind { memory } else { Memory { kind: kind.into(), ..Memory::default() } };
        memory.followed.drop_outdated(config.profile.address, port.line);
        let mut profile = config.profile.clone();
        profile.address = memory.followed.address.map_or(profile.address, |address| address.actual);
        let (epoch, mut screen) = (Epoch::new(moment), config.screen());
        screen.load(std::mem::take(&mut memory.screen), epoch, moment.now);
        let mut device = Device {
            name: name.into(),
            config: config.clone(),
            port: port.clone(),
            instance: config.kind.instance(&config.settings, profile)?,
            cut_off: None,
            availability: Default::default(),
            resting_until: None,
            queue: Default::default(),
            follow_ups: VecDeque::new(),
            timers: timers::Timers::new(name, config, &mut memory.timer_runs, &screen),
            screen,
            followers: Vec::new(),
            epoch,
            repaint_at: None,
            polls: config.poll_interval.filter(|_| config.profile.replies).map(polls::Polls::new),
            command: None,
            poll: None,
            work_count: 0,
            flash: flash::FlashBudget::new(
                config.flash_writes_per_hour,
                &memory.recent_flash_writes,
                epoch,
                moment.now,
            ),
            memory,
            state: BTreeMap::new(),
            events: VecDeque::new(),
        };
        device.publish_screen();
        Ok(device)
    }

    pub fn memory(&self) -> Memory {
        let (screen, recent_flash_writes) = (self.screen.store(self.epoch), self.flash.store(self.epoch));
        Memory { screen, recent_flash_writes, ..self.memory.clone() }
    }

    pub fn screen(&mut self) -> &mut Screen {
        &mut self.screen
    }

    pub fn queue_depth(&self) -> usize {
        self.queue.len()
    }

    pub fn flash_writes(&self) -> u64 {
        self.memory.flash_writes
    }

    pub fn address(&self) -> u32 {
        self.instance.profile.borrow().address
    }

    fn line_settings(&self) -> Option<LineSettings> {
        self.memory.followed.line_settings(self.port.line)
    }

    /// What to change in the config so that it matches the device again.
    pub fn config_advice(&self) -> Vec<String> {
        let followed = &self.memory.followed;
        let address = followed.address.map(|address| {
            format!("the agent follows the new address; set address = {} in [devices.{}]", address.actual, self.name)
        });
        let line = followed.line.and(self.line_settings()).map(|line| {
            let parity = format!("{:?}", line.parity).to_lowercase();
            format!(
                "the agent follows the new line settings; set baud = {}, parity = \"{parity}\" and stop_bits = {} \
                 in [ports.{}]",
                line.baud, line.stop_bits, self.config.port
            )
        });
        address.into_iter().chain(line).collect()
    }

    fn link_opened(&mut self, now: Instant) {
        self.set_up_again();
        // Dialling a silent peer again shows nothing yet about a device behind it.
        if self.cut_off.take().is_none() && self.availability.is_silent() {
            self.availability.probe_at = Some(now);
            return;
        }
        self.availability.clear_misses();
        if self.probe().is_none() {
            self.set_online(true);
        }
    }

    /// Fails all that runs or waits. Standing commands among it are owed to the device.
    fn cut_off(&mut self, error: Error, moment: Moment) {
        self.cut_off = Some(error.clone());
        self.poll = None;
        self.follow_ups.clear();
        if let Some(running) = self.command.take() {
            self.break_off(running, error.clone(), moment);
        }
        self.fail_waiting(&error, moment);
        self.advance_screen(moment);
    }

    /// The device may have lost everything.
    fn set_up_again(&mut self) {
        self.instance.driver.forget();
        self.screen.send_again();
        if let Some(polls) = &mut self.polls {
            polls.make_all_due();
        }
    }

    pub fn advance_screen(&mut self, moment: Moment) {
        if self.epoch.follow(moment) {
            self.events.push_back(DeviceEvent::Remember);
        }
        let is_away = self.cut_off.is_some() || self.availability.is_silent();
        for ticket in self.screen.advance(moment, is_away) {
            self.finish(ticket, command::expired());
        }
        self.events.extend(self.screen.take_problem().map(DeviceEvent::Trouble));
        if self.screen.take_unsaved() {
            self.events.push_back(DeviceEvent::Remember);
        }
    }

    fn publish_screen(&mut self) {
        if self.screen.take_unsaved() {
            self.events.push_back(DeviceEvent::Remember);
        }
        if !self.screen.display().is_empty() || self.state.contains_key(DISPLAY) {
            self.replace_state(DISPLAY, self.screen.display().clone());
        }
        let controls = self.screen.controls();
        if !controls.is_empty() || self.state.contains_key(CONTROLS) {
            self.replace_state(CONTROLS, controls);
        }
        if let Some(Value::Object(showing)) = self.screen.showing().map(|showing| serde_json::json!(showing)) {
            self.replace_state(SHOWING, showing);
        }
    }

    fn replace_state(&mut self, group: &'static str, values: Map<String, Value>) {
        if self.state.get(group) != Some(&values) {
            self.events.push_back(DeviceEvent::State(group, values.clone().into()));
            self.state.insert(group, values);
        }
    }

    fn set_online(&mut self, online: bool) {
        if self.availability.online.replace(online) != Some(online) {
            self.events.push_back(DeviceEvent::Availability(online));
        }
    }

    fn set_state(&mut self, group: &'static str, values: Value) {
        let Value::Object(values) = values else { return };
        let state = self.state.entry(group).or_default();
        if values.iter().any(|(key, value)| state.get(key) != Some(value)) {
            state.extend(values);
            self.events.push_back(DeviceEvent::State(group, state.clone().into()));
        }
    }

    fn finish(&mut self, ticket: Ticket, result: impl Into<CommandResult>) {
        self.events.push_back(DeviceEvent::Finished(ticket, result.into()));
    }
}
