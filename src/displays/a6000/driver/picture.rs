//! Black level, brightness and colour of the windows and the ports.

use binrw::{BinRead, BinWrite};
use schemars::JsonSchema;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::A6000;
use super::conversation::{Cx, Read, Write, complete, read, write};
use super::values::{Ordinal, OutputCard, ensure};
use super::windows::pack;
use crate::protocol::standard::{BRIGHTNESS, Brightness, CONTROLS};
use crate::protocol::{Command, Error, Outcome, Spec};

/// A setting with a value for each of a card's channels, and a general value for all of them.
trait Table: Serialize + DeserializeOwned {
    /// Hands a general value down to those below it that were left out, as the unit's menu does.
    /// Yields which channels have a value then.
    fn spread(&mut self) -> [bool; 4];
}

#[derive(Default, Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
pub struct Levels {
    /// Sets every channel that isn't given.
    all: Option<u8>,
    channel_1: Option<u8>,
    channel_2: Option<u8>,
    channel_3: Option<u8>,
    channel_4: Option<u8>,
}

impl Table for Levels {
    fn spread(&mut self) -> [bool; 4] {
        [&mut self.channel_1, &mut self.channel_2, &mut self.channel_3, &mut self.channel_4].map(|level| {
            *level = level.or(self.all);
            level.is_some()
        })
    }
}

#[derive(Default, Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
struct Tone {
    /// Sets every colour that isn't given.
    all: Option<u8>,
    red: Option<u8>,
    green: Option<u8>,
    blue: Option<u8>,
}

#[derive(Default, Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
#[serde(default)]
pub struct Tones {
    /// Sets every channel that isn't given.
    all: Option<u8>,
    channel_1: Tone,
    channel_2: Tone,
    channel_3: Tone,
    channel_4: Tone,
}

impl Table for Tones {
    fn spread(&mut self) -> [bool; 4] {
        [&mut self.channel_1, &mut self.channel_2, &mut self.channel_3, &mut self.channel_4].map(|tone| {
            tone.all = tone.all.or(self.all);
            [&mut tone.red, &mut tone.green, &mut tone.blue].into_iter().for_each(|level| *level = level.or(tone.all));
            tone.red.or(tone.green).or(tone.blue).is_some()
        })
    }
}

#[derive(Default, Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
#[br(map = Mask::from_wire)]
#[bw(map = Mask::to_wire)]
struct Mask {
    /// The channels that take their values. By default, those that are given one.
    #[schemars(length(max = 4))]
    apply_to: Option<Vec<Ordinal>>,
}

impl Mask {
    fn from_wire(bits: u8) -> Self {
        Mask { apply_to: Some(Ordinal::ALL.into_iter().filter(|channel| bits >> channel.index() & 1 == 1).collect()) }
    }

    fn to_wire(&self) -> u8 {
        pack(Ordinal::ALL.map(|channel| self.apply_to.iter().flatten().any(|listed| *listed == channel)))
    }
}

async fn prepare_table<T: Table>(
    cx: &Cx,
    mask: &mut Mask,
    table: &mut T,
    current: impl FnOnce(Picture) -> T,
) -> Result<(), Error> {
    let given = pack(table.spread());
    ensure(given != 0, || "give a value for all, or for at least one channel".into())?;
    if mask.apply_to.is_none() {
        *mask = Mask::from_wire(given);
    }
    complete(cx, table, async { read(cx, &GetPicture {}).await.map(current) }).await
}

