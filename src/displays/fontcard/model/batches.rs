//! Batch files: stored lists of commands, run at once or in a loop.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::Card;
use super::fields::{DONE, Fault, Fields, Outcome, Refusal, decode_text, longs};
use super::files::{after_header, nth_key};
use super::frame::{END, START};
use super::transfer::{CRC, MAX_CHUNK, OPENING};
use crate::charset::Charset;

/// Their count is reported in one byte.
pub const MAX_BATCHES: usize = 255;
/// None of these runs another batch, so batches can't recurse.
const ALLOWED: [u16; 31] = [
    0x0038, 0x0040, 0x0044, 0x004C, 0x007A, 0x007B, 0x0200, 0x0204, 0x0210, 0x021C, 0x0238, 0x0240, 0x0303, 0x0304,
    0x0305, 0x0310, 0x0312, 0x0316, 0x0317, 0x0319, 0x031A, 0x031E, 0x0327, 0x0700, 0x0701, 0x0702, 0x0703, 0x0705,
    0x0706, 0x0707, 0x0710,
];
/// A loop that nobody has looked at for long runs only its latest steps.
const MAX_STEPS_BEHIND: u64 = 256;

/// In the card's encoding, without the closing 0x00.
pub type Name = Vec<u8>;

pub fn read_name(fields: &mut Fields, charset: Charset) -> Result<Name, Fault> {
    let name = fields.terminated("NAME", 2..=48)?;
    if decode_text(name, charset)?.contains(|c| "\\/:*?\"<>|\n\t".contains(c)) {
        return Err(Refusal::BadName.because("NAME must be a Windows file name"));
    }
    Ok(name.to_vec())
}

pub struct Batch {
    pub file: Vec<u8>,
    commands: Arc<[Stored]>,
}

struct Stored {
    code: u16,
    content: Vec<u8>,
}

impl Batch {
    pub fn parse(file: Vec<u8>) -> Result<Batch, Fault> {
        let items = after_header(&file, 0x4142, 0x10);
        let mut items = Fields::new(items.ok_or_else(|| Refusal::CorruptFile.because("the batch header is wrong"))?);
        let mut commands = Vec::new();
        while !items.rest().is_empty() {
            commands.push(Stored::read(&mut items)?);
        }
        Ok(Batch { file, commands: commands.into() })
    }

    fn read_at(&self, offset: u32) -> Outcome {
        match self.file.get(offset as usize..) {
            _ if offset == OPENING => Ok(longs(&[offset, self.file.len() as u32])),
            None => Err(Refusal::OutOfRange.into()),
            Some([]) => Ok(longs(&[offset, CRC.checksum(&self.file)])),
            Some(rest) => {
                let chunk = &rest[..rest.len().min(MAX_CHUNK)];
                Ok([&longs(&[offset, chunk.len() as u32]), chunk].concat())
            }
        }
    }
}

impl Stored {
    fn read(items: &mut Fields) -> Result<Stored, Fault> {
        let (start, length) = (items.array()?, items.u16()?);
        let mut data = Fields::new(items.bytes(length.into())?);
        if (start, items.array()?) != (START, END) {
            return Err(Refusal::CorruptFile.because("a batch item lacks its start or end mark"));
        }
        let stored = Stored { code: data.u16()?, content: data.rest().to_vec() };
        let broken = |rule| Err(Refusal::CorruptFile.because(format!("in a batch, 0x{:04X} {rule}", stored.code)));
        match ALLOWED.contains(&stored.code) {
            false => broken("isn't allowed"),
            true if stored.saves_what_it_must_not() => broken("must be temporary"),
            true => Ok(stored),
        }
    }

    fn saves_what_it_must_not(&self) -> bool {
        let style_offset = match self.code {
            0x0303 => 12,
            0x0304 => 10,
            0x0310 | 0x0316 | 0x0317 => 4,
            _ => return false,
        };
        self.content.get(style_offset).is_some_and(|style| u32::from(*style) & super::zones::SAVED != 0)
    }
}

