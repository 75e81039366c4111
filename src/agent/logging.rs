//! The log: one line an event on standard error, with journald's priorities where that reads it.

use std::fmt;
use std::io::{self, Write};
use std::os::fd::AsFd;
use std::sync::Mutex;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::filter::{LevelFilter, Targets};
use tracing_subscriber::fmt::format::Writer;
use tracing_subscriber::fmt::time::{FormatTime, SystemTime};
use tracing_subscriber::fmt::{FmtContext, FormatEvent, FormatFields};
use tracing_subscriber::prelude::*;
use tracing_subscriber::registry::LookupSpan;

/// `DISPLAY2MQTT_LOG` overrides the level. Dependencies stay silent, since they may log secrets.
pub fn init(default: LevelFilter) {
    // An empty name would be read as `error`.
    let name = std::env::var("DISPLAY2MQTT_LOG").ok().filter(|name| !name.is_empty());
    let level = name.and_then(|name| name.parse().ok()).unwrap_or(default);
    let lines = tracing_subscriber::fmt::layer()
        .log_internal_errors(false)
        .event_format(Lines { for_journal: is_journal() })
        .with_writer(Mutex::new(Lossy { stream: io::stderr(), dropped: 0 }));
    tracing_subscriber::registry().with(Targets::new().with_target(env!("CARGO_CRATE_NAME"), level)).with(lines).init();
}

/// The variable alone proves nothing, since a child with other streams inherits it.
fn is_journal() -> bool {
    let stream = rustix::fs::fstat(std::io::stderr().as_fd()).map(|stat| format!("{}:{}", stat.st_dev, stat.st_ino));
    stream.is_ok_and(|stream| std::env::var("JOURNAL_STREAM") == Ok(stream))
}

/// Drops the lines that its stream has no room for, since waiting for a reader would stop every port.
struct Lossy<S> {
    stream: S,
    dropped: u64,
}

impl<S: AsFd> Lossy<S> {
    /// A pipe that has room takes 4096 bytes without waiting, which must hold the count of dropped lines too.
    const LONGEST_LINE: usize = 4000;

    fn has_room(&self) -> bool {
        let mut watched = [PollFd::new(&self.stream, PollFlags::OUT)];
        poll(&mut watched, Some(&Timespec::default())).is_ok() && watched[0].revents() == PollFlags::OUT
    }
}

impl<S: AsFd + Write> Write for Lossy<S> {
    /// Takes one whole line.
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        if !self.has_room() {
            self.dropped += 1;
            return Ok(line.len());
        }
        let mut text = match std::mem::take(&mut self.dropped) {
            0 => String::new(),
            count => format!("{count} log lines were dropped, since nothing read them\n"),
        };
        text += String::from_utf8_lossy(&line[..line.len().min(Self::LONGEST_LINE)]).trim_end_matches('\n');
        self.stream.write_all((text + "\n").as_bytes()).map(|()| line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.stream.flush()
    }
}

struct Lines {
    for_journal: bool,
}

impl<S, N> FormatEvent<S, N> for Lines
where
    S: Subscriber + for<'a> LookupSpan<'a>,
    N: for<'a> FormatFields<'a> + 'static,
{
    fn format_event(&self, context: &FmtContext<'_, S, N>, mut writer: Writer<'_>, event: &Event<'_>) -> fmt::Result {
        let level = *event.metadata().level();
        if self.for_journal {
            let priority = match level {
                Level::ERROR => 3,
                Level::WARN => 4,
                Level::INFO => 6,
                _ => 7,
            };
            write!(writer, "<{priority}>")?;
        } else {
            SystemTime.format_time(&mut writer)?;
            write!(writer, " {level:5} ")?;
        }
        let mut text = String::new();
        context.format_fields(Writer::new(&mut text), event)?;
        // Users' text in a message can't start a line of its own, or drive a terminal.
        text.chars().try_for_each(|c| writer.write_char(if c.is_control() { ' ' } else { c }))?;
        writeln!(writer)
    }
}

#[cfg(test)]
mod tests {
    use std::io::{BufRead, BufReader};

    use super::*;

    #[test]
    fn lines_that_nobody_reads_are_dropped_and_counted() {
        let (reader, stream) = io::pipe().unwrap();
        let mut log = Lossy { stream, dropped: 0 };
        for _ in 0..1000 {
            log.write_all(format!("{}\n", "x".repeat(5000)).as_bytes()).unwrap();
        }
        let (dropped, mut lines) = (log.dropped, BufReader::new(reader).lines().map(Result::unwrap));
        assert!(dropped > 0 && lines.by_ref().take(1000 - dropped as usize).all(|line| line.len() == 4000));
        log.write_all(b"again\n").unwrap();
        assert!(lines.next().unwrap().starts_with(&format!("{dropped} log lines were dropped")));
        assert_eq!(lines.next().unwrap(), "again");
    }
}
