//! The LED screens, and the panel of one that each port drives. Both belong to the output mode.

use binrw::helpers::until_eof;
use binrw::{BinRead, BinWrite};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::conversation::{Cx, Read, Write, complete, read};
use super::layout::LARGEST_OUTPUT;
use super::modes::{self, MODES};
use super::status::{self, Port, Status};
use super::values::{Area, Card, Ordinal, OutputCard, Size, ensure, name};
use crate::protocol::{Error, Spec};

/// Sets the size of an LED screen in the current output mode. What is left out stays as it is.
#[derive(Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
pub struct SetScreenSize {
    #[serde(flatten)]
    pub size: Size,
    /// By default the first. Only some units have four; with `replies = false`, give it on exactly those.
    #[br(try)]
    pub screen: Option<Ordinal>,
}

impl Write for SetScreenSize {
    const CODE: u8 = 0x20;
    const SPEC: Spec = Spec::one_shot("set_screen_size");

    async fn prepare(&mut self, cx: &Cx) -> Result<(), Error> {
        let screen = self.screen.unwrap_or(Ordinal::ALL[0]);
        let status = status::if_askable(cx).await?;
        if let Some(status) = &status {
            if screen.index() >= status.screens {
                return Err(Error::unsupported("this unit's status says that it has only one screen"));
            }
            self.screen = (status.screens > 1).then_some(screen);
        }
        let current = async {
            let screens = screens_in(cx, status::fresh(cx).await?.output_mode).await?;
            screens.get(usize::from(screen.index())).copied().ok_or_else(|| Error::malformed("it lists one screen"))
        };
        complete(cx, &mut self.size, current).await?;

        let ports = 4 * status.as_ref().map_or(2, |status| status.output_cards().len()) as u32;
        let resolution = status.and_then(|status| status.output_size()).unwrap_or(LARGEST_OUTPUT);
        for ((key, side), of_port) in ["width", "height"].into_iter().zip(self.size.sides()).zip(resolution.sides()) {
            let limit = of_port * ports;
            ensure(side <= limit, || {
                format!("{key} must be at most {limit} ({ports} ports of {of_port}), got {side}")
            })?;
        }
        Ok(())
    }
}

/// Reads the size of the LED screens in each of the sixteen output modes.
#[derive(Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
#[brw(magic = 0u8)]
pub struct GetScreenSizes {}

#[derive(Serialize, BinRead)]
pub struct ScreenSizes {
    /// One or four screens for each mode.
    #[br(parse_with = until_eof, map = by_mode)]
    pub modes: Vec<Vec<Size>>,
}

fn by_mode(sizes: Vec<Size>) -> Vec<Vec<Size>> {
    sizes.chunks((sizes.len() / usize::from(MODES)).max(1)).map(<[Size]>::to_vec).collect()
}

impl Read for GetScreenSizes {
    const CODE: u8 = 0x05;
    const SPEC: Spec = Spec::query("get_screen_sizes");
    const SIZES: &[usize] = &[64, 256];
    type Reply = ScreenSizes;
}

pub async fn screens_in(cx: &Cx, mode: u8) -> Result<Vec<Size>, Error> {
    Ok(read(cx, &GetScreenSizes {}).await?.modes.into_iter().nth(mode.into()).unwrap_or_default())
}

#[derive(Clone, Copy, Default, Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
#[serde(default)]
pub struct Panels {
    /// The four ports; `{}` leaves one as it is.
    output_a: [Area; 4],
    /// The four ports.
    output_b: [Area; 4],
}

impl Panels {
    pub fn at(&self, port: Port) -> Area {
        port.card.pick(self.output_a, self.output_b)[usize::from(port.channel.index())]
    }

    pub fn by_port(&self, card: OutputCard) -> [(Port, Area); 4] {
        Ordinal::ALL.map(|channel| Port { card, channel }).map(|port| (port, self.at(port)))
    }
}

