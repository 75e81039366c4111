//! Where each window and each port takes its picture from, and where it puts it.

use binrw::{BinRead, BinWrite};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::conversation::{Cx, Read, Write, complete, read};
use super::inputs::FULL_HD;
use super::modes::{self, LAST_CALLABLE};
use super::status;
use super::values::{Area, Card, Ordinal, Size, ensure, name};
use super::wire;
use crate::protocol::{Error, Spec};

/// The multi-window card's picture, on which the windows lie and from which the ports take their parts.
const CANVAS: Size = Size::new(3840, 2160);

#[derive(Clone, Copy, Default, Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
#[serde(default)]
pub struct Placement {
    /// The part that a window takes of its input card's picture, or a port of the 3840x2160 canvas.
    input: Area,
    /// Where it goes: for a window on the canvas, for a port within the output resolution.
    output: Area,
}

#[derive(Default, Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
#[serde(default)]
pub struct Layout {
    /// The four windows.
    multiwindow: [Placement; 4],
    /// The four ports.
    output_a: [Placement; 4],
    /// The four ports.
    output_b: [Placement; 4],
}

/// A placement with the window or port that it is for.
struct Channel {
    card: Card,
    index: u8,
    placement: Placement,
}

fn channels_of(card: Card, placements: [Placement; 4]) -> impl Iterator<Item = Channel> {
    (0..).zip(placements).map(move |(index, placement)| Channel { card, index, placement })
}

impl Layout {
    fn channels(&self) -> Vec<Channel> {
        let cards =
            [(Card::Multiwindow, self.multiwindow), (Card::OutputA, self.output_a), (Card::OutputB, self.output_b)];
        cards.into_iter().flat_map(|(card, placements)| channels_of(card, placements)).collect()
    }
}

impl Channel {
    fn label(&self, part: &str) -> String {
        format!("the {part} of {} channel {}", name(self.card), self.index + 1)
    }

    fn input_size(&self) -> Size {
        if self.card == Card::Multiwindow && self.index >= 2 { FULL_HD } else { CANVAS }
    }

    /// The limits that hold on every unit.
    fn check(&self) -> Result<(), Error> {
        self.placement.input.check_within(&self.label("input"), self.input_size())?;
        match self.card {
            Card::Multiwindow => self.placement.output.check_within(&self.label("output"), CANVAS),
            _ => Ok(()),
        }
    }

    /// Refuses a window's input that is cropped sideways. This is separate from [`check`](Self::check), since it must
    /// not apply to values that were read from the unit.
    fn check_uncropped(&self) -> Result<(), Error> {
        let (input, full) = (self.placement.input, self.input_size());
        let is_uncropped = input.x.unwrap_or(0) == 0 && input.width.or(full.width) == full.width;
        ensure(self.card != Card::Multiwindow || is_uncropped, || {
            format!("{} can't be cropped sideways: x must be 0 and width {}", self.label("input"), full.sides()[0])
        })
    }
}

fn check_given(channels: impl IntoIterator<Item = Channel>) -> Result<(), Error> {
    channels.into_iter().try_for_each(|channel| channel.check_uncropped().and_then(|()| channel.check()))
}

async fn check_completed(cx: &Cx, channels: Vec<Channel>) -> Result<(), Error> {
    let (windows, ports): (Vec<_>, Vec<_>) = channels.iter().partition(|channel| channel.card == Card::Multiwindow);
    windows.into_iter().try_for_each(Channel::check)?;
    if ports.is_empty() {
        return Ok(());
    }
    let status = status::if_askable(cx).await?;
    for port in ports {
        // What the unit reports for a card that it lacks means nothing.
        if status.as_ref().is_none_or(|status| status.output_cards().iter().any(|card| card.card() == port.card)) {
            port.check()?;
            let size = status.as_ref().and_then(|status| status.output_size()).unwrap_or(LARGEST_OUTPUT);
            port.placement.output.check_within(&port.label("output"), size)?;
        }
    }
    Ok(())
}

/// No resolution is wider or higher.
pub const LARGEST_OUTPUT: Size = Size::new(2160, 2160);

/// Reads the layout of a card's four windows or ports.
#[derive(Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
#[br(try_map = CardInMode::from_wire)]
#[bw(map = CardInMode::to_wire)]
pub struct CardInMode {
    #[serde(default)]
    card: Card,
    /// By default the current one. Modes 13 to 15 can only be read.
    #[schemars(range(max = 15))]
    mode: Option<u8>,
}

impl CardInMode {
    fn from_wire(byte: u8) -> Result<Self, Error> {
        Ok(CardInMode { card: wire::from_bytes(&[byte & 0xF0])?, mode: Some(byte & 0x0F) })
    }

