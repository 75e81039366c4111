//! Finds the devices on a port, with queries that change nothing lasting.

mod fontcards;
mod ports;
mod probe;
mod report;

use std::cell::Cell;
use std::rc::Rc;
use std::time::{Duration, Instant};

use anyhow::{Context, ensure};
use serde_json::Value;

pub use ports::serial_ports;
pub use report::{Device, Findings};

use crate::cli::local_port::LocalLine;
use crate::config::{self, Endpoint, LineSettings};
use crate::displays::{a6000, fontcard, qdm12864, ql62};
use crate::protocol::DeviceType;
use probe::{Heard, Prober, Question};

/// After this no further address is tried.
const TIME_LIMIT: Duration = Duration::from_secs(50);
const MARGIN: Duration = Duration::from_millis(2);

/// How to look for one type.
struct Method {
    kind: &'static DeviceType,
    /// The query that shows a device to be there.
    query: &'static str,
    /// The command whose `baud` lists the rates that the type can have.
    sets_baud: Option<&'static str>,
}

static METHODS: [Method; 4] = [
    Method { kind: &fontcard::TYPE, query: "search", sets_baud: Some("set_serial") },
    Method { kind: &a6000::TYPE, query: "get_status", sets_baud: None },
    Method { kind: &qdm12864::TYPE, query: "handshake", sets_baud: Some("set_baud") },
    Method { kind: &ql62::TYPE, query: "get_model", sets_baud: Some("set_baud") },
];

impl Method {
    fn rates(&self) -> Vec<u32> {
        let entry = self.sets_baud.and_then(|command| self.kind.entry(command));
        let listed = entry.and_then(|entry| entry.schema()["properties"]["baud"]["enum"].as_array());
        let listed = listed.into_iter().flatten().filter_map(|rate| rate.as_u64()?.try_into().ok());
        self.kind.facts.baud.into_iter().chain(listed).collect()
    }

    fn question(&self) -> Question {
        Question::new(self.kind, self.kind.facts.factory_address, self.query)
    }

    /// The addresses that only asking each can find. Font cards have a search.
    fn other_addresses(&self) -> Vec<u32> {
        let facts = &self.kind.facts;
        let all = facts.addresses.clone().filter(|_| *self.kind != fontcard::TYPE).into_iter().flatten();
        all.filter(|address| *address != facts.factory_address && Some(*address) != facts.broadcast).collect()
    }
}

pub struct Options {
    pub endpoint: Endpoint,
    /// The types to look for. If it is empty, all that can be found safely are looked for.
    pub kinds: Vec<&'static DeviceType>,
    /// The rates to try. If it is empty, all that those types can have are tried.
    pub rates: Vec<u32>,
    /// The user says that a QL62 is alone on the line.
    pub is_ql62_alone: bool,
    pub timeout: Duration,
    pub rs485: bool,
}

impl Options {
    fn methods(&self) -> anyhow::Result<Vec<&'static Method>> {
        let is_allowed = |method: &&Method| method.kind.facts.replies_only_alone == self.is_ql62_alone;
        for kind in &self.kinds {
            let name = kind.facts.name;
            let method = METHODS.iter().find(|method| method.kind == *kind);
            let method = method.with_context(|| format!("type {name} has no query, so it can't be found"))?;
            ensure!(is_allowed(&method), "asking a QL62 can damage others on its line, so it needs --ql62-alone");
        }
        let is_wanted = |method: &&Method| self.kinds.is_empty() || self.kinds.contains(&method.kind);
        Ok(METHODS.iter().filter(is_allowed).filter(is_wanted).collect())
    }

    /// Each rate with the types to look for at it: the factory rates first, then the fastest.
    fn rounds(&self) -> anyhow::Result<Vec<Round>> {
        let methods = self.methods()?;
        if !matches!(self.endpoint, Endpoint::Serial(_)) {
            ensure!(self.rates.len() <= 1, "the rate behind a serial server can't be changed from here; give one");
            return Ok(vec![Round { baud: self.rates.first().copied(), methods }]);
        }
        let mut rates = self.rates.clone();
        if rates.is_empty() {
            rates.extend(methods.iter().flat_map(|method| method.rates()));
            let is_factory = |rate| methods.iter().any(|method| method.kind.facts.baud == Some(rate));
            rates.sort_by_key(|rate| std::cmp::Reverse((is_factory(*rate), *rate)));
            rates.dedup();
        }
        let round = |rate| {
            let may_hear = |method: &&Method| !self.rates.is_empty() || method.rates().contains(&rate);
            Round { baud: Some(rate), methods: methods.iter().copied().filter(may_hear).collect() }
        };
        Ok(rates.into_iter().map(round).collect())
    }
}

struct Round {
    baud: Option<u32>,
    methods: Vec<&'static Method>,
}

