//! The 32 control commands. One that is refused changes nothing.

use super::memory::*;
use super::{Fault, Hardware, require};

type Done = Result<(), Fault>;

fn sized<const N: usize>(content: &[u8]) -> Result<[u8; N], Fault> {
    content.try_into().map_err(|_| Fault::Length)
}

fn up_to(value: u8, most: u8, cause: &'static str) -> Result<usize, Fault> {
    require(value <= most, cause).map(|()| value.into())
}

fn card_a_or_b(value: u8) -> Result<usize, Fault> {
    up_to(value, 1, "only input cards A and B can do this")
}

fn flag(value: u8) -> Result<bool, Fault> {
    Ok(up_to(value, 1, "a switch is 0 or 1")? == 1)
}

fn callable_mode(value: u8) -> Result<usize, Fault> {
    up_to(value, 12, "modes above M12 are for copies only")
}

fn is_output(selector: u8) -> Result<bool, Fault> {
    require(selector & 0x7F == 0, "only bit 7 selects the card").map(|()| selector != 0)
}

fn check_source(card: usize, source: u8) -> Done {
    let sources = if card < 2 { [0x01, 0x03, 0x04] } else { [0x05, 0x06, 0x07] };
    require(sources.contains(&source), "the card lacks this source")
}

impl Memory {
    pub fn write(&mut self, command: u8, content: &[u8], hardware: &Hardware) -> Done {
        match command {
            0x01..=0x0D => self.write_input(command, content),
            0x10..=0x14 | 0x18 | 0x1D => self.write_windows(command, content),
            0x15..=0x17 => self.write_layout(command, content, hardware),
            0x19 => self.adjust(&sized::<19>(content)?, WINDOW_BLACK_LEVEL, OUTPUT_BLACK_LEVEL, 4),
            0x1A => self.adjust(&sized::<19>(content)?, WINDOW_BRIGHTNESS, OUTPUT_BRIGHTNESS, 4),
            0x1B => self.adjust(&sized::<7>(content)?, WINDOW_COLOR, OUTPUT_COLOR, 1),
            0x1E => self.set_custom_resolution(sized(content)?, hardware),
            0x1F => self.set_resolution(sized(content)?, hardware),
            0x20 => self.set_screen(content, hardware),
            0x21 => self.set_panels(self.selected_port, &sized::<8>(content)?, hardware),
            0x22 => self.set_panels(0, &sized::<64>(content)?, hardware),
            0x23 => sized::<0>(content).map(|_| self.calculate_splice(hardware)),
            0x30 => sized::<0>(content).map(|_| *self = Memory::factory()),
            0x40..=0x43 => self.import(command, content),
            _ => Err(UNKNOWN),
        }
    }

    fn write_input(&mut self, command: u8, content: &[u8]) -> Done {
        match command {
            0x01 => {
                let [card, source] = sized(content)?;
                let card = up_to(card, 3, "there are four input cards")?;
                check_source(card, source)?;
                self.sources[card] = source;
            }
            0x02 => {
                let [card, on] = sized(content)?;
                self.pip[card_a_or_b(card)?] = flag(on)?;
            }
            0x03 => {
                let [card, source] = sized(content)?;
                check_source(0, source)?;
                self.pip_sources[card_a_or_b(card)?] = source;
            }
            0x06 => {
                let [selector, area @ ..] = sized::<9>(content)?;
                require(area.iter().skip(1).step_by(2).all(|low| low % 2 == 0), "the values must be even")?;
                require(Rect::read(&area).is_within(FULL_HD), "the picture must lie within 1920x1080")?;
                put(&mut self.inputs[card_a_or_b(selector >> 1)?], if selector & 1 == 1 { 3 } else { 11 }, &area);
            }
            0x08..=0x0A => {
                let [card, level] = sized(content)?;
                require(level <= 100, "the level is at most 100")?;
                self.inputs[card_a_or_b(card)?][usize::from(command - 0x08)] = level;
            }
            0x0D => {
                let [card] = sized(content)?;
                let count = &mut self.vga_adjustments[card_a_or_b(card)?];
                *count = count.saturating_add(1);
            }
            _ => return Err(UNKNOWN),
        }
        Ok(())
    }

