//! Commands that replace the configuration wholesale.

use binrw::{BinRead, BinWrite};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::conversation::{Cx, Impact, Read, Write, complete, read};
use super::inputs::{GetInput, InputSettings, levels_target};
use super::layout::{GetLayout, Layout};
use super::picture::{OutputControls, WindowControls};
use super::values::PipCard;
use super::windows::{Border, pack};
use crate::protocol::standard::BRIGHTNESS;
use crate::protocol::{Error, Nature, Spec};

/// Resets every setting of the unit.
#[derive(Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
pub struct FactoryReset {}

impl Write for FactoryReset {
    const CODE: u8 = 0x30;
    const SPEC: Spec = Spec::one_shot("factory_reset").maintenance();
    const IMPACT: Impact = Impact::Switch;
    const NATURE: Nature = Nature::Once;

    fn ends(&self) -> Vec<String> {
        vec![String::new()]
    }
}

#[derive(Default, Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
#[serde(default)]
pub struct Inputs {
    input_a: InputSettings,
    input_b: InputSettings,
}

impl Inputs {
    pub async fn fresh(cx: &Cx) -> Result<Self, Error> {
        let input_a = read(cx, &GetInput { card: PipCard::A }).await?;
        Ok(Inputs { input_a, input_b: read(cx, &GetInput { card: PipCard::B }).await? })
    }
}

/// Sets what `get_input` reads, for both cards and at once. What is left out stays as it is.
#[derive(Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
pub struct ImportInputs(pub Inputs);

impl Write for ImportInputs {
    const CODE: u8 = 0x40;
    const SPEC: Spec = Spec::one_shot("import_inputs").maintenance();
    const IMPACT: Impact = Impact::Switch;

    fn ends(&self) -> Vec<String> {
        PipCard::ALL.map(levels_target).into()
    }

    async fn prepare(&mut self, cx: &Cx) -> Result<(), Error> {
        complete(cx, &mut self.0, Inputs::fresh(cx)).await
    }
}

#[derive(Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
#[br(map = ModeSettings::from_wire)]
#[bw(map = ModeSettings::to_wire)]
struct ModeSettings {
    /// The input card of each window.
    inputs: [StoredInput; 4],
    /// The layer of each window. The manual explains neither these nor `overlay`.
    layers: [u8; 4],
    overlay: u8,
    #[schemars(range(max = 15))]
    fade_s: u8,
    /// Whether each window is on.
    windows: [bool; 4],
}

// A mode that was never set up may hold 0xFF, as erased flash does.
#[derive(Clone, Copy, Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
#[serde(rename_all = "snake_case")]
#[brw(repr = u8)]
enum StoredInput {
    InputA,
    InputB,
    InputC,
    InputD,
    Unset = 0xFF,
}

type ModeBytes = ([StoredInput; 4], [u8; 4], u8, u8);

impl ModeSettings {
    fn from_wire((inputs, layers, overlay, packed): ModeBytes) -> Self {
        let windows = std::array::from_fn(|window| packed >> window & 1 == 1);
        ModeSettings { inputs, layers, overlay, fade_s: packed >> 4, windows }
    }

    fn to_wire(&self) -> ModeBytes {
        (self.inputs, self.layers, self.overlay, self.fade_s << 4 | pack(self.windows))
    }
}

#[derive(Default, Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
#[serde(default)]
pub struct CardSettings {
    multiwindow: WindowControls,
    /// Of the four windows.
    borders: [Border; 4],
    /// All sixteen.
    modes: Option<[ModeSettings; 16]>,
    output_a: OutputControls,
    output_b: OutputControls,
}

/// Reads the picture controls, the borders, and the windows' inputs and switches in every mode.
#[derive(Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
#[brw(magic = 0u8)]
pub struct GetSettings {}

impl Read for GetSettings {
    const CODE: u8 = 0x09;
    const SPEC: Spec = Spec::query("get_settings");
    const SIZES: &[usize] = &[273];
    type Reply = CardSettings;
}

/// Hands the unit what `get_settings` reads, to take effect at `apply_import`. Each value is taken by itself,
/// `all` too, and what is left out stays as it is.
#[derive(Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
pub struct ImportSettings(pub CardSettings);

impl Write for ImportSettings {
    const CODE: u8 = 0x41;
    const SPEC: Spec = Spec::one_shot("import_settings").maintenance();

    async fn prepare(&mut self, cx: &Cx) -> Result<(), Error> {
        complete(cx, &mut self.0, read(cx, &GetSettings {})).await
    }
}

/// Hands the unit what `get_layout` reads, to take effect at `apply_import`. What is left out stays as it is.
#[derive(Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
pub struct ImportLayout {
    #[schemars(range(max = 15))]
    pub mode: u8,
    #[serde(flatten)]
    pub layout: Layout,
}

impl Write for ImportLayout {
    const CODE: u8 = 0x42;
    const SPEC: Spec = Spec::one_shot("import_layout").maintenance();

    async fn prepare(&mut self, cx: &Cx) -> Result<(), Error> {
        complete(cx, &mut self.layout, read(cx, &GetLayout { mode: self.mode })).await
    }
}

/// Puts what `import_settings` and `import_layout` handed over into effect.
#[derive(Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
pub struct ApplyImport {}

impl Write for ApplyImport {
    const CODE: u8 = 0x43;
    const SPEC: Spec = Spec::one_shot("apply_import").maintenance();
    const IMPACT: Impact = Impact::Switch;

    fn ends(&self) -> Vec<String> {
        vec![BRIGHTNESS.name.into()]
    }
}
