//! The commands that mean the same on every device.
//!
//! A driver implements [`Command`] for [`Clear`], [`Brightness`], [`Power`] and [`Reboot`] where its
//! device can do them, and declares its own parameters for [`TEXT`]. The agent keeps
//! `state/display` from these.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::notice::NOTICE_DURATION;
use super::{
    Code, Command, Cx, DeviceType, Driver, Entry, Error, Kind, Outcome, Permission, Property, PropertyKind, Spec,
};

/// The root of the targets that set what the screen shows.
pub const SCREEN: &str = "screen";

/// A type that lacks one of these answers `unsupported`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Standard {
    Text,
    Clear,
    Brightness,
    Power,
    Notify,
    Dismiss,
    SetStyle,
    SetPage,
    DeletePage,
    ListPages,
    Refresh,
    Raw,
    Reboot,
}

impl Standard {
    pub const ALL: [Standard; 13] = {
        use Standard::*;
        [
            Text, Clear, Brightness, Power, Notify, Dismiss, SetStyle, SetPage, DeletePage, ListPages, Refresh, Raw,
            Reboot,
        ]
    };

    pub const fn name(self) -> &'static str {
        match self {
            Standard::Text => "text",
            Standard::Clear => "clear",
            Standard::Brightness => "brightness",
            Standard::Power => "power",
            Standard::Notify => "notify",
            Standard::Dismiss => "dismiss",
            Standard::SetStyle => "set_style",
            Standard::SetPage => "set_page",
            Standard::DeletePage => "delete_page",
            Standard::ListPages => "list_pages",
            Standard::Refresh => "refresh",
            Standard::Raw => "raw",
            Standard::Reboot => "reboot",
        }
    }
}

/// Its parameters hold `text` and `overflow`, and accept `color`, `align` and `scroll` so that one payload suits a
/// mixed group: what the device can't do is a warning. Its target is [`SCREEN`] or lies below it.
pub const TEXT: Spec = Spec::standard(Standard::Text, Kind::Standing).main("text");
/// Its target is [`SCREEN`].
pub const CLEAR: Spec = Spec::standard(Standard::Clear, Kind::Standing);
pub const BRIGHTNESS: Spec = Spec::standard(Standard::Brightness, Kind::Standing).main("percent");
pub const POWER: Spec = Spec::standard(Standard::Power, Kind::Standing).main("on");
pub const REBOOT: Spec = Spec::standard(Standard::Reboot, Kind::OneShot);
/// The state group that a driver sets where a native command, or the device itself, changes the brightness or the power.
pub const DISPLAY: &str = "display";
/// The state group of the everyday controls. A driver sets the `brightness`, `power` and `colors` that it has read from
/// its device, which count until a command sets others.
pub const CONTROLS: &str = "controls";

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Align {
    #[default]
    Left,
    Center,
    Right,
}

/// Blanks the display.
#[derive(Deserialize, JsonSchema)]
pub struct Clear {}

/// Sets the brightness, without writing flash.
#[derive(Deserialize, JsonSchema)]
pub struct Brightness {
    /// Mapped to the nearest level that the device has.
    #[schemars(range(max = 100))]
    pub percent: u8,
}

/// Switches the display on or off.
#[derive(Deserialize, JsonSchema)]
pub struct Power {
    pub on: bool,
}

/// Restarts the device. Its standing content is sent again afterwards.
#[derive(Deserialize, JsonSchema)]
pub struct Reboot {}

/// Sends bytes as they are, paced like any frame.
#[derive(Deserialize, JsonSchema)]
struct Raw {
    /// The whole frame, such as `AA 52`.
    hex: String,
}

impl<D: Driver> Command<D> for Raw {
    const SPEC: Spec =
        Spec { needs: Some(Permission::Raw), ..Spec::standard(Standard::Raw, Kind::OneShot).main("hex") };

