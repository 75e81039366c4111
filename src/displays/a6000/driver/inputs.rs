//! The input cards: sources, PIP and their picture controls.

use binrw::{BinRead, BinWrite};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::conversation::{Cx, Impact, Read, Write, complete, read};
use super::source::Source;
use super::values::{Area, Flag, InputCard, PipCard, Size, ensure, name};
use super::wire;
use crate::protocol::{Error, Nature, Spec};

/// The picture of input card A or B.
pub const FULL_HD: Size = Size::new(1920, 1080);

/// The parent of the targets of a card's black level, brightness and colour.
pub fn levels_target(card: PipCard) -> String {
    format!("{}/levels", name(card))
}

#[derive(Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
#[br(try_map = Choice::from_wire)]
#[bw(map = Choice::to_wire)]
pub struct Choice {
    /// `vga1` is the socket of `hdmi1`, and `vga2` that of `hdmi4`.
    pub source: Source,
    /// The source implies it. If it is given, it must have the source.
    pub card: Option<InputCard>,
}

impl Choice {
    fn from_wire((card, code): (InputCard, u8)) -> Result<Self, &'static str> {
        Ok(Choice { source: card.source(code).ok_or("the card lacks this source")?, card: Some(card) })
    }

    fn to_wire(&self) -> (InputCard, u8) {
        self.source.card_and_code()
    }

    fn card(&self) -> InputCard {
        self.card.unwrap_or(self.source.card())
    }
}

/// Switches an input card to one of its sources.
#[derive(Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
pub struct SelectInput(pub Choice);

impl Write for SelectInput {
    const CODE: u8 = 0x01;
    const SPEC: Spec = Spec::standing("select_input").main("source");
    const IMPACT: Impact = Impact::Switch;

    fn target(&self) -> String {
        format!("{}/source", name(self.0.card()))
    }

    async fn prepare(&mut self, _cx: &Cx) -> Result<(), Error> {
        self.0.source.check_on(self.0.card())
    }
}

/// Switches picture-in-picture on or off.
#[derive(Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
pub struct SetPip {
    pub card: PipCard,
    pub on: Flag,
}

impl Write for SetPip {
    const CODE: u8 = 0x02;
    const SPEC: Spec = Spec::standing("set_pip");
    const IMPACT: Impact = Impact::Switch;

    fn target(&self) -> String {
        format!("{}/pip", name(self.card))
    }
}

/// Chooses the source of the PIP's sub picture, on input card A or B.
#[derive(Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
pub struct SelectPipSource(pub Choice);

impl Write for SelectPipSource {
    const CODE: u8 = 0x03;
    const SPEC: Spec = Spec::standing("select_pip_source").main("source");
    const IMPACT: Impact = Impact::Switch;

    fn target(&self) -> String {
        format!("{}/pip_source", name(self.0.card()))
    }

    async fn prepare(&mut self, _cx: &Cx) -> Result<(), Error> {
        let card = self.0.card();
        self.0.source.check_on(card)?;
        ensure(matches!(card, InputCard::A | InputCard::B), || {
            format!("{} is on {}, which has no PIP; input_a and input_b have", name(self.0.source), name(card))
        })
    }
}

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize, JsonSchema, BinRead)]
#[serde(rename_all = "snake_case")]
#[br(repr = u8)]
enum PipPicture {
    #[default]
    Sub,
    Main,
}

/// Places a picture of the PIP within 1920x1080. The values must be even; those left out stay as they are.
#[derive(Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
#[br(try_map = SetPipArea::from_wire)]
#[bw(map = SetPipArea::to_wire)]
pub struct SetPipArea {
    card: PipCard,
    #[serde(default)]
    picture: PipPicture,
    #[serde(flatten)]
    area: Area,
}

impl SetPipArea {
    fn from_wire((selector, area): (u8, Area)) -> Result<Self, Error> {
        Ok(SetPipArea { card: wire::from_bytes(&[selector >> 1])?, picture: wire::from_bytes(&[selector & 1])?, area })
    }

    fn to_wire(&self) -> (u8, Area) {
        ((self.card as u8) << 1 | self.picture as u8, self.area)
    }

    fn check(&self) -> Result<(), Error> {
        let Area { x, width, y, height } = self.area;
        for (key, value) in [("x", x), ("width", width), ("y", y), ("height", height)] {
            let value = value.unwrap_or(0);
            ensure(value % 2 == 0, || format!("{key} must be even, got {value}"))?;
        }
        self.area.check_within("the picture", FULL_HD)
    }
}

impl Write for SetPipArea {
    const CODE: u8 = 0x06;
    const SPEC: Spec = Spec::one_shot("set_pip_area");

    async fn prepare(&mut self, cx: &Cx) -> Result<(), Error> {
        self.check()?;
        let current = async {
            let input = read(cx, &GetInput { card: self.card }).await?;
            Ok(if self.picture == PipPicture::Main { input.main } else { input.sub })
        };
        complete(cx, &mut self.area, current).await?;
        self.check()
    }
}

macro_rules! input_level {
    ($(#[$doc:meta])* $command:ident, $code:literal, $name:literal) => {
        $(#[$doc])*
        #[derive(Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
        pub struct $command {
            card: PipCard,
            #[schemars(range(max = 100))]
            level: u8,
        }

        impl Write for $command {
            const CODE: u8 = $code;
            const SPEC: Spec = Spec::standing($name);

            fn target(&self) -> String {
                format!("{}/{}", levels_target(self.card), $name)
            }
        }
    };
}

input_level! {
    /// Sets an input card's black level (its low-grey offset).
    SetInputBlackLevel, 0x08, "set_input_black_level"
}
input_level! {
    /// Sets an input card's brightness.
    SetInputBrightness, 0x09, "set_input_brightness"
}
input_level! {
    /// Sets an input card's colour level.
    SetInputColor, 0x0A, "set_input_color"
}

/// Has an input card adjust itself to its VGA signal.
#[derive(Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
pub struct AdjustVga {
    card: PipCard,
}

impl Write for AdjustVga {
    const CODE: u8 = 0x0D;
    const SPEC: Spec = Spec::one_shot("adjust_vga").main("card");
    const IMPACT: Impact = Impact::Switch;
    const NATURE: Nature = Nature::Once;
}

#[derive(Default, Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
#[serde(default)]
pub struct InputSettings {
    #[schemars(range(max = 100))]
    black_level: Option<u8>,
    #[schemars(range(max = 100))]
    brightness: Option<u8>,
    #[schemars(range(max = 100))]
    color: Option<u8>,
    /// The PIP's main picture.
    main: Area,
    /// The PIP's sub picture.
    sub: Area,
}

/// Reads an input card's picture controls and the areas of its PIP.
#[derive(Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
pub struct GetInput {
    pub card: PipCard,
}

impl Read for GetInput {
    const CODE: u8 = 0x01;
    const SPEC: Spec = Spec::query("get_input").main("card");
    const SIZES: &[usize] = &[19];
    type Reply = InputSettings;
}