    fn write_windows(&mut self, command: u8, content: &[u8]) -> Done {
        match command {
            0x10 => {
                let [card, channel] = sized(content)?;
                match first_channel(card)? + up_to(channel, 3, "a card has four channels")? {
                    window @ 0..4 => self.selected_window = window,
                    port => self.selected_port = port - 4,
                }
            }
            0x11 => {
                let [card, mode] = sized(content)?;
                match is_output(card)? {
                    true => self.output_mode = callable_mode(mode)?,
                    false => (self.window_mode, self.faded_out) = (callable_mode(mode)?, [false; 4]),
                }
            }
            0x12 => self.copy_mode(sized(content)?)?,
            0x13 => {
                let inputs = sized(content)?;
                require(matches!(inputs, [2..=3, 2..=3, 0..=1, 0..=1]), "a window can't show that card")?;
                put(self.mode_mut(), 0, &inputs);
            }
            0x14 => {
                let [open] = sized(content)?;
                require(open <= 0x0F, "there are four windows")?;
                self.mode_mut()[FADE_AND_WINDOWS] = self.mode()[FADE_AND_WINDOWS] & 0xF0 | open;
            }
            0x18 => {
                let [window, border @ ..] = sized::<6>(content)?;
                require(matches!(border, [0..=1, _, _, _, 3..=127]), "a border is off or on, and 3 to 127 wide")?;
                put(&mut self.settings, BORDERS + 5 * up_to(window, 3, "there are four windows")?, &border);
            }
            _ => {
                let [action, seconds] = sized(content)?;
                require(action & 0x7E == 0 && seconds <= 3, "a reserved bit is set")?;
                self.mode_mut()[FADE_AND_WINDOWS] = self.mode()[FADE_AND_WINDOWS] & 0x0F | seconds << 4;
                if action & 0x80 != 0 {
                    self.faded_out[self.selected_window] = action & 1 == 1;
                }
            }
        }
        Ok(())
    }

    fn copy_mode(&mut self, [card, from, to]: [u8; 3]) -> Done {
        let (from, to) = (up_to(from, 15, "the last mode is M15")?, up_to(to, 15, "the last mode is M15")?);
        let is_output = is_output(card)?;
        let current = if is_output { self.output_mode } else { self.window_mode };
        require(to != current, "the current mode can't be copied onto")?;
        let layout = self.layouts[from];
        if is_output {
            put(&mut self.layouts[to], 64, &layout[64..]);
            (self.screens[to], self.panels[to]) = (self.screens[from], self.panels[from]);
        } else {
            put(&mut self.layouts[to], 0, &layout[..64]);
            self.settings.copy_within(MODES + 10 * from..MODES + 10 * (from + 1), MODES + 10 * to);
        }
        Ok(())
    }

    fn write_layout(&mut self, command: u8, content: &[u8], hardware: &Hardware) -> Done {
        let (&selector, blocks) = content.split_first().ok_or(Fault::Length)?;
        let (first, count, reserved) = match command {
            0x15 => (first_channel(selector)? + usize::from(selector >> 4 & 3), 1, 0x00),
            0x16 => (first_channel(selector)?, 4, 0x30),
            _ => (0, 12, 0xF0),
        };
        if blocks.len() != 16 * count {
            return Err(Fault::Length);
        }
        require(selector & reserved == 0, "a reserved bit is set")?;
        for (channel, block) in (first..).zip(blocks.chunks(16)) {
            let (input, output) = (Rect::read(block), Rect::read(&block[8..]));
            if channel < 4 {
                let size = window_input_size(channel);
                require((input.x, input.width) == (0, size.0), "a window's input can't be cropped sideways")?;
                require(input.is_within(size) && output.is_within(CANVAS), "a window's rectangle is too large")?;
            } else if hardware.has_output(channel / 4 - 1) {
                let fits = input.is_within(CANVAS) && output.is_within(self.output_format().0);
                require(fits, "a port's rectangle is too large")?;
            }
        }
        put(&mut self.layouts[callable_mode(selector & 0x0F)?], 16 * first, blocks);
        Ok(())
    }

    /// Black level, brightness or colour. A port has `port_width` values, and a window one.
    fn adjust(&mut self, content: &[u8], of_windows: usize, of_outputs: usize, port_width: usize) -> Done {
        let (start, width) = match first_channel(content[0])? {
            0 => (of_windows, 1),
            first => (OUTPUTS[first / 4 - 1] + of_outputs, port_width),
        };
        require(content[1] <= 0x0F, "a reserved bit is set")?;
        self.settings[start] = content[2];
        for channel in (0..4).filter(|channel| content[1] >> channel & 1 == 1) {
            put(&mut self.settings, start + 1 + channel * width, &content[3 + channel * width..][..width]);
        }
        Ok(())
    }