    async fn run(self, cx: Cx<D>) -> Outcome {
        const MAX_BYTES: usize = 4096;
        let bytes = super::from_hex(&self.hex)?;
        match bytes.len() {
            0 => return Err(Error::invalid("hex must hold at least one byte")),
            length if length > MAX_BYTES => return Err(Error::too_long("hex", length, MAX_BYTES, "bytes")),
            _ => cx.driver().forget(),
        }
        let exchange = cx.driver().raw(bytes)?;
        let reply = cx.exchange(exchange).await?;
        Ok(reply.map(|reply| serde_json::json!({"reply": super::to_hex(&reply)})))
    }
}

/// Polls the device now. The answers go to its state topics.
#[derive(Deserialize, JsonSchema)]
struct Refresh {}

impl<D: Driver> Command<D> for Refresh {
    const SPEC: Spec = Spec::standard(Standard::Refresh, Kind::Query);

    async fn run(self, cx: Cx<D>) -> Outcome {
        cx.need_replies()?;
        let polls = cx.driver().polls();
        if polls.is_empty() {
            return Err(Error::unsupported("the device has nothing that can be asked now"));
        }
        for poll in polls {
            match cx.run(poll.command, serde_json::json!({})).await {
                // One query that this device refuses says nothing against the others.
                Err(error) if error.code == Code::DeviceError => cx.warn(format!("{}: {error}", poll.command)),
                outcome => outcome.map(drop)?,
            }
        }
        Ok(None)
    }
}

pub(super) fn commands<D: Driver>() -> [Entry; 2] {
    [Entry::of::<D, Refresh>(), Entry::of::<D, Raw>()]
}

/// The properties that follow from the standard commands a type has.
pub(super) fn properties(kind: &DeviceType) -> Vec<Property> {
    use PropertyKind::{Action, Choice, Flag, Message, Number, Text};
    let percent = Number { range: Some((0, 100)), unit: Some("%") };
    let seconds = Number { range: Some((0, 86_400)), unit: Some("s") };
    let count = || Number { range: None, unit: None };
    let control = |key: &str, label: &str, kind| Property::new(key, label, kind).read(CONTROLS, format!("/{key}"));
    let everyday = [
        Property::new("text", "Text", Text).read(DISPLAY, "/text").write("text", "text"),
        Property::new("notify", "Notify", Message).write("notify", "text"),
        control("brightness", "Brightness", percent).write("brightness", "percent"),
        control("power", "Power", Flag).write("power", "on"),
        Property::new("clear", "Clear", Action).run("clear"),
        Property::new("dismiss", "Dismiss", Action).run("dismiss"),
        control(NOTICE_DURATION, "Notice duration", seconds).write("set_style", NOTICE_DURATION),
        Property::new("last_error", "Last error", Text).read("diagnostics", "/last_error").diagnostic(),
    ];
    let mut properties = Vec::from(everyday.map(Property::everyday));
    properties.extend([
        Property::new("queue_depth", "Queue depth", count()).read("diagnostics", "/queue_depth").diagnostic(),
        Property::new("flash_writes", "Flash writes", count()).read("diagnostics", "/flash_writes").diagnostic(),
    ]);
    if kind.entry(Standard::Text.name()).is_some() {
        let sources = ["text", "page", "notice", "commands", "nothing"].map(String::from).into();
        properties.extend([
            Property::new("showing", "Showing", Text).read("showing", "/lines").everyday(),
            Property::new("showing_source", "Showing source", Choice(sources)).read("showing", "/source"),
        ]);
    }
    if let Some(palette) = kind.colors {
        properties.push(control("color", "Colour", Choice(palette.names())).write("set_style", "color").everyday());
    }
    if kind.scrolls {
        properties.push(control("scroll", "Scrolling", Flag).write("set_style", "scroll").everyday());
    }
    properties.retain(|property| property.write.as_ref().is_none_or(|write| kind.entry(write.command).is_some()));
    properties
}

/// What the parameters of `text` read as, also where they give it in coloured spans.
pub fn plain_text(params: &serde_json::Value) -> String {
    let spans = params["spans"].as_array().into_iter().flatten();
    std::iter::once(params).chain(spans).filter_map(|part| part["text"].as_str()).collect()
}