/// `padding` is the room that the frame has for the ports' further values.
macro_rules! window_control {
    ($(#[$doc:meta])* $command:ident, $code:literal, $name:literal, $field:ident, padding = $padding:literal, ends = $ends:expr) => {
        $(#[$doc])*
        #[derive(Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
        #[brw(magic = 0u8)]
        pub struct $command {
            #[serde(flatten)]
            mask: Mask,
            #[serde(flatten)]
            #[brw(pad_after = $padding)]
            table: Levels,
        }

        impl Write for $command {
            const CODE: u8 = $code;
            const SPEC: Spec = Spec::one_shot($name).main("all");

            fn ends(&self) -> Vec<String> {
                $ends
            }

            async fn prepare(&mut self, cx: &Cx) -> Result<(), Error> {
                prepare_table(cx, &mut self.mask, &mut self.table, |picture| picture.multiwindow.$field).await
            }
        }
    };
}

macro_rules! output_control {
    ($(#[$doc:meta])* $command:ident, $code:literal, $name:literal, $field:ident: $table:ty) => {
        $(#[$doc])*
        #[derive(Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
        pub struct $command {
            card: OutputCard,
            #[serde(flatten)]
            mask: Mask,
            #[serde(flatten)]
            table: $table,
        }

        impl Write for $command {
            const CODE: u8 = $code;
            const SPEC: Spec = Spec::one_shot($name);

            async fn prepare(&mut self, cx: &Cx) -> Result<(), Error> {
                let current = |picture: Picture| self.card.pick(picture.output_a, picture.output_b).$field;
                prepare_table(cx, &mut self.mask, &mut self.table, current).await
            }
        }
    };
}

window_control! {
    /// Sets the black level (low-grey offset) of windows. Those left out stay as they are.
    SetWindowBlackLevel, 0x19, "set_window_black_level", black_level, padding = 12, ends = Vec::new()
}
window_control! {
    /// Sets the brightness of windows. Those left out stay as they are.
    SetWindowBrightness, 0x1A, "set_window_brightness", brightness, padding = 12, ends = vec![BRIGHTNESS.name.into()]
}
window_control! {
    /// Sets the colour level of windows. Those left out stay as they are.
    SetWindowColor, 0x1B, "set_window_color", color, padding = 0, ends = Vec::new()
}
output_control! {
    /// Sets the black level (low-grey offset) of an output card's ports. What is left out stays as it is.
    SetOutputBlackLevel, 0x19, "set_output_black_level", black_level: Tones
}
output_control! {
    /// Sets the brightness of an output card's ports. What is left out stays as it is.
    SetOutputBrightness, 0x1A, "set_output_brightness", brightness: Tones
}
output_control! {
    /// Sets the colour level of an output card's ports. Those left out stay as they are.
    SetOutputColor, 0x1B, "set_output_color", color: Levels
}

impl Command<A6000> for Brightness {
    const SPEC: Spec = BRIGHTNESS;

    /// It acts on the windows, since the ports' levels are what matches the LED panels to each other.
    async fn run(self, cx: Cx) -> Outcome {
        let full = u32::from(cx.driver().settings.full_brightness);
        let all = Some(((u32::from(self.percent) * full + 50) / 100) as u8);
        let table = Levels { all, ..Levels::default() };
        write(&cx, SetWindowBrightness { mask: Mask::default(), table }).await.map(|()| None)
    }
}

#[derive(Default, Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
#[serde(default)]
pub struct WindowControls {
    black_level: Levels,
    brightness: Levels,
    color: Levels,
}

#[derive(Default, Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
#[serde(default)]
pub struct OutputControls {
    black_level: Tones,
    brightness: Tones,
    color: Levels,
}

#[derive(Serialize, BinRead)]
pub struct Picture {
    multiwindow: WindowControls,
    /// Of the windows. No command sets it.
    hdr: Levels,
    output_a: OutputControls,
    output_b: OutputControls,
}

/// Reads black level, brightness and colour of all windows and ports, and the windows' HDR values.
#[derive(Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
#[brw(magic = 0u8)]
pub struct GetPicture {}

impl Read for GetPicture {
    const CODE: u8 = 0x07;
    const SPEC: Spec = Spec::query("get_picture");
    const SIZES: &[usize] = &[98];
    type Reply = Picture;

    /// The brightest window stands for all, where they differ.
    fn publish(picture: &Picture, cx: &Cx) {
        let Levels { channel_1, channel_2, channel_3, channel_4, .. } = picture.multiwindow.brightness;
        let level = u32::from(channel_1.max(channel_2).max(channel_3).max(channel_4).unwrap_or_default());
        let full = u32::from(cx.driver().settings.full_brightness).max(1);
        cx.set_state(CONTROLS, serde_json::json!({"brightness": ((level * 100 + full / 2) / full).min(100)}));
    }
}
