//! Asks questions on a line where anything may answer, or several things at once.

use std::cell::Cell;
use std::collections::VecDeque;
use std::rc::Rc;
use std::time::{Duration, Instant};

use anyhow::bail;
use serde_json::{Value, json};

use crate::cli::local_port::LocalLine;
use crate::config::{self, LineSettings};
use crate::port::Ending;
use crate::protocol::{Answer, DeviceType, Exchange, Expect, Job, Matcher, Moment, Profile, Purpose, Scan, Step};

/// How long a sweep stays at each address. A USB adapter alone can hold a reply for 16 ms.
const SHORT_WAIT: Duration = Duration::from_millis(30);
const MOST_KEPT_BYTES: usize = 4096;
const MOST_KEPT_FRAMES: usize = 64;

/// One command for a device that may be there.
#[derive(Clone)]
pub struct Question {
    pub kind: &'static DeviceType,
    pub address: u32,
    pub command: &'static str,
    pub params: Value,
    /// The type's own config keys.
    pub settings: Value,
}

impl Question {
    pub fn new(kind: &'static DeviceType, address: u32, command: &'static str) -> Self {
        Question { kind, address, command, params: json!({}), settings: json!({}) }
    }
}

pub enum Heard {
    Silence,
    /// Bytes arrived, but they are no valid reply.
    Garble(Vec<u8>),
    /// `data` is null where the device refused.
    Reply {
        data: Value,
        frame: Vec<u8>,
    },
}

pub struct Prober {
    port: config::Port,
    local: LocalLine,
    /// When sweeps give up. Ctrl-C brings it forward.
    deadline: Rc<Cell<Instant>>,
    /// What has arrived that was neither an echo nor a reply in its time.
    overheard: Vec<u8>,
    /// Our last frames, since an echo can be as late as a reply.
    sent: VecDeque<Vec<u8>>,
    last_matcher: Option<Matcher>,
    /// Our own frames come back.
    pub has_echo: bool,
    /// Bytes arrive that nobody asked for.
    pub is_noisy: bool,
}

impl Prober {
    pub fn new(port: config::Port, local: LocalLine, deadline: Rc<Cell<Instant>>) -> Self {
        Prober {
            port,
            local,
            deadline,
            overheard: Vec::new(),
            sent: VecDeque::new(),
            last_matcher: None,
            has_echo: false,
            is_noisy: false,
        }
    }

    pub fn set_baud(&mut self, baud: u32) -> std::io::Result<()> {
        self.port.line = Some(LineSettings::plain(baud));
        self.local.link.set_line(LineSettings::plain(baud))
    }

    pub fn is_out_of_time(&self) -> bool {
        Instant::now() >= self.deadline.get()
    }

    /// Waits the port's whole timeout for the answer.
    pub async fn ask(&mut self, question: &Question) -> anyhow::Result<Heard> {
        let heard = self.run(question, self.port.timeout).await?;
        if !matches!(heard, Heard::Garble(_)) {
            return Ok(heard);
        }
        // Tell colliding replies from noise. Replies stop by themselves and come again when we ask again, while noise
        // goes on unasked.
        if self.listen().await? {
            self.is_noisy = true;
            return Ok(Heard::Silence);
        }
        self.run(question, self.port.timeout).await
    }

    /// Asks at many addresses, moving on before a slow device could have answered. Whatever is heard,
    /// the addresses that it could have come from are asked again with patience. Yields those that
    /// weren't silent, and whether there was time for all.
    pub async fn sweep(
        &mut self,
        question: &Question,
        addresses: impl IntoIterator<Item = u32>,
        is_one_enough: bool,
    ) -> anyhow::Result<(Vec<(u32, Heard)>, bool)> {
        let at = |address| Question { address, ..question.clone() };
        let may_be_late = self.port.timeout.div_duration_f32(SHORT_WAIT).ceil() as usize + 1;
        let (mut addresses, mut recent, mut found) = (addresses.into_iter(), VecDeque::new(), Vec::new());
        self.overheard.clear();
        while !is_one_enough || found.is_empty() {
            if self.is_out_of_time() {
                return Ok((found, addresses.next().is_none()));
            }
            if let Some(address) = addresses.next() {
                if let Heard::Reply { frame, .. } = self.run(&at(address), SHORT_WAIT).await? {
                    self.overheard.extend(frame);
                }
                recent.extend(self.last_matcher.take().map(|matcher| (address, matcher)));
                recent.drain(..recent.len().saturating_sub(may_be_late));
            } else if !self.listen().await? && self.overheard.is_empty() {
                break;
            }
            let (suspects, is_each_named) = suspects(&recent, &std::mem::take(&mut self.overheard));
            for suspect in suspects {
                recent.retain(|(address, _)| *address != suspect);
                let answer = self.ask(&at(suspect)).await?;
                if matches!(answer, Heard::Garble(_)) {
                    self.overheard.clear();
                }
                let has_answered = !matches!(answer, Heard::Silence);
                found.extend(has_answered.then_some((suspect, answer)));
                if self.is_out_of_time() || (has_answered && (is_one_enough || !is_each_named)) {
                    break;
                }
            }
        }
        Ok((found, true))
    }