/// A batch that runs one command every `period`.
pub struct Loop {
    pub name: Name,
    commands: Arc<[Stored]>,
    started: Instant,
    period: Duration,
    step: u64,
    steps: u64,
}

impl Loop {
    pub fn due(&self) -> Option<Instant> {
        let wait = Duration::from_millis(self.period.as_millis() as u64 * self.step);
        (self.step < self.steps).then(|| self.started + wait)
    }

    pub fn skip_towards(&mut self, now: Instant) {
        let reached = now.saturating_duration_since(self.started).as_millis() / self.period.as_millis();
        self.step = self.step.max((reached as u64).min(self.steps).saturating_sub(MAX_STEPS_BEHIND));
    }
}

impl Card {
    pub(super) fn batch_command(&mut self, code: u16, fields: &mut Fields) -> Outcome {
        let charset = self.charset();
        match code {
            0x0500 => Ok(vec![self.files.batches.len() as u8]),
            0x0501 => Ok([&nth_key(&self.files.batches, fields.u8()?)?[..], &[0]].concat()),
            0x0502 => {
                let offset = fields.u32()?;
                self.batch(&read_name(fields, charset)?)?.read_at(offset)
            }
            0x0503 => self.batch(&read_name(fields, charset)?).and(DONE),
            0x0505 => {
                self.files.batches.remove(&read_name(fields, charset)?).ok_or(Refusal::FileNotFound)?;
                self.wrote_flash()
            }
            0x0506 => {
                let (old, new) = (read_name(fields, charset)?, read_name(fields, charset)?);
                if self.files.batches.contains_key(&new) {
                    return Err(Refusal::AlreadyExists.into());
                }
                let batch = self.files.batches.remove(&old).ok_or(Refusal::FileNotFound)?;
                self.files.batches.insert(new, batch);
                self.wrote_flash()
            }
            0x0507 => self.run_batch(&read_name(fields, charset)?),
            0x0508 => self.set_loop(fields),
            _ => Err(Fault::unknown_command()),
        }
    }

    fn batch(&self, name: &[u8]) -> Result<&Batch, Fault> {
        Ok(self.files.batches.get(name).ok_or(Refusal::FileNotFound)?)
    }

    pub(super) fn run_batch(&mut self, name: &[u8]) -> Outcome {
        for command in self.batch(name)?.commands.clone().iter() {
            self.run_stored(command);
        }
        DONE
    }

    /// Nobody hears how a stored command went, and the batch goes on unless the card restarts.
    fn run_stored(&mut self, command: &Stored) {
        self.stored_commands_run += 1;
        if self.now >= self.deaf_until {
            self.execute(command.code, &command.content).ok();
        }
    }

    fn set_loop(&mut self, fields: &mut Fields) -> Outcome {
        let channel = usize::from(fields.u8_in("CH", 0..=3)?);
        if !fields.switch("ENABLE")? {
            // A request that stops a loop needn't have the other fields, so they are skipped.
            fields.bytes(fields.rest().len())?;
            self.loops[channel] = None;
            return DONE;
        }
        let period = Duration::from_millis(10) * fields.u8()?.max(1).into();
        let (repeats, name) = (fields.u16()?, read_name(fields, self.charset())?);
        let commands = self.batch(&name)?.commands.clone();
        let passes = if repeats == u16::MAX { u64::MAX } else { u64::from(repeats) + 1 };
        let steps = passes.saturating_mul(commands.len() as u64);
        self.loops[channel] = Some(Loop { name, commands, started: self.now, period, step: 0, steps });
        DONE
    }

    pub(super) fn step_loop(&mut self, channel: usize) {
        let Some(running) = &mut self.loops[channel] else { return };
        let commands = running.commands.clone();
        let index = running.step % commands.len() as u64;
        running.step += 1;
        self.run_stored(&commands[index as usize]);
    }
}
