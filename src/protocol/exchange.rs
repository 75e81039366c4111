//! One frame and its reply: all that the scheduler knows of a protocol.

use std::rc::Rc;
use std::time::Duration;

/// What some bytes begin with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scan {
    /// Not the wanted frame, whatever follows.
    No,
    /// Perhaps the wanted frame; more bytes will tell.
    Partial,
    /// The wanted frame, this many bytes long.
    Frame(usize),
}

/// Recognises the reply to one request at the start of some bytes (never none). The scheduler tries
/// it at every offset, which is what skips noise and other devices' frames.
pub type Matcher = Rc<dyn Fn(&[u8]) -> Scan>;

#[derive(Clone)]
pub enum Expect {
    Nothing,
    /// Silence is a timeout.
    Reply(Matcher),
    /// A reply may come within this time; silence is no error.
    Perhaps(Matcher, Duration),
}

/// What sending a frame twice would do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Nature {
    /// It changes nothing.
    Read,
    /// The second changes nothing more.
    Idempotent,
    /// It must not be repeated.
    Once,
}

#[derive(Clone)]
pub struct Exchange {
    pub bytes: Vec<u8>,
    pub nature: Nature,
    pub expect: Expect,
    /// The silence that the manual demands after the frame's last bit.
    pub pause: Duration,
    /// The silence before the frame, for a device that finds frames by the gaps between them.
    pub lead: Duration,
    /// Added to the port's timeout where the device is slow to answer, as when it erases flash.
    pub patience: Duration,
    /// The reply carries a transaction id, so a late reply to an earlier request can't pass for it.
    pub tagged: bool,
    /// Set where all replies look alike, and one may come after the wait for it is over.
    pub late_reply: Option<LateReply>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LateReply {
    /// Tells the devices of a line apart, since one may be slow and the next never answer.
    pub address: u32,
    /// The longest that any such device takes.
    pub within: Duration,
}

impl Exchange {
    /// A frame that needs no pause and gets no reply.
    pub fn new(bytes: Vec<u8>, nature: Nature) -> Self {
        Exchange {
            bytes,
            nature,
            expect: Expect::Nothing,
            pause: Duration::ZERO,
            lead: Duration::ZERO,
            patience: Duration::ZERO,
            tagged: false,
            late_reply: None,
        }
    }

    pub fn pause(self, pause: Duration) -> Self {
        Exchange { pause, ..self }
    }

    pub fn reply(self, matcher: impl Fn(&[u8]) -> Scan + 'static) -> Self {
        Exchange { expect: Expect::Reply(Rc::new(matcher)), ..self }
    }

    pub fn perhaps_reply(self, within: Duration, matcher: impl Fn(&[u8]) -> Scan + 'static) -> Self {
        Exchange { expect: Expect::Perhaps(Rc::new(matcher), within), ..self }
    }

    pub fn matcher(&self) -> Option<&Matcher> {
        match &self.expect {
            Expect::Nothing => None,
            Expect::Reply(matcher) | Expect::Perhaps(matcher, _) => Some(matcher),
        }
    }
}
