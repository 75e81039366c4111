//! Recognises a command that the broker delivers again without saying so. MQTT demands the DUP flag and
//! the same packet id, but some brokers keep neither.
//!
//! A command is in doubt from its arrival until the broker is known to have our acknowledgement. Only
//! such a one can come again, and only in the backlog of the next connection.

use std::collections::VecDeque;

use crate::hub::Hub;

pub(super) struct Redeliveries {
    hub: Hub,
    /// Each QoS 1 command of this connection that is in doubt, by packet id and checksum.
    unproven: VecDeque<(u16, u32)>,
    /// The checksums that were in doubt when this connection began, and haven't come again.
    expected: Vec<u32>,
}

impl Redeliveries {
    pub fn new(hub: &Hub) -> Self {
        Redeliveries { hub: hub.clone(), unproven: VecDeque::new(), expected: Vec::new() }
    }

    pub fn handle_connection(&mut self) {
        self.unproven.clear();
        self.expected = self.hub.in_doubt();
    }

    /// Takes account of a command, and tells whether it has come before.
    pub fn is_repeat(&mut self, packet_id: u16, checksum: u32) -> bool {
        self.unproven.push_back((packet_id, checksum));
        let place = self.expected.iter().position(|expected| *expected == checksum);
        if place.map(|place| self.expected.remove(place)).is_none() {
            self.hub.mark_in_doubt(checksum);
        }
        place.is_some()
    }

    /// The broker has our acknowledgement of this message.
    pub fn handle_proof(&mut self, packet_id: u16) {
        if let Some(&(_, checksum)) = self.unproven.front().filter(|(oldest, _)| *oldest == packet_id) {
            self.unproven.pop_front();
            self.hub.settle_doubt(checksum);
        }
    }

    /// The backlog is through, or there is none.
    pub fn expect_none(&mut self) {
        self.expected.drain(..).for_each(|checksum| self.hub.settle_doubt(checksum));
    }
}
