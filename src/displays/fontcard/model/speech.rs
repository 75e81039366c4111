//! The speech module.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use super::fields::{DONE, Fault, Fields, Outcome, Refusal, decode_text, require, within};
use crate::charset::Charset;

const MAX_SPOKEN: usize = 32;
/// The manual gives no pace; this is about that of spoken Chinese.
const TIME_PER_CHARACTER: Duration = Duration::from_millis(250);
const WAITS: u32 = 1 << 16;
const REPEATS: u32 = 1 << 17;

pub struct Speech {
    /// The latest texts, oldest first.
    pub spoken: VecDeque<String>,
    pub volume: u8,
    pub is_asleep: bool,
    /// How long the voice has still to go on from `since`, which a pause takes away.
    left: Duration,
    since: Option<Instant>,
}

impl Default for Speech {
    fn default() -> Self {
        Speech { spoken: VecDeque::new(), volume: 100, is_asleep: false, left: Duration::ZERO, since: None }
    }
}

impl Speech {
    pub fn restart(&mut self) {
        (self.is_asleep, self.left) = (false, Duration::ZERO);
    }

    fn left_at(&self, now: Instant) -> Duration {
        self.left.saturating_sub(self.since.map_or(Duration::ZERO, |since| now.saturating_duration_since(since)))
    }

    pub fn is_busy(&self, now: Instant) -> bool {
        !self.left_at(now).is_zero()
    }

    pub fn command(&mut self, code: u16, fields: &mut Fields, now: Instant) -> Outcome {
        match code {
            0x0700 => self.speak(fields, now)?,
            0x0701 => self.left = Duration::ZERO,
            0x0702 => (self.left, self.since) = (self.left_at(now), None),
            0x0703 => self.since = self.since.or(Some(now)),
            0x0704 => return Ok(vec![self.is_busy(now).into()]),
            0x0705 if self.is_asleep => return Err(Refusal::SpeechError.into()),
            0x0705 => (self.is_asleep, self.left) = (true, Duration::ZERO),
            0x0706 => self.is_asleep = false,
            0x0707 => {
                let volume = fields.u8_in("the volume", 0..=100)?;
                fields.reserved(7)?;
                self.volume = volume;
            }
            _ => return Err(Fault::unknown_command()),
        }
        DONE
    }

    fn speak(&mut self, fields: &mut Fields, now: Instant) -> Result<(), Fault> {
        let option = fields.flags("OPTION", REPEATS | WAITS | 0xFFFF)?;
        let [encoding, music, ..] = option.to_le_bytes();
        within("the background music", music, 0..=15)?;
        let count = fields.u16_in("CHCNT", 1..=1024)?;
        let bytes = fields.bytes(count.into())?;
        // Real cards take a line ending here.
        let line = bytes.strip_suffix(b"\r\n").unwrap_or(bytes);
        let text = match within("the encoding", encoding, 0..=3)? {
            0 => decode_text(line, Charset::Gb2312)?,
            1 => decode_text(line, Charset::Gbk)?,
            2 => decode_text(line, Charset::Big5)?,
            _ => {
                let (text, is_malformed) = encoding_rs::UTF_16LE.decode_without_bom_handling(bytes);
                require(!is_malformed, "TEXT isn't UTF-16")?;
                text.into_owned()
            }
        };
        if self.is_asleep {
            return Err(Refusal::SpeechError.into());
        }
        let ahead = if option & WAITS == 0 { Duration::ZERO } else { self.left_at(now) };
        let own = if option & REPEATS == 0 { TIME_PER_CHARACTER * text.chars().count() as u32 } else { Duration::MAX };
        (self.left, self.since) = (ahead.saturating_add(own), Some(now));
        if self.spoken.len() == MAX_SPOKEN {
            self.spoken.pop_front();
        }
        self.spoken.push_back(text);
        Ok(())
    }
}
