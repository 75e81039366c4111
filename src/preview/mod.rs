//! Pictures of what each display shows, computed from the frames that were delivered to it.
//!
//! The hub's thread only queues frames. A thread of its own feeds them to the models, and draws
//! when asked.

mod draft;
mod label;
mod replica;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use tokio::sync::{mpsc, oneshot};

pub use draft::{Draft, KnownDevice};
pub use label::{Caveats, labelled};

use crate::hub::{DeviceView, Event, Hub, Listener, Traffic};
use crate::port::Ending;
use replica::{Delivery, Replica};

/// Some seconds of the fastest serial line, or a whole font over a network.
const BACKLOG: usize = 2048;

/// Follows the hub for as long as a clone of it is kept.
#[derive(Clone)]
pub struct Previews {
    renderer: Renderer,
    _listener: Rc<Listener>,
}

/// The part of [`Previews`] that any thread may hold.
#[derive(Clone)]
pub struct Renderer {
    tracked: Arc<Mutex<BTreeMap<String, Tracked>>>,
    jobs: mpsc::Sender<Job>,
}

/// A device, as the hub's thread keeps track of it.
struct Tracked {
    replica: Arc<Replica>,
    port: String,
    address: u32,
    /// The last exchange, if that was a poll.
    last_poll: Option<(Vec<u8>, Ending)>,
}

enum Job {
    Deliver(Delivery),
    Draw(Arc<Replica>, oneshot::Sender<Vec<u8>>),
}

impl Previews {
    pub fn start(hub: &Hub) -> Previews {
        let (renderer, jobs) = Renderer::new(BACKLOG);
        if let Err(error) = std::thread::Builder::new().name("preview".into()).spawn(|| work(jobs)) {
            tracing::error!("there are no previews, since their thread can't start: {error}");
        }
        renderer.take_on(hub.devices());
        // Switched on by a reload, it has missed what went before.
        let ports = hub.health().ports;
        for entry in renderer.tracked().values() {
            let has_missed = ports.get(&entry.port).is_some_and(|port| port.frames > 0);
            entry.replica.has_missed_frames.store(has_missed, Relaxed);
        }
        let (follower, followed) = (renderer.clone(), hub.clone());
        Previews { renderer, _listener: Rc::new(hub.listen(move |event| follower.follow(&followed, event))) }
    }

    /// Drawn on request, and off the ports' thread. None for a device that isn't configured.
    pub fn png(&self, device: &str) -> impl Future<Output = Option<Vec<u8>>> + Send + use<> {
        self.renderer.png(device)
    }

    pub fn renderer(&self) -> Renderer {
        self.renderer.clone()
    }
}

impl Renderer {
    fn new(backlog: usize) -> (Renderer, mpsc::Receiver<Job>) {
        let (jobs, queue) = mpsc::channel(backlog);
        (Renderer { tracked: Arc::default(), jobs }, queue)
    }

    /// The picture holds every frame that was delivered before it was awaited.
    pub fn png(&self, device: &str) -> impl Future<Output = Option<Vec<u8>>> + Send + use<> {
        let replica = self.tracked().get(device).map(|entry| entry.replica.clone());
        let jobs = self.jobs.clone();
        async move {
            let (sender, png) = oneshot::channel();
            jobs.send(Job::Draw(replica?, sender)).await.ok()?;
            png.await.ok()
        }
    }

    /// What the device has told of itself, for a [`KnownDevice`].
    pub fn answers(&self, device: &str) -> Vec<Vec<u8>> {
        let replica = self.tracked().get(device).map(|entry| entry.replica.clone());
        replica.map(|replica| replica.answers()).unwrap_or_default()
    }

    fn tracked(&self) -> MutexGuard<'_, BTreeMap<String, Tracked>> {
        self.tracked.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn follow(&self, hub: &Hub, event: &Event) {
        match event {
            Event::Traffic { device, traffic } => {
                self.pass_on(device, traffic);
                // The hub already has the new address when it tells of the frame that set it.
                if let (false, Some(entry)) = (traffic.is_poll, self.tracked().get_mut(device)) {
                    entry.address = hub.device(device).map_or(entry.address, |view| view.address);
                }
            }
            Event::Availability { device, online } => {
                if let Some(entry) = self.tracked().get(device) {
                    entry.replica.is_offline.store(!online, Relaxed);
                }
            }
            Event::Reconfigured => self.take_on(hub.devices()),
            Event::Result(..) | Event::State { .. } | Event::Health => {}
        }
    }

    /// A device keeps its picture unless its type, its own keys or its address have changed.
    fn take_on(&self, devices: Vec<DeviceView>) {
        let mut tracked = self.tracked();
        let mut former = std::mem::take(&mut *tracked);
        for DeviceView { name, config, address, online, .. } in devices {
            let kept = former.remove(&name).filter(|old| old.address == address && old.replica.suits(&config));
            let replica = kept.map_or_else(|| Replica::new(config.kind, config.settings, address), |old| old.replica);
            replica.is_offline.store(online == Some(false), Relaxed);
            tracked.insert(name, Tracked { replica, port: config.port, address, last_poll: None });
        }
    }

    fn pass_on(&self, device: &str, traffic: &Traffic) {
        let reply = match &traffic.ending {
            Ending::TimedOut => return,
            Ending::Unanswered => None,
            Ending::Replied(reply) => Some(reply.clone()),
        };
        let mut tracked = self.tracked();
        let Some(sender) = tracked.get_mut(device) else { return };
        let poll = traffic.is_poll.then(|| (traffic.frame.clone(), traffic.ending.clone()));
        if poll.is_some() && poll == sender.last_poll {
            return;
        }
        sender.last_poll = poll;
        let (sender, port) = (sender.replica.clone(), sender.port.clone());
        // As on the wire, all hear the frame, and each goes by its address.
        let hearers = || tracked.values().filter(|other| other.port == port && other.replica.kind == sender.kind);
        let delivery = Delivery {
            kind: sender.kind,
            frame: traffic.frame.clone(),
            reply,
            at: Instant::now(),
            hearers: hearers().map(|hearer| (hearer.replica.clone(), hearer.address)).collect(),
        };
        if self.jobs.try_send(Job::Deliver(delivery)).is_err() {
            hearers().for_each(|hearer| hearer.replica.has_missed_frames.store(true, Relaxed));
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
            Job::Draw(replica, asker) => drop(asker.send(replica.draw().to_png())),
        }
    }
}
