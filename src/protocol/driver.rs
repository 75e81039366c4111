//! What a device type provides besides its commands.

use std::ops::RangeInclusive;
use std::time::Duration;

use schemars::JsonSchema;
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::color::Palette;
use super::{Appearance, Entry, Error, Exchange, Nature, Profile, Property};

/// One configured device of a type: its settings, and what the agent has learnt about it.
pub trait Driver: Clone + 'static {
    /// The type's own keys in `[devices.<name>]`.
    type Settings: DeserializeOwned + Serialize + JsonSchema;

    const FACTS: Facts;
    /// The colours of its text, if it has several. A unit with fewer tells so as `colors` in `state/controls`.
    const COLORS: Option<Palette> = None;
    /// Whether its `text` can scroll.
    const SCROLLS: bool = false;

    /// An error names the key and the advice.
    fn new(settings: Self::Settings, profile: &Profile) -> Result<Self, String>;

    /// Every command but `raw`, `refresh` and those that come with `text`, which types share.
    fn commands() -> Vec<Entry>;

    /// Names a whole frame of either direction.
    fn decode(frame: &[u8]) -> Result<Decoded, Error>;

    /// What to ask the device now; used only where `replies = true`. The first [`Cadence::Often`]
    /// poll also probes a device that is offline.
    fn polls(&self) -> Vec<Poll> {
        Vec::new()
    }

    /// What Home Assistant and SCADA see, beyond what follows from the standard commands.
    fn properties(&self) -> Vec<Property> {
        Vec::new()
    }

    /// Paces the bytes of a `raw` command, or refuses those that could damage hardware.
    fn raw(&self, bytes: Vec<u8>) -> Result<Exchange, Error> {
        Ok(Exchange::new(bytes, Nature::Once))
    }

    /// The device may have restarted, or a job broke off: drop what was assumed about its screen.
    fn forget(&mut self) {}

    /// What the driver knows of the picture. It is asked after every job.
    fn appearance(&self) -> Appearance {
        Appearance::default()
    }

    /// The copy on which an arriving command is tried. It should lack any knowledge that commands
    /// queued ahead could change.
    fn for_trial(&self) -> Self {
        self.clone()
    }

    /// After how long without a frame the device takes the agent for gone.
    fn longest_silence(&self) -> Option<Duration> {
        None
    }

    /// How often to [`forget`](Driver::forget) and send the standing content again unasked.
    fn repaint_interval(&self) -> Option<Duration> {
        None
    }

    /// A command that repaints in place of that, for a driver that knows the whole picture.
    fn repaint_command(&self) -> Option<&'static str> {
        None
    }
}

/// What is true of every device of a type.
#[derive(Clone, Debug)]
pub struct Facts {
    /// The config's `type`.
    pub name: &'static str,
    /// What the device is, such as "QL62 caption generator".
    pub title: &'static str,
    /// The factory rate, where the manual gives one.
    pub baud: Option<u32>,
    /// The values of `address`, broadcast included; none for a device without addresses.
    pub addresses: Option<RangeInclusive<u32>>,
    /// The address when the config gives none.
    pub factory_address: u32,
    /// The address that reaches every unit on the line.
    pub broadcast: Option<u32>,
    /// The default of `replies`.
    pub replies: bool,
    /// Whether its replies can damage other units, so that `replies = true` needs a port of its own.
    pub replies_only_alone: bool,
    /// Whether a unit can have a network socket. One that can't is behind a serial server on a network port.
    pub has_network: bool,
    /// Whether it can be read with the power off, which then switches only its light.
    pub readable_when_off: bool,
}

/// A command that the agent runs by itself, without parameters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Poll {
    pub command: &'static str,
    pub cadence: Cadence,
}

/// Every poll also runs when the device appears, and on `refresh`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cadence {
    /// Every `poll_interval_s`.
    Often,
    /// At this interval, or at `poll_interval_s` if that is longer.
    Every(Duration),
    /// At no other time.
    Once,
}

/// A frame in the words of the command reference.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(tag = "direction", rename_all = "snake_case")]
pub enum Decoded {
    /// Running `command` with `params` yields the frame's command code and content again.
    Request {
        command: &'static str,
        params: Value,
        #[serde(skip_serializing_if = "Option::is_none")]
        address: Option<u32>,
    },
    Reply {
        command: &'static str,
        data: Value,
        #[serde(skip_serializing_if = "Option::is_none")]
        address: Option<u32>,
        #[serde(skip_serializing_if = "Option::is_none")]
        error: Option<Error>,
    },
}
