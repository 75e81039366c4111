//! One device on its open port: runs commands with the real driver, keeps the record, and undoes what was changed.

use std::time::{Duration, Instant};

use anyhow::{Context, ensure};
use serde_json::Value;

use super::questions::{Questions, spell, tell};
use super::report::Report;
use crate::cli::local_port::{LATE_REFUSAL, LocalLine};
use crate::cli::terminal::harmless;
use crate::config::{self, LineSettings};
use crate::port::Ending;
use crate::protocol::{
    Answer, Code, DeviceType, Effect, Error, Exchange, Expect, Instance, Job, Moment, Purpose, Step,
};

/// Long enough to measure a device for which the configured timeout is too short.
const PATIENCE: Duration = Duration::from_secs(2);

/// What a check has found, as a clause. An error says why it couldn't tell.
pub type Finding = anyhow::Result<String>;

pub struct Session {
    local: LocalLine,
    line: Option<LineSettings>,
    instance: Instance,
    settings: Value,
    questions: Questions,
    report: Report,
    /// The commands that put the device back, to be run from the last to the first.
    undo: Vec<(&'static str, Value)>,
    /// One of those commands has failed, so the device isn't as it was.
    is_left_changed: bool,
    /// Why the port has failed. It may name a host or a path, so it stays out of the report.
    port_failure: Option<std::io::Error>,
    pub may_write_flash: bool,
    /// How long the reply to the last command's last frame took, if it had one.
    pub reply_time: Option<Duration>,
    /// What the last command told the agent.
    pub effects: Vec<Effect>,
}

impl Session {
    pub async fn open(
        device: &config::Device,
        port: &config::Port,
        questions: Questions,
        may_write_flash: bool,
    ) -> anyhow::Result<Session> {
        Ok(Session {
            local: LocalLine::open(&config::Port { timeout: port.timeout.max(PATIENCE), ..port.clone() }).await?,
            line: port.line,
            instance: device.kind.instance(&device.settings, device.profile.clone()).map_err(anyhow::Error::msg)?,
            settings: device.settings.clone(),
            questions,
            report: Report::default(),
            undo: Vec::new(),
            is_left_changed: false,
            port_failure: None,
            may_write_flash,
            reply_time: None,
            effects: Vec::new(),
        })
    }

    pub fn kind(&self) -> &'static DeviceType {
        self.instance.kind
    }

    pub fn setting(&self, key: &str) -> &Value {
        &self.settings[key]
    }

    pub fn replies(&self) -> bool {
        self.instance.profile.borrow().replies
    }

    pub fn need_replies(&self) -> anyhow::Result<()> {
        ensure!(self.replies(), "it needs replies = true");
        Ok(())
    }

    /// Goes on with a new driver that has this config key.
    pub fn try_key(&mut self, key: &str, value: impl Into<Value>) -> anyhow::Result<()> {
        let mut profile = self.instance.profile.borrow().clone();
        match (key, value.into()) {
            ("replies", value) => profile.replies = value == true,
            (_, value) => self.settings[key] = value,
        }
        self.instance = self.kind().instance(&self.settings, profile).map_err(anyhow::Error::msg)?;
        Ok(())
    }

    /// Like [`try_key`](Self::try_key), and the key is printed at the end.
    pub fn settle(&mut self, key: &str, value: impl Into<Value>) -> anyhow::Result<()> {
        let value = value.into();
        self.report.keys.insert(key.into(), value.clone());
        self.try_key(key, value)
    }

    /// Runs one check, and undoes what it changed. One that can't tell doesn't end the test.
    pub async fn check(&mut self, topic: &str, check: impl AsyncFnOnce(&mut Session) -> Finding) {
        let before = self.undo.len();
        let finding = check(self).await.unwrap_or_else(|error| format!("not settled: {error:#}"));
        self.found(topic, &finding);
        self.undo_down_to(before).await;
    }

