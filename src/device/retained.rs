//! Tells a broker's replay of a retained command from a command that is new to us. The MQTT door mostly
//! knows which it is. Where it doesn't, the checksums of the latest commands decide.

use std::collections::{BTreeMap, VecDeque};

use crc::{CRC_32_ISO_HDLC, Crc, Table};
use serde::{Deserialize, Serialize};

use super::command::{RawCommand, Retained};
use crate::protocol::payload::MAX_BULKY_BYTES;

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

    /// Takes account of a standing command, and tells whether it is a replay of one that has arrived before.
    pub fn is_repeat(&mut self, raw: &RawCommand) -> bool {
        let retained = raw.history.retained;
        let was_seen = self.note(&raw.command, raw.payload.bytes(), retained != Retained::No);
        retained == Retained::Again || (retained == Retained::Perhaps && was_seen)
    }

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

/// Tells messages apart, in the same way in every release. What lies beyond the largest payload is left out.
pub fn checksum(name: &str, payload: &[u8]) -> u32 {
    // The larger table is several times as fast.
    static CRC: Crc<u32, Table<16>> = Crc::<u32, Table<16>>::new(&CRC_32_ISO_HDLC);
    let mut digest = CRC.digest();
    digest.update(name.as_bytes());
    digest.update(&[0]);
    digest.update(&payload[..payload.len().min(MAX_BULKY_BYTES)]);
    digest.finalize()
}
