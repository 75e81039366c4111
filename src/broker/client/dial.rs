//! Finds a broker that answers, and the version of MQTT and the form of will that it takes.

use std::rc::Rc;
use std::time::Duration;

use futures_util::future::{FutureExt, LocalBoxFuture};
use tokio::time::{Instant, sleep, timeout};

use super::transport::{self, Stream};
use super::{Connection, Fault, Incoming, Publication, Qos, Version};
use crate::config::{self, BrokerUrl, MqttVersion};

const LOGIN_TIMEOUT: Duration = Duration::from_secs(10);
/// For MQTT 5 with a broker that has never spoken it. Some, such as amqtt, just don't answer.
const TRIAL_TIMEOUT: Duration = Duration::from_secs(3);
/// How often in a row a broker that has spoken MQTT 5 must fail at it, before it is taken to be another.
const DOUBTS: u8 = 3;
/// How often the brokers before a fallback are visited. It doubles after each return that fails.
const VISIT_INTERVAL: Duration = Duration::from_secs(10);
const MAX_DOUBLINGS: u32 = 8;

#[derive(Clone)]
pub struct Identity {
    pub client_id: String,
    /// The broker keeps subscriptions and queues messages while we are away.
    pub is_persistent: bool,
    pub will: Option<Publication>,
}

impl Identity {
    /// For a passing visit, which disturbs no agent.
    pub fn visitor() -> Self {
        // Every broker takes an id of up to 23 letters and digits.
        Identity { client_id: format!("d2mtool{:016x}", fastrand::u64(..)), is_persistent: false, will: None }
    }
}

/// What earlier connections have shown of one broker.
#[derive(Clone, Copy, Default)]
struct Known {
    version: Option<Version>,
    doubts: u8,
}

type Open = dyn for<'a> Fn(&'a BrokerUrl, &'a config::Tls) -> LocalBoxFuture<'a, Result<Stream, Fault>>;

pub struct Dialer {
    pub settings: config::Mqtt,
    open: Rc<Open>,
    known: Vec<Known>,
    /// How often we have left a fallback since `url` last let us in.
    returns: u32,
    /// Called at each step of a long search, which shows that it isn't stuck.
    pub on_attempt: Box<dyn Fn()>,
}

impl Dialer {
    pub fn new(settings: &config::Mqtt) -> Self {
        Dialer::over(settings, Rc::new(|url, tls| transport::open(url, tls).boxed_local()))
    }

    pub(in crate::broker) fn over(settings: &config::Mqtt, open: Rc<Open>) -> Self {
        let known = vec![Known::default(); settings.urls().count()];
        Dialer { settings: settings.clone(), open, known, returns: 0, on_attempt: Box::new(|| ()) }
    }

    /// Tries each broker in turn. If none lets us in, it tells why for each.
    pub async fn connect(&mut self, identity: &Identity) -> Result<Connection, Failures> {
        let mut failures: Vec<(BrokerUrl, Fault)> = Vec::new();
        for (place, url) in self.settings.urls().enumerate() {
            let mut known = self.known[place];
            let outcome = self.find_version(url, identity, &mut known).await;
            self.known[place] = known;
            match outcome {
                Ok(connection) => {
                    if place == 0 {
                        self.returns = 0;
                    }
                    for (url, fault) in failures {
                        tracing::warn!(
                            "can't connect to the broker at {}, so a fallback is used: {fault}",
                            url.address()
                        );
                    }
                    return Ok(connection);
                }
                Err(fault) => failures.push((url.clone(), fault)),
            }
        }
        Err(Failures(failures))
    }

    /// Lets `work` use the broker at `current`, until one that is listed before it has let a visitor in twice in a
    /// row. The tools and most other clients would look for us there. Dropping the connection publishes its will.
    pub async fn until_preferred(
        &mut self,
        current: &BrokerUrl,
        work: impl Future<Output = Result<(), Fault>>,
    ) -> Result<(), Fault> {
        if *current == self.settings.url {
            return work.await;
        }
        let preferred = tokio::select! {
            outcome = work => return outcome,
            preferred = self.await_preferred(current) => preferred.address(),
        };
        self.returns = (self.returns + 1).min(MAX_DOUBLINGS);
        Err(Fault::Preferred(preferred))
    }

