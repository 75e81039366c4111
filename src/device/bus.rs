//! The devices of one port, taking turns on its line.

use std::any::Any;
use std::collections::VecDeque;
use std::time::Instant;

use super::command::{RawCommand, Ticket};
use super::stuck_link::stuck_from;
use super::{Device, DeviceEvent, Room, Traffic};
use crate::config::{self, LineSettings};
use crate::port::{Completion, Ending, Line, Offer, Turns};
use crate::protocol::{Code, Error, Moment, Nature, Standard};

/// At one call, so that a queue of commands which need no frame doesn't hold up other ports. The rest are due at once.
const MOST_TURNS: usize = 2;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum LinkState {
    /// The first attempt is under way, or a silent peer is dialled again. Commands wait for it.
    Opening,
    Open,
    Closed(String),
}

pub enum BusEvent {
    Device(DeviceEvent),
    Traffic(Traffic),
}

pub struct Bus {
    line: Line,
    turns: Turns,
    devices: Vec<Device>,
    link: LinkState,
    /// The device whose exchange the line has in hand.
    holder: Option<String>,
    is_stopping: bool,
    was_answered: bool,
    /// Whether any byte has arrived since the last frame.
    has_heard: bool,
    watched_from: Option<Instant>,
    /// With the device's name. They come before those that the devices still hold.
    events: VecDeque<(String, BusEvent)>,
}

impl Bus {
    pub fn new(port: &config::Port, now: Instant) -> Self {
        Bus {
            line: Line::new(port, now),
            turns: Turns::default(),
            devices: Vec::new(),
            link: LinkState::Opening,
            holder: None,
            is_stopping: false,
            was_answered: false,
            has_heard: false,
            watched_from: None,
            events: VecDeque::new(),
        }
    }

    pub fn link(&self) -> &LinkState {
        &self.link
    }

    pub fn devices(&self) -> &[Device] {
        &self.devices
    }

    pub fn device(&self, name: &str) -> Option<&Device> {
        self.devices.iter().find(|device| device.name == name)
    }

    pub fn device_mut(&mut self, name: &str) -> Option<&mut Device> {
        self.devices.iter_mut().find(|device| device.name == name)
    }

    pub fn add(&mut self, mut device: Device, moment: Moment) {
        tell_link_state(&mut device, &self.link, moment);
        self.devices.push(device);
    }

    /// Takes a device off the bus, with its commands settled. A frame of its on the wire runs out.
    pub fn remove(&mut self, name: &str, why: &str, moment: Moment) -> Option<Device> {
        let mut device = self.devices.remove(self.devices.iter().position(|device| device.name == name)?);
        device.cut_off(Error::new(Code::Interrupted, why), moment);
        self.events.extend(device.events.drain(..).map(|event| (name.to_owned(), BusEvent::Device(event))));
        self.holder.take_if(|holder| holder == name);
        Some(device)
    }

    pub fn submit(&mut self, ticket: Ticket, raw: &RawCommand, room: Room, moment: Moment) {
        if let Some(device) = self.device_mut(&raw.device) {
            device.submit(ticket, raw, room, moment);
        }
    }

    pub fn set_link(&mut self, link: LinkState, moment: Moment) {
        if self.link != link {
            self.line.abandon(moment.now);
            self.holder = None;
            (self.was_answered, self.watched_from) = (false, None);
            self.forget_unconfirmed();
            self.devices.iter_mut().for_each(|device| tell_link_state(device, &link, moment));
            self.link = link;
        }
    }

    /// Whether any device has answered since the link opened.
    pub fn was_answered(&self) -> bool {
        self.was_answered
    }

    /// From this time on, the open link may count as [stuck](Self::is_stuck).
    pub fn watch_link_from(&mut self, time: Instant) {
        self.watched_from = Some(time);
    }

    /// Whether the link is to be dialled again. The bus then sends nothing more on it.
    pub fn is_stuck(&self, now: Instant) -> bool {
        self.line.is_idle() && self.stuck_from().is_some_and(|time| time <= now)
    }

    fn stuck_from(&self) -> Option<Instant> {
        Some(self.watched_from?.max(stuck_from(&self.devices, self.line.last_late_reply())?))
    }

    fn forget_unconfirmed(&mut self) {
        self.devices.iter_mut().for_each(|device| device.availability.unconfirmed_from = None);
    }

    /// Sends no further frame. [`is_drained`](Self::is_drained) tells when the last is over.
    pub fn stop(&mut self) {
        self.is_stopping = true;
    }

    pub fn is_drained(&self, now: Instant) -> bool {
        self.is_stopping && self.line.is_idle() && self.line.free_at() <= now
    }

