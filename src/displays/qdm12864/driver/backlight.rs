//! The backlight, which is all that `power` and `brightness` can act on.

use schemars::JsonSchema;
use serde::Deserialize;

use super::{Qdm12864, code, send};
use crate::protocol::standard::{self, Brightness, Power};
use crate::protocol::{Command, Cx, Outcome, Spec};

/// What users have asked for. The terminal has one switch for both, so neither may undo the other.
#[derive(Clone, Copy, Default)]
pub struct Backlight {
    is_off: bool,
    level: Option<u8>,
}

impl Backlight {
    fn is_dark(self) -> bool {
        self.is_off || self.level == Some(0)
    }
}

async fn change(cx: &Cx<Qdm12864>, wanted: Backlight, always_switch: bool) -> Outcome {
    let switches = always_switch || current(cx).is_dark();
    send_frames(cx, wanted, switches).await?;
    cx.driver().backlight.set(Some(wanted));
    Ok(None)
}

pub async fn send_again(cx: &Cx<Qdm12864>) -> Outcome {
    let Some(wanted) = cx.driver().backlight.get() else { return Ok(None) };
    send_frames(cx, wanted, true).await
}

fn current(cx: &Cx<Qdm12864>) -> Backlight {
    cx.driver().backlight.get().unwrap_or_default()
}

async fn send_frames(cx: &Cx<Qdm12864>, wanted: Backlight, switches: bool) -> Outcome {
    if wanted.is_dark() {
        return send(cx, code::BACKLIGHT_OFF, &[]).await;
    }
    // The manual says neither that a level switches the light on, nor that the switch keeps the level.
    if switches {
        send(cx, code::BACKLIGHT_ON, &[]).await?;
    }
    match wanted.level {
        Some(level) => send(cx, code::BACKLIGHT_LEVEL, &[level]).await,
        None => Ok(None),
    }
}

impl Command<Qdm12864> for Power {
    const SPEC: Spec = standard::POWER;

    async fn run(self, cx: Cx<Qdm12864>) -> Outcome {
        let wanted = Backlight { is_off: !self.on, ..current(&cx) };
        if self.on && wanted.is_dark() {
            cx.warn("the backlight stays dark, since the brightness is 0");
        }
        change(&cx, wanted, true).await
    }
}

impl Command<Qdm12864> for Brightness {
    const SPEC: Spec = standard::BRIGHTNESS;

    async fn run(self, cx: Cx<Qdm12864>) -> Outcome {
        SetBacklight { level: ((u16::from(self.percent) * 255 + 50) / 100) as u8 }.run(cx).await
    }
}

/// Sets the brightness in the terminal's own steps.
#[derive(Deserialize, JsonSchema)]
pub struct SetBacklight {
    /// 0 is dark.
    level: u8,
}

impl Command<Qdm12864> for SetBacklight {
    const SPEC: Spec = Spec::standing("set_backlight").main("level");

    fn target(&self) -> String {
        standard::BRIGHTNESS.name.into()
    }

    async fn run(self, cx: Cx<Qdm12864>) -> Outcome {
        let wanted = Backlight { level: Some(self.level), ..current(&cx) };
        change(&cx, wanted, false).await?;
        cx.set_state(standard::DISPLAY, serde_json::json!({"brightness": (u16::from(self.level) * 100 + 127) / 255}));
        Ok(None)
    }
}
