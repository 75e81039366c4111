//! The page's files. They hold nothing about the agent, so they need no token.

/// Pairs of a file's name and its content.
macro_rules! embedded {
    ($($name:literal),* $(,)?) => {
        &[$(($name, include_str!(concat!("page/", $name)))),*]
    };
}

const FILES: &[(&str, &str)] = embedded![
    "index.html",
    "style.css",
    "icon.svg",
    "api.js",
    "app.js",
    "card.js",
    "commands.js",
    "controls.js",
    "details.js",
    "dom.js",
    "draft.js",
    "editor.js",
    "form.js",
    "message.js",
    "pace.js",
    "pages.js",
    "picture.js",
    "preview.js",
    "search.js",
    "setup-devices.js",
    "setup-ports.js",
    "setup.js",
    "style.js",
    "traffic.js",
    "words.js",
    "zh.js",
];

/// The content type and the content.
pub fn file(name: &str) -> Option<(&'static str, &'static str)> {
    let wanted = if name.is_empty() { "index.html" } else { name };
    let (name, content) = FILES.iter().find(|(name, _)| *name == wanted)?;
    let content_type = match name.rsplit('.').next() {
        Some("html") => "text/html; charset=utf-8",
        Some("css") => "text/css; charset=utf-8",
        Some("svg") => "image/svg+xml",
        _ => "text/javascript; charset=utf-8",
    };
    Some((content_type, content))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// What lies between each `start` and the next `end`, in all files.
    fn between(start: &str, end: char) -> impl Iterator<Item = &'static str> {
        FILES
            .iter()
            .flat_map(move |(_, content)| content.split(start).skip(1))
            .filter_map(move |rest| rest.split(end).next())
    }

    #[test]
    fn every_module_that_is_imported_is_served() {
        let missing: Vec<_> = between(" from \"./", '"').filter(|name| file(name).is_none()).collect();
        assert_eq!(missing, [""; 0]);
    }

    #[test]
    fn every_phrase_and_every_types_title_has_its_chinese() {
        let (_, chinese) = file("zh.js").unwrap();
        let phrases = [" t(\"", "(t(\"", "[t(\"", "{t(\""].into_iter().flat_map(|start| between(start, '"'));
        let mut phrases: Vec<_> = phrases.chain(crate::displays::types().map(|kind| kind.facts.title)).collect();
        assert!(phrases.len() > 100);
        phrases.retain(|phrase| !chinese.contains(&format!("\"{phrase}\": ")));
        assert_eq!(phrases, [""; 0]);
    }
}
