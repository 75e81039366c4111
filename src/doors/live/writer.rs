//! Gets a rendering onto a display, or else something that holds no old number.

use std::time::{Duration, Instant};

use futures_util::future::{FutureExt, LocalBoxFuture};
use serde_json::{Value, json};

use crate::config::Live;
use crate::device::TEMPLATE_ID;
use crate::hub::{DeviceView, Hub, RawCommand, Report};
use crate::protocol::Code;
use crate::protocol::standard::TEXT;

/// After a failure that may pass.
const RETRY_AFTER: Duration = Duration::from_secs(5);

/// Each is tried when the device refuses the one before.
#[derive(Clone, Copy)]
enum Attempt {
    Rendering,
    Placeholder,
    Blank,
}

pub(super) struct Writer {
    hub: Hub,
    device: String,
    style: Value,
    placeholder: String,
    coalesces: bool,
    rendering: Option<String>,
    /// The newest command, until its result is in. Those before it no longer matter.
    under_way: Option<(Attempt, LocalBoxFuture<'static, Option<Report>>)>,
    retry_at: Option<Instant>,
}

impl Writer {
    pub fn new(hub: &Hub, view: &DeviceView, live: &Live) -> Self {
        Writer {
            hub: hub.clone(),
            device: view.name.clone(),
            style: live.style.clone(),
            placeholder: live.placeholder.clone(),
            coalesces: view.config.coalesce,
            rendering: None,
            under_way: None,
            retry_at: None,
        }
    }

    /// Submits the rendering if it is new, or due for another try.
    pub fn show(&mut self, rendering: String) {
        let is_retry = self.retry_at.is_some_and(|time| time <= Instant::now());
        if is_retry || self.rendering.as_ref() != Some(&rendering) {
            self.rendering = Some(rendering);
            self.retry_at = None;
            self.submit(Attempt::Rendering);
        }
    }

    /// When [`show`](Self::show) should be called though nothing has changed.
    pub fn retry_at(&self) -> Option<Instant> {
        self.retry_at
    }

    /// Acts on the result of the command under way. Without one it never ends.
    pub async fn follow_result(&mut self) {
        let Some((attempt, result)) = &mut self.under_way else { return std::future::pending().await };
        let (attempt, report) = (*attempt, result.await);
        self.under_way = None;
        self.conclude(attempt, report);
    }

    /// Where a newer command doesn't replace a queued one, renderings would pile up ever older.
    pub async fn await_result(&mut self) {
        while !self.coalesces && self.under_way.is_some() {
            self.follow_result().await;
        }
    }

    fn submit(&mut self, attempt: Attempt) {
        let raw = match attempt {
            Attempt::Rendering => {
                text_command(&self.device, self.rendering.as_deref().unwrap_or_default(), &self.style)
            }
            Attempt::Placeholder => text_command(&self.device, &self.placeholder, &self.style),
            Attempt::Blank => text_command(&self.device, "", &json!({})),
        };
        self.under_way = None;
        let mut result = self.hub.call(raw).boxed_local();
        // A rejection is known at once, and its stand-in must be queued before the port runs.
        match result.as_mut().now_or_never() {
            Some(report) => self.conclude(attempt, report),
            None => self.under_way = Some((attempt, result)),
        }
    }

    fn conclude(&mut self, attempt: Attempt, report: Option<Report>) {
        let code = report.and_then(|report| report.result.error).map(|error| error.code);
        // Through an outage the device keeps the text, and sends it when it can.
        let Some(code) = code.filter(|code| !code.is_outage()) else { return };
        if code == Code::QueueFull || !code.is_refusal() {
            self.retry_at = Some(Instant::now() + RETRY_AFTER);
        }
        match attempt {
            _ if code == Code::QueueFull => {}
            Attempt::Rendering => self.submit(Attempt::Placeholder),
            Attempt::Placeholder => self.submit(Attempt::Blank),
            Attempt::Blank => {}
        }
    }
}

/// Takes a former template's text off a device.
pub(super) fn blank(hub: &Hub, view: &DeviceView) {
    // The name may have passed to a device of another type.
    if view.config.kind.entry(TEXT.name).is_some() {
        hub.submit(text_command(&view.name, "", &json!({})));
    }
}

fn text_command(device: &str, text: &str, style: &Value) -> RawCommand {
    let mut payload = style.clone();
    payload["id"] = TEMPLATE_ID.into();
    payload["text"] = text.into();
    RawCommand::new(device, TEXT.name, payload.to_string())
}
