//! The I/O of one port: opens its link, moves bytes and time in and out of its bus, and opens again.

use std::cell::{Cell, RefCell};
use std::io;
use std::pin::pin;
use std::rc::Rc;
use std::time::{Duration, Instant};

use tokio::sync::{Notify, oneshot};
use tokio::task::JoinHandle;

use super::health::PortHealth;
use super::{Hub, host_clock};
use crate::config::{self, Endpoint};
use crate::device::{Bus, LinkState};
use crate::port::link::{Link, Opener};
use crate::port::{Redial, Timer};

const REOPEN_SERIAL: Duration = Duration::from_millis(500);
const REOPEN_NETWORK: Duration = Duration::from_secs(1);
/// How long commands wait for a card that has yet to dial in.
const FIRST_CALL: Duration = Duration::from_secs(5);
/// A process that was killed couldn't wait for its last frame's pause, so its successor does.
const RESTART_SILENCE: Duration = Duration::from_millis(250);
/// How long the last frame may take to leave when the port is told to stop.
const DRAIN: Duration = Duration::from_millis(1200);

pub(super) struct Port {
    pub name: String,
    pub config: config::Port,
    pub bus: RefCell<Bus>,
    /// The bus has something new to consider.
    pub wake: Notify,
    pub health: RefCell<PortHealth>,
    has_moved: Cell<bool>,
    /// The task's ends of a [`Loan`] that it has yet to act on.
    loan: RefCell<Option<(oneshot::Sender<()>, oneshot::Receiver<()>)>>,
    task: RefCell<Option<JoinHandle<()>>>,
}

/// The port stays closed for as long as this is kept.
pub struct Loan {
    /// Resolves once the endpoint is free.
    pub released: oneshot::Receiver<()>,
    _returned: oneshot::Sender<()>,
}

impl Port {
    pub fn spawn(hub: &Hub, name: &str, config: &config::Port) -> io::Result<Rc<Port>> {
        let port = Rc::new(Port {
            name: name.into(),
            config: config.clone(),
            bus: RefCell::new(Bus::new(config, Instant::now())),
            wake: Notify::new(),
            health: Default::default(),
            has_moved: Cell::new(true),
            loan: RefCell::new(None),
            task: RefCell::new(None),
        });
        let task =
            PortTask { hub: hub.clone(), port: port.clone(), timer: Timer::new()?, has_been_open: Cell::new(false) };
        port.task.replace(Some(tokio::task::spawn_local(task.run())));
        Ok(port)
    }

    pub async fn stop(&self) {
        self.bus.borrow_mut().stop();
        self.wake.notify_one();
        let Some(mut task) = self.task.take() else { return };
        if tokio::time::timeout(DRAIN, &mut task).await.is_err() {
            task.abort();
            // The link closes when the aborted task is dropped.
            drop(task.await);
        }
    }

    pub fn lend(&self) -> Loan {
        let ((release, released), (_returned, on_return)) = (oneshot::channel(), oneshot::channel());
        self.loan.replace(Some((release, on_return)));
        self.wake.notify_one();
        Loan { released, _returned }
    }

    /// Whether the loop has run since this was last asked, which also prods it.
    pub fn has_moved(&self) -> bool {
        self.wake.notify_one();
        self.has_moved.replace(false)
    }
}

struct PortTask {
    hub: Hub,
    port: Rc<Port>,
    timer: Timer,
    has_been_open: Cell<bool>,
}

/// Why a link is given up.
enum Closing {
    Stopped,
    Lent,
    Failed(io::Error),
    /// The peer holds the connection, but may have stopped passing bytes on.
    Unanswered,
}

impl PortTask {
    async fn run(self) {
        let (name, config) = (&self.port.name, &self.port.config);
        let mut opener = Opener::new(config);
        let mut redial = Redial::default();
        let silence = tokio::time::sleep_until((self.hub.0.started + RESTART_SILENCE).into());
        let follows_crash = self.hub.0.ledger.borrow().follows_crash;
        if follows_crash && self.while_closed(silence).await.is_none() {
            return;
        }
        loop {
            if let Some((release, on_return)) = self.port.loan.take() {
                self.close("it is being scanned".into());
                drop(release);
                if self.while_closed(on_return).await.is_none() {
                    return;
                }
            }
            let Some(opened) = self.while_closed(self.open(&mut opener)).await else { return };
            let closing = match opened {
                Ok(link) => self.use_link(link, &mut redial).await,
                Err(error) => {
                    redial.note_no_connection();
                    Closing::Failed(error)
                }
            };
            match closing {
                Closing::Stopped => return,
                Closing::Lent => continue,
                Closing::Failed(error) => self.close(error.to_string()),
                Closing::Unanswered => {
                    tracing::info!("port {name} is dialled again, since no device answers on {}", config.endpoint);
                    self.set_link(LinkState::Opening);
                }
            }
            let pause = match config.endpoint {
                Endpoint::Serial(_) => REOPEN_SERIAL,
                Endpoint::Tcp(_) => redial.pause(),
                // A card that dials again is already waiting.
                Endpoint::TcpListen(_) => REOPEN_NETWORK / 10,
                Endpoint::Udp(_) | Endpoint::Ether { .. } => REOPEN_NETWORK,
            };
            if self.while_closed(tokio::time::sleep(pause)).await.is_none() {
                return;
            }
        }
    }

