//! The card's battery-backed clock, and times of day on it.

use std::time::{Duration, Instant};

use jiff::SignedDuration;
use jiff::civil::DateTime;

use super::fields::{Fault, Fields, Refusal, words};

pub struct Clock {
    reading: DateTime,
    read_at: Instant,
}

impl Clock {
    /// Starts from the host's local time, or in unit tests from the time in the manual's example.
    pub fn new(now: Instant) -> Clock {
        let reading = match cfg!(test) {
            true => jiff::civil::datetime(2000, 2, 14, 5, 12, 15, 0),
            false => jiff::ZonedDateTime::now().datetime(),
        };
        Clock::set(reading, now)
    }

    pub fn set(reading: DateTime, now: Instant) -> Clock {
        Clock { reading, read_at: now }
    }

    pub fn at(&self, now: Instant) -> DateTime {
        self.reading.checked_add(now.saturating_duration_since(self.read_at)).unwrap_or(DateTime::MAX)
    }

    /// When the clock next shows this time, strictly after `now`.
    pub fn next(&self, alarm: Alarm, now: Instant) -> Option<Instant> {
        let reading = self.at(now);
        let days = std::iter::successors(Some(reading.date()), |day| day.tomorrow().ok()).take(8);
        let next = days
            .filter(|day| alarm.week == 0 || alarm.week >> day.weekday().to_monday_zero_offset() & 1 == 1)
            .map(|day| day.at(alarm.hour as i8, alarm.minute as i8, 0, 0))
            .find(|time| *time > reading)?;
        now.checked_add(Duration::try_from(next.duration_since(reading)).ok()?)
    }
}

/// A time of day on some weekdays.
#[derive(Clone, Copy)]
pub struct Alarm {
    /// Bit 0 is Monday. With no bit set, any day will do.
    pub week: u8,
    pub hour: u8,
    pub minute: u8,
}

impl Alarm {
    pub fn read_week(fields: &mut Fields) -> Result<u8, Fault> {
        fields.u8_in("WEEK", 0..=0x7F)
    }

    pub fn read(week: u8, fields: &mut Fields) -> Result<Alarm, Fault> {
        Ok(Alarm { week, hour: fields.u8_in("the hour", 0..=23)?, minute: fields.u8_in("the minute", 0..=59)? })
    }
}

pub fn shifted(time: DateTime, seconds: i64) -> DateTime {
    time.checked_add(SignedDuration::from_secs(seconds)).unwrap_or(time)
}

/// Reads the manual's TIME structure, whose weekday the card ignores.
pub fn read_time(fields: &mut Fields) -> Result<DateTime, Fault> {
    let [year, month, _weekday, day, hour, minute, second] = fields.words()?;
    fields.reserved(2)?;
    let [month, day, hour, minute, second] =
        [month, day, hour, minute, second].map(|part| i8::try_from(part).unwrap_or(i8::MAX));
    DateTime::new(i16::try_from(year).unwrap_or(i16::MAX), month, day, hour, minute, second, 0)
        .map_err(|error| Refusal::BadParameter.because(format!("TIME is no date and time: {error}")))
}

pub fn time_bytes(time: DateTime) -> Vec<u8> {
    let weekday = time.weekday().to_sunday_zero_offset();
    let parts = [time.month(), weekday, time.day(), time.hour(), time.minute(), time.second(), 0];
    [words(&[time.year() as u16]), words(&parts.map(|part| part as u16))].concat()
}
