//! The ways in which a real card may differ from this model's reading of the manual.

#[derive(Default)]
pub struct Quirks {
    /// It takes no notice of a request with a CRC.
    pub ignores_crc: bool,
    /// It answers such a request with an error.
    pub refuses_crc: bool,
    /// Immediate text overwrites only the cells of its own characters.
    pub keeps_box: bool,
    /// The unit of speed is a millisecond a dot.
    pub fast_scroll: bool,
    /// Immediate text shows in place of the zones that it touches.
    pub text_over_zones: bool,
    /// Asked for its current brightness, it gives the default.
    pub stale_brightness: bool,
    pub silent_standby: bool,
    /// It refuses a zone that exists as "wrong parameter".
    pub other_zone_error: bool,
    /// It refuses a BMP that has a palette.
    pub no_palettes: bool,
    pub no_blinking: bool,
}

impl Quirks {
    pub fn switches(&mut self) -> Vec<(&'static str, &mut bool)> {
        vec![
            ("ignores_crc", &mut self.ignores_crc),
            ("refuses_crc", &mut self.refuses_crc),
            ("keeps_box", &mut self.keeps_box),
            ("fast_scroll", &mut self.fast_scroll),
            ("text_over_zones", &mut self.text_over_zones),
            ("stale_brightness", &mut self.stale_brightness),
            ("silent_standby", &mut self.silent_standby),
            ("other_zone_error", &mut self.other_zone_error),
            ("no_palettes", &mut self.no_palettes),
            ("no_blinking", &mut self.no_blinking),
        ]
    }
}
