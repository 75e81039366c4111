//! What a running command can ask of the agent.

use std::cell::{RefCell, RefMut};
use std::marker::PhantomData;
use std::path::PathBuf;
use std::rc::Rc;
use std::sync::Arc;
use std::task::Poll;
use std::time::{Duration, Instant};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{Answer, Driver, Error, Exchange, Instance, Moment, Outcome, Shown, Step, TextRequest};
use crate::charset::{self, Rules, Substitution};

/// Why a job runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    /// A user asked for it.
    Command,
    /// Standing content is sent again.
    Replay,
    /// It shows a notice or a page, which covers all that native commands have drawn.
    Cover,
    /// It is a poll, whose result nobody waits for. Commands can come between its frames.
    Poll,
    /// A job has asked for it, and nobody waits for its result.
    FollowUp,
    /// No device is there: the command is being checked, or printed by `encode`.
    Offline,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Parity {
    #[default]
    None,
    Odd,
    Even,
}

/// A device's new line settings. What is absent stays as the port has it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct LineChange {
    pub baud: Option<u32>,
    pub parity: Option<Parity>,
    pub stop_bits: Option<u8>,
}

/// What a job tells the agent on its way.
#[derive(Clone, Debug, PartialEq)]
pub enum Effect {
    /// Goes into the result.
    Warning(String),
    /// Sets these keys of a state group, and leaves its others.
    State { group: &'static str, values: Value },
    /// The device now has this address.
    Address(u32),
    /// The device now uses these line settings; unless `saved`, only until it restarts.
    Line { change: LineChange, saved: bool },
    /// The device restarts and is deaf for this long. That is no outage; afterwards it is set up again.
    Restarts(Duration),
    /// The device has lost its standing content, or can now take it.
    Restore,
    /// The display now shows this text.
    Shown(Shown),
    /// This native command has taken the standing text's place.
    OverwritesText,
    /// This one-shot has left nothing of the standing text, which therefore must not be sent again.
    ErasesText,
    /// The picture has changed in a way that the agent can't follow.
    Altered,
    /// The device no longer holds the standing commands at or below this target.
    Ends(String),
    /// A part of the text and the drawings has been wiped, and they are to be drawn again.
    Redraw,
    /// The device's default for this parameter was this value so far, and is about to change.
    Pin { key: &'static str, value: Value },
    /// The device has shown something of its own over the content.
    Covered,
    /// Runs this command before any other of the device, with no result.
    FollowUp(&'static str),
    /// Runs this command as a poll, soon.
    PollSoon(&'static str),
    /// Counts a flash write that the command's declaration couldn't foresee.
    FlashWrite,
}

impl Effect {
    pub fn into_warning(self) -> Option<String> {
        if let Effect::Warning(warning) = self { Some(warning) } else { None }
    }
}

/// Where a job and its owner leave things for each other.
pub(super) struct Mailbox {
    pub moment: Moment,
    pub step: Option<Step>,
    pub answer: Option<Answer>,
    pub effects: Vec<Effect>,
}

impl Mailbox {
    pub fn new(moment: Moment) -> Rc<RefCell<Mailbox>> {
        Rc::new(RefCell::new(Mailbox { moment, step: None, answer: None, effects: Vec::new() }))
    }
}

#[derive(Clone)]
pub(super) struct AnyCx {
    pub instance: Instance,
    pub mailbox: Rc<RefCell<Mailbox>>,
    pub purpose: Purpose,
    pub strict: bool,
    pub text: TextRequest,
    pub params: Arc<Value>,
}

impl AnyCx {
    pub fn typed<D>(self) -> Cx<D> {
        Cx { any: self, driver: PhantomData }
    }
}

/// A running command's view of its device. Only this type's futures may be awaited in a command.
pub struct Cx<D> {
    any: AnyCx,
    driver: PhantomData<D>,
}

impl<D: Driver> Cx<D> {
    /// Not to be held across an `await`: a poll may run meanwhile.
    pub fn driver(&self) -> RefMut<'_, D> {
        let driver: &dyn std::any::Any = &*self.any.instance.driver;
        let driver = driver.downcast_ref::<RefCell<D>>();
        driver.expect("a command is listed only by its own driver").borrow_mut()
    }

    pub fn address(&self) -> u32 {
        self.any.instance.profile.borrow().address
    }

    pub fn replies(&self) -> bool {
        self.any.instance.profile.borrow().replies
    }

    pub fn assets_dir(&self) -> Option<PathBuf> {
        self.any.instance.profile.borrow().assets_dir.clone()
    }

    pub fn purpose(&self) -> Purpose {
        self.any.purpose
    }

    /// The command's parameters as JSON. A large one is best read from here, since a group's devices share them.
    pub fn params(&self) -> Arc<Value> {
        self.any.params.clone()
    }

    pub fn text_request(&self) -> &TextRequest {
        &self.any.text
    }

    /// Whether to make a look-up that the command could do without.
    pub fn may_ask(&self) -> bool {
        self.replies() && self.purpose() != Purpose::Offline
    }

    /// Refuses what is pointless without an answer.
    pub fn need_replies(&self) -> Result<(), Error> {
        match self.replies() {
            true => Ok(()),
            false => Err(Error::unsupported("this needs an answer from the device, which has replies = false")),
        }
    }

    pub fn now(&self) -> Instant {
        self.any.mailbox.borrow().moment.now
    }

    /// The host's local time, unless its clock is unsynchronised.
    pub fn local_time(&self) -> Option<jiff::civil::DateTime> {
        (self.any.mailbox.borrow().moment.local_time)()
    }

    pub fn emit(&self, effect: Effect) {
        if let Effect::Address(address) = effect {
            self.any.instance.profile.borrow_mut().address = address;
        }
        self.any.mailbox.borrow_mut().effects.push(effect);
    }

    pub fn warn(&self, warning: impl Into<String>) {
        self.emit(Effect::Warning(warning.into()));
    }

    /// Sets some keys of a state group; `values` is an object.
    pub fn set_state(&self, group: &'static str, values: Value) {
        self.emit(Effect::State { group, values });
    }

    /// A user's text as device bytes, with a warning for each substitute, or an error under `strict`.
    pub fn encode_text(&self, text: &str, rules: Rules) -> Result<Vec<u8>, Error> {
        let encoded = charset::encode(text, rules);
        self.note_substitutions(&encoded.substitutions)?;
        Ok(encoded.bytes)
    }

    pub fn note_substitutions(&self, substitutions: &[Substitution]) -> Result<(), Error> {
        for warning in charset::warnings(substitutions) {
            if self.any.strict {
                let message = format!("the device lacks a character of this text, and strict forbids {warning}");
                return Err(Error::invalid(message));
            }
            self.warn(warning);
        }
        Ok(())
    }

    /// Sends a frame, and yields its reply if one came. The agent repeats a frame whose nature allows
    /// it once before it reports a timeout.
    pub async fn exchange(&self, exchange: Exchange) -> Result<Option<Vec<u8>>, Error> {
        match self.wait(Step::Exchange(exchange)).await {
            Answer::Exchanged(result) => result,
            _ => unreachable!("an exchange is answered with its outcome"),
        }
    }

    /// Runs another command of this device as a part of this one.
    pub async fn run(&self, command: &str, params: Value) -> Outcome {
        let checked = self.any.instance.kind.command(command)?.check(params)?;
        (checked.entry.start)(&checked.params, AnyCx { params: checked.params.clone(), ..self.any.clone() })?.await
    }

    /// Holds this device's other commands and polls; the rest of the port carries on.
    pub async fn sleep(&self, duration: Duration) {
        self.wait(Step::Sleep(duration)).await;
    }

    /// Has slow work (reading a file, decoding an image) done where it holds up no port.
    pub async fn offload<T: Send + 'static>(&self, work: impl FnOnce() -> T + Send + 'static) -> T {
        match self.wait(Step::Work(Box::new(|| Box::new(work())))).await {
            Answer::Worked(product) => *product.downcast().expect("work is answered with its product"),
            _ => unreachable!("work is answered with its product"),
        }
    }

    /// Like [`offload`](Self::offload), for work that reads the driver or warns. It gets a copy of the driver, and
    /// can't await anything.
    pub async fn offload_with_copy<T: Send + 'static>(&self, work: impl FnOnce(&Cx<D>) -> T + Send + 'static) -> T
    where
        D: Send,
    {
        let AnyCx { instance, mailbox, purpose, strict, text, params } = self.any.clone();
        let (kind, driver, profile) = (instance.kind, self.driver().clone(), instance.profile.borrow().clone());
        let moment = mailbox.borrow().moment;
        let on_copy = move || {
            let instance = Instance { kind, driver: Rc::new(RefCell::new(driver)), profile: Rc::new(profile.into()) };
            let mailbox = Mailbox::new(moment);
            let product = work(&AnyCx { instance, mailbox: mailbox.clone(), purpose, strict, text, params }.typed());
            (product, std::mem::take(&mut mailbox.borrow_mut().effects))
        };
        let (product, effects) = self.offload(on_copy).await;
        effects.into_iter().for_each(|effect| self.emit(effect));
        product
    }

    async fn wait(&self, step: Step) -> Answer {
        self.any.mailbox.borrow_mut().step = Some(step);
        std::future::poll_fn(|_| self.any.mailbox.borrow_mut().answer.take().map_or(Poll::Pending, Poll::Ready)).await
    }
}
