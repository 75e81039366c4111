//! What the unit holds, laid out as its import commands carry it.

use serde::Serialize;

/// The multi-window card's picture, from which the outputs take their parts.
pub const CANVAS: (u32, u32) = (3840, 2160);
/// The picture of input card A or B.
pub const FULL_HD: (u32, u32) = (1920, 1080);

// Where things lie in `Memory::settings`.
pub const WINDOW_BLACK_LEVEL: usize = 0;
pub const WINDOW_BRIGHTNESS: usize = 5;
pub const WINDOW_COLOR: usize = 10;
pub const BORDERS: usize = 15;
pub const MODES: usize = 35;
pub const OUTPUTS: [usize; 2] = [195, 234];
// And within an output card's part of it.
pub const OUTPUT_BLACK_LEVEL: usize = 0;
pub const OUTPUT_BRIGHTNESS: usize = 17;
pub const OUTPUT_COLOR: usize = 34;
// And within a mode's part, which starts with the four windows' inputs.
pub const LAYERS: usize = 4;
pub const OVERLAY: usize = 8;
pub const FADE_AND_WINDOWS: usize = 9;

/// An input and an output rectangle for each of four windows and eight ports.
pub type Layout = [u8; 192];
pub type Settings = [u8; 273];

#[derive(Clone, Copy, Serialize)]
pub struct Rect {
    pub x: u32,
    pub y: u32,
    pub width: u32,
    pub height: u32,
}

pub fn word(bytes: &[u8], at: usize) -> u32 {
    u16::from_be_bytes([bytes[at], bytes[at + 1]]).into()
}

impl Rect {
    pub fn new(x: u32, y: u32, (width, height): (u32, u32)) -> Self {
        Rect { x, y, width, height }
    }

    pub fn read(bytes: &[u8]) -> Self {
        Rect { x: word(bytes, 0), width: word(bytes, 2), y: word(bytes, 4), height: word(bytes, 6) }
    }

    pub fn bytes(self) -> Vec<u8> {
        [self.x, self.width, self.y, self.height].iter().flat_map(|value| (*value as u16).to_be_bytes()).collect()
    }

    pub fn is_within(self, (width, height): (u32, u32)) -> bool {
        self.x + self.width <= width && self.y + self.height <= height
    }
}

/// What the control board has received and not yet passed on to the cards.
#[derive(Default)]
pub struct Imported {
    pub settings: Option<Settings>,
    pub layouts: [Option<Layout>; 16],
}

pub struct Memory {
    pub sources: [u8; 4],
    pub pip_sources: [u8; 2],
    pub pip: [bool; 2],
    /// Black level, brightness, colour, main and sub rectangle of cards A and B.
    pub inputs: [[u8; 19]; 2],
    pub vga_adjustments: [u32; 2],
    pub settings: Settings,
    pub layouts: [Layout; 16],
    /// By mode, the width and height of four screens.
    pub screens: [[u8; 16]; 16],
    /// By mode, the rectangle of each of eight ports.
    pub panels: [[u8; 64]; 16],
    pub window_mode: usize,
    pub output_mode: usize,
    pub selected_window: usize,
    /// 0 to 3 on card A, 4 to 7 on card B.
    pub selected_port: usize,
    pub faded_out: [bool; 4],
    pub resolution: u8,
    /// Width and height.
    pub custom_size: [u8; 4],
    pub custom_is_60_hz: bool,
    pub imported: Imported,
}

pub fn put(target: &mut [u8], at: usize, bytes: &[u8]) {
    target[at..at + bytes.len()].copy_from_slice(bytes);
}

/// The size of what a window can take from its input card.
pub fn window_input_size(window: usize) -> (u32, u32) {
    if window < 2 { CANVAS } else { FULL_HD }
}

/// The size and rate of a resolution other than the custom one.
pub fn fixed_resolution(code: u8) -> Option<((u32, u32), u32)> {
    Some(match code {
        1 => ((1440, 1440), 60),
        6 => ((1920, 1080), 60),
        10 => ((2160, 960), 60),
        11 => ((1200, 1600), 60),
        12 => ((1600, 1344), 60),
        16 => ((2160, 1160), 50),
        17 => ((2048, 1200), 50),
        19 => ((1920, 1200), 50),
        20 => ((1920, 1080), 50),
        21 => ((1680, 1440), 50),
        23 => ((1440, 1680), 50),
        24 => ((1200, 1960), 50),
        _ => return None,
    })
}

