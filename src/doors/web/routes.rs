//! Which path leads where.

use std::hash::{DefaultHasher, Hasher};
use std::net::IpAddr;
use std::sync::Arc;

use hyper::body::Incoming;
use hyper::header::{self, HeaderValue};
use hyper::http::request::Parts;
use hyper::{Method, Request, StatusCode};
use percent_encoding::percent_decode_str;
use tokio::sync::Semaphore;

use super::admin::{self, Admin};
use super::answer::{self, Answer, Refusal};
use super::drafts::{self, Drafts};
use super::guard::{Guard, Peer};
use super::hub_handle::{Device, HubHandle};
use super::server::Lease;
use super::{command, feed, metrics, page};
use crate::hub::RawCommand;
use crate::preview::Renderer;
use crate::protocol::payload::MAX_BULKY_BYTES;
use crate::protocol::reference;
use crate::schema::excerpt;

pub struct Site {
    handle: HubHandle,
    renderer: Renderer,
    guard: Guard,
    feeds: Arc<Semaphore>,
    uploads: Semaphore,
    drafts: Drafts,
    admin: Option<Admin>,
    about: feed::About,
}

impl Site {
    pub fn new(handle: HubHandle, renderer: Renderer, guard: Guard, admin: Option<Admin>, about: feed::About) -> Site {
        let (feeds, uploads) = (Semaphore::new(feed::MAX_FEEDS).into(), Semaphore::new(command::MAX_UPLOADS));
        Site { handle, renderer, guard, feeds, uploads, drafts: Drafts::new(), admin, about }
    }

    pub async fn answer(&self, request: Request<Incoming>, from: IpAddr, lease: &Lease) -> Answer {
        let (request, body) = request.into_parts();
        let peer = match self.guard.check_peer(from) {
            Ok(peer) => peer,
            Err(refusal) => return refusal.into_answer(),
        };
        let answer = self.route(&request, body, peer, lease).await.unwrap_or_else(Refusal::into_answer);
        if peer == Peer::Ingress { answer::for_a_frame(answer) } else { answer }
    }

    async fn route(&self, request: &Parts, body: Incoming, peer: Peer, lease: &Lease) -> Result<Answer, Refusal> {
        if peer != Peer::Ingress {
            self.guard.check_host(request)?;
        }
        let levels = request.uri.path().split('/').skip(1);
        let levels: Vec<_> = levels.map(|level| percent_decode_str(level).decode_utf8_lossy()).collect();
        let path: Vec<&str> = levels.iter().map(AsRef::as_ref).collect();
        if let [name] = path[..]
            && let Some((content_type, content)) = page::file(name)
        {
            require_get(request)?;
            return Ok(answer::whole(content_type, content));
        }
        Guard::check_origin(request, peer)?;
        if peer != Peer::Ingress {
            self.guard.check_token(request)?;
        }
        match path[..] {
            ["api", "devices", device, "cmd", command] => {
                require_post(request)?;
                let payload = command::read_payload(body, MAX_BULKY_BYTES, &self.uploads).await?;
                command::run(&self.handle, RawCommand::new(device, command, payload), &request.headers, lease).await
            }
            ["api", "devices", device, "draft"] => {
                require_post(request)?;
                let draft = command::read_json(body, drafts::MAX_BYTES, &self.uploads).await?;
                let known = self.handle.known_device(device, self.renderer.answers(device)).await;
                lease.during(self.drafts.draw(draft, known.ok_or_else(|| unknown_device(device))?)).await
            }
            ["api", "admin", action @ ("scan" | "edit")] => {
                require_post(request)?;
                let (admin, limit) = (self.admin()?, admin::MAX_BYTES);
                let value = if action == "scan" {
                    lease.during(admin.scan(command::read_json(body, limit, &self.uploads).await?, &self.handle)).await
                } else {
                    lease.during(admin.edit(command::read_json(body, limit, &self.uploads).await?)).await
                };
                Ok(answer::json(StatusCode::OK, &value?))
            }
            _ => {
                require_get(request)?;
                self.get(&path, request, lease).await
            }
        }
    }

    fn admin(&self) -> Result<&Admin, Refusal> {
        let off = || Refusal::new(StatusCode::FORBIDDEN, "not_allowed", "this needs admin = true under [web]");
        self.admin.as_ref().ok_or_else(off)
    }

    async fn get(&self, path: &[&str], request: &Parts, lease: &Lease) -> Result<Answer, Refusal> {
        let health = async || self.handle.health().await.ok_or_else(Refusal::stopping);
        let value = match *path {
            ["metrics"] => return Ok(answer::whole(metrics::CONTENT_TYPE, metrics::exposition(&health().await?))),
            ["api", "events"] => return feed::open(&self.handle, &self.about, &self.feeds, lease).await,
            ["api", "health"] => serde_json::json!(health().await?),
            ["api", "devices"] => self.handle.agent().await.ok_or_else(Refusal::stopping)?.describe_devices(),
            ["api", "devices", name] => self.device(name).await?.describe(),
            ["api", "devices", name, "commands"] => reference::schemas(self.device(name).await?.kind()),
            ["api", "devices", name, "content"] => {
                self.handle.content(name).await.ok_or_else(|| unknown_device(name))?
            }
            ["api", "admin"] => self.admin()?.overview().await?,
            ["api", "devices", name, "preview.png"] => return self.preview(name, request).await,
            _ => {
                let message = format!("there is nothing at {}", excerpt(request.uri.path()));
                return Err(Refusal::new(StatusCode::NOT_FOUND, "not_found", message));
            }
        };
        Ok(answer::json(StatusCode::OK, &value))
    }

    async fn device(&self, name: &str) -> Result<Device, Refusal> {
        self.handle.device(name).await.ok_or_else(|| unknown_device(name))
    }

    /// The tag spares the network a picture that hasn't changed, and tells the page to ask less often.
    async fn preview(&self, name: &str, request: &Parts) -> Result<Answer, Refusal> {
        let png = self.renderer.png(name).await.ok_or_else(|| unknown_device(name))?;
        let mut hasher = DefaultHasher::new();
        hasher.write(&png);
        let tag = format!("\"{:016x}\"", hasher.finish());
        let is_known = request.headers.get(header::IF_NONE_MATCH).is_some_and(|known| *known == *tag);
        let mut answer = answer::whole("image/png", if is_known { Vec::new() } else { png });
        if is_known {
            *answer.status_mut() = StatusCode::NOT_MODIFIED;
        }
        answer.headers_mut().extend(HeaderValue::try_from(tag).ok().map(|tag| (header::ETAG, tag)));
        Ok(answer)
    }
}

fn require_get(request: &Parts) -> Result<(), Refusal> {
    if matches!(request.method, Method::GET | Method::HEAD) { Ok(()) } else { Err(wrong_method("GET, HEAD")) }
}

fn require_post(request: &Parts) -> Result<(), Refusal> {
    if request.method == Method::POST { Ok(()) } else { Err(wrong_method("POST")) }
}

fn wrong_method(allowed: &'static str) -> Refusal {
    let message = format!("this path takes only {allowed}");
    Refusal::new(StatusCode::METHOD_NOT_ALLOWED, "wrong_method", message).with(header::ALLOW, allowed)
}

fn unknown_device(name: &str) -> Refusal {
    Refusal::new(StatusCode::NOT_FOUND, "unknown_device", format!("the agent has no device {}", excerpt(name)))
}
