//! When a connection that stays open is taken to pass nothing on any more.

use std::time::{Duration, Instant};

use super::Device;

/// How long a reply speaks for the link, from a device that isn't polled and so may have no occasion to give another.
/// One that came after its neighbour fell silent shows that the fault is the neighbour's own.
const TRUST_IN_EARLIER_REPLY: Duration = Duration::from_secs(30);
const TRUST_IN_LATER_REPLY: Duration = Duration::from_secs(600);

/// From when some device has stopped answering, and no other shows that the link works.
pub(super) fn stuck_from(devices: &[Device], late_reply: Option<Instant>) -> Option<Instant> {
    let silent_from = |device: &Device| device.availability.absent_since().or(device.availability.unconfirmed_from);
    let silence = devices.iter().filter_map(silent_from).max()?;
    let neighbours = devices.iter().filter(|device| silent_from(device).is_none());
    if neighbours.clone().any(|neighbour| neighbour.probe().is_some()) {
        return None;
    }
    let late_reply = late_reply.filter(|_| neighbours.clone().next().is_some());
    let replies = neighbours.filter_map(|neighbour| neighbour.availability.last_reply).chain(late_reply);
    let trust = |reply| if reply > silence { TRUST_IN_LATER_REPLY } else { TRUST_IN_EARLIER_REPLY };
    replies.map(|reply| reply + trust(reply)).chain([silence]).max()
}