/// Ends at the first rate at which something answers, since the devices of a port share theirs.
/// Ctrl-C ends it early, with the cards' search enabled again.
pub async fn scan(options: &Options, progress: &dyn Fn(&str)) -> anyhow::Result<Findings> {
    let rounds = options.rounds()?;
    let port = config::Port {
        endpoint: options.endpoint.clone(),
        line: rounds.first().and_then(|round| round.baud).map(LineSettings::plain),
        margin: MARGIN,
        timeout: options.timeout,
        echo: false,
        rs485: options.rs485,
        is_baud_assumed: false,
    };
    if matches!(port.endpoint, Endpoint::TcpListen(_)) {
        progress("waiting for a card to dial in");
    }
    let local = LocalLine::open(&port).await?;
    let deadline = Rc::new(Cell::new(Instant::now() + TIME_LIMIT));
    let prober = Prober::new(port, local, deadline.clone());
    let findings = Findings { endpoint: ports::stable(&options.endpoint), rs485: options.rs485, ..Findings::default() };
    let is_interrupted = Cell::new(false);
    let mut scan = Scan { prober, findings, progress, is_interrupted: &is_interrupted, is_rate_known: false };
    let interrupt = async {
        if tokio::signal::ctrl_c().await.is_ok() {
            is_interrupted.set(true);
            deadline.set(Instant::now());
        }
        std::future::pending().await
    };
    tokio::select! {
        biased;
        () = interrupt => {}
        scanned = scan.run(&rounds) => scanned?,
    }
    Ok(scan.finish())
}

struct Scan<'a> {
    prober: Prober,
    findings: Findings,
    progress: &'a dyn Fn(&str),
    is_interrupted: &'a Cell<bool>,
    /// Something has answered at the present rate, if only in a collision.
    is_rate_known: bool,
}

impl Scan<'_> {
    async fn run(&mut self, rounds: &[Round]) -> anyhow::Result<()> {
        // Most devices are at their factory address, so that is tried at every rate before any other.
        for round in rounds.iter().take_while(|_| !self.is_interrupted.get()) {
            self.try_factory_addresses(round).await?;
            if self.is_rate_known {
                return self.try_other_addresses(round).await;
            }
        }
        for round in rounds {
            if !self.is_rate_known {
                self.try_other_addresses(round).await?;
            }
        }
        Ok(())
    }

    /// Yields how progress names the rate.
    fn tune(&mut self, round: &Round) -> anyhow::Result<String> {
        self.findings.baud = round.baud;
        let Some(baud) = round.baud else { return Ok("network".into()) };
        self.prober.set_baud(baud)?;
        Ok(format!("{baud} baud"))
    }

    async fn try_factory_addresses(&mut self, round: &Round) -> anyhow::Result<()> {
        let rate = match self.tune(round) {
            Ok(rate) => rate,
            Err(error) => {
                self.note(format!("{} baud was left out: {error}", round.baud.unwrap_or_default()));
                return Ok(());
            }
        };
        let names: Vec<_> = round.methods.iter().map(|method| method.kind.facts.name).collect();
        (self.progress)(&format!("{rate}: {}", names.join(", ")));
        for method in &round.methods {
            if *method.kind == fontcard::TYPE {
                self.find_fontcards().await?;
            } else if let Heard::Reply { data, .. } = self.prober.ask(&method.question()).await? {
                self.confirm(method, method.kind.facts.factory_address, &data).await?;
            }
        }
        Ok(())
    }

    async fn try_other_addresses(&mut self, round: &Round) -> anyhow::Result<()> {
        for method in &round.methods {
            let (facts, addresses) = (&method.kind.facts, method.other_addresses());
            let is_alone = facts.replies_only_alone;
            if addresses.is_empty() || self.is_interrupted.get() || (is_alone && !self.findings.devices.is_empty()) {
                continue;
            }
            // A rate that the port refuses has its note already.
            let Ok(rate) = self.tune(round) else { continue };
            if !self.prober.is_out_of_time() {
                (self.progress)(&format!("{rate}: {} at {} other addresses", facts.name, addresses.len()));
            }
            let (answers, is_complete) = self.prober.sweep(&method.question(), addresses, is_alone).await?;
            for (address, heard) in answers {
                if let Heard::Reply { data, .. } = heard {
                    self.confirm(method, address, &data).await?;
                }
            }
            if !is_complete {
                let name = facts.name;
                self.note(format!("Not every address was tried for {name} ({rate}); narrow with --baud and --type."));
            }
        }
        Ok(())
    }

    async fn confirm(&mut self, method: &Method, address: u32, data: &Value) -> anyhow::Result<()> {
        let mut device = Device::new(method.kind, address);
        if *method.kind == ql62::TYPE {
            // Its reply is one bare byte, which noise could pass for once, but hardly twice.
            let second = self.prober.ask(&Question::new(method.kind, address, "get_address")).await?;
            if !matches!(second, Heard::Reply { data, .. } if data["address"] == address) {
                return Ok(());
            }
            device.model = data["model"].as_str().map(str::to_owned);
        }
        self.add(device);
        Ok(())
    }

    fn add(&mut self, device: Device) {
        (self.progress)(&format!("  found {device}"));
        self.findings.devices.push(device);
        self.is_rate_known = true;
    }

    fn note(&mut self, note: impl Into<String>) {
        self.findings.notes.push(note.into());
    }

    fn finish(mut self) -> Findings {
        if self.is_interrupted.get() {
            self.note("The scan was interrupted.");
        }
        if self.prober.is_noisy {
            self.note("Bytes arrive unasked: check the wiring, and that nothing else sends on this line.");
        }
        Findings { has_echo: self.prober.has_echo, ..self.findings }
    }
}
