//! What a device keeps across restarts of the agent. This is a stored format: new fields need
//! defaults, and old ones keep their meaning.

use std::collections::{BTreeMap, VecDeque};

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use crate::config::LineSettings;
use crate::protocol::LineChange;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Memory {
    /// What is remembered of one type means nothing to another under the same name.
    #[serde(rename = "type")]
    pub kind: String,
    pub standing: Vec<StandingRecord>,
    /// `state/display`.
    pub display: Map<String, Value>,
    pub followed: Followed,
    pub flash_writes: u64,
    /// A notice may be on the screen.
    pub covered: bool,
    pub seen: Seen,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct StandingRecord {
    pub command: String,
    pub params: Value,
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

/// Checksums of standing commands that have arrived, by which a broker's replay is recognised.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Seen {
    /// A message that arrives live doesn't say whether it was also retained.
    live: VecDeque<u32>,
    /// By command. These are known to be retained, so no flood of live ones pushes them out.
    replayed: BTreeMap<String, VecDeque<u32>>,
}

impl Seen {
    const LIVE: usize = 64;
    /// The device's own topic and its groups' may each hold one.
    const REPLAYED: usize = 8;

    /// Notes a message, and tells whether it was known.
    pub fn note(&mut self, command: &str, payload: &[u8], is_replay: bool) -> bool {
        let checksum = checksum(command, payload);
        let was_live = self.live.contains(&checksum);
        if is_replay {
            remember(self.replayed.entry(command.into()).or_default(), checksum, Self::REPLAYED) || was_live
        } else {
            remember(&mut self.live, checksum, Self::LIVE)
        }
    }
}

fn remember(list: &mut VecDeque<u32>, checksum: u32, limit: usize) -> bool {
    let known = list.contains(&checksum);
    if !known {
        list.truncate(limit - 1);
        list.push_front(checksum);
    }
    known
}

/// Tells messages apart, in the same way in every release.
pub fn checksum(name: &str, payload: &[u8]) -> u32 {
    static CRC: crc::Crc<u32> = crc::Crc::<u32>::new(&crc::CRC_32_ISO_HDLC);
    let mut digest = CRC.digest();
    digest.update(name.as_bytes());
    digest.update(&[0]);
    digest.update(payload);
    digest.finalize()
}
