//! Responses, and the headers that all of them carry.

use std::convert::Infallible;

use bytes::Bytes;
use http_body_util::combinators::UnsyncBoxBody;
use http_body_util::{BodyExt, Full};
use hyper::header::{self, HeaderName, HeaderValue};
use hyper::{Response, StatusCode};
use serde_json::{Value, json};

pub type Body = UnsyncBoxBody<Bytes, Infallible>;
pub type Answer = Response<Body>;

const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; \
    base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'";

pub fn streaming(content_type: &'static str, body: Body) -> Answer {
    let headers = [
        (header::CONTENT_TYPE, content_type),
        (header::CACHE_CONTROL, "no-store"),
        (header::CONTENT_SECURITY_POLICY, POLICY),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::REFERRER_POLICY, "same-origin"),
        (HeaderName::from_static("cross-origin-resource-policy"), "same-origin"),
    ];
    let mut answer = Response::new(body);
    answer.headers_mut().extend(headers.map(|(name, value)| (name, HeaderValue::from_static(value))));
    answer
}

pub fn whole(content_type: &'static str, body: impl Into<Bytes>) -> Answer {
    streaming(content_type, Full::new(body.into()).boxed_unsync())
}

pub fn json(status: StatusCode, value: &Value) -> Answer {
    let mut answer = whole("application/json", format!("{value}\n"));
    *answer.status_mut() = status;
    answer
}

/// Home Assistant shows the page in a frame, within a page of the same origin.
pub fn for_a_frame(mut answer: Answer) -> Answer {
    let policy = HeaderValue::try_from(POLICY.replace("frame-ancestors 'none'", "frame-ancestors 'self'"));
    answer.headers_mut().extend(policy.ok().map(|policy| (header::CONTENT_SECURITY_POLICY, policy)));
    answer
}

/// An answer that is no command's result. Its body has the `error` of a result.
#[derive(Debug)]
pub struct Refusal {
    status: StatusCode,
    pub code: &'static str,
    message: String,
    header: Option<(HeaderName, &'static str)>,
}

impl Refusal {
    pub fn new(status: StatusCode, code: &'static str, message: impl Into<String>) -> Self {
        Refusal { status, code, message: message.into(), header: None }
    }

    pub fn with(self, name: HeaderName, value: &'static str) -> Self {
        Refusal { header: Some((name, value)), ..self }
    }

    pub fn stopping() -> Self {
        Refusal::new(StatusCode::SERVICE_UNAVAILABLE, "interrupted", "the agent is stopping")
    }

    pub fn into_answer(self) -> Answer {
        let mut answer = json(self.status, &json!({"error": {"code": self.code, "message": self.message}}));
        answer.headers_mut().extend(self.header.map(|(name, value)| (name, HeaderValue::from_static(value))));
        answer
    }
}