    /// Serves a link for as long as it is of use, and then drops it.
    async fn use_link(&self, mut link: Link, redial: &mut Redial) -> Closing {
        let (opened_at, endpoint) = (Instant::now(), &self.port.config.endpoint);
        match self.while_closed(link.outlast(redial.trial())).await {
            None => return Closing::Stopped,
            Some(Err(error)) => {
                redial.note_end(opened_at.elapsed(), false);
                return Closing::Failed(error);
            }
            Some(Ok(())) => tracing::info!("port {} is open: {endpoint}", self.port.name),
        }
        self.port.health.borrow_mut().reconnects += u64::from(self.has_been_open.replace(true));
        self.set_link(LinkState::Open);
        if matches!(endpoint, Endpoint::Tcp(_) | Endpoint::TcpListen(_)) {
            self.port.bus.borrow_mut().watch_link_from(opened_at + redial.patience());
        }
        let closing = self.serve(link).await.unwrap_or_else(Closing::Failed);
        redial.note_end(opened_at.elapsed(), self.port.bus.borrow().was_answered());
        closing
    }

    async fn open(&self, opener: &mut Opener) -> io::Result<Link> {
        if opener.waits_for_peer() && *self.port.bus.borrow().link() == LinkState::Opening {
            match tokio::time::timeout(FIRST_CALL, opener.open()).await {
                Ok(opened) => return opened,
                Err(_) => self.close(format!("no device has dialled {} yet", self.port.config.endpoint)),
            }
        }
        opener.open().await
    }

    fn close(&self, why: String) {
        let state = LinkState::Closed(why.clone());
        if *self.port.bus.borrow().link() != state {
            tracing::warn!("port {} is not open, and is tried again: {why}", self.port.name);
            self.set_link(state);
        }
    }

    fn set_link(&self, state: LinkState) {
        self.port.bus.borrow_mut().set_link(state, host_clock::moment());
        self.hub.note_health_change();
        self.pass_on_events();
    }

    fn pass_on_events(&self) {
        self.hub.collect(&self.port);
        self.hub.deliver();
    }

    /// Keeps the bus's time while waiting for something else; None if the port is told to stop.
    async fn while_closed<T>(&self, awaited: impl Future<Output = T>) -> Option<T> {
        let mut awaited = pin!(awaited);
        loop {
            let now = Instant::now();
            self.step();
            if self.port.bus.borrow().is_drained(now) {
                return None;
            }
            tokio::select! {
                done = &mut awaited => return Some(done),
                _ = self.idle(now) => {}
            }
        }
    }

    async fn serve(&self, mut link: Link) -> io::Result<Closing> {
        let mut line = self.port.config.line;
        let mut buffer = [0; 1024];
        loop {
            let now = Instant::now();
            if let Some((frame, settings)) = self.step() {
                if let Some(settings) = settings.filter(|settings| line != Some(*settings)) {
                    link.set_line(settings)?;
                    line = Some(settings);
                }
                link.write(&frame).await?;
                self.port.bus.borrow_mut().handle_written(Instant::now());
            }
            if self.port.bus.borrow().is_drained(now) {
                return Ok(Closing::Stopped);
            }
            if self.port.loan.borrow().is_some() {
                return Ok(Closing::Lent);
            }
            if self.port.bus.borrow().is_stuck(Instant::now()) {
                return Ok(Closing::Unanswered);
            }
            // What has arrived goes first: it may be the reply, or a reason to stay silent.
            tokio::select! {
                biased;
                read = link.read(&mut buffer) => {
                    self.port.bus.borrow_mut().handle_bytes(&buffer[..read?], host_clock::moment());
                }
                idled = self.idle(now) => idled?,
            }
        }
    }

    /// The journal has a one-shot's start before its frame is returned here.
    fn step(&self) -> Option<(Vec<u8>, Option<config::LineSettings>)> {
        self.port.has_moved.set(true);
        let transmit = self.port.bus.borrow_mut().poll_transmit(host_clock::moment());
        self.pass_on_events();
        transmit
    }

    /// `stepped_at` is no later than the last step, so that nothing due in between is missed.
    async fn idle(&self, stepped_at: Instant) -> io::Result<()> {
        let deadline = self.port.bus.borrow().next_timeout(stepped_at);
        tokio::select! {
            biased;
            () = self.port.wake.notified() => {}
            slept = self.timer.sleep_until(deadline) => slept?,
        }
        // One value, or the clock, can have the pages of many ports rendered at once.
        if self.port.bus.borrow().has_pages_due(Instant::now()) {
            self.hub.await_turn().await;
        }
        Ok(())
    }
}
