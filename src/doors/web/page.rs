//! The page's files. They hold nothing about the agent, so they need no token.

const SCRIPT: &str = "text/javascript; charset=utf-8";

/// The content type and the content.
pub fn file(name: &str) -> Option<(&'static str, &'static str)> {
    Some(match name {
        "" => ("text/html; charset=utf-8", include_str!("page/index.html")),
        "style.css" => ("text/css; charset=utf-8", include_str!("page/style.css")),
        "icon.svg" => ("image/svg+xml", include_str!("page/icon.svg")),
        "api.js" => (SCRIPT, include_str!("page/api.js")),
        "app.js" => (SCRIPT, include_str!("page/app.js")),
        "card.js" => (SCRIPT, include_str!("page/card.js")),
        "commands.js" => (SCRIPT, include_str!("page/commands.js")),
        "dom.js" => (SCRIPT, include_str!("page/dom.js")),
        "form.js" => (SCRIPT, include_str!("page/form.js")),
        "preview.js" => (SCRIPT, include_str!("page/preview.js")),
        "traffic.js" => (SCRIPT, include_str!("page/traffic.js")),
        _ => return None,
    })
}
