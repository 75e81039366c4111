//! Uploads of firmware, fonts, batch files and images.

use std::time::{Duration, Instant};

use super::Card;
use super::batches::{Batch, MAX_BATCHES, Name, read_name};
use super::fields::{DONE, Fault, Fields, Outcome, Refusal, require, within};
use super::files::{Font, Image, read_font_id, read_image_id};

/// The OFFSET that opens a transfer.
pub const OPENING: u32 = u32::MAX;
pub const MAX_CHUNK: usize = 1200;
const MAX_GAP: Duration = Duration::from_secs(5);

pub struct Transfer {
    code: u16,
    target: Target,
    size: usize,
    received: Vec<u8>,
    deadline: Instant,
}

enum Target {
    Firmware,
    Font(u8),
    Batch(Name),
    Image(u16),
}

pub static CRC: crc::Crc<u32> = crc::Crc::<u32>::new(&crc::CRC_32_ISO_HDLC);

/// An upload's CRC covers the size too, unlike a download's.
pub fn file_crc(file: &[u8]) -> u32 {
    let mut digest = CRC.digest();
    digest.update(&(file.len() as u32).to_le_bytes());
    digest.update(file);
    digest.finalize()
}

impl Card {
    /// Any other command ends a transfer, and breaks the rules unless the transfer had lapsed.
    pub(super) fn interrupt_transfer(&mut self, code: u16) {
        if self.transfer.take_if(|transfer| transfer.code != code).is_some_and(|broken| self.now <= broken.deadline) {
            self.violate(code, "the card must get nothing else during a transfer");
        }
    }

    /// A packet that fails ends the transfer.
    pub(super) fn transfer_command(&mut self, code: u16, fields: &mut Fields) -> Outcome {
        let transfer = self.transfer.take();
        let offset = fields.u32()?;
        if offset == OPENING {
            self.transfer = Some(self.open_transfer(code, fields)?);
            return DONE;
        }
        let mut transfer = transfer.ok_or_else(|| Refusal::OutOfSequence.because("no transfer is open"))?;
        if self.now > transfer.deadline {
            return Err(Refusal::TimedOut.because("a transfer's packets must be at most 5 s apart"));
        }
        let due = transfer.received.len();
        if offset as usize != due {
            return Err(Refusal::OutOfSequence.because(format!("OFFSET must be {due}, got {offset}")));
        }
        if due == transfer.size {
            return self.store(transfer, fields.u32()?);
        }
        let size = within("SIZE", fields.u32()? as usize, 1..=MAX_CHUNK.min(transfer.size - due))?;
        transfer.received.extend(fields.bytes(size)?);
        self.transfer = Some(Transfer { deadline: self.now + MAX_GAP, ..transfer });
        DONE
    }

    fn open_transfer(&self, code: u16, fields: &mut Fields) -> Result<Transfer, Fault> {
        let size = fields.u32()?;
        require(size > 0, "a file can't be empty")?;
        let target = match code {
            0x0104 => Target::Font(read_font_id(fields)?),
            0x0504 => Target::Batch(read_name(fields, self.charset())?),
            0x0604 => Target::Image(read_image_id(fields)?),
            _ => Target::Firmware,
        };
        match &target {
            Target::Batch(name) if self.files.batches.contains_key(name) => Err(Refusal::AlreadyExists.into()),
            Target::Batch(_) if self.files.batches.len() == MAX_BATCHES => Err(Refusal::DirectoryFull.into()),
            _ if size > self.files.free_bytes() => Err(Refusal::NoSpace.into()),
            _ => Ok(Transfer { code, target, size: size as usize, received: Vec::new(), deadline: self.now + MAX_GAP }),
        }
    }

    fn store(&mut self, Transfer { target, received: file, .. }: Transfer, crc: u32) -> Outcome {
        if crc != file_crc(&file) {
            return Err(Refusal::BadCrc.because("the file's CRC-32 is wrong"));
        }
        match target {
            Target::Firmware => self.files.firmware = Some(crc),
            Target::Font(id) => drop(self.files.fonts.insert(id, Font::parse(&file)?)),
            Target::Batch(name) => drop(self.files.batches.insert(name, Batch::parse(file)?)),
            Target::Image(id) => match Image::parse(file)? {
                image if image.has_palette && self.quirks.no_palettes => return Err(Refusal::BadImage.into()),
                image => drop(self.files.images.insert(id, image)),
            },
        }
        self.wrote_flash()
    }
}
