//! The messages whose acknowledgement may not have reached the broker, by their checksums.

use std::collections::VecDeque;

use super::Record;

/// More than a broker leaves unacknowledged, even one that sends its whole queue at once.
const KEPT: usize = 4096;

/// Each change tells whether it has changed anything.
#[derive(Default)]
pub struct Doubts {
    /// The oldest first.
    checksums: VecDeque<u32>,
    /// So many of them came before the last standing command from elsewhere.
    overtaken: usize,
}

impl Doubts {
    pub fn add(&mut self, checksum: u32) -> bool {
        let has_room = self.checksums.len() < KEPT;
        self.checksums.extend(has_room.then_some(checksum));
        has_room
    }

    pub fn settle(&mut self, checksum: u32) -> bool {
        let Some(place) = self.checksums.iter().position(|other| *other == checksum) else { return false };
        self.checksums.remove(place);
        self.overtaken -= usize::from(place < self.overtaken);
        true
    }

    pub fn overtake(&mut self) -> bool {
        std::mem::replace(&mut self.overtaken, self.checksums.len()) != self.overtaken
    }

    pub fn checksums(&self) -> Vec<u32> {
        self.checksums.iter().copied().collect()
    }

    /// Of equal messages the last decides, since running that again leaves the display as it should be.
    pub fn is_overtaken(&self, checksum: u32) -> bool {
        self.checksums.iter().rposition(|other| *other == checksum).is_some_and(|place| place < self.overtaken)
    }

    /// What a fresh journal needs to say the same.
    pub fn records<C, R>(&self) -> impl Iterator<Item = Record<C, R>> {
        let records = |range| self.checksums.range(range).copied().map(Record::InDoubt);
        let mark = (self.overtaken > 0).then_some(Record::Overtaken);
        records(0..self.overtaken).chain(mark).chain(records(self.overtaken..self.checksums.len()))
    }
}
