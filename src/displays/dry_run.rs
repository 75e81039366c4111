//! A driver and a model face to face, with no port between them and no waiting.

use std::borrow::Cow;
use std::time::Instant;

use serde_json::Value;

use crate::protocol::{
    Answer, CheckedCommand, Code, DeviceType, Effect, Error, Exchange, Expect, Instance, Job, Moment, Outcome, Profile,
    Purpose, Scan, Step, payload,
};
use crate::screen::{Scope, Screen};
use crate::sim::{Model, Setup};

pub struct DryRun {
    pub instance: Instance,
    pub model: Box<dyn Model>,
    pub purpose: Purpose,
    /// It gives a text its defaults, and turns `set_page` into the text that the page shows.
    pub screen: Screen,
    pub(super) last: Result<CheckedCommand, Error>,
    /// Virtual time, which pauses and sleeps move on.
    pub moment: Moment,
}

/// What one command did.
pub struct Run {
    pub outcome: Outcome,
    pub exchanges: Vec<Exchange>,
    pub effects: Vec<Effect>,
    pub violations: Vec<String>,
}

impl DryRun {
    /// A factory-fresh device. `settings` is an object of the type's own config keys.
    pub fn new(kind: &'static DeviceType, settings: &Value, profile: Profile) -> Result<Self, String> {
        let now = Instant::now();
        let setup = Setup { address: profile.address, settings: &(kind.complete_settings)(settings)?, now };
        Ok(DryRun {
            model: super::model(kind, &setup),
            instance: kind.instance(settings, profile)?,
            purpose: Purpose::Command,
            screen: Screen::new(kind, Default::default(), &[], Scope::default()),
            last: Err(Error::invalid("no command has run")),
            moment: Moment::undated(now),
        })
    }

    pub fn run(&mut self, command: &str, payload: &[u8]) -> Run {
        let parsed = super::find_command(self.instance.kind, command).and_then(|entry| payload::parse(entry, payload));
        self.last = parsed.and_then(|(checked, _)| self.screen.trial(&checked).map(Cow::into_owned));
        self.run_last(None)
    }

    /// Has the last command show another screenful of its paged text.
    pub fn show_screenful(&mut self, number: usize) -> Run {
        self.run_last(Some(number))
    }

    fn run_last(&mut self, screenful: Option<usize>) -> Run {
        let mut run = Run { outcome: Ok(None), exchanges: Vec::new(), effects: Vec::new(), violations: Vec::new() };
        let mut checked = match self.last.clone() {
            Ok(checked) => checked,
            Err(error) => return Run { outcome: Err(error), ..run },
        };
        checked.text.screen = screenful;
        let (mut job, mut step) = Job::start(&self.instance, &checked, self.purpose, self.moment);
        loop {
            let answer = match step {
                Step::Exchange(exchange) => Answer::Exchanged(self.exchange(exchange, &mut run)),
                Step::Sleep(duration) => {
                    self.moment.now += duration;
                    Answer::Slept
                }
                Step::Work(work) => Answer::Worked(work()),
                Step::Done(outcome) => return Run { outcome, effects: job.take_effects(), ..run },
            };
            step = job.resume(answer, self.moment);
        }
    }

    fn exchange(&mut self, exchange: Exchange, run: &mut Run) -> Result<Option<Vec<u8>>, Error> {
        if self.model.cut(&exchange.bytes, true) != Scan::Frame(exchange.bytes.len()) {
            run.violations.push("the bytes are not exactly one frame".into());
            run.exchanges.push(exchange);
            return Ok(None);
        }
        let response = self.model.handle(&exchange.bytes, self.moment.now);
        run.violations.extend(response.violations);
        if exchange.pause < response.pause {
            run.violations.push(format!("a pause of {:?} where {:?} is due", exchange.pause, response.pause));
        }
        self.moment.now += exchange.pause;
        let reply = exchange.matcher().and_then(|matcher| {
            (0..response.reply.len()).find_map(|start| match matcher(&response.reply[start..]) {
                Scan::Frame(length) => Some(response.reply[start..start + length].to_vec()),
                _ => None,
            })
        });
        let is_missed = reply.is_none() && matches!(exchange.expect, Expect::Reply(_));
        run.exchanges.push(exchange);
        if is_missed { Err(Error::new(Code::Timeout, "no reply")) } else { Ok(reply) }
    }
}

#[cfg(test)]
impl DryRun {
    /// Gives the model the other outcome of one guess.
    #[track_caller]
    pub fn with_quirk(mut self, name: &str) -> Self {
        *self.model.quirks().into_iter().find(|(own, _)| *own == name).expect("the model has this quirk").1 = true;
        self
    }

    /// Runs a command that must succeed within the manual's rules.
    #[track_caller]
    pub fn ok(&mut self, command: &str, payload: Value) -> Run {
        let run = self.run(command, payload.to_string().as_bytes());
        assert_eq!(run.outcome.as_ref().err(), None, "{command} {payload}");
        assert_eq!(run.violations, [""; 0], "{command} {payload}");
        run
    }

    /// Runs a command that must not succeed.
    #[track_caller]
    pub fn error(&mut self, command: &str, payload: Value) -> Error {
        let run = self.run(command, payload.to_string().as_bytes());
        run.outcome.expect_err("the command should not succeed")
    }

    /// The model's state.
    pub fn state(&mut self) -> Value {
        self.model.state(self.moment.now)
    }
}

#[cfg(test)]
impl Run {
    /// The frames, as the manuals print them.
    pub fn frames(&self) -> Vec<String> {
        self.exchanges.iter().map(|exchange| crate::protocol::to_hex(&exchange.bytes)).collect()
    }

    pub fn data(&self) -> Value {
        self.outcome.clone().ok().flatten().unwrap_or_default()
    }
}
