//! Days of the week and times of day, as users write them.

use binrw::{BinRead, BinWrite};
use jiff::civil::{Date, DateTime};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// A time of day, such as `07:30`.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema, BinRead, BinWrite,
)]
#[serde(try_from = "String", into = "String")]
#[schemars(with = "String")]
pub struct TimeOfDay {
    pub hour: u8,
    pub minute: u8,
}

impl TimeOfDay {
    pub fn of(time: DateTime) -> TimeOfDay {
        TimeOfDay { hour: time.hour() as u8, minute: time.minute() as u8 }
    }
}

impl TryFrom<String> for TimeOfDay {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        match text.split_once(':').map(|(hour, minute)| (hour.parse(), minute.parse())) {
            Some((Ok(hour @ 0..24), Ok(minute @ 0..60))) => Ok(TimeOfDay { hour, minute }),
            Some((Ok(24), Ok(0))) => Err("\"24:00\" is not a time of day; write 00:00 for midnight".into()),
            _ => Err(format!("\"{}\" is not a time of day such as 07:30", crate::schema::excerpt(&text))),
        }
    }
}

impl From<TimeOfDay> for String {
    fn from(time: TimeOfDay) -> String {
        format!("{:02}:{:02}", time.hour, time.minute)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Day {
    Mon,
    Tue,
    Wed,
    Thu,
    Fri,
    Sat,
    Sun,
}

/// Whether a date is one of these days. Without a list, every day is.
pub fn is_among(date: Date, days: Option<&[Day]>) -> bool {
    days.is_none_or(|days| days.iter().any(|day| *day as i8 == date.weekday().to_monday_zero_offset()))
}

/// Some hours of some days, in local time.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
pub struct Schedule {
    /// The days on which it begins; by default all.
    #[schemars(length(min = 1, max = 7))]
    days: Option<Vec<Day>>,
    /// A time of day such as `07:00`; by default midnight.
    from: Option<TimeOfDay>,
    /// It ends as this minute begins, which is on the next day unless it is after `from`. By default midnight.
    to: Option<TimeOfDay>,
}

impl Schedule {
    pub fn holds(&self, time: DateTime) -> bool {
        let (now, from, to) = (TimeOfDay::of(time), self.from.unwrap_or_default(), self.to.unwrap_or_default());
        let begins_on = |date| is_among(date, self.days.as_deref());
        match from < to {
            true => (from..to).contains(&now) && begins_on(time.date()),
            false if now >= from => begins_on(time.date()),
            false => now < to && time.date().yesterday().is_ok_and(begins_on),
        }
    }
}
