//! Pictures of what each display shows, computed from the frames that were delivered to it.
//!
//! The hub's thread only queues frames. A thread of its own feeds them to the models, and draws
//! when asked.

mod label;
mod stand_in;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use tokio::sync::{mpsc, oneshot};

pub use label::{Caveats, labelled};

use crate::hub::{DeviceView, Event, Hub, Listener, Traffic};
use crate::port::Ending;
use stand_in::{Delivery, StandIn};

/// Some seconds of the fastest serial line, or a whole font over a network.
const BACKLOG: usize = 2048;

/// Follows the hub for as long as a clone of it is kept.
#[derive(Clone)]
pub struct Previews {
    studio: Studio,
    _listener: Rc<Listener>,
}

/// The part of [`Previews`] that any thread may hold.
#[derive(Clone)]
pub struct Studio {
    subjects: Arc<Mutex<BTreeMap<String, Subject>>>,
    jobs: mpsc::Sender<Job>,
}

/// A device, as the hub's thread keeps track of it.
struct Subject {
    stand_in: Arc<StandIn>,
    port: String,
    address: u32,
    /// The last exchange, if that was a poll.
    last_poll: Option<(Vec<u8>, Ending)>,
}

enum Job {
    Deliver(Delivery),
    Draw(Arc<StandIn>, oneshot::Sender<Vec<u8>>),
}

impl Previews {
    pub fn start(hub: &Hub) -> Previews {
        let (studio, jobs) = Studio::new(BACKLOG);
        if let Err(error) = std::thread::Builder::new().name("preview".into()).spawn(|| work(jobs)) {
            tracing::error!("there are no previews, since their thread can't start: {error}");
        }
        studio.take_on(hub.devices());
        // Switched on by a reload, it has missed what went before.
        let ports = hub.health().ports;
        for subject in studio.subjects().values() {
            let has_missed = ports.get(&subject.port).is_some_and(|port| port.frames > 0);
            subject.stand_in.has_missed_frames.store(has_missed, Relaxed);
        }
        let (follower, followed) = (studio.clone(), hub.clone());
        Previews { studio, _listener: Rc::new(hub.listen(move |event| follower.follow(&followed, event))) }
    }

    /// Drawn on request, and off the ports' thread. None for a device that isn't configured.
    pub fn png(&self, device: &str) -> impl Future<Output = Option<Vec<u8>>> + Send + use<> {
        self.studio.png(device)
    }

    pub fn studio(&self) -> Studio {
        self.studio.clone()
    }
}

impl Studio {
    fn new(backlog: usize) -> (Studio, mpsc::Receiver<Job>) {
        let (jobs, queue) = mpsc::channel(backlog);
        (Studio { subjects: Arc::default(), jobs }, queue)
    }

    /// The picture holds every frame that was delivered before it was awaited.
    pub fn png(&self, device: &str) -> impl Future<Output = Option<Vec<u8>>> + Send + use<> {
        let stand_in = self.subjects().get(device).map(|subject| subject.stand_in.clone());
        let jobs = self.jobs.clone();
        async move {
            let (sender, png) = oneshot::channel();
            jobs.send(Job::Draw(stand_in?, sender)).await.ok()?;
            png.await.ok()
        }
    }

    fn subjects(&self) -> MutexGuard<'_, BTreeMap<String, Subject>> {
        self.subjects.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn follow(&self, hub: &Hub, event: &Event) {
        match event {
            Event::Traffic { device, traffic } => {
                self.pass_on(device, traffic);
                // The hub already has the new address when it tells of the frame that set it.
                if let (false, Some(subject)) = (traffic.is_poll, self.subjects().get_mut(device)) {
                    subject.address = hub.device(device).map_or(subject.address, |view| view.address);
                }
            }
            Event::Availability { device, online } => {
                if let Some(subject) = self.subjects().get(device) {
                    subject.stand_in.is_offline.store(!online, Relaxed);
                }
            }
            Event::Reconfigured => self.take_on(hub.devices()),
            Event::Result(..) | Event::State { .. } | Event::Health => {}
        }
    }

    /// A device keeps its picture unless its type, its own keys or its address have changed.
    fn take_on(&self, devices: Vec<DeviceView>) {
        let mut subjects = self.subjects();
        let mut former = std::mem::take(&mut *subjects);
        for DeviceView { name, config, address, online, .. } in devices {
            let kept = former.remove(&name).filter(|old| old.address == address && old.stand_in.suits(&config));
            let stand_in = kept.map_or_else(|| StandIn::new(config.kind, config.settings, address), |old| old.stand_in);
            stand_in.is_offline.store(online == Some(false), Relaxed);
            subjects.insert(name, Subject { stand_in, port: config.port, address, last_poll: None });
        }
    }

    fn pass_on(&self, device: &str, traffic: &Traffic) {
        let reply = match &traffic.ending {
            Ending::TimedOut => return,
            Ending::Unanswered => None,
            Ending::Replied(reply) => Some(reply.clone()),
        };
        let mut subjects = self.subjects();
        let Some(sender) = subjects.get_mut(device) else { return };
        let poll = traffic.is_poll.then(|| (traffic.frame.clone(), traffic.ending.clone()));
        if poll.is_some() && poll == sender.last_poll {
            return;
        }
        sender.last_poll = poll;
        let (sender, port) = (sender.stand_in.clone(), sender.port.clone());
        // As on the wire, all hear the frame, and each goes by its address.
        let hearers = || subjects.values().filter(|other| other.port == port && other.stand_in.kind == sender.kind);
        let delivery = Delivery {
            kind: sender.kind,
            frame: traffic.frame.clone(),
            reply,
            at: Instant::now(),
            hearers: hearers().map(|hearer| (hearer.stand_in.clone(), hearer.address)).collect(),
        };
        if self.jobs.try_send(Job::Deliver(delivery)).is_err() {
            hearers().for_each(|hearer| hearer.stand_in.has_missed_frames.store(true, Relaxed));
        } else if traffic.command == "clear" {
            sender.has_missed_frames.store(false, Relaxed);
        }
    }
}

fn work(mut jobs: mpsc::Receiver<Job>) {
    while let Some(job) = jobs.blocking_recv() {
        job.run();
    }
}

impl Job {
    fn run(self) {
        match self {
            Job::Deliver(delivery) => delivery.hand_over(),
            Job::Draw(_, asker) if asker.is_closed() => {}
            Job::Draw(stand_in, asker) => drop(asker.send(stand_in.draw().to_png())),
        }
    }
}