fn quarter(index: usize) -> Rect {
    Rect::new(index as u32 % 2 * FULL_HD.0, index as u32 / 2 % 2 * FULL_HD.1, FULL_HD)
}

/// The manual gives no factory values. Modes 1 to 3 differ from its four-way split, so that a recall shows.
fn factory_windows(mode: usize) -> [Option<Rect>; 4] {
    let whole = Some(Rect::new(0, 0, CANVAS));
    match mode {
        1 => [whole, None, None, None],
        2 => [whole, None, Some(Rect::new(2400, 1280, (1280, 720))), None],
        3 => [Some(Rect::new(0, 540, FULL_HD)), Some(Rect::new(1920, 540, FULL_HD)), None, None],
        _ => std::array::from_fn(|window| Some(quarter(window))),
    }
}

impl Memory {
    pub fn factory() -> Self {
        let mut input = [50; 19];
        put(&mut input, 3, &Rect::new(0, 0, FULL_HD).bytes());
        put(&mut input, 11, &Rect::new(1240, 40, (640, 360)).bytes());
        let mut memory = Memory {
            sources: [0x04, 0x04, 0x05, 0x05],
            pip_sources: [0x01; 2],
            pip: [false; 2],
            inputs: [input; 2],
            vga_adjustments: [0; 2],
            settings: [0x80; 273],
            layouts: [[0; 192]; 16],
            screens: [std::array::from_fn(|at| [0x0F, 0x00, 0x08, 0x70][at % 4]); 16],
            panels: [[0; 64]; 16],
            window_mode: 0,
            output_mode: 0,
            selected_window: 0,
            selected_port: 0,
            faded_out: [false; 4],
            resolution: 6,
            custom_size: [0x07, 0x80, 0x04, 0x38],
            custom_is_60_hz: true,
            imported: Imported::default(),
        };
        put(&mut memory.settings, BORDERS, &[0, 255, 255, 255, 8].repeat(4));
        (0..16).for_each(|mode| memory.lay_out(mode));
        memory
    }

    fn lay_out(&mut self, mode: usize) {
        let mut open = 0;
        for (window, area) in factory_windows(mode).into_iter().enumerate() {
            open |= u8::from(area.is_some()) << window;
            self.place(mode, window, Rect::new(0, 0, window_input_size(window)), area.unwrap_or(quarter(window)));
        }
        put(&mut self.settings, MODES + 10 * mode, &[2, 3, 0, 1, 0, 1, 2, 3, 0, open]);
        for port in 0..8 {
            self.place(mode, 4 + port, quarter(port), Rect::new(0, 0, FULL_HD));
            put(&mut self.panels[mode], 8 * port, &quarter(port).bytes());
        }
    }

    /// Channels 0 to 3 are the windows, and 4 to 11 the ports.
    pub fn place(&mut self, mode: usize, channel: usize, input: Rect, output: Rect) {
        put(&mut self.layouts[mode], 16 * channel, &[input.bytes(), output.bytes()].concat());
    }

    /// The current mode's part of the settings.
    pub fn mode(&self) -> &[u8] {
        &self.settings[MODES + 10 * self.window_mode..][..10]
    }

    pub fn mode_mut(&mut self) -> &mut [u8] {
        &mut self.settings[MODES + 10 * self.window_mode..][..10]
    }

    pub fn output_format(&self) -> ((u32, u32), u32) {
        let custom = (word(&self.custom_size, 0), word(&self.custom_size, 2));
        fixed_resolution(self.resolution).unwrap_or((custom, if self.custom_is_60_hz { 60 } else { 50 }))
    }
}

/// The first channel of the card that bits 7 and 6 name.
pub fn first_channel(selector: u8) -> Result<usize, super::Fault> {
    match selector >> 6 {
        0b00 => Ok(0),
        0b10 => Ok(4),
        0b11 => Ok(8),
        _ => Err(super::Fault::Range("bit 6 must be clear for the multi-window card")),
    }
}