    async fn await_preferred(&self, current: &BrokerUrl) -> &BrokerUrl {
        let mut last_found = None;
        loop {
            sleep(VISIT_INTERVAL * (1 << self.returns)).await;
            let mut found = None;
            for (url, mut known) in self.settings.urls().zip(self.known.clone()).take_while(|(url, _)| *url != current)
            {
                if let Ok(visit) = self.find_version(url, &Identity::visitor(), &mut known).await {
                    leave(visit).await;
                    found = Some(url);
                    break;
                }
            }
            if let Some(url) = std::mem::replace(&mut last_found, found).filter(|last| found == Some(last)) {
                return url;
            }
        }
    }

    async fn find_version(&self, url: &BrokerUrl, identity: &Identity, known: &mut Known) -> Result<Connection, Fault> {
        let log_in = |version, within| self.log_in(url, version, identity, within);
        match self.settings.version {
            MqttVersion::V5 => return log_in(Version::V5, LOGIN_TIMEOUT).await,
            MqttVersion::V311 => return log_in(Version::V311, LOGIN_TIMEOUT).await,
            MqttVersion::Auto => {}
        }
        let patience = if known.version == Some(Version::V5) { LOGIN_TIMEOUT } else { TRIAL_TIMEOUT };
        let mut outcome = log_in(Version::V5, patience).await;
        // An old broker may just hang up on MQTT 5, but so does any that is restarting. It is the
        // version only if the broker answers 3.1.1, and then fails at 5 again.
        if known.version != Some(Version::V311) && outcome.as_ref().is_err_and(is_unexplained) {
            let started = Instant::now();
            let patience = match self.log_in(url, Version::V311, &Identity::visitor(), LOGIN_TIMEOUT).await {
                Ok(visit) => {
                    leave(visit).await;
                    // A broker that is slow in any version gets its time.
                    (4 * started.elapsed()).clamp(patience, LOGIN_TIMEOUT)
                }
                Err(fault) if is_unexplained(&fault) || fault.is_before_login() => return Err(fault),
                Err(_) => LOGIN_TIMEOUT,
            };
            outcome = log_in(Version::V5, patience).await;
            known.doubts = (known.doubts + 1).min(DOUBTS);
        }
        let may_be_old = known.version != Some(Version::V5) || known.doubts == DOUBTS;
        if outcome.as_ref().is_err_and(|fault| *fault == Fault::Version || (is_unexplained(fault) && may_be_old)) {
            outcome = log_in(Version::V311, LOGIN_TIMEOUT).await;
        }
        outcome.inspect(|connection| *known = Known { version: Some(connection.version), doubts: 0 })
    }

    /// A broker refuses a will that needs what it lacks, so that is given up piece by piece.
    async fn log_in(
        &self,
        url: &BrokerUrl,
        version: Version,
        identity: &Identity,
        within: Duration,
    ) -> Result<Connection, Fault> {
        let mut identity = identity.clone();
        loop {
            (self.on_attempt)();
            let stream = (self.open)(url, &self.settings.tls).await?;
            let login = timeout(within, Connection::log_in(stream, url, version, &self.settings, &identity));
            match (login.await.unwrap_or(Err(Fault::Silent)), &mut identity.will) {
                (Err(Fault::NoRetain), Some(will)) if will.retain => will.retain = false,
                (Err(Fault::NoQos1), Some(will)) if will.qos != Qos::AtMostOnce => will.qos = Qos::AtMostOnce,
                (outcome, _) => return outcome,
            }
        }
    }
}

fn is_unexplained(fault: &Fault) -> bool {
    matches!(fault, Fault::Closed(_) | Fault::Silent | Fault::Malformed(_))
}

async fn leave(mut connection: Connection) {
    connection.client().disconnect();
    while !matches!(connection.next().await, Ok(Incoming::Disconnected) | Err(_)) {}
}

/// Why each broker failed, in their order.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Failures(pub Vec<(BrokerUrl, Fault)>);

impl std::error::Error for Failures {}

impl std::fmt::Display for Failures {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let each: Vec<_> = self.0.iter().map(|(url, fault)| format!("at {}: {fault}", url.address())).collect();
        write!(f, "can't connect to the broker {}", each.join("; nor "))
    }
}
