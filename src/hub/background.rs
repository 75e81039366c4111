//! The hub's slow work: saving the state file, compacting the journal, and telling of changes in health.

use std::time::Duration;

use serde_json::json;
use tokio::time::{Instant, sleep, timeout, timeout_at};

use super::{Event, Hub, Urgency};

const HEALTH_INTERVAL: Duration = Duration::from_secs(1);
/// Counters that only polls move are told this often.
const IDLE_HEALTH_INTERVAL: Duration = Duration::from_secs(60);
const DIAGNOSTICS: &str = "diagnostics";
/// Home Assistant takes no longer state.
const LAST_ERROR_CHARS: usize = 250;

impl Hub {
    pub(super) fn spawn_background(&self) {
        tokio::task::spawn_local(self.clone().keep_saving());
        tokio::task::spawn_local(self.clone().keep_telling_health());
        tokio::task::spawn_local(self.clone().keep_compacting());
    }

    /// Runs a command's slow work on another thread. None if the process is ending.
    pub(super) async fn offload<T: Send + 'static>(&self, work: impl FnOnce() -> T + Send + 'static) -> Option<T> {
        let _only_one = self.0.worker.lock().await;
        tokio::task::spawn_blocking(work).await.ok()
    }

    async fn keep_compacting(self) {
        loop {
            self.0.compaction_wanted.notified().await;
            let Some(write) = self.0.ledger.borrow_mut().begin_compaction() else { continue };
            let Ok(draft) = tokio::task::spawn_blocking(write).await else { return };
            self.0.ledger.borrow_mut().end_compaction(draft);
        }
    }

    async fn keep_saving(self) {
        loop {
            let due = self.0.saving.borrow().next_at();
            match due {
                Some(due) if due <= Instant::now() => {
                    self.retry_journal();
                    self.0.saving.borrow_mut().begin();
                    if self.save().await {
                        self.0.saving.borrow_mut().note_write(Instant::now());
                    }
                }
                Some(due) => drop(timeout_at(due, self.0.save_moved.notified()).await),
                None => self.0.save_moved.notified().await,
            }
        }
    }

    /// Has the state file written if it is out of date by then.
    pub fn want_saved(&self, urgency: Urgency) {
        if self.0.saving.borrow_mut().note_change(urgency, Instant::now()) {
            self.0.save_moved.notify_one();
        }
    }

    /// Writes the state file if it is out of date, and tells whether it was.
    pub async fn save(&self) -> bool {
        let mut saved = self.0.saved.lock().await;
        let state = self.0.ledger.borrow().state.clone();
        if *saved == state {
            return false;
        }
        let file = self.0.state_file.clone();
        let written = tokio::task::spawn_blocking(move || file.save(&state).map(|()| state)).await;
        let error = written.unwrap_or_else(|error| Err(error.to_string())).map(|state| *saved = state).err();
        if let Some(error) = &error {
            if self.0.save_error.borrow().is_none() {
                tracing::warn!("{error}; the displays go on, but a power cut would lose their content");
            }
            self.want_saved(Urgency::Routine);
        }
        if self.0.save_error.replace(error.clone()) != error {
            self.note_health_change();
        }
        true
    }

    async fn keep_telling_health(self) {
        loop {
            if timeout(IDLE_HEALTH_INTERVAL, self.0.health_changed.notified()).await.is_err() {
                self.retry_journal();
            }
            // With its ports gone it would leave a last `health` that is empty and `ok`.
            if self.0.is_stopping.get() {
                return;
            }
            self.update_diagnostics();
            self.announce(Event::Health);
            self.deliver();
            sleep(HEALTH_INTERVAL).await;
        }
    }

    fn retry_journal(&self) {
        let mut ledger = self.0.ledger.borrow_mut();
        if ledger.problem().is_some() {
            ledger.rewrite();
        }
    }

    fn update_diagnostics(&self) {
        for (name, health) in self.health().devices {
            let last_error: String = health.last_error.unwrap_or_default().chars().take(LAST_ERROR_CHARS).collect();
            let value = json!({"last_error": last_error, "queue_depth": health.queue_depth, "flash_writes": health.flash_writes});
            let is_known =
                self.0.devices.borrow().get(&name).is_some_and(|view| view.state.get(DIAGNOSTICS) == Some(&value));
            if !is_known {
                self.set_state(name, DIAGNOSTICS, value);
            }
        }
    }
}