    fn to_wire(&self) -> u8 {
        self.card as u8 | self.mode.unwrap_or(0)
    }

    async fn resolve(&mut self, cx: &Cx) -> Result<u8, Error> {
        modes::resolve(cx, &mut self.mode, self.card).await
    }
}

#[derive(Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
pub struct CardLayout {
    /// The four windows or ports; `{}` leaves one as it is.
    channels: [Placement; 4],
}

impl Read for CardInMode {
    const CODE: u8 = 0x03;
    const SPEC: Spec = Spec::query("get_card_layout").main("card");
    const SIZES: &[usize] = &[64];
    type Reply = CardLayout;

    async fn prepare(&mut self, cx: &Cx) -> Result<(), Error> {
        self.resolve(cx).await.map(drop)
    }
}

/// Reads the layout of one window or port.
#[derive(Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
#[br(try_map = ChannelInMode::from_wire)]
#[bw(map = ChannelInMode::to_wire)]
pub struct ChannelInMode {
    #[serde(flatten)]
    of: CardInMode,
    /// The window, or the DVI port.
    channel: Ordinal,
}

impl ChannelInMode {
    fn from_wire(byte: u8) -> Result<Self, Error> {
        Ok(ChannelInMode { of: CardInMode::from_wire(byte & !0x30)?, channel: Ordinal::from_index(byte >> 4 & 3) })
    }

    fn to_wire(&self) -> u8 {
        self.of.to_wire() | self.channel.index() << 4
    }
}

impl Read for ChannelInMode {
    const CODE: u8 = 0x02;
    const SPEC: Spec = Spec::query("get_channel_layout").main("channel");
    const SIZES: &[usize] = &[16];
    type Reply = Placement;

    async fn prepare(&mut self, cx: &Cx) -> Result<(), Error> {
        self.of.prepare(cx).await
    }
}

/// Reads the layout of all windows and ports in a mode.
#[derive(Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
pub struct GetLayout {
    #[schemars(range(max = 15))]
    pub mode: u8,
}

impl Read for GetLayout {
    const CODE: u8 = 0x04;
    const SPEC: Spec = Spec::query("get_layout").main("mode");
    const SIZES: &[usize] = &[192];
    type Reply = Layout;
}

/// Places one window or port. What is left out stays as it is.
#[derive(Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
pub struct SetChannelLayout {
    #[serde(flatten)]
    at: ChannelInMode,
    #[serde(flatten)]
    placement: Placement,
}

impl SetChannelLayout {
    fn channel(&self) -> Channel {
        Channel { card: self.at.of.card, index: self.at.channel.index(), placement: self.placement }
    }
}

impl Write for SetChannelLayout {
    const CODE: u8 = 0x15;
    const SPEC: Spec = Spec::one_shot("set_channel_layout");

    async fn prepare(&mut self, cx: &Cx) -> Result<(), Error> {
        check_given([self.channel()])?;
        modes::check_callable(self.at.of.resolve(cx).await?)?;
        complete(cx, &mut self.placement, read(cx, &self.at)).await?;
        check_completed(cx, vec![self.channel()]).await
    }
}

/// Places a card's four windows or ports. What is left out stays as it is.
#[derive(Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
pub struct SetCardLayout {
    #[serde(flatten)]
    at: CardInMode,
    #[serde(flatten)]
    layout: CardLayout,
}

impl Write for SetCardLayout {
    const CODE: u8 = 0x16;
    const SPEC: Spec = Spec::one_shot("set_card_layout");

    async fn prepare(&mut self, cx: &Cx) -> Result<(), Error> {
        check_given(channels_of(self.at.card, self.layout.channels))?;
        modes::check_callable(self.at.resolve(cx).await?)?;
        complete(cx, &mut self.layout, read(cx, &self.at)).await?;
        check_completed(cx, channels_of(self.at.card, self.layout.channels).collect()).await
    }
}

/// Places all windows and ports of a mode. What is left out stays as it is.
#[derive(Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
pub struct SetLayout {
    #[schemars(range(max = LAST_CALLABLE))]
    mode: u8,
    #[serde(flatten)]
    layout: Layout,
}

impl Write for SetLayout {
    const CODE: u8 = 0x17;
    const SPEC: Spec = Spec::one_shot("set_layout");

    async fn prepare(&mut self, cx: &Cx) -> Result<(), Error> {
        check_given(self.layout.channels())?;
        complete(cx, &mut self.layout, read(cx, &GetLayout { mode: self.mode })).await?;
        check_completed(cx, self.layout.channels()).await
    }
}