    /// Acts on the time, and yields the frame to write now, if any.
    pub fn poll_transmit(&mut self, moment: Moment) -> Option<(Vec<u8>, Option<LineSettings>)> {
        let completion = self.line.handle_timeout(moment.now);
        self.complete(completion, moment);
        for count in 0.. {
            self.devices.iter_mut().for_each(|device| device.handle_timeout(moment));
            // The choice waits until the line is free, so that the newest command still gets in.
            if count == MOST_TURNS || !self.may_send(moment.now) || self.line.free_at() > moment.now {
                break;
            }
            let offers: Vec<_> = self.devices.iter().map(|device| device.offer(moment.now)).collect();
            let Some((index, lane)) = self.turns.pick(&offers, moment.now) else { break };
            let device = &mut self.devices[index];
            if let Some(exchange) = device.take_turn(lane, moment) {
                self.line.stage(exchange, device.line_settings());
                self.holder = Some(device.name.clone());
                break;
            }
        }
        self.line.poll_transmit(moment.now)
    }

    fn may_send(&self, now: Instant) -> bool {
        self.link == LinkState::Open && !self.is_stopping && self.line.is_idle() && !self.is_stuck(now)
    }

    pub fn handle_written(&mut self, now: Instant) {
        self.has_heard = false;
        self.line.handle_written(now);
    }

    pub fn handle_bytes(&mut self, bytes: &[u8], moment: Moment) {
        self.has_heard = true;
        self.forget_unconfirmed();
        let completion = self.line.handle_bytes(bytes, moment.now);
        self.complete(completion, moment);
    }

    pub fn handle_product(&mut self, device: &str, number: u64, product: Box<dyn Any + Send>, moment: Moment) {
        if let Some(device) = self.device_mut(device) {
            device.handle_product(number, product, moment);
        }
    }

    fn complete(&mut self, completion: Option<Completion>, moment: Moment) {
        let Some(Completion { exchange, ending, silence_before, waited, wire_time }) = completion else { return };
        self.was_answered |= matches!(ending, Ending::Replied(_));
        if ending == Ending::TimedOut {
            self.turns.note_timeout();
        }
        let Some(name) = self.holder.take() else { return };
        let is_unheard = ending == Ending::Unanswered && !self.has_heard;
        let Some(device) = self.device_mut(&name) else { return };
        if let Some(late) = exchange.late_reply.filter(|_| is_unheard && device.availability.last_reply.is_some()) {
            device.availability.unconfirmed_from.get_or_insert(moment.now + late.within.saturating_sub(waited));
        }
        let (command, is_poll) = device.on_the_wire().unwrap_or_default();
        let (frame, kind) = (exchange.bytes.clone(), device.config.kind);
        let changes_all = Some(device.address()) == kind.facts.broadcast && exchange.nature != Nature::Read;
        device.handle_ending(exchange, ending.clone(), moment);
        if changes_all {
            let neighbours = self.devices.iter().filter(|other| other.config.kind == kind && other.name != name);
            neighbours.for_each(|other| other.instance.driver.forget());
        }
        let traffic = Traffic { kind, command, is_poll, frame, ending, silence_before, wire_time };
        self.events.push_back((name, BusEvent::Traffic(traffic)));
    }

    /// When [`poll_transmit`](Self::poll_transmit) must next be called, given that it just was.
    pub fn next_timeout(&self, now: Instant) -> Option<Instant> {
        let has_offer = || self.devices.iter().any(|device| device.offer(now) != Offer::default());
        let awaits_silence = (self.may_send(now) && has_offer()) || (self.is_stopping && self.line.is_idle());
        let devices = self.devices.iter().filter_map(|device| device.next_timeout(now));
        let link = self.stuck_from().filter(|time| *time > now);
        devices.chain(self.line.next_timeout()).chain(link).chain(awaits_silence.then(|| self.line.free_at())).min()
    }

    /// Whether the next [`poll_transmit`](Self::poll_transmit) may run templates.
    pub fn has_pages_due(&self, now: Instant) -> bool {
        let has_new_page = |device: &Device| device.queue.iter().any(|queued| queued.checked.is(Standard::SetPage));
        self.devices.iter().any(|device| device.screen.has_pages_due(now) || has_new_page(device))
    }

    pub fn poll_event(&mut self) -> Option<(String, BusEvent)> {
        let of_device = |device: &mut Device| Some((device.events.pop_front()?, device.name.clone()));
        self.events.pop_front().or_else(|| {
            self.devices.iter_mut().find_map(of_device).map(|(event, name)| (name, BusEvent::Device(event)))
        })
    }
}

fn tell_link_state(device: &mut Device, link: &LinkState, moment: Moment) {
    match link {
        LinkState::Opening => {}
        LinkState::Open => device.link_opened(moment.now),
        LinkState::Closed(why) => {
            let message = format!("port {} is not open: {why}", device.config.port);
            device.cut_off(Error::new(Code::PortUnavailable, message), moment);
            device.set_online(false);
        }
    }
}
