//! One exchange as it went, and as users see it on the `traffic` topic and in the page's feed.

use std::time::Duration;

use serde_json::{Value, json};

use crate::port::Ending;
use crate::protocol::{DeviceType, to_hex};

#[derive(Clone, Debug)]
pub struct Traffic {
    pub kind: &'static DeviceType,
    pub command: &'static str,
    pub is_poll: bool,
    pub frame: Vec<u8>,
    pub ending: Ending,
    pub silence_before: Duration,
    pub wire_time: Duration,
}

impl Traffic {
    /// Two facts have two names each, since programs read the topic by one and the feed by the other.
    pub fn describe(&self) -> Value {
        let frame = |bytes: &[u8]| json!({"hex": to_hex(bytes), "decoded": (self.kind.decode)(bytes).ok()});
        let (ending, reply) = match &self.ending {
            Ending::Replied(reply) => ("replied", Some(frame(reply))),
            Ending::Unanswered => ("sent", None),
            Ending::TimedOut => ("timeout", None),
        };
        let silence_ms = self.silence_before.as_micros() as f64 / 1e3;
        json!({
            "command": self.command,
            "poll": self.is_poll,
            "silence_before_ms": silence_ms,
            "pause_ms": silence_ms,
            "request": frame(&self.frame),
            "reply": reply,
            "ending": ending,
            "timed_out": self.ending == Ending::TimedOut,
        })
    }
}
