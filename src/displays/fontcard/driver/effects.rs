//! How a program enters, stays and leaves.

use binrw::{BinRead, BinWrite};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::fields::Seconds;

/// Real signs scroll at 2 to 5. At the 20 of the manual's examples, text crawls.
pub const USUAL_SLOWNESS: u16 = 3;
const FOR_EVER: u16 = 0xFFFF;

/// One of the lists of effects below.
pub trait Transition: Default + for<'a> BinRead<Args<'a> = ()> + for<'a> BinWrite<Args<'a> = ()> {}

impl<E: Default + for<'a> BinRead<Args<'a> = ()> + for<'a> BinWrite<Args<'a> = ()>> Transition for E {}

#[derive(Clone, Copy, Default, Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
#[serde(rename_all = "snake_case")]
#[brw(repr = u16)]
pub enum TextEntry {
    #[default]
    Instant = 1,
    MoveLeft,
    MoveRight,
    MoveUp,
    MoveDown,
    Random = 0xFFFF,
}

#[derive(Clone, Copy, Default, Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
#[serde(rename_all = "snake_case")]
#[brw(repr = u16)]
pub enum TextExit {
    #[default]
    None = 0,
    Clear,
    MoveLeft,
    MoveRight,
    MoveUp,
    MoveDown,
    Random = 0xFFFF,
}

#[derive(Clone, Copy, Default, Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
#[serde(rename_all = "snake_case")]
#[brw(repr = u16)]
pub enum ImageEntry {
    #[default]
    Instant = 1,
    // The manual doesn't list these two for images, but real cards take them.
    MoveLeft,
    MoveRight,
}

#[derive(Clone, Copy, Default, Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
#[serde(rename_all = "snake_case")]
#[brw(repr = u16)]
pub enum ImageExit {
    #[default]
    None = 0,
    Clear,
    MoveLeft,
    MoveRight,
    MoveUp,
    MoveDown,
    CloseHorizontal,
    OpenHorizontal,
    CloseVertical,
    Random = 0xFFFF,
}

#[derive(Clone, Copy, Default, Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
#[serde(rename_all = "snake_case")]
#[brw(repr = u16)]
pub enum ClockEntry {
    #[default]
    Instant = 0x01,
    MoveLeft,
    MoveRight,
    MoveUp,
    MoveDown,
    WipeRight,
    WipeLeft,
    WipeUp,
    WipeDown,
    CloseHorizontal,
    OpenHorizontal,
    CloseVertical,
    UnrollRight,
    UnrollLeft,
    UnrollOpenHorizontal,
    UnrollCloseHorizontal = 0x10,
    UnrollCloseVertical,
    Curtain,
    SpillFromCenter,
    Sway,
    PullBottomRight,
    PullTopRight,
    PullBottomLeft,
    PullTopLeft,
    BlindsHorizontal,
    BlindsVertical,
    RectangleOut,
    RectangleIn,
    DiamondOut,
    DiamondIn,
    CrossOut,
    WheelOneSpoke = 0x20,
    WheelTwoSpokes,
    WheelFourSpokes,
    FanTop,
    FanBottom,
    FanCenter,
    FanCorners,
    CombHorizontal,
    CombVertical,
    Interleave,
    Snow,
    Bubbles,
    LaserLeft,
    LaserRight,
    GrowVertical,
    WaveLeft,
    WaveRight = 0x30,
    Random = 0xFFFF,
}

#[derive(Clone, Copy, Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
#[serde(default)]
pub struct Arrival<E: Transition> {
    /// How it comes in; by default at once.
    pub entry: E,
    /// The larger, the slower it comes in.
    pub entry_slowness: u16,
    /// How long it then stands.
    pub hold_s: Seconds,
}

impl<E: Transition> Default for Arrival<E> {
    fn default() -> Self {
        Arrival { entry: E::default(), entry_slowness: USUAL_SLOWNESS, hold_s: Seconds(10.0) }
    }
}

#[derive(Clone, Copy, Default, Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
#[serde(default)]
pub struct Blinking {
    /// Whether it blinks after coming in.
    #[br(map = |effect: u16| effect != 0)]
    #[bw(map = |blink| u16::from(*blink))]
    blink: bool,
    /// How often; 65535 is for ever.
    blink_times: u16,
    /// How long each blink lasts.
    blink_s: Seconds,
}

#[derive(Clone, Copy, Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
#[serde(default)]
pub struct Departure<E: Transition> {
    /// How it leaves; by default it stays.
    pub exit: E,
    /// The larger, the slower it leaves.
    pub exit_slowness: u16,
    /// How often it plays; by default until another program comes.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(range(min = 1, max = 65534))]
    #[br(map = |times: u16| (times != FOR_EVER).then_some(times))]
    #[bw(map = |times| times.unwrap_or(FOR_EVER))]
    pub times: Option<u16>,
}

impl<E: Transition> Default for Departure<E> {
    fn default() -> Self {
        Departure { exit: E::default(), exit_slowness: USUAL_SLOWNESS, times: None }
    }
}
