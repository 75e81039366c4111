//! Templates and conditions over live values and the local time.
//!
//! MiniJinja's engine takes a missing value for false and orders any word above any number, which
//! would put "FREE" on a sign whose sensor has failed, and it has no hook to change that. So
//! MiniJinja parses a template and supplies its operators, filters and tests, and the syntax tree is
//! walked here, where a value without a sure meaning becomes the placeholder.

mod builtins;
mod check;
mod clock;
mod evaluate;
mod idioms;
mod json;
mod limits;
mod operators;
mod render;
mod scalar;
mod syntax;
#[cfg(test)]
mod tests;
mod values;

use std::sync::Arc;
use std::time::Duration;

use jiff::civil::DateTime;

pub use check::is_name;
pub use values::{Payload, Values};

use check::Checker;
use evaluate::Evaluator;

/// A checked template. It holds only its source, which is smaller than its tree and takes
/// microseconds to parse.
#[derive(Clone, Debug, PartialEq)]
pub struct Template {
    source: Arc<str>,
    time_step: Option<Duration>,
}

impl Template {
    /// `names` are the device's values. The error names the template's first fault.
    pub fn new(source: &str, names: &[&str]) -> Result<Template, String> {
        syntax::check_size(source, false)?;
        let time_step = Checker::run(source, names, |checker| checker.statement(&syntax::template(source)?))?;
        Ok(Template { source: source.into(), time_step })
    }

    /// `now` is the local time, unless the clock is unsynchronised. An error means that the template
    /// went beyond a limit or misuses a filter: show the placeholder alone.
    pub fn render(&self, values: &Values, now: Option<DateTime>, placeholder: &str) -> Result<String, String> {
        let tree = syntax::template(&self.source)?;
        render::text(&tree, Evaluator::new(values, now.filter(|_| self.time_step.is_some())), placeholder)
    }

    /// How often time alone can change the text: never, each minute or each second.
    pub fn time_step(&self) -> Option<Duration> {
        self.time_step
    }
}

/// A checked expression that is true or false, such as `free == 0`.
#[derive(Clone, Debug, PartialEq)]
pub struct Condition {
    source: Arc<str>,
    time_step: Option<Duration>,
}

impl Condition {
    pub fn new(source: &str, names: &[&str]) -> Result<Condition, String> {
        let source = syntax::without_braces(source);
        syntax::check_size(source, true)?;
        let time_step = Checker::run(source, names, |checker| checker.expression(&syntax::expression(source)?))?;
        Ok(Condition { source: source.into(), time_step })
    }

    /// False too where there is no answer, as over a missing value.
    pub fn holds(&self, values: &Values, now: Option<DateTime>) -> bool {
        let mut evaluator = Evaluator::new(values, now.filter(|_| self.time_step.is_some()));
        syntax::expression(&self.source).is_ok_and(|tree| evaluator.truth(&tree).unwrap_or(false))
    }

    /// How often time alone can change the answer: never, each minute or each second.
    pub fn time_step(&self) -> Option<Duration> {
        self.time_step
    }
}

/// Why an expression has no value.
#[derive(Debug)]
enum Failure {
    /// It depends on a missing value, or has no answer. The text around it stays.
    Missing,
    /// The whole template fails, for this reason.
    Fatal(String),
}

impl From<minijinja::Error> for Failure {
    fn from(error: minijinja::Error) -> Self {
        use minijinja::ErrorKind::{CannotUnpack, InvalidOperation, UndefinedError};
        match error.kind() {
            // A value is not what the template expects, such as a word for a number.
            InvalidOperation | UndefinedError | CannotUnpack => Failure::Missing,
            _ => Failure::Fatal(syntax::explain(error)),
        }
    }
}
