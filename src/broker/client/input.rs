//! Cuts the bytes from a broker into packets. Of a message that is too large to be of any use, only the head is kept.

use bytes::buf::Limit;
use bytes::{Buf, BufMut, BytesMut};

use super::packet::{Packet, Version, malformed, unexpected};
use super::{Fault, Message};
use crate::protocol::payload::MAX_READ_BYTES;

const READ_BYTES: usize = 8 * 1024;
/// Of a large packet, so much is read between two turns of the ports.
const SLICE_BYTES: usize = 128 * 1024;
/// Holds the longest topic, response topic and correlation data.
const HEAD_BYTES: usize = 256 * 1024;
const MAX_KEPT_BYTES: usize = MAX_READ_BYTES + HEAD_BYTES;
const PUBLISH: u8 = 3;

pub(super) struct Input {
    version: Version,
    buffer: BytesMut,
    /// A message whose payload is being dropped, and how many bytes of that are still to come.
    dropping: Option<(Message, usize)>,
}

impl Input {
    pub fn new(version: Version) -> Self {
        Input { version, buffer: BytesMut::new(), dropping: None }
    }

    /// Where the next bytes go.
    pub fn room(&mut self) -> Limit<&mut BytesMut> {
        self.buffer.reserve(READ_BYTES);
        (&mut self.buffer).limit(SLICE_BYTES)
    }

    pub fn is_in_large_packet(&self) -> bool {
        self.dropping.is_some() || self.buffer.len() >= SLICE_BYTES
    }

    /// Takes the first packet, if it is whole.
    pub fn next(&mut self) -> Result<Option<Packet>, Fault> {
        if self.dropping.is_none() {
            let Some((header, body)) = lengths(&self.buffer)? else { return Ok(None) };
            let wanted = header + if body > MAX_KEPT_BYTES { HEAD_BYTES } else { body };
            if self.buffer.len() < wanted {
                self.buffer.reserve(wanted - self.buffer.len() + READ_BYTES);
                return Ok(None);
            }
            let frame = self.buffer.split_to(wanted);
            if body <= MAX_KEPT_BYTES {
                self.let_go_after(body);
                return self.version.decode(frame).map(Some);
            }
            self.dropping = Some((self.read_head(frame[0], &frame[header..], body)?, body - HEAD_BYTES));
        }
        if let Some((_, left)) = &mut self.dropping {
            let dropped = self.buffer.len().min(*left);
            self.buffer.advance(dropped);
            *left -= dropped;
        }
        let Some((message, _)) = self.dropping.take_if(|(_, left)| *left == 0) else { return Ok(None) };
        self.let_go_after(HEAD_BYTES);
        Ok(Some(Packet::Message(message)))
    }

    /// What is left in the buffer would keep all the memory of a large packet.
    fn let_go_after(&mut self, packet_bytes: usize) {
        if packet_bytes > 8 * READ_BYTES {
            self.buffer = BytesMut::from(&self.buffer[..]);
        }
    }

    /// Reads the start of a message as if it were the whole.
    fn read_head(&self, first_byte: u8, head: &[u8], body: usize) -> Result<Message, Fault> {
        if first_byte >> 4 != PUBLISH {
            return Err(unexpected());
        }
        let length = [0x80 | HEAD_BYTES as u8, 0x80 | (HEAD_BYTES >> 7) as u8, (HEAD_BYTES >> 14) as u8];
        let frame = BytesMut::from(&[&[first_byte], &length[..], head].concat()[..]);
        // Properties that outrun the head can't be read, but the topic and the packet id come before them.
        match self.version.decode(frame.clone()).or_else(|_| Version::V311.decode(frame))? {
            Packet::Message(mut message) => {
                message.dropped_bytes = Some(std::mem::take(&mut message.payload).len() + body - HEAD_BYTES);
                Ok(message)
            }
            _ => Err(unexpected()),
        }
    }
}

/// Of the first packet's fixed header and of the rest, once the header is whole.
fn lengths(buffer: &[u8]) -> Result<Option<(usize, usize)>, Fault> {
    let mut body = 0;
    for (place, byte) in buffer.iter().skip(1).take(4).enumerate() {
        body |= usize::from(byte & 0x7F) << (7 * place);
        if byte & 0x80 == 0 {
            return Ok(Some((place + 2, body)));
        }
    }
    if buffer.len() > 4 { Err(malformed("a packet's length has more than four bytes")) } else { Ok(None) }
}

#[cfg(test)]
mod tests {
    use super::super::Publication;
    use super::super::packet::Outgoing;
    use super::*;

    #[test]
    fn only_a_payload_beyond_all_use_is_dropped_and_the_next_message_is_whole() {
        for version in [Version::V5, Version::V311] {
            let mut stream = BytesMut::new();
            for (id, size) in [(1, MAX_READ_BYTES), (2, 40_000_000), (3, 2)] {
                version.encode(Outgoing::Publish(id, Publication::new("a/b", vec![b'x'; size])), &mut stream);
            }
            let (mut input, mut seen, mut most_held) = (Input::new(version), Vec::new(), 0);
            while !stream.is_empty() {
                let mut room = input.room();
                let length = room.chunk_mut().len().min(stream.len());
                room.put_slice(&stream.split_to(length));
                most_held = most_held.max(input.buffer.capacity());
                while let Some(Packet::Message(message)) = input.next().unwrap() {
                    assert_eq!(message.topic, "a/b");
                    seen.push((message.packet_id.unwrap(), message.payload.len(), message.dropped_bytes));
                }
            }
            assert_eq!(seen, [(1, MAX_READ_BYTES, None), (2, 0, Some(40_000_000)), (3, 2, None)]);
            assert!(most_held < 9 << 20, "{most_held}");
        }
    }

    #[test]
    fn a_length_that_never_ends_is_a_fault() {
        assert_eq!(lengths(&[0x30, 0xFF, 0xFF, 0xFF]), Ok(None));
        assert_eq!(lengths(&[0x30, 0xFF, 0xFF, 0xFF, 0x7F]), Ok(Some((5, 268_435_455))));
        assert!(lengths(&[0x30, 0xFF, 0xFF, 0xFF, 0xFF]).is_err());
    }
}
