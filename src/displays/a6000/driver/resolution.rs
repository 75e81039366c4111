//! The output cards' resolution.

use std::ops::RangeInclusive;

use binrw::{BinRead, BinWrite};
use schemars::{JsonSchema, Schema};
use serde::{Deserialize, Serialize};

use super::conversation::{Cx, Impact, Write, complete};
use super::status;
use super::values::{Size, ensure, limit};
use crate::protocol::{Error, Spec};

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
#[br(map = Rate::from_wire)]
#[bw(map = |rate: &Rate| u8::from(*rate == Rate::SIXTY))]
#[schemars(extend("enum" = [50, 60]))]
pub struct Rate(u8);

impl Rate {
    const FIFTY: Rate = Rate(50);
    const SIXTY: Rate = Rate(60);

    pub fn from_wire(byte: u8) -> Self {
        if byte == 0 { Rate::FIFTY } else { Rate::SIXTY }
    }

    async fn check_supported(self, cx: &Cx) -> Result<(), Error> {
        if self == Rate::FIFTY && status::if_askable(cx).await?.is_some_and(|status| !status.supports_50_hz) {
            return Err(Error::unsupported("this unit's status says that it has no 50 Hz output"));
        }
        Ok(())
    }
}

macro_rules! resolutions {
    ($($variant:ident = $code:literal, $name:literal, $width:literal x $height:literal at $rate:literal;)*) => {
        #[derive(Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
        #[brw(repr = u8)]
        pub enum Resolution {
            $(#[serde(rename = $name)] $variant = $code,)*
            #[serde(rename = "custom")]
            Custom = 9,
        }

        impl Resolution {
            /// None for the custom one.
            pub fn format(self) -> Option<(Size, Rate)> {
                match self {
                    $(Resolution::$variant => Some((Size::new($width, $height), Rate($rate))),)*
                    Resolution::Custom => None,
                }
            }
        }
    };
}

resolutions! {
    R1440x1440At60 = 1, "1440x1440@60", 1440 x 1440 at 60;
    R1920x1080At60 = 6, "1920x1080@60", 1920 x 1080 at 60;
    R2160x960At60 = 10, "2160x960@60", 2160 x 960 at 60;
    R1200x1600At60 = 11, "1200x1600@60", 1200 x 1600 at 60;
    R1600x1344At60 = 12, "1600x1344@60", 1600 x 1344 at 60;
    R2160x1160At50 = 16, "2160x1160@50", 2160 x 1160 at 50;
    R2048x1200At50 = 17, "2048x1200@50", 2048 x 1200 at 50;
    R1920x1200At50 = 19, "1920x1200@50", 1920 x 1200 at 50;
    R1920x1080At50 = 20, "1920x1080@50", 1920 x 1080 at 50;
    R1680x1440At50 = 21, "1680x1440@50", 1680 x 1440 at 50;
    R1440x1680At50 = 23, "1440x1680@50", 1440 x 1680 at 50;
    R1200x1960At50 = 24, "1200x1960@50", 1200 x 1960 at 50;
}

/// Sets the output cards' resolution.
#[derive(Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
pub struct SetResolution {
    /// The rate of the multi-window card's 3840x2160, which the manual marks as reserved.
    #[serde(default = "sixty")]
    #[br(map = |code: u8| if code == CANVAS_AT_50 { Rate::FIFTY } else { Rate::SIXTY })]
    #[bw(map = |rate| if *rate == Rate::FIFTY { CANVAS_AT_50 } else { CANVAS_AT_60 })]
    multiwindow_refresh_hz: Rate,
    /// `custom` is what `set_custom_resolution` defined.
    resolution: Resolution,
}

const CANVAS_AT_60: u8 = 13;
const CANVAS_AT_50: u8 = 22;

fn sixty() -> Rate {
    Rate::SIXTY
}

impl SetResolution {
    pub fn to(resolution: Resolution) -> Self {
        SetResolution { multiwindow_refresh_hz: Rate::SIXTY, resolution }
    }
}

impl Write for SetResolution {
    const CODE: u8 = 0x1F;
    const SPEC: Spec = Spec::one_shot("set_resolution").main("resolution");
    const IMPACT: Impact = Impact::Switch;

    async fn prepare(&mut self, cx: &Cx) -> Result<(), Error> {
        match self.resolution.format() {
            Some((_, Rate::FIFTY)) => Rate::FIFTY.check_supported(cx).await,
            _ => self.multiwindow_refresh_hz.check_supported(cx).await,
        }
    }
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
pub struct CustomResolution {
    pub width: Option<u16>,
    pub height: Option<u16>,
    pub refresh_hz: Option<Rate>,
}

const SIDES: RangeInclusive<u16> = 960..=2160;

impl CustomResolution {
    fn check(self) -> Result<(), Error> {
        for (key, side) in [("width", self.width), ("height", self.height)] {
            let Some(side) = side else { continue };
            ensure(SIDES.contains(&side), || format!("{key} must be 960 to 2160, got {side}"))?;
        }
        let (Some(width), Some(height), Some(rate)) = (self.width, self.height, self.refresh_hz) else { return Ok(()) };
        let total = (u32::from(width) + 64) * (u32::from(height) + 24);
        let ceiling = if rate == Rate::FIFTY { 2_970_000 } else { 2_475_000 };
        ensure(total < ceiling, || {
            format!("at {} Hz, (width + 64) * (height + 24) must be below {ceiling}, got {total}", rate.0)
        })
    }
}

/// Defines the resolution `custom`, which `set_resolution` then applies. What is left out stays as it is.
#[derive(Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
#[schemars(transform = limit_sides)]
pub struct SetCustomResolution(pub CustomResolution);

fn limit_sides(schema: &mut Schema) {
    limit(schema, "width", SIDES);
    limit(schema, "height", SIDES);
}

impl Write for SetCustomResolution {
    const CODE: u8 = 0x1E;
    const SPEC: Spec = Spec::one_shot("set_custom_resolution");
    const IMPACT: Impact = Impact::Status;

    async fn prepare(&mut self, cx: &Cx) -> Result<(), Error> {
        self.0.check()?;
        complete(cx, &mut self.0, async { Ok(status::fresh(cx).await?.custom_resolution) }).await?;
        self.0.check()?;
        self.0.refresh_hz.unwrap_or(Rate::SIXTY).check_supported(cx).await
    }
}
