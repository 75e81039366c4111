//! Finds a reply among noise, other devices' frames and the echo of our own.

use crate::protocol::{Exchange, Matcher, Scan};

/// Longer than any reply, so that a babbling line can't grow the buffer.
const MAX_BUFFERED: usize = 8192;

#[derive(Default)]
pub(super) struct Receiver {
    /// The config says that our bytes come back. Otherwise they still may.
    adapter_echoes: bool,
    buffer: Vec<u8>,
    /// Our last frame, until it has come back.
    echo: Vec<u8>,
    matcher: Option<Matcher>,
}

#[derive(Debug, Default, PartialEq, Eq)]
pub(super) struct Heard {
    pub reply: Option<Vec<u8>>,
    /// Something arrived that is neither the reply nor our echo.
    pub stray: bool,
}

impl Receiver {
    /// Starts afresh: nothing received before a request can be its reply.
    pub fn expect(&mut self, exchange: &Exchange, adapter_echoes: bool) {
        self.adapter_echoes = adapter_echoes;
        self.buffer.clear();
        self.matcher = exchange.matcher().cloned();
        let copy_is_the_reply =
            self.matcher.as_ref().is_some_and(|matcher| matcher(&exchange.bytes) == Scan::Frame(exchange.bytes.len()));
        self.echo.clear();
        if adapter_echoes || !copy_is_the_reply {
            self.echo.extend(&exchange.bytes);
        }
    }

    /// Whether what has arrived may be the start of the reply.
    pub fn is_partway(&self) -> bool {
        !self.buffer.is_empty()
    }

    pub fn push(&mut self, bytes: &[u8]) -> Heard {
        self.buffer.extend(bytes);
        let mut heard = Heard::default();
        let mut first_candidate = None;
        let mut offset = 0;
        while offset < self.buffer.len() {
            let rest = &self.buffer[offset..];
            let scan = self.matcher.as_ref().map_or(Scan::No, |matcher| matcher(rest));
            // Some replies begin with their request.
            let outlasts_echo =
                scan == Scan::Partial || matches!(scan, Scan::Frame(length) if length > self.echo.len());
            if !self.echo.is_empty() && rest.starts_with(&self.echo) && (self.adapter_echoes || !outlasts_echo) {
                // The reply can only follow the request.
                self.buffer.drain(..offset + self.echo.len());
                self.echo.clear();
                (offset, first_candidate) = (0, None);
                continue;
            }
            if self.echo.starts_with(rest) {
                first_candidate.get_or_insert(offset);
                break;
            }
            // A false start must not hide the real reply behind it, so the search goes on past one.
            match scan {
                Scan::Frame(length) => {
                    heard = Heard { reply: Some(rest[..length].to_vec()), stray: rest.len() > length };
                    *self = Receiver::default();
                    return heard;
                }
                Scan::Partial => drop(first_candidate.get_or_insert(offset)),
                Scan::No => heard.stray = true,
            }
            offset += 1;
        }
        let keep_from = first_candidate.unwrap_or(self.buffer.len());
        self.buffer.drain(..keep_from.max(self.buffer.len().saturating_sub(MAX_BUFFERED)));
        heard
    }

    /// Stops waiting. A reply that looked like the start of our echo is still found, unless the
    /// adapter is known to echo.
    pub fn give_up(&mut self) -> Option<Vec<u8>> {
        let matcher = self.matcher.take()?;
        let rest = std::mem::take(&mut self.buffer);
        (!self.adapter_echoes && !rest.is_empty() && matcher(&rest) == Scan::Frame(rest.len())).then_some(rest)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::protocol::Nature;

    fn wanting(reply: &'static [u8]) -> impl Fn(&[u8]) -> Scan {
        move |bytes| match bytes.starts_with(reply) {
            true => Scan::Frame(reply.len()),
            false if reply.starts_with(bytes) => Scan::Partial,
            false => Scan::No,
        }
    }

    /// What each way of cutting the stream into equal pieces yields.
    fn replies(exchange: &Exchange, adapter_echoes: bool, stream: &[u8]) -> Vec<Option<Vec<u8>>> {
        let hear = |size| {
            let mut receiver = Receiver::default();
            receiver.expect(exchange, adapter_echoes);
            let early = stream.chunks(size).find_map(|piece| receiver.push(piece).reply);
            early.or_else(|| receiver.give_up())
        };
        let mut found: Vec<_> = (1..=stream.len()).map(hear).collect();
        found.dedup();
        found
    }

    #[test]
    fn a_reply_is_found_behind_noise_and_a_false_start() {
        let exchange = Exchange::new(b"ask".to_vec(), Nature::Read).reply(wanting(b"answer"));
        assert_eq!(replies(&exchange, false, b"\0xanswaskanswer"), [Some(b"answer".to_vec())]);
    }

    #[test]
    fn an_echo_is_no_bare_byte_reply() {
        let exchange = Exchange::new(vec![0x5A, 0x5B, 0x12], Nature::Read).reply(|_| Scan::Frame(1));
        assert_eq!(replies(&exchange, false, &[0x5A, 0x5B, 0x12, 0x07]), [Some(vec![0x07])]);
        assert_eq!(replies(&exchange, false, &[0x5A, 0x5B, 0x12]), [None]);
        assert_eq!(replies(&exchange, false, &[0x5A]), [Some(vec![0x5A])]);
    }

    #[test]
    fn a_reply_may_begin_with_its_request() {
        let exchange = Exchange::new(b"hi".to_vec(), Nature::Read).reply(wanting(b"hi there"));
        for (adapter_echoes, stream) in [(false, "hi there"), (false, "hihi there"), (true, "hihi there")] {
            assert_eq!(replies(&exchange, adapter_echoes, stream.as_bytes()), [Some(b"hi there".to_vec())]);
        }
    }

    #[test]
    fn a_copy_acknowledges_unless_the_adapter_is_said_to_echo() {
        let exchange = Exchange::new(b"set".to_vec(), Nature::Once).reply(wanting(b"set"));
        assert_eq!(replies(&exchange, false, b"set"), [Some(b"set".to_vec())]);
        assert_eq!(replies(&exchange, true, b"set"), [None]);
        assert_eq!(replies(&exchange, true, b"setset"), [Some(b"set".to_vec())]);
    }

    #[test]
    fn an_endless_start_of_a_reply_is_bounded() {
        let mut receiver = Receiver::default();
        receiver.expect(&Exchange::new(vec![1], Nature::Read).reply(|_| Scan::Partial), false);
        for _ in 0..20 {
            receiver.push(&[2; 1000]);
        }
        assert_eq!(receiver.buffer.len(), MAX_BUFFERED);
    }
}
