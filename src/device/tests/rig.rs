use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use serde_json::{Value, json};

use crate::config::{self, Config};
use crate::device::{
    Bus, BusEvent, CommandResult, Device, DeviceEvent, History, LinkState, Memory, RawCommand, Room, Status, Ticket,
};
use crate::protocol::{Clock, Moment};
use crate::simulator::{Arrival, Observation, SimulatedLine, Unit};

pub fn ms(count: u64) -> Duration {
    Duration::from_millis(count)
}

/// A frame as the line saw it.
#[derive(Debug)]
pub struct Sent {
    pub at: Instant,
    pub length: usize,
    /// When the last byte of its reply arrived, if it got one.
    pub answered_at: Option<Instant>,
}

/// One port, its devices and their models. A model's violation fails the test at once.
pub struct Rig {
    pub now: Instant,
    /// What the wall clock read at an instant.
    pub clock: (Instant, jiff::Timestamp),
    pub zone: fn() -> Option<jiff::tz::TimeZone>,
    pub bus: Bus,
    pub line: SimulatedLine,
    pub config: Config,
    /// Delays replies, cuts them into pieces and puts noise before them.
    pub interference: Option<fastrand::Rng>,
    /// Tells the frames whose reply never arrives.
    pub loses_reply: fn(&[u8]) -> bool,
    pub sent: Vec<Sent>,
    /// Each exchange's device and command, and whether it was a poll.
    pub exchanges: Vec<(String, &'static str, bool)>,
    /// With the time of each.
    pub results: BTreeMap<Ticket, (CommandResult, Instant)>,
    pub started: Vec<Ticket>,
    pub timer_commands: Vec<String>,
    /// While this is none, any trouble fails the test.
    pub troubles: Option<Vec<String>>,
    pub availability: Vec<(String, bool)>,
    states: BTreeMap<(String, &'static str), Value>,
    /// As the hub would have stored them.
    pub memories: BTreeMap<String, Value>,
    inbound: Vec<(Instant, Vec<u8>)>,
    next_ticket: Ticket,
}

impl Rig {
    /// Devices by name, type and further keys. It returns once their first polls are through.
    pub fn new(port_keys: &str, devices: &[(&str, &str, &str)]) -> Rig {
        let mut text = format!("[ports.bus]\nendpoint = '/dev/ttyTest'\n{port_keys}\n");
        for (name, kind, keys) in devices {
            text += &format!("[devices.{name}]\ntype = '{kind}'\nport = 'bus'\n{keys}\n");
        }
        let (config, now) = (config::from_toml(&text).unwrap(), Instant::now());
        let mut rig = Rig {
            now,
            clock: (now, "2030-01-07T12:00:00Z".parse().unwrap()),
            zone: || jiff::tz::TimeZone::posix("CET-1CEST,M3.5.0,M10.5.0/3").ok(),
            bus: Bus::new(&config.ports["bus"], now),
            line: SimulatedLine::new(config.devices.values().map(|device| Unit::new(device, now)).collect(), None),
            config,
            interference: None,
            loses_reply: |_| false,
            sent: Vec::new(),
            exchanges: Vec::new(),
            results: BTreeMap::new(),
            started: Vec::new(),
            timer_commands: Vec::new(),
            troubles: None,
            availability: Vec::new(),
            states: BTreeMap::new(),
            memories: BTreeMap::new(),
            inbound: Vec::new(),
            next_ticket: 0,
        };
        rig.restart();
        rig.run(ms(4000));
        rig
    }

    pub fn one(kind: &str, keys: &str) -> Rig {
        Rig::new("baud = 9600", &[("sign", kind, keys)])
    }

    pub fn fast(kind: &str, keys: &str) -> Rig {
        Rig::new("baud = 115200", &[("sign", kind, keys)])
    }

    pub fn restart(&mut self) {
        self.restart_after(Duration::ZERO, true);
    }

    /// A new agent with the former's memory, as it is stored. One that is killed has no chance to settle its commands.
    pub fn restart_after(&mut self, downtime: Duration, is_orderly: bool) {
        self.bus.stop();
        self.run_until(self.now + ms(5000), |rig| rig.bus.is_drained(rig.now));
        for name in self.config.devices.keys().filter(|_| is_orderly) {
            let stopped = self.bus.remove(name, "the agent was stopped", self.moment());
            self.memories.extend(stopped.map(|device| (name.clone(), json!(device.memory()))));
        }
        self.collect();
        self.now += downtime;
        let port = &self.config.ports["bus"];
        self.bus = Bus::new(port, self.now);
        for (name, device) in &self.config.devices {
            let memory: Memory = serde_json::from_value(self.memories.get(name).cloned().unwrap_or(json!({}))).unwrap();
            self.bus.add(Device::new(name, device, port, memory, self.moment()).unwrap(), self.moment());
        }
        self.set_link(LinkState::Open);
    }

    pub fn moment(&self) -> Moment {
        Moment {
            clock: Clock { time: self.clock.1 + (self.now - self.clock.0), zone: self.zone },
            ..Moment::undated(self.now)
        }
    }

    pub fn set_clock(&mut self, time: &str) {
        self.clock = (self.now, time.parse().unwrap());
    }

    pub fn set_values(&mut self, values: &[(&str, &str)]) {
        self.bus.device_mut("sign").unwrap().screen().set_values(values.iter().copied().collect());
    }

    pub fn set_link(&mut self, link: LinkState) {
        self.bus.set_link(link, self.moment());
    }

    pub fn submit(&mut self, device: &str, command: &str, payload: impl ToString) -> Ticket {
        self.submit_with(device, command, payload, History::default())
    }

    pub fn submit_with(&mut self, device: &str, command: &str, payload: impl ToString, history: History) -> Ticket {
        let (ticket, payload) = (self.next_ticket, payload.to_string().into_bytes());
        self.next_ticket += 1;
        let raw = RawCommand { history, ..RawCommand::new(device, command, payload) };
        self.bus.submit(ticket, &raw, Room::Ample, self.moment());
        self.collect();
        ticket
    }

    /// Runs until a command has its result.
    #[track_caller]
    pub fn wait(&mut self, ticket: Ticket) -> CommandResult {
        self.run_until(self.now + ms(600_000), |rig| rig.results.contains_key(&ticket));
        self.results.get(&ticket).expect("the command should have a result").0.clone()
    }

    #[track_caller]
    pub fn command(&mut self, command: &str, payload: impl ToString) -> CommandResult {
        let ticket = self.submit("sign", command, payload);
        self.wait(ticket)
    }

    #[track_caller]
    pub fn deliver(&mut self, command: &str, payload: impl ToString) -> CommandResult {
        let result = self.command(command, payload);
        assert!(matches!(result.status, Status::Confirmed | Status::Sent), "{result:?}");
        result
    }

    pub fn status(&self, ticket: Ticket) -> Option<Status> {
        self.results.get(&ticket).map(|(result, _)| result.status)
    }

    pub fn run(&mut self, duration: Duration) {
        self.run_until(self.now + duration, |_| false);
    }

    /// Wakes the bus only when it asks to be woken, as the port's task does.
    pub fn run_until(&mut self, end: Instant, is_done: impl Fn(&Rig) -> bool) {
        let mut turns_without_time = 0;
        loop {
            let (now, moment) = (self.now, self.moment());
            for (_, bytes) in self.inbound.extract_if(.., |(time, _)| *time <= now) {
                self.bus.handle_bytes(&bytes, moment);
            }
            if let Some((frame, settings)) = self.bus.poll_transmit(moment) {
                self.bus.handle_written(now);
                self.transmit(&frame, settings.unwrap());
            }
            if self.collect() {
                continue;
            }
            if now >= end || is_done(self) {
                return;
            }
            let arrivals = self.inbound.iter().map(|(time, _)| *time);
            self.now = arrivals.chain(self.bus.next_timeout(now)).fold(end, Instant::min).max(now);
            turns_without_time = if self.now == now { turns_without_time + 1 } else { 0 };
            assert!(turns_without_time < 100, "the bus keeps asking to be woken at once");
        }
    }

    fn transmit(&mut self, frame: &[u8], line: config::LineSettings) {
        assert!(self.inbound.is_empty(), "a frame was sent while a reply was due or arriving");
        let arrival = Arrival { not_before: self.now, not_after: self.now, bauds: [Some(line.baud); 2] };
        let mut seen = self.line.receive(frame, arrival);
        seen.extend(self.line.idle(self.now + ms(10)));
        let mut time = self.now + line.wire_time(frame.len());
        let mut answered_at = None;
        for observation in seen {
            match observation {
                Observation::Violation { violation } => panic!("{violation}"),
                Observation::Frame { reply, delay, .. } if !reply.is_empty() && !(self.loses_reply)(frame) => {
                    time += delay;
                    let (mut bytes, mut piece) = (reply, usize::MAX);
                    if let Some(random) = &mut self.interference {
                        time += ms(random.u64(..100));
                        bytes.splice(
                            ..0,
                            (0..random.usize(..6)).map(|_| [0, 0xAA, 0xA5, 0x3A, 0xFF][random.usize(..5)]),
                        );
                        piece = random.usize(1..40);
                    }
                    for piece in bytes.chunks(piece) {
                        time += line.wire_time(piece.len());
                        self.inbound.push((time, piece.into()));
                    }
                    answered_at = Some(time);
                }
                _ => {}
            }
        }
        self.sent.push(Sent { at: self.now, length: frame.len(), answered_at });
    }

    /// Tells whether work was handed back to the bus.
    fn collect(&mut self) -> bool {
        let mut has_worked = false;
        while let Some((device, event)) = self.bus.poll_event() {
            match event {
                BusEvent::Traffic(traffic) => self.exchanges.push((device, traffic.command, traffic.is_poll)),
                BusEvent::Device(DeviceEvent::Started(ticket)) => self.started.push(ticket),
                BusEvent::Device(DeviceEvent::Finished(ticket, result)) => {
                    assert!(self.results.insert(ticket, (result, self.now)).is_none(), "a second result");
                }
                BusEvent::Device(DeviceEvent::State(group, value)) => drop(self.states.insert((device, group), value)),
                BusEvent::Device(DeviceEvent::Availability(online)) => self.availability.push((device, online)),
                BusEvent::Device(DeviceEvent::Work(number, work)) => {
                    self.bus.handle_product(&device, number, work(), self.moment());
                    has_worked = true;
                }
                BusEvent::Device(DeviceEvent::Trouble(trouble)) => {
                    self.troubles.as_mut().unwrap_or_else(|| panic!("{device}: {trouble}")).push(trouble);
                }
                BusEvent::Device(DeviceEvent::Timer(raw)) => {
                    self.timer_commands.push(raw.command.clone());
                    self.next_ticket += 1;
                    self.bus.submit(self.next_ticket - 1, &raw, Room::Ample, self.moment());
                    has_worked = true;
                }
                BusEvent::Device(DeviceEvent::Remember) => {
                    self.memories.extend(self.bus.device(&device).map(|found| (device, json!(found.memory()))));
                }
            }
        }
        has_worked
    }

    fn unit(&mut self, device: &str) -> &mut Unit {
        &mut self.line.units[self.config.devices.keys().position(|name| name == device).unwrap()]
    }

    pub fn set_power(&mut self, device: &str, on: bool) {
        let now = self.now;
        let unit = self.unit(device);
        unit.is_dead = !on;
        unit.power_cycle(now);
    }

    /// The model's state.
    pub fn model(&mut self, device: &str) -> Value {
        let now = self.now;
        self.unit(device).state(now)
    }

    pub fn shown(&mut self) -> Value {
        self.model("sign")["text"].take()
    }

    /// Which LEDs of a dot are lit, on a font card of the usual size, whose picture has 8 pixels a dot.
    pub fn dot(&mut self, x: i32, y: i32) -> crate::sim::Rgb {
        let now = self.now;
        self.unit("sign").render(now).get(8 * x + 4, 8 * y + 4).unwrap().map(|level| if level > 40 { 255 } else { 0 })
    }

    /// The rows that a passer-by reads.
    pub fn lines(&mut self) -> Vec<String> {
        serde_json::from_value(self.model("sign")["lines"].take()).unwrap()
    }

    /// What was published.
    pub fn state(&self, group: &'static str) -> Value {
        self.states.get(&("sign".into(), group)).cloned().unwrap_or_default()
    }
}
