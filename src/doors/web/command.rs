//! A command over HTTP: its payload in, its result out.

use std::time::Duration;

use http_body_util::{BodyExt, LengthLimitError, Limited};
use hyper::body::{Body, Incoming};
use hyper::{HeaderMap, StatusCode};
use serde::de::DeserializeOwned;
use tokio::sync::Semaphore;
use tokio::time::timeout;

use super::answer::{self, Answer, Refusal};
use super::hub_handle::HubHandle;
use super::server::{Lease, READ_TIME};
use crate::hub::{RawCommand, Report};
use crate::protocol::Code;
use crate::protocol::payload::MAX_BYTES;

/// How many payloads that may be a file are read at once.
pub const MAX_UPLOADS: usize = 2;
/// A 2 MB font takes over half an hour at 9600 baud.
const RESULT_TIME: Duration = Duration::from_secs(3600);

/// A request of the page's own, which is JSON of at most `limit` bytes.
pub async fn read_json<T: DeserializeOwned>(body: Incoming, limit: usize, uploads: &Semaphore) -> Result<T, Refusal> {
    serde_json::from_slice(&read_payload(body, limit, uploads).await?).map_err(|error| {
        Refusal::new(StatusCode::BAD_REQUEST, "invalid_payload", format!("the payload is not valid: {error}"))
    })
}

pub async fn read_payload(body: Incoming, limit: usize, uploads: &Semaphore) -> Result<Vec<u8>, Refusal> {
    let too_large = || {
        let message = format!("a payload has at most {limit} bytes");
        Refusal::new(StatusCode::PAYLOAD_TOO_LARGE, "invalid_payload", message)
    };
    let size = body.size_hint();
    if size.lower() > limit as u64 {
        return Err(too_large());
    }
    let is_small = size.upper().is_some_and(|most| most <= MAX_BYTES as u64);
    let reading = async {
        let _place = if is_small { None } else { uploads.acquire().await.ok() };
        Limited::new(body, limit).collect().await
    };
    let broken = |status, why: String| Refusal::new(status, "invalid_payload", format!("the payload {why}"));
    match timeout(READ_TIME, reading).await {
        Ok(Ok(payload)) => Ok(payload.to_bytes().into()),
        Ok(Err(error)) if error.is::<LengthLimitError>() => Err(too_large()),
        Ok(Err(error)) => Err(broken(StatusCode::BAD_REQUEST, format!("broke off: {error}"))),
        Err(_) => Err(broken(StatusCode::REQUEST_TIMEOUT, format!("took over {} s to arrive", READ_TIME.as_secs()))),
    }
}

pub async fn run(handle: &HubHandle, raw: RawCommand, headers: &HeaderMap, lease: &Lease) -> Result<Answer, Refusal> {
    let (wait, if_pending) = match preferred_wait(headers) {
        Some(wait) => (wait.min(RESULT_TIME), StatusCode::ACCEPTED),
        None => (RESULT_TIME, StatusCode::GATEWAY_TIMEOUT),
    };
    let result = handle.call(raw).await.ok_or_else(Refusal::stopping)?;
    if let Ok(report) = timeout(wait, lease.during(result)).await {
        let report = report.ok_or_else(Refusal::stopping)?;
        return Ok(answer::json(status_of(&report), &serde_json::json!(report)));
    }
    let message = "the command has no result yet; it stays queued, and its result will be published";
    Err(Refusal::new(if_pending, "pending", message))
}

/// Reads `Prefer: wait=<seconds>`. As RFC 7240 demands, a preference that isn't understood is ignored.
fn preferred_wait(headers: &HeaderMap) -> Option<Duration> {
    let lines = headers.get_all("prefer").iter().filter_map(|line| line.to_str().ok());
    let mut preferences = lines.flat_map(|line| line.split(',')).filter_map(|preference| preference.split_once('='));
    let (_, seconds) = preferences.find(|(name, _)| name.trim().eq_ignore_ascii_case("wait"))?;
    seconds.trim().parse().ok().map(Duration::from_secs)
}

fn status_of(report: &Report) -> StatusCode {
    let Some(error) = &report.result.error else { return StatusCode::OK };
    match error.code {
        Code::InvalidPayload | Code::Retained => StatusCode::BAD_REQUEST,
        Code::NotAllowed => StatusCode::FORBIDDEN,
        Code::UnknownCommand | Code::UnknownDevice => StatusCode::NOT_FOUND,
        Code::Standby => StatusCode::CONFLICT,
        Code::InvalidParameter | Code::Unsupported | Code::TooLong => StatusCode::UNPROCESSABLE_ENTITY,
        Code::QueueFull | Code::FlashBudget => StatusCode::TOO_MANY_REQUESTS,
        Code::DeviceError => StatusCode::BAD_GATEWAY,
        Code::PortUnavailable | Code::Interrupted => StatusCode::SERVICE_UNAVAILABLE,
        Code::Timeout | Code::Expired => StatusCode::GATEWAY_TIMEOUT,
    }
}
