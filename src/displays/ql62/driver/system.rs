//! The unit itself: its identity, its line and its start.

use std::time::Duration;

use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::{Value, json};

use super::frame::{self, BROADCAST, Request, code};
use super::{Model, Ql62, Wanted};
use crate::protocol::standard::{self, Reboot};
use crate::protocol::{Command, Cx, Effect, Error, LineChange, Outcome, Purpose, Scan, Spec};

/// In the order of their codes.
pub const RATES: [u32; 8] = [1200, 2400, 4800, 9600, 19200, 38400, 57600, 115_200];
pub const SAVE_RATE: u8 = 0x77;
/// The unit restarts about 2 s after the command; the rest is for it to come up.
const RESTART_TIME: Duration = Duration::from_secs(3);

/// Asks for the one bare byte of a read, which only its value can tell from noise.
async fn read(cx: &Cx<Ql62>, request: Request, fits: impl Fn(u8) -> bool + 'static) -> Result<u8, Error> {
    frame::may_read(cx.replies() || cx.purpose() == Purpose::Offline, cx.address() as u8)?;
    let matcher = move |bytes: &[u8]| if fits(bytes[0]) { Scan::Frame(1) } else { Scan::No };
    let reply = cx.exchange(request.exchange(cx).reply(matcher)).await?;
    reply.and_then(|reply| reply.first().copied()).ok_or_else(|| Error::malformed("the reply is empty"))
}

/// What an answer to the model query says.
pub fn identity(byte: u8) -> Option<Value> {
    let model = match byte >> 4 {
        1 => Model::Ql6232,
        2 => Model::Ql6248,
        3 => Model::Ql6264,
        _ => return None,
    };
    Some(json!({"model": model, "hardware_version": format!("{:X}", byte & 0x0F)}))
}

/// Reads the model and the hardware version. Only with `replies = true`, for a unit alone on its line.
#[derive(Deserialize, JsonSchema)]
pub struct GetModel {}

impl Command<Ql62> for GetModel {
    const SPEC: Spec = Spec::query("get_model");

    async fn run(self, cx: Cx<Ql62>) -> Outcome {
        let byte = read(&cx, Request::new(code::GET_MODEL, [1, 2]), |byte| identity(byte).is_some()).await?;
        let identity = identity(byte).ok_or_else(|| Error::malformed("no model has this code"))?;
        if identity["model"] != json!(cx.driver().settings.model) {
            cx.warn(format!("the unit is not of the configured model: set model = {}", identity["model"]));
        }
        cx.set_state("device", identity.clone());
        Ok(Some(identity))
    }
}

/// Reads the address. Only with `replies = true`, for a unit alone on its line.
#[derive(Deserialize, JsonSchema)]
pub struct GetAddress {}

impl Command<Ql62> for GetAddress {
    const SPEC: Spec = Spec::query("get_address");

    async fn run(self, cx: Cx<Ql62>) -> Outcome {
        let address = read(&cx, Request::new(code::GET_ADDRESS, [0, 0]), |byte| byte != BROADCAST).await?;
        Ok(Some(json!({"address": address})))
    }
}

/// Gives the unit a new address, which the agent follows.
#[derive(Deserialize, JsonSchema)]
pub struct SetAddress {
    #[schemars(range(max = 254))]
    address: u8,
}

impl Command<Ql62> for SetAddress {
    const SPEC: Spec = Spec::one_shot("set_address").main("address").maintenance().flash();

    async fn run(self, cx: Cx<Ql62>) -> Outcome {
        Request::new(code::SET_ADDRESS, [0, self.address]).send(&cx).await?;
        follow_address(&cx, self.address);
        Ok(None)
    }
}

fn follow_address(cx: &Cx<Ql62>, address: u8) {
    if cx.address() == u32::from(BROADCAST) {
        cx.warn(format!("every unit on the line now has address {address}"));
    } else if cx.address() != u32::from(address) {
        cx.emit(Effect::Address(address.into()));
    }
}

/// Changes the baud rate at once, which the agent follows.
#[derive(Deserialize, JsonSchema)]
pub struct SetBaud {
    #[schemars(extend("enum" = RATES))]
    baud: u32,
    /// Keeps the rate in flash; otherwise it lasts until the unit restarts.
    #[serde(default)]
    save: bool,
}

impl Command<Ql62> for SetBaud {
    const SPEC: Spec = Spec::one_shot("set_baud").main("baud").maintenance();

    async fn run(self, cx: Cx<Ql62>) -> Outcome {
        let rate = RATES.iter().take_while(|rate| **rate != self.baud).count() as u8;
        Request::new(code::BAUD, [if self.save { SAVE_RATE } else { 0 }, rate]).send(&cx).await?;
        follow_rate(&cx, self.baud, self.save);
        Ok(None)
    }
}

fn follow_rate(cx: &Cx<Ql62>, baud: u32, saved: bool) {
    if cx.address() == u32::from(BROADCAST) {
        cx.warn(format!("every unit on the line now uses {baud} baud, but the agent follows only for this device"));
    }
    cx.emit(Effect::Line { change: LineChange { baud: Some(baud), ..LineChange::default() }, saved });
}

/// Chooses which captions are switched on when the unit starts.
#[derive(Deserialize, JsonSchema)]
pub struct SetStartupCaptions {
    still: bool,
    scrolling: bool,
}

impl Command<Ql62> for SetStartupCaptions {
    const SPEC: Spec = Spec::one_shot("set_startup_captions").flash();

    async fn run(self, cx: Cx<Ql62>) -> Outcome {
        Request::new(code::STARTUP, [0, u8::from(self.still) << 1 | u8::from(self.scrolling)]).send(&cx).await
    }
}

impl Command<Ql62> for Reboot {
    const SPEC: Spec = standard::REBOOT;

    async fn run(self, cx: Cx<Ql62>) -> Outcome {
        Request::new(code::REBOOT, [5, 5]).send(&cx).await?;
        await_restart(&cx);
        Ok(None)
    }
}

/// Erases all that is saved and restarts the unit, at address 0 and 9600 baud. The agent follows.
#[derive(Deserialize, JsonSchema)]
pub struct FactoryReset {}

impl Command<Ql62> for FactoryReset {
    const SPEC: Spec = Spec::one_shot("factory_reset").maintenance().flash();

    fn ends(&self) -> Vec<String> {
        vec![String::new()]
    }

    async fn run(self, cx: Cx<Ql62>) -> Outcome {
        Request::new(code::FACTORY_RESET, [6, 6]).send(&cx).await?;
        cx.driver().wanted = Wanted::default();
        follow_address(&cx, 0);
        follow_rate(&cx, 9600, true);
        await_restart(&cx);
        Ok(None)
    }
}

fn await_restart(cx: &Cx<Ql62>) {
    cx.driver().known = super::Known::default();
    cx.emit(Effect::Restarts(RESTART_TIME));
}
