//! Display modes: sixteen stored arrangements of the windows, and sixteen of the outputs.

use binrw::{BinRead, BinWrite};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::conversation::{Cx, Impact, Write, need_look_up};
use super::status;
use super::values::{Card, ensure, name};
use crate::protocol::{Error, Spec};

pub const MODES: u8 = 16;
/// The modes above it only hold copies.
pub const LAST_CALLABLE: u8 = 12;

// The two output cards share their mode.
#[derive(Clone, Copy, Default, Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
#[serde(rename_all = "snake_case")]
#[brw(repr = u8)]
pub enum ModeCard {
    #[default]
    Multiwindow = 0x00,
    Output = 0x80,
}

pub fn check_callable(mode: u8) -> Result<(), Error> {
    ensure(mode <= LAST_CALLABLE, || format!("mode must be 0 to 12, got {mode}; 13 to 15 only hold copies"))
}

/// Makes a mode that was left out the card's current one.
pub async fn resolve(cx: &Cx, mode: &mut Option<u8>, card: Card) -> Result<u8, Error> {
    if let Some(mode) = *mode {
        return Ok(mode);
    }
    need_look_up(cx, "mode")?;
    Ok(*mode.insert(status::fresh(cx).await?.mode_of(card)))
}

/// Recalls a display mode.
#[derive(Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
pub struct RecallMode {
    /// `multiwindow` arranges the windows; `output` splits the picture among the ports of both output cards.
    #[serde(default)]
    pub card: ModeCard,
    /// Modes 13 to 15 only hold copies, and can't be recalled.
    #[schemars(range(max = LAST_CALLABLE))]
    pub mode: u8,
}

impl Write for RecallMode {
    const CODE: u8 = 0x11;
    const SPEC: Spec = Spec::standing("recall_mode").main("mode");
    const IMPACT: Impact = Impact::Status;

    fn target(&self) -> String {
        format!("mode/{}", name(self.card))
    }
}

/// Copies one display mode over another.
#[derive(Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
pub struct CopyMode {
    #[serde(default)]
    card: ModeCard,
    #[schemars(range(max = 15))]
    from: u8,
    /// Not the current mode.
    #[schemars(range(max = 15))]
    to: u8,
}

impl Write for CopyMode {
    const CODE: u8 = 0x12;
    const SPEC: Spec = Spec::one_shot("copy_mode");

    async fn prepare(&mut self, cx: &Cx) -> Result<(), Error> {
        let current = status::if_askable(cx).await?.map(|status| match self.card {
            ModeCard::Multiwindow => status.mode,
            ModeCard::Output => status.output_mode,
        });
        ensure(current != Some(self.to), || {
            format!("to must not be the current mode, {}; recall another first", self.to)
        })
    }
}
