//! The page, its API, the previews and the metrics, against a running agent.

mod addon;
mod admin;
mod api;
mod browser;
mod drafts;
mod guards;
mod http;
mod previews;

use crate::support::{Site, SiteBuilder, free_port};
use http::Browser;

/// Starts an agent with these keys of `[web]` besides `listen`.
fn serve(site: SiteBuilder, keys: &str) -> (Site, Browser) {
    let port = free_port();
    (site.toml(&format!("[web]\nlisten = '127.0.0.1:{port}'\n{keys}")).start(), Browser { port })
}
