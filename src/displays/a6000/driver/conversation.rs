//! How a write or a read is carried out: acknowledgements, retries and the wait after a switch.

use std::time::Duration;

use binrw::BinRead;
use schemars::JsonSchema;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::A6000;
use super::frame::{ACKNOWLEDGE, BUSY, Frame, READ};
use super::status::{self, GET_STATUS};
use super::wire::{self, Wire};
use crate::protocol::{self, Code, Command, Effect, Error, Exchange, Nature, Outcome, Purpose, Spec};

pub type Cx = protocol::Cx<A6000>;

const BUSY_INTERVAL: Duration = Duration::from_secs(1);
const BUSY_RETRIES: u32 = 5;
const LONGEST_SWITCH: Duration = Duration::from_secs(20);
/// The time a switch is given where the status can't be read. The manual has no figure.
const BLIND_WAIT: Duration = Duration::from_secs(3);

/// What a write does to the unit, as far as the agent must follow it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Impact {
    /// Nothing that the status shows.
    Quiet,
    /// The status changes.
    Status,
    /// The unit is busy for a while after it has acknowledged.
    Switch,
}

/// A command that is one control frame. The type is both its parameters and the frame's content.
pub trait Write: Wire + DeserializeOwned + JsonSchema + 'static {
    const CODE: u8;
    const SPEC: Spec;
    const IMPACT: Impact = Impact::Quiet;
    const NATURE: Nature = Nature::Idempotent;

    /// As [`Command::target`].
    fn target(&self) -> String {
        <Self as Write>::SPEC.name.into()
    }

    /// As [`Command::ends`].
    fn ends(&self) -> Vec<String> {
        Vec::new()
    }

    /// Fills in what was left out, and checks the limits that the schema can't express.
    async fn prepare(&mut self, _cx: &Cx) -> Result<(), Error> {
        Ok(())
    }
}

impl<W: Write> Command<A6000> for W {
    const SPEC: Spec = <W as Write>::SPEC;

    fn target(&self) -> String {
        Write::target(self)
    }

    fn ends(&self) -> Vec<String> {
        Write::ends(self)
    }

    async fn run(self, cx: Cx) -> Outcome {
        write(&cx, self).await.map(|()| None)
    }
}

pub async fn write<W: Write>(cx: &Cx, mut command: W) -> Result<(), Error> {
    finish_switch(cx).await?;
    command.prepare(cx).await?;
    send(cx, W::CODE, &wire::to_bytes(&command), W::NATURE, W::IMPACT).await
}

async fn send(cx: &Cx, code: u8, content: &[u8], nature: Nature, impact: Impact) -> Result<(), Error> {
    let code = if cx.replies() { code | ACKNOWLEDGE } else { code };
    let mut exchange = exchange(cx, code, content, nature, &[0]);
    // The manual doesn't say whether the acknowledgement comes before the picture has changed, or after.
    if impact != Impact::Quiet {
        exchange.patience = Duration::from_millis(cx.driver().settings.switch_timeout_ms.into());
    }
    match converse(cx, exchange).await {
        // Offline, a model answers. It may refuse what a real unit would take, such as a copy onto its current mode.
        Err(error) if error.device_code.is_some() && cx.purpose() == Purpose::Offline => {}
        result => drop(result?),
    }
    match impact {
        Impact::Switch => {
            cx.driver().switched_at = Some(cx.now());
            cx.emit(Effect::FollowUp(WaitUntilIdle::SPEC.name));
        }
        Impact::Status if cx.replies() => cx.emit(Effect::PollSoon(GET_STATUS)),
        _ => {}
    }
    Ok(())
}

fn exchange(cx: &Cx, code: u8, content: &[u8], nature: Nature, reply_adds: &[usize]) -> Exchange {
    let frame = Frame { address: cx.address() as u8, code, content };
    let exchange = Exchange::new(frame.to_bytes(cx.driver().settings.checksum), nature);
    if cx.replies() { exchange.reply(frame.matcher(reply_adds)) } else { exchange }
}

/// The content of the reply, empty if none is due.
async fn converse(cx: &Cx, exchange: Exchange) -> Result<Vec<u8>, Error> {
    let mut retries = 0;
    loop {
        let Some(reply) = cx.exchange(exchange.clone()).await? else { return Ok(Vec::new()) };
        let frame = Frame::parse(&reply)?;
        match frame.refusal() {
            None => return Ok(frame.content.to_vec()),
            Some(error) if is_busy(&error) && retries < BUSY_RETRIES => retries += 1,
            Some(error) => return Err(error),
        }
        cx.sleep(BUSY_INTERVAL).await;
    }
}