/// Reads the panel that each port drives.
#[derive(Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
pub struct GetPanelAreas {
    /// By default the current output mode.
    #[schemars(range(max = 15))]
    pub mode: Option<u8>,
}

impl Read for GetPanelAreas {
    const CODE: u8 = 0x06;
    const SPEC: Spec = Spec::query("get_panel_areas").main("mode");
    const SIZES: &[usize] = &[64];
    type Reply = Panels;

    async fn prepare(&mut self, cx: &Cx) -> Result<(), Error> {
        modes::resolve(cx, &mut self.mode, Card::OutputA).await.map(drop)
    }
}

async fn current_panels(cx: &Cx) -> Result<(Panels, Status), Error> {
    let status = status::fresh(cx).await?;
    Ok((read(cx, &GetPanelAreas { mode: Some(status.output_mode) }).await?, status))
}

/// What panels must fit, as far as it is known.
struct Room {
    cards: Vec<OutputCard>,
    resolution: Size,
    screens: Vec<Size>,
}

impl Room {
    async fn look_up(cx: &Cx) -> Result<Self, Error> {
        Ok(match status::if_askable(cx).await? {
            Some(status) => Room {
                cards: status.output_cards(),
                resolution: status.output_size().unwrap_or(LARGEST_OUTPUT),
                screens: screens_in(cx, status.output_mode).await?,
            },
            None => Room { cards: OutputCard::ALL.to_vec(), resolution: LARGEST_OUTPUT, screens: Vec::new() },
        })
    }

    fn check(&self, what: &str, panel: Area) -> Result<(), Error> {
        let ([width, height], [most_width, most_height]) = (panel.size().sides(), self.resolution.sides());
        ensure(width <= most_width && height <= most_height, || {
            format!("{what} is {width}x{height}, but a port puts out at most {most_width}x{most_height}")
        })?;
        // The protocol doesn't say which of four screens a port belongs to, so any that holds it will do.
        let fits = self.screens.iter().map(|screen| panel.check_within(what, *screen));
        fits.reduce(|first, next| first.or_else(|error| next.map_err(|_| error))).unwrap_or(Ok(()))
    }
}

/// Sets the part of the LED screen that the port selected by `select_channel` drives, in the current output
/// mode. What is left out stays as it is.
#[derive(Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
pub struct SetPanelArea(pub Area);

impl Write for SetPanelArea {
    const CODE: u8 = 0x21;
    const SPEC: Spec = Spec::one_shot("set_panel_area");

    async fn prepare(&mut self, cx: &Cx) -> Result<(), Error> {
        let current = async {
            let (panels, status) = current_panels(cx).await?;
            Ok(panels.at(status.selected_output))
        };
        complete(cx, &mut self.0, current).await?;
        Room::look_up(cx).await?.check("the panel", self.0)
    }
}

/// Sets the part of the LED screen that each port drives, in the current output mode. What is left out stays
/// as it is.
#[derive(Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
pub struct SetPanelAreas(Panels);

impl Write for SetPanelAreas {
    const CODE: u8 = 0x22;
    const SPEC: Spec = Spec::one_shot("set_panel_areas");

    async fn prepare(&mut self, cx: &Cx) -> Result<(), Error> {
        complete(cx, &mut self.0, async { Ok(current_panels(cx).await?.0) }).await?;
        let room = Room::look_up(cx).await?;
        for card in &room.cards {
            for (port, panel) in self.0.by_port(*card) {
                room.check(&format!("the panel of {} channel {}", name(card), port.channel.index() + 1), panel)?;
            }
        }
        Ok(())
    }
}

/// Has the unit work out the layout of the port selected by `select_channel` from its panel and screen, in the
/// current output mode.
#[derive(Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
pub struct CalculateLayout {}

impl Write for CalculateLayout {
    const CODE: u8 = 0x23;
    const SPEC: Spec = Spec::one_shot("calculate_layout");
}