    /// Runs the command as the agent would, but on a fresh driver and without repeating a frame.
    async fn run(&mut self, question: &Question, patience: Duration) -> anyhow::Result<Heard> {
        let profile = Profile { address: question.address, replies: true, assets_dir: None };
        let instance = question.kind.instance(&question.settings, profile).map_err(anyhow::Error::msg)?;
        let checked = question.kind.command(question.command)?.check(question.params.clone())?;
        let moment = || Moment::undated(Instant::now());
        let (mut job, mut step) = Job::start(&instance, &checked, Purpose::Command, moment());
        let (mut first_reply, mut garble) = (None, Vec::new());
        let outcome = loop {
            let reply = match step {
                Step::Exchange(exchange) => self.exchange(exchange, patience, &mut garble).await?,
                Step::Done(outcome) => break outcome,
                // A device that asks us to come back later has shown that it is there.
                Step::Sleep(_) if first_reply.is_some() => break Ok(None),
                Step::Sleep(_) | Step::Work(_) => bail!("{} is no plain query", question.command),
            };
            // A driver would now try other ways to reach its device, for which a scan has no time.
            let Some(reply) = reply else { break Ok(None) };
            first_reply.get_or_insert_with(|| reply.clone());
            step = job.resume(Answer::Exchanged(Ok(Some(reply))), moment());
        };
        Ok(match first_reply {
            Some(frame) => Heard::Reply { data: outcome.ok().flatten().unwrap_or_default(), frame },
            None if garble.is_empty() => Heard::Silence,
            None => Heard::Garble(garble),
        })
    }

    /// Yields the reply. `garble` gains all else that arrived but our echo.
    async fn exchange(
        &mut self,
        mut exchange: Exchange,
        patience: Duration,
        garble: &mut Vec<u8>,
    ) -> std::io::Result<Option<Vec<u8>>> {
        self.last_matcher = exchange.matcher().cloned();
        if let Some(matcher) = self.last_matcher.clone() {
            exchange.expect = Expect::Perhaps(matcher, patience);
        }
        self.sent.truncate(MOST_KEPT_FRAMES - 1);
        self.sent.push_front(exchange.bytes.clone());
        let (completion, mut arrived) = self.local.exchange(exchange, self.port.line).await?;
        let reply = if let Ending::Replied(reply) = completion.ending { Some(reply) } else { None };
        // Remove the reply before looking for an echo, since some replies begin with the same bytes as their request.
        let is_answered = reply.as_ref().is_some_and(|reply| remove_last(&mut arrived, reply));
        let is_echoed = self.overhear(&mut arrived);
        self.has_echo |= is_answered && is_echoed;
        garble.extend(arrived);
        Ok(reply)
    }

    /// Whether anything but an echo arrives within one timeout.
    async fn listen(&mut self) -> std::io::Result<bool> {
        let (end, mut buffer) = (tokio::time::Instant::now() + self.port.timeout, [0; 1024]);
        while let Ok(read) = tokio::time::timeout_at(end, self.local.link.read(&mut buffer)).await {
            let mut arrived = buffer[..read?].to_vec();
            self.local.line.handle_bytes(&arrived, Instant::now());
            self.overhear(&mut arrived);
            if !arrived.is_empty() {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Takes our own frames out of the bytes, keeps the rest, and tells whether there were any.
    fn overhear(&mut self, arrived: &mut Vec<u8>) -> bool {
        let echoes = self.sent.iter().filter(|frame| remove_last(arrived, frame)).count();
        self.overheard.extend(arrived.iter());
        self.overheard.truncate(MOST_KEPT_BYTES);
        echoes > 0
    }
}

/// The addresses that these bytes may have come from, newest first, and whether the bytes hold the
/// reply of each.
fn suspects(recent: &VecDeque<(u32, Matcher)>, bytes: &[u8]) -> (Vec<u32>, bool) {
    let is_named = |matcher: &Matcher| (0..bytes.len()).any(|start| matches!(matcher(&bytes[start..]), Scan::Frame(_)));
    let is_any_named = recent.iter().any(|(_, matcher)| is_named(matcher));
    let fits = |(_, matcher): &&(u32, Matcher)| if is_any_named { is_named(matcher) } else { !bytes.is_empty() };
    (recent.iter().rev().filter(fits).map(|(address, _)| *address).collect(), is_any_named)
}

/// Tells whether the part was there.
fn remove_last(bytes: &mut Vec<u8>, part: &[u8]) -> bool {
    let start = bytes.windows(part.len()).rposition(|window| window == part);
    start.map(|start| drop(bytes.drain(start..start + part.len()))).is_some()
}
