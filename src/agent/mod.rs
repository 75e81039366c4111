//! Builds the parts from the configuration, and runs, reloads and stops them.

mod edits;
pub mod heartbeat;
pub mod logging;
mod systemd;

use std::path::Path;

use anyhow::Context;
use tokio::signal::unix::{Signal, SignalKind, signal};

use crate::config::{self, Config};
use crate::doors::{CLOSE_TIMEOUT, Doors};
use crate::hub::Hub;

/// Runs a future on the one thread that the agent's parts share.
pub fn block_on<T>(future: impl Future<Output = anyhow::Result<T>>) -> anyhow::Result<T> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let outcome = tokio::task::LocalSet::new().block_on(&runtime, future);
    // A name lookup or a stuck disk must not hold up the exit.
    runtime.shutdown_background();
    outcome
}

pub struct Agent {
    config: Config,
    hub: Hub,
    doors: Doors,
}

impl Agent {
    /// Waits neither for the broker nor for any port.
    pub async fn start(config: Config) -> anyhow::Result<Agent> {
        if let Some(name) = std::env::var_os("TZ").filter(|_| jiff::tz::TimeZone::try_system().is_err()) {
            tracing::warn!("TZ={} is no known time zone, so clocks, schedules and timers follow UTC", name.display());
        }
        let hub = Hub::start(&config).await.map_err(anyhow::Error::msg)?;
        let doors = Doors::open(&hub, &config)?;
        Ok(Agent { config, hub, doors })
    }

    #[cfg(feature = "demo")]
    pub fn hub(&self) -> &Hub {
        &self.hub
    }

    /// Serves until SIGTERM or SIGINT. SIGHUP loads the file again, if there is one.
    pub async fn run(mut self, mut signals: Signals, file: Option<&Path>) {
        let mut supervisor = systemd::Supervisor::new();
        supervisor.ready(&self.hub.health());
        loop {
            tokio::select! {
                () = supervisor.due() => {
                    supervisor.report(&self.hub, self.hub.ports_are_moving() && self.doors.are_moving());
                }
                _ = signals.hang_up.recv() => {
                    let Some(file) = file else { break };
                    supervisor.reloading();
                    self.reload(file).await;
                    supervisor.ready(&self.hub.health());
                }
                (edit, outcome) = self.doors.next_edit() => drop(outcome.send(self.edit(edit, file).await)),
                _ = signals.terminate.recv() => break,
                _ = signals.interrupt.recv() => break,
            }
        }
        supervisor.stopping();
        self.stop().await;
    }

    async fn reload(&mut self, file: &Path) {
        let error = self.load(file).await.err().map(|error| format!("{error:#}"));
        match &error {
            None => tracing::info!("the configuration is reloaded"),
            Some(error) => {
                tracing::error!("the configuration is not reloaded, and the former one keeps running:");
                error.lines().for_each(|line| tracing::error!("{line}"));
            }
        }
        self.hub.set_config_error(error);
    }

    async fn load(&mut self, file: &Path) -> anyhow::Result<()> {
        let path = file.to_owned();
        let new = tokio::task::spawn_blocking(move || config::load(&path)).await??;
        self.take_on(new, file).await
    }

    async fn take_on(&mut self, new: Config, file: &Path) -> anyhow::Result<()> {
        let place = |config: &Config| {
            let agent = config.agent.clone();
            (agent.id, agent.state_dir, agent.runtime_dir)
        };
        anyhow::ensure!(
            place(&new) == place(&self.config),
            "{}: a change of agent.id, state_dir or runtime_dir needs a restart",
            file.display()
        );
        // The doors go first: only they can still fail, and they then leave everything as it was.
        self.doors.reconfigure(&self.config, &new).await?;
        let removed = self.config.devices.keys().filter(|name| !new.devices.contains_key(*name));
        self.doors.wind_down(removed.cloned().collect()).await;
        self.hub.configure(&new).await.map_err(anyhow::Error::msg)?;
        self.doors.note_config(&new);
        self.config = new;
        Ok(())
    }

    async fn stop(mut self) {
        tracing::info!("stopping");
        self.doors.stop_receiving();
        self.doors.wind_down(self.config.devices.keys().cloned().collect()).await;
        self.hub.stop().await;
        let (saved, ()) = tokio::join!(tokio::time::timeout(CLOSE_TIMEOUT, self.hub.save()), self.doors.close());
        if saved.is_err() {
            tracing::warn!("the disk is too slow to take the state file before the agent stops");
        }
        self.hub.flush();
    }
}

/// Made before anything else, since a signal that comes before its handler ends the process.
pub struct Signals {
    hang_up: Signal,
    terminate: Signal,
    interrupt: Signal,
}

impl Signals {
    pub fn install() -> anyhow::Result<Self> {
        let handle = |kind| signal(kind).context("can't handle signals");
        Ok(Signals {
            hang_up: handle(SignalKind::hangup())?,
            terminate: handle(SignalKind::terminate())?,
            interrupt: handle(SignalKind::interrupt())?,
        })
    }
}
