//! What a device keeps across restarts of the agent. This is a stored format: new fields need
//! defaults, and old ones keep their meaning.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::retained::Seen;
use super::timers::Runs;
use crate::config::LineSettings;
use crate::protocol::LineChange;
use crate::screen;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Memory {
    /// What is remembered of one type means nothing to another under the same name.
    #[serde(rename = "type")]
    pub kind: String,
    #[serde(flatten)]
    pub screen: screen::Stored,
    pub followed: Followed,
    pub flash_writes: u64,
    /// Those of the last hour, as the time of the last in each minute and their number.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub recent_flash_writes: Vec<(Timestamp, u32)>,
    #[serde(skip_serializing_if = "Runs::is_empty")]
    pub timer_runs: Runs,
    pub seen: Seen,
}

/// A [`Memory`] as it differs from the one before. Only the screen can be large, so the rest is given whole.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct MemoryChange {
    screen: screen::StoredChange,
    rest: Memory,
}

impl Memory {
    pub fn change_since(&self, former: &Memory) -> MemoryChange {
        let rest = Memory {
            kind: self.kind.clone(),
            screen: Default::default(),
            followed: self.followed.clone(),
            flash_writes: self.flash_writes,
            recent_flash_writes: self.recent_flash_writes.clone(),
            timer_runs: self.timer_runs.clone(),
            seen: self.seen.clone(),
        };
        MemoryChange { screen: self.screen.change_since(&former.screen), rest }
    }

    /// None for a change that doesn't fit.
    pub fn changed(&self, change: MemoryChange) -> Option<Memory> {
        Some(Memory { screen: self.screen.changed(change.screen)?, ..change.rest })
    }
}

/// Changes that commands made to a device, and that the config doesn't show yet. Each is dropped
/// once the config's value is no longer the one it stands in for.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Followed {
    pub address: Option<Override<u32>>,
    pub line: Option<Override<LineChange>>,
    /// It lasts until the device loses power.
    pub unsaved_line: Option<Override<LineChange>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Override<T> {
    pub configured: T,
    pub actual: T,
}

impl Followed {
    pub fn drop_outdated(&mut self, address: u32, line: Option<LineSettings>) {
        self.address.take_if(|held| held.configured != address);
        for held in [&mut self.line, &mut self.unsaved_line] {
            held.take_if(|held| held.configured != as_change(line));
        }
    }

    pub fn follow_line(&mut self, configured: Option<LineSettings>, change: LineChange, saved: bool) {
        let actual = as_change(self.line_settings(configured).map(|line| apply(change, line)));
        let followed = Override { configured: as_change(configured), actual };
        self.unsaved_line = (!saved).then_some(followed);
        if saved {
            self.line = (followed.configured != actual).then_some(followed);
        }
    }

    pub fn line_settings(&self, configured: Option<LineSettings>) -> Option<LineSettings> {
        let change = self.unsaved_line.or(self.line).map(|held| held.actual).unwrap_or_default();
        configured.map(|line| apply(change, line))
    }
}

fn as_change(line: Option<LineSettings>) -> LineChange {
    let whole = |line: LineSettings| LineChange {
        baud: Some(line.baud),
        parity: Some(line.parity),
        stop_bits: Some(line.stop_bits),
    };
    line.map(whole).unwrap_or_default()
}

fn apply(change: LineChange, line: LineSettings) -> LineSettings {
    LineSettings {
        baud: change.baud.unwrap_or(line.baud),
        parity: change.parity.unwrap_or(line.parity),
        stop_bits: change.stop_bits.unwrap_or(line.stop_bits),
    }
}