    fn set_custom_resolution(&mut self, [size @ .., rate]: [u8; 5], hardware: &Hardware) -> Done {
        let (width, height, is_60_hz) = (word(&size, 0), word(&size, 2), flag(rate)?);
        require(is_60_hz || hardware.fifty_hertz, "this unit has no 50 Hz")?;
        require([width, height].iter().all(|side| (960..=2160).contains(side)), "a side is 960 to 2160")?;
        let most = if is_60_hz { 2_475_000 } else { 2_970_000 };
        require((width + 64) * (height + 24) < most, "the pixel clock is too high")?;
        (self.custom_size, self.custom_is_60_hz) = (size, is_60_hz);
        Ok(())
    }

    fn set_resolution(&mut self, [canvas, output]: [u8; 2], hardware: &Hardware) -> Done {
        let rate = fixed_resolution(output).map(|(_, rate)| rate);
        require(matches!(canvas, 13 | 22) && (rate.is_some() || output == 9), "there is no such resolution")?;
        require(hardware.fifty_hertz || (canvas == 13 && rate != Some(50)), "this unit has no 50 Hz")?;
        self.resolution = output;
        Ok(())
    }

    fn set_screen(&mut self, content: &[u8], hardware: &Hardware) -> Done {
        let screen = match *content {
            [_, _, _, _] => 0,
            [_, _, _, _, screen] if hardware.four_screens => up_to(screen, 3, "there are four screens")?,
            _ => return Err(Fault::Length),
        };
        let ports = 4 * (hardware.cards & 0x60).count_ones();
        let (width, height) = self.output_format().0;
        let fits = word(content, 0) <= width * ports && word(content, 2) <= height * ports;
        require(fits, "the screen is larger than the ports can drive")?;
        put(&mut self.screens[self.output_mode], 4 * screen, &content[..4]);
        Ok(())
    }

    /// No command says which screen a port belongs to, so it is the first that can hold its panel.
    fn screen_around(&self, panel: Rect, hardware: &Hardware) -> Option<(u32, u32)> {
        let screens = self.screens[self.output_mode].chunks(4).take(if hardware.four_screens { 4 } else { 1 });
        screens.map(|size| (word(size, 0), word(size, 2))).find(|size| panel.is_within(*size))
    }

    fn set_panels(&mut self, first_port: usize, areas: &[u8], hardware: &Hardware) -> Done {
        let panels = (first_port..).zip(areas.chunks(8).map(Rect::read));
        for (_, panel) in panels.filter(|(port, _)| hardware.has_output(port / 4)) {
            require(self.screen_around(panel, hardware).is_some(), "a panel lies outside the screen")?;
            let fits = Rect { x: 0, y: 0, ..panel }.is_within(self.output_format().0);
            require(fits, "a panel is larger than the resolution")?;
        }
        put(&mut self.panels[self.output_mode], 8 * first_port, areas);
        Ok(())
    }

    /// Gives the selected port the share of the canvas that its panel has of the screen.
    fn calculate_splice(&mut self, hardware: &Hardware) {
        let panel = Rect::read(&self.panels[self.output_mode][8 * self.selected_port..]);
        if let Some((width, height)) = self.screen_around(panel, hardware) {
            let across = |value: u32| value * CANVAS.0 / width.max(1);
            let down = |value: u32| value * CANVAS.1 / height.max(1);
            let input = Rect::new(across(panel.x), down(panel.y), (across(panel.width), down(panel.height)));
            self.place(self.output_mode, 4 + self.selected_port, input, Rect { x: 0, y: 0, ..panel });
        }
    }

    fn import(&mut self, command: u8, content: &[u8]) -> Done {
        match command {
            0x40 => {
                let both = sized::<38>(content)?;
                let levels = both.chunks(19).flat_map(|card| &card[..3]);
                require(levels.max() <= Some(&100), "the level is at most 100")?;
                self.inputs = [sized(&both[..19])?, sized(&both[19..])?];
            }
            0x41 => self.imported.settings = Some(sized(content)?),
            0x42 => {
                let [mode, layout @ ..] = sized::<193>(content)?;
                self.imported.layouts[up_to(mode, 15, "the last mode is M15")?] = Some(layout);
            }
            _ => {
                sized::<0>(content)?;
                let imported = std::mem::take(&mut self.imported);
                self.settings = imported.settings.unwrap_or(self.settings);
                for (layout, new) in self.layouts.iter_mut().zip(imported.layouts) {
                    *layout = new.unwrap_or(*layout);
                }
            }
        }
        Ok(())
    }
}

const UNKNOWN: Fault = Fault::Range("there is no such command");
