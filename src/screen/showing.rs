//! `state/showing`: what a passer-by reads.

use serde::Serialize;

use crate::protocol::{Appearance, Fit, Shown};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Source {
    Text,
    Page,
    Notice,
    Commands,
    #[default]
    Nothing,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct Showing {
    pub source: Source,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub lines: Option<Vec<String>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fit: Option<Fit>,
}

impl Showing {
    pub(super) fn blank() -> Showing {
        Showing { lines: Some(Vec::new()), ..Showing::default() }
    }

    pub(super) fn unknown() -> Showing {
        Showing { source: Source::Commands, ..Showing::default() }
    }

    pub(super) fn text(source: Source, name: Option<String>, shown: &Shown) -> Showing {
        Showing { source, name, lines: Some(shown.lines.clone()), fit: Some(shown.fit) }
    }

    pub(super) fn commands(appearance: &Appearance) -> Showing {
        match &appearance.lines {
            Some(lines) if lines.is_empty() => Showing::blank(),
            lines => Showing { source: Source::Commands, lines: lines.clone(), ..Showing::default() },
        }
    }
}
