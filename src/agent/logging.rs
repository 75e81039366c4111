//! The log: one line an event on standard error, with journald's priorities where that reads it.

use std::fmt;
use std::os::fd::AsFd;

use tracing::{Event, Level, Subscriber};
use tracing_subscriber::filter::{LevelFilter, Targets};
use tracing_subscriber::fmt::format::Writer;
use tracing_subscriber::fmt::time::{FormatTime, SystemTime};
use tracing_subscriber::fmt::{FmtContext, FormatEvent, FormatFields};
use tracing_subscriber::prelude::*;
use tracing_subscriber::registry::LookupSpan;

/// `DISPLAY2MQTT_LOG` overrides the level. Dependencies stay silent, since they may log secrets.
pub fn init(default: LevelFilter) {
    let level = std::env::var("DISPLAY2MQTT_LOG").ok().and_then(|name| name.parse().ok()).unwrap_or(default);
    let lines = tracing_subscriber::fmt::layer()
        .log_internal_errors(false)
        .event_format(Lines { for_journal: is_journal() })
        .with_writer(std::io::stderr);
    tracing_subscriber::registry().with(Targets::new().with_target(env!("CARGO_CRATE_NAME"), level)).with(lines).init();
}

/// The variable alone proves nothing, since a child with other streams inherits it.
fn is_journal() -> bool {
    let stream = rustix::fs::fstat(std::io::stderr().as_fd()).map(|stat| format!("{}:{}", stat.st_dev, stat.st_ino));
    stream.is_ok_and(|stream| std::env::var("JOURNAL_STREAM") == Ok(stream))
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
