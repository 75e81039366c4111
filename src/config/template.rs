//! The template that turns live values into a display's text.
//!
//! minijinja would take a missing value for false or for empty, and so put "Closed" on a sign that
//! knows nothing. Hence each expression is lifted out of the template and evaluated by itself, and
//! the template is rewritten to show the placeholder for one that has no sure value.

mod rewrite;
mod tags;

#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::io::Cursor;

use minijinja::value::Serde;
use minijinja::{AutoEscape, Environment, Error, ErrorKind, State, UndefinedBehavior, Value};
use serde_json::value::RawValue;

use super::Live;
use rewrite::{EVALUATE, Expression, PLACEHOLDER};

pub(super) use rewrite::is_name;

const NAME: &str = "template";
/// The values as they arrived, by name.
const PAYLOADS: &str = "_payloads";
/// Steps for the template, and for each expression in it.
const FUEL: u64 = 5000;
const LONGEST_OUTPUT: usize = 8192;

pub struct Template {
    environment: Environment<'static>,
}

impl Template {
    /// Compiles the template. The error names its first fault.
    pub fn new(live: &Live) -> Result<Template, String> {
        let mut environment = Environment::new();
        environment.set_undefined_behavior(UndefinedBehavior::Strict);
        environment.set_auto_escape_callback(|_| AutoEscape::None);
        environment.set_fuel(Some(FUEL));
        // As written first, for syntax errors in the user's terms.
        environment.add_template_owned(NAME, live.template.clone()).map_err(explain)?;

        let (source, expressions) = rewrite::rewrite(&live.template, live.values.keys(), &environment)?;
        environment.add_template_owned(NAME, source).map_err(explain)?;
        environment.add_global(PLACEHOLDER, live.placeholder.clone());
        environment.add_function(EVALUATE, move |state: &State, index: usize| {
            expressions.get(index).map_or(Ok(Value::UNDEFINED), |expression| evaluate(expression, state))
        });
        Ok(Template { environment })
    }

    /// The text for these payloads, each JSON if it parses and else text. A name that is absent is
    /// stale or missing. After an error, show the placeholder alone.
    pub fn render(&self, payloads: &BTreeMap<String, String>) -> Result<String, String> {
        let parse =
            |payload: &str| serde_json::from_str(payload).map_or_else(|_| payload.into(), |json| convert(&json));
        let mut values: BTreeMap<_, _> =
            payloads.iter().map(|(name, payload)| (name.clone(), parse(payload))).collect();
        values.insert(PAYLOADS.into(), Serde(payloads).into());
        let mut buffer = [0; LONGEST_OUTPUT];
        let mut output = Cursor::new(&mut buffer[..]);
        let template = self.environment.get_template(NAME).map_err(explain)?;
        template.render_captured_to(Value::from(values), &mut output).map_err(explain)?;
        let length = output.position() as usize;
        Ok(String::from_utf8_lossy(&buffer[..length]).into_owned())
    }
}

/// A JSON `null` is a value that its source doesn't have.
fn convert(value: &serde_json::Value) -> Value {
    match value {
        serde_json::Value::Null => Value::UNDEFINED,
        serde_json::Value::Array(items) => items.iter().map(convert).collect::<Vec<_>>().into(),
        serde_json::Value::Object(fields) => {
            fields.iter().map(|(name, field)| (name.clone(), convert(field))).collect::<BTreeMap<_, _>>().into()
        }
        plain => Serde(plain).into(),
    }
}

/// The expression's value, or undefined if it has no sure one.
fn evaluate(expression: &Expression, state: &State) -> Result<Value, Error> {
    let mut inputs = BTreeMap::new();
    for path in &expression.inputs {
        let mut names = path.split('.');
        let name = names.next().unwrap_or_default();
        let input = state.lookup(name).unwrap_or_default();
        let field = names.fold(input.clone(), |value, name| value.get_attr(name).unwrap_or_default());
        if let Some(asks_if_defined) = expression.asks_if_defined {
            return Ok((asks_if_defined != field.is_undefined()).into());
        }
        if field.is_undefined() {
            return Ok(Value::UNDEFINED);
        }
        if expression.only_shows_a_binding
            && field.is_number()
            && let Some(typed) = as_typed(path, state)
        {
            return Ok(typed);
        }
        inputs.insert(name.to_owned(), input);
    }
    match state.env().compile_expression_owned(expression.source.clone())?.eval(inputs) {
        Ok(value) if value.is_number() && f64::try_from(value.clone()).is_ok_and(|number| !number.is_finite()) => {
            Ok(Value::UNDEFINED)
        }
        // The value is not what the template expects, such as "unavailable" for a number.
        Err(error) if matches!(error.kind(), ErrorKind::InvalidOperation | ErrorKind::UndefinedError) => {
            tracing::debug!("template: {} has no value: {}", expression.source, explain(error));
            Ok(Value::UNDEFINED)
        }
        other => other,
    }
}

/// A number in its publisher's own digits, so that a price of `1.50` keeps its zero.
fn as_typed(path: &str, state: &State) -> Option<Value> {
    let mut names = path.split('.');
    let payload = state.lookup(PAYLOADS)?.get_attr(names.next()?).ok()?;
    let number = names.try_fold(payload.as_str()?, |json, name| {
        serde_json::from_str::<BTreeMap<String, &RawValue>>(json).ok()?.remove(name).map(RawValue::get)
    })?;
    Some(number.trim().into())
}

fn explain(error: Error) -> String {
    match (error.kind(), error.detail()) {
        (ErrorKind::WriteFailure, _) => format!("the text is longer than {LONGEST_OUTPUT} bytes"),
        (ErrorKind::OutOfFuel, _) => "the template takes too many steps".into(),
        (kind, Some(detail)) => format!("{kind}: {detail}"),
        (kind, None) => kind.to_string(),
    }
}
