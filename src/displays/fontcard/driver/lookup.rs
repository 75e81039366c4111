//! Queries that a card may lack. Its firmware needn't match the manual, and must still show text.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use super::frame::refusal::LACKING;
use super::request::{Hooks, ask};
use super::{Card, link};
use crate::protocol::{Code, Error, Purpose};

/// How long a query that the card seems to lack is left alone.
pub const REST: Duration = Duration::from_secs(600);

/// The codes of the queries that the card called unknown, or left unanswered though it was there.
#[derive(Clone, Default)]
pub struct Doubts {
    by_code: BTreeMap<u16, Doubt>,
    /// The query that last timed out. Only the next frame tells whether the whole card was away.
    unanswered: Option<u16>,
}

#[derive(Clone, Copy)]
struct Doubt {
    since: Instant,
    /// Whether we are sure that the card lacks the query. A short outage could explain one silence, so polls ask once
    /// more until then.
    is_firm: bool,
}

impl Doubts {
    pub fn holds(&self, code: u16) -> bool {
        self.by_code.contains_key(&code)
    }

    /// Takes account of an exchange; `query` is its code, if it is a query that we can do without.
    pub fn note<T>(&mut self, query: Option<u16>, result: &Result<Option<T>, Error>, now: Instant) {
        let is_lacking = match result {
            Ok(Some(_)) => false,
            Ok(None) if query.is_some_and(|code| self.holds(code)) => true,
            Err(error) if error.code == Code::DeviceError => is_lacking(error),
            Err(error) if error.code == Code::Timeout => return self.unanswered = query,
            _ => return,
        };
        self.by_code.extend(self.unanswered.take().map(|code| (code, Doubt { since: now, is_firm: false })));
        if let Some(code) = query {
            self.by_code.remove(&code);
            self.by_code.extend(is_lacking.then_some((code, Doubt { since: now, is_firm: true })));
        }
    }
}

/// Whether the card says that it has no such command.
pub fn is_lacking(error: &Error) -> bool {
    error.device_code.is_some_and(|number| LACKING.contains(&number))
}

/// Whether a query that a job can do without is likely to be answered.
pub fn is_worth_asking<R: Hooks>(cx: &Card) -> bool {
    let doubt = cx.driver().doubts.by_code.get(&R::CODES[0]).copied();
    let is_due = |doubt: Doubt| cx.now() >= doubt.since + REST || (!doubt.is_firm && cx.purpose() == Purpose::Poll);
    link::may_ask(cx) && doubt.is_none_or(is_due)
}

/// Turns an error from the card, or an answer that makes no sense, into `None`.
pub fn if_understood<T>(result: Result<T, Error>) -> Result<Option<T>, Error> {
    match result {
        Err(error) if error.code == Code::DeviceError => Ok(None),
        other => other.map(Some),
    }
}

/// Turns a timeout into `None`. The command's own frames will show whether the card is really gone.
pub fn unless_silent<T>(result: Result<Option<T>, Error>) -> Result<Option<T>, Error> {
    match result {
        Err(error) if error.code == Code::Timeout => Ok(None),
        other => other,
    }
}

/// Asks a query that a job can do without.
pub async fn look_up<R: Hooks>(cx: &Card, query: R) -> Result<Option<R::Reply>, Error> {
    if is_worth_asking::<R>(cx) { if_understood(ask(cx, query).await) } else { Ok(None) }
}

/// What a query about one zone or file tells.
pub enum Finding<T> {
    Present(T),
    Absent,
    /// The card can't be asked, or doesn't say.
    Unclear,
}

/// Asks about one zone or file. The manual names no error number for its absence, so any will do.
pub async fn find<R: Hooks>(cx: &Card, query: R) -> Result<Finding<R::Reply>, Error> {
    if !is_worth_asking::<R>(cx) {
        return Ok(Finding::Unclear);
    }
    match ask(cx, query).await {
        Err(error) if error.device_code.is_some() && !is_lacking(&error) => Ok(Finding::Absent),
        result => Ok(if_understood(result)?.map_or(Finding::Unclear, Finding::Present)),
    }
}
