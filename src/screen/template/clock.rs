//! `now`, the local date and time.

use std::time::Duration;

use jiff::civil::{DateTime, date};
use minijinja::Value;

use crate::schema::excerpt;

pub const NAME: &str = "now";
pub const FIELDS: [&str; 9] = ["time", "date", "hour", "minute", "second", "day", "month", "year", "weekday"];
pub const SECOND: Duration = Duration::from_secs(1);
pub const MINUTE: Duration = Duration::from_secs(60);
/// A width can make 255 bytes of five.
const LONGEST_FORMAT: usize = 128;

pub fn field(now: DateTime, name: &str) -> Option<Value> {
    Some(match name {
        "time" => format(now, "%H:%M").ok()?.into(),
        "date" => format(now, "%Y-%m-%d").ok()?.into(),
        "hour" => now.hour().into(),
        "minute" => now.minute().into(),
        "second" => now.second().into(),
        "day" => now.day().into(),
        "month" => now.month().into(),
        "year" => now.year().into(),
        "weekday" => now.weekday().to_monday_zero_offset().into(),
        _ => return None,
    })
}

pub fn format(now: DateTime, format: &str) -> Result<String, String> {
    if format.len() > LONGEST_FORMAT {
        return Err(format!("a time format can have {LONGEST_FORMAT} bytes"));
    }
    let whole_seconds = now.date().at(now.hour(), now.minute(), now.second(), 0);
    jiff::fmt::strtime::format(format, whole_seconds)
        .map_err(|error| format!("the time format '{}' is wrong: {error}", excerpt(format)))
}

/// How often a format's text can change.
pub fn step_of(time_format: &str) -> Result<Duration, String> {
    let at = |second| format(date(2000, 1, 1).at(0, 0, second, 0), time_format);
    Ok(if at(0)? == at(1)? { MINUTE } else { SECOND })
}
