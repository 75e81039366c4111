//! Telling the user what was shown in place of a character.

use std::fmt;

use super::font::{self, Complexity};
use super::nearest::is_invisible;

/// A character that the device lacks, and what stands in for it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Substitution {
    pub wanted: char,
    pub shown: String,
}

impl Substitution {
    /// Why its whole script is missing, unless it has a real substitute, as digits do.
    fn complexity(&self) -> Option<Complexity> {
        font::complexity(self.wanted).filter(|_| matches!(self.shown.as_str(), "?" | ""))
    }
}

impl fmt::Display for Substitution {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let is_private = matches!(self.wanted, '\u{E000}'..='\u{F8FF}' | '\u{F0000}'..);
        match self.wanted {
            '\n' => write!(f, "a line break")?,
            c if c.is_control() || c.is_whitespace() || is_invisible(c) || is_private => {
                write!(f, "U+{:04X}", u32::from(c))?
            }
            c => write!(f, "{c}")?,
        }
        match self.shown.as_str() {
            "" => write!(f, " left out"),
            " " => write!(f, " shown as a space"),
            shown => write!(f, " shown as {shown}"),
        }
    }
}

const MOST_NAMED: usize = 16;

/// A result's warnings: one for each character up to a limit, and one for each kind of script that
/// no display can show.
pub fn warnings(substitutions: &[Substitution]) -> Vec<String> {
    let of = |complexity| substitutions.iter().filter(move |s| s.complexity() == complexity);
    let mut warnings = Vec::new();
    for (complexity, reason) in [
        (Complexity::RightToLeft, "the display can't write from right to left"),
        (Complexity::Shaped, "the display can't join or stack the letters of this script"),
    ] {
        let letters: Vec<String> = of(Some(complexity)).take(MOST_NAMED).map(|s| s.wanted.into()).collect();
        match of(Some(complexity)).count() - letters.len() {
            _ if letters.is_empty() => {}
            0 => warnings.push(format!("{} shown as ?: {reason}", letters.join(" "))),
            more => warnings.push(format!("{} and {more} more shown as ?: {reason}", letters.join(" "))),
        }
    }
    warnings.extend(of(None).take(MOST_NAMED).map(Substitution::to_string));
    match of(None).skip(MOST_NAMED).count() {
        0 => {}
        1 => warnings.push("1 more character replaced".into()),
        more => warnings.push(format!("{more} more characters replaced")),
    }
    warnings
}
