//! What a device is told of a retained command that the broker replays.

use super::{Commands, RETAINED_NOTE};
use crate::broker::client::Message;
use crate::device::checksum;
use crate::hub::{Retained, Urgency};
use crate::protocol::Kind;

impl Commands {
    /// None for a replay that the device needn't hear of.
    pub(super) fn judge(&self, message: &Message, checksum: u32, device: &str, kind: Option<Kind>) -> Option<Retained> {
        let is_first = self.is_first_replay.get();
        if !message.is_replay {
            return Some(Retained::No);
        }
        if kind != Some(Kind::Standing) {
            return is_first.then_some(Retained::Perhaps);
        }
        match (self.retained.borrow().judge_replay(device, &message.topic, checksum), self.unrecorded.get()) {
            (Retained::Again, _) => is_first.then_some(Retained::Again),
            // A session that has lasted has brought us every message at QoS 1.
            (_, Some(true)) if is_first && message.packet_id.is_some() => Some(Retained::Again),
            (_, Some(_)) if is_first => Some(Retained::Perhaps),
            (verdict, _) => Some(verdict),
        }
    }

    /// Nothing tells which of two new retained commands is the newer, so their precedence decides.
    pub(super) fn rank(&self, message: &Message, device: &str, command: &str, verdict: Retained) -> Retained {
        if verdict != Retained::New && !(verdict == Retained::Perhaps && self.unrecorded.get().is_some()) {
            return verdict;
        }
        let is_own = message.topic == self.topics.command(device, command);
        let Some(rival) = self.rivals.borrow_mut().meet(device, &message.topic, command, is_own) else {
            return verdict;
        };
        let (winner, loser) = if rival.wins { (&rival.topic, &message.topic) } else { (&message.topic, &rival.topic) };
        if self.log.allows() {
            tracing::warn!(
                "device {device}: {winner} and {loser} were both retained while the agent didn't hear, and MQTT doesn't \
                 say which is newer; the first counts"
            );
        }
        if rival.wins { Retained::Again } else { verdict }
    }

    /// Whether the device has this message as a command without a result.
    pub(super) fn is_open(&self, device: &str, topic: &str, wanted: u32) -> bool {
        let command = topic.rsplit('/').next().unwrap_or_default();
        self.hub.has_open(|raw| {
            raw.device == device && raw.command == command && checksum(topic, raw.payload.bytes()) == wanted
        })
    }

    pub(super) fn save_retained(&self) {
        let mut retained = self.retained.borrow_mut();
        self.hub.set_note_parts(RETAINED_NOTE, retained.take_changes());
        if std::mem::take(&mut retained.is_reordered) {
            self.hub.want_saved(Urgency::Prompt);
        }
    }
}