    pub fn found(&mut self, topic: &str, finding: &str) {
        tell(&harmless(&format!("{topic}: {finding}")));
        self.report.findings.push(format!("{topic}: {finding}"));
    }

    /// To be called before the change, since Ctrl-C may come between a frame and its reply.
    pub fn undo_with(&mut self, command: &'static str, params: Value) {
        self.undo.push((command, params));
    }

    async fn undo_down_to(&mut self, length: usize) {
        while let Some((command, params)) = self.undo[length..].last().cloned() {
            if let Err(error) = self.run(command, params.clone()).await {
                self.found("not put back", &format!("{command} {params}: {error}"));
                self.is_left_changed = true;
            }
            self.undo.pop();
        }
    }

    pub async fn ask(&mut self, name: &str, question: &str) -> anyhow::Result<bool> {
        let answer = self.questions.ask(name, question).await;
        self.report.log.push(format!("{question} {}", spell(answer)));
        answer.context("the question was skipped")
    }

    /// Yields the command's data. No frame is repeated.
    pub async fn run(&mut self, command: &str, params: Value) -> Result<Value, Error> {
        self.report.log.push(command.into());
        (self.reply_time, self.effects) = (None, Vec::new());
        let checked = self.kind().command(command)?.check(params)?;
        if checked.writes_flash && !self.may_write_flash {
            return Err(Error::new(Code::NotAllowed, "it writes flash, which needs --flash"));
        }
        let moment = || Moment::undated(Instant::now());
        let (mut job, mut step) = Job::start(&self.instance, &checked, Purpose::Command, moment());
        loop {
            let answer = match step {
                Step::Exchange(exchange) => Answer::Exchanged(self.exchange(exchange).await),
                Step::Sleep(duration) => {
                    tokio::time::sleep(duration).await;
                    Answer::Slept
                }
                Step::Work(work) => Answer::Worked(work()),
                Step::Done(outcome) => {
                    self.effects = job.take_effects();
                    return outcome.map(Option::unwrap_or_default);
                }
            };
            step = job.resume(answer, moment());
        }
    }

    async fn exchange(&mut self, mut exchange: Exchange) -> Result<Option<Vec<u8>>, Error> {
        if let Expect::Perhaps(_, within) = &mut exchange.expect {
            *within = PATIENCE.max(*within);
        }
        let (completion, arrived) = self.local.exchange(exchange, self.line).await.map_err(|error| {
            let kind = self.port_failure.get_or_insert(error).kind();
            Error::new(Code::PortUnavailable, format!("the port failed: {kind}"))
        })?;
        self.report.note_exchange(&completion, &arrived);
        self.reply_time = matches!(completion.ending, Ending::Replied(_)).then_some(completion.waited);
        match completion.ending {
            Ending::Replied(reply) => Ok(Some(reply)),
            Ending::Unanswered => Ok(None),
            Ending::TimedOut => Err(Error::new(Code::Timeout, "the device didn't answer")),
        }
    }

    /// Puts the device back, however the checks ended.
    pub async fn finish(mut self, outcome: anyhow::Result<()>) -> (Report, anyhow::Result<()>) {
        self.report.findings.extend(outcome.as_ref().err().map(|failure| format!("ended early: {failure:#}")));
        self.undo_down_to(0).await;
        // Whoever opens the port next knows nothing of the last frame's pause.
        tokio::time::sleep_until(self.local.line.free_at().into()).await;
        self.questions.unused().for_each(|name| tell(&harmless(&format!("--answer {name}: no such question came up"))));
        if self.port_failure.is_none() && self.reply_time.is_none() {
            self.port_failure = self.local.link.outlast(LATE_REFUSAL).await.err();
        }
        if let Some(failure) = self.port_failure {
            return (self.report, Err(failure.into()));
        }
        if outcome.is_ok() && self.is_left_changed {
            return (self.report, Err(anyhow::anyhow!("the display couldn't be put back as it was")));
        }
        (self.report, outcome)
    }
}