fn is_busy(error: &Error) -> bool {
    error.device_code == Some(BUSY.into())
}

/// A query that is one read. The type is both its parameters and BYT8 of the frame.
pub trait Read: Wire + DeserializeOwned + JsonSchema + 'static {
    /// What to read: the byte that the manual calls BYT7.
    const CODE: u8;
    const SPEC: Spec;
    /// How many bytes the reply may have between BYT8 and its checksum.
    const SIZES: &[usize];
    type Reply: Serialize + for<'a> BinRead<Args<'a> = ()>;

    /// Fills in what was left out.
    async fn prepare(&mut self, _cx: &Cx) -> Result<(), Error> {
        Ok(())
    }

    /// Publishes what belongs in the device's state.
    fn publish(_reply: &Self::Reply, _cx: &Cx) {}
}

/// A [`Read`] as a command.
#[derive(Deserialize, JsonSchema)]
#[serde(transparent)]
pub struct Query<R>(R);

impl<R: Read> Command<A6000> for Query<R> {
    const SPEC: Spec = R::SPEC;

    async fn run(mut self, cx: Cx) -> Outcome {
        cx.need_replies()?;
        self.0.prepare(&cx).await?;
        let reply = read(&cx, &self.0).await?;
        Ok(Some(data(&self.0, &reply)))
    }
}

/// A query's `data`: what was asked for, then the answer.
pub fn data<R: Read>(query: &R, reply: &R::Reply) -> Value {
    let parts = [wire::to_json(query), wire::to_json(reply)];
    Value::Object(parts.iter().filter_map(Value::as_object).flatten().map(|(k, v)| (k.clone(), v.clone())).collect())
}

pub async fn read<R: Read>(cx: &Cx, query: &R) -> Result<R::Reply, Error> {
    cx.need_replies()?;
    let request = [vec![R::CODE], wire::to_bytes(query)].concat();
    let content = converse(cx, exchange(cx, READ, &request, Nature::Read, R::SIZES)).await?;
    let reply = wire::from_bytes(content.get(request.len()..).unwrap_or_default())?;
    R::publish(&reply, cx);
    Ok(reply)
}

/// Fills what `given` leaves out from `current`, which is awaited only if something is.
pub async fn complete<T: Serialize + DeserializeOwned>(
    cx: &Cx,
    given: &mut T,
    current: impl Future<Output = Result<T, Error>>,
) -> Result<(), Error> {
    if let Some(gap) = wire::first_gap(given) {
        need_look_up(cx, &gap)?;
        *given = wire::merged(given, &current.await?);
    }
    Ok(())
}

pub fn need_look_up(cx: &Cx, missing: &str) -> Result<(), Error> {
    match cx.replies() {
        true => Ok(()),
        false => Err(Error::invalid(format!("{missing} is missing, and with replies = false it can't be looked up"))),
    }
}

/// Waits until the unit has finished switching. The agent does this by itself before the next write.
#[derive(Deserialize, JsonSchema)]
pub struct WaitUntilIdle {}

impl Command<A6000> for WaitUntilIdle {
    const SPEC: Spec = Spec::query("wait_until_idle");

    async fn run(self, cx: Cx) -> Outcome {
        wait_until_idle(&cx).await.map(|()| None)
    }
}

/// Waits until a switch that is under way has ended. A follow-up job normally does that, but none can run between the
/// writes of one command, such as `restore`.
pub async fn finish_switch(cx: &Cx) -> Result<(), Error> {
    let is_switching = cx.driver().switched_at.is_some();
    if is_switching { wait_until_idle(cx).await } else { Ok(()) }
}

async fn wait_until_idle(cx: &Cx) -> Result<(), Error> {
    let switched_at = cx.driver().switched_at.take();
    let first_wait = if cx.may_ask() { BUSY_INTERVAL } else { BLIND_WAIT };
    if let Some(rest) = switched_at.and_then(|at| (at + first_wait).checked_duration_since(cx.now())) {
        cx.sleep(rest).await;
    }
    let deadline = cx.now() + LONGEST_SWITCH;
    while is_still_switching(cx).await? {
        if cx.now() >= deadline {
            let message = format!("the unit is still busy after {} s", LONGEST_SWITCH.as_secs());
            return Err(Error::new(Code::DeviceError, message));
        }
        cx.sleep(BUSY_INTERVAL).await;
    }
    Ok(())
}

/// A busy unit may refuse the read too, rather than say so in its status.
async fn is_still_switching(cx: &Cx) -> Result<bool, Error> {
    match status::if_askable(cx).await {
        Err(error) if is_busy(&error) => Ok(true),
        status => Ok(status?.is_some_and(|status| status.busy)),
    }
}
