//! What a published word or number means.
//!
//! A number whose digits would change in print, such as `1.50` or `007`, is held as text, like one
//! that came in quotes. Wherever a number is wanted, such text is read as one.

use std::cmp::Ordering;

use minijinja::Value;
use minijinja::value::ValueKind;

/// How Home Assistant, ESPHome, Arduino, Python and JavaScript say that there is no value.
const NO_VALUE: [&str; 11] =
    ["unavailable", "unknown", "undefined", "none", "null", "nil", "n/a", "nan", "inf", "infinity", "ovf"];
/// No measurement is longer, and the bound keeps reading one cheap.
const LONGEST_NUMBER: usize = 64;

pub fn is_no_value(text: &str) -> bool {
    let word = text.trim().trim_start_matches(['-', '+']);
    let overflows = || parse_number(text).is_some_and(|number| !is_finite(&number));
    NO_VALUE.iter().any(|known| known.eq_ignore_ascii_case(word)) || overflows()
}

pub fn unless_no_value(value: Value) -> Value {
    if value.as_str().is_some_and(is_no_value) { Value::UNDEFINED } else { value }
}

pub fn parse_number(text: &str) -> Option<Value> {
    let text = Some(text).filter(|text| text.len() <= LONGEST_NUMBER)?.trim();
    if !text.trim_start_matches(['-', '+', '.']).starts_with(|c: char| c.is_ascii_digit()) {
        return None;
    }
    let whole = text.parse::<i64>().map(Value::from).or_else(|_| text.parse::<i128>().map(Value::from));
    whole.or_else(|_| text.parse::<f64>().map(Value::from)).ok()
}

pub fn number(value: &Value) -> Option<Value> {
    if value.is_number() { Some(value.clone()) } else { parse_number(value.as_str()?) }
}

/// The number that it spells, or else itself.
pub fn as_number(value: Value) -> Value {
    number(&value).unwrap_or(value)
}

/// A JSON number that is held as text for its digits. MiniJinja's mark for text that needs no
/// escaping, which has no other use here, tells it from one that came in quotes.
pub fn with_digits(digits: &str) -> Value {
    Value::from_safe_string(digits.into())
}

/// For what takes text or a list apart: the first item of `21.50` is not `2`.
pub fn without_digits(value: Value) -> Value {
    if value.is_safe() { as_number(value) } else { value }
}

pub fn float(value: &Value) -> Option<f64> {
    (value.is_number() && !value.is_integer()).then(|| f64::try_from(value.clone()).ok())?
}

pub fn is_finite(value: &Value) -> bool {
    float(value).is_none_or(f64::is_finite)
}

/// How many decimals a number has in print.
pub fn decimals(value: &Value) -> usize {
    number(value)
        .as_ref()
        .and_then(float)
        .and_then(|number| Some(number.to_string().split_once('.')?.1.len()))
        .unwrap_or(0)
}

/// Takes the error of binary fractions off a result that is known to have so many decimals: 1.1 × 3 is 3.3.
pub fn exact(result: Value, decimals: usize) -> Value {
    const MOST_DECIMALS: usize = 12;
    let number = float(&result).filter(|number| decimals <= MOST_DECIMALS && number.abs() < 1e15);
    number.and_then(|number| format!("{number:.decimals$}").parse::<f64>().ok()).map_or(result, Value::from)
}

/// The same for a quotient, if it is within that error of a short number.
pub fn exact_quotient(result: Value) -> Value {
    let rounded = |number: f64, digits: usize| format!("{number:.digits$e}").parse::<f64>().ok();
    let short =
        float(&result).and_then(|number| rounded(number, 9).filter(|short| Some(*short) == rounded(number, 14)));
    short.map_or(result, Value::from)
}

pub fn boolean(value: &Value) -> Option<bool> {
    let Some(word) = value.as_str() else { return (value.kind() == ValueKind::Bool).then(|| value.is_true()) };
    let is_among = |words: [&str; 4]| words.iter().any(|known| known.eq_ignore_ascii_case(word));
    if is_among(["true", "on", "yes", "online"]) {
        Some(true)
    } else {
        is_among(["false", "off", "no", "offline"]).then_some(false)
    }
}

/// `"0"`, `0.00` and `off` are false.
pub fn is_true(value: &Value) -> bool {
    boolean(value).unwrap_or_else(|| as_number(value.clone()).is_true())
}

pub fn equal(left: &Value, right: &Value) -> bool {
    let plain = |own: &Value, other: &Value| match boolean(own) {
        Some(truth) if other.kind() == ValueKind::Bool => truth.into(),
        _ => as_number(own.clone()),
    };
    left == right || plain(left, right) == plain(right, left)
}

/// None for things of different kinds, such as a word and a number.
pub fn order(left: &Value, right: &Value) -> Option<Ordering> {
    let (left, right) = (as_number(left.clone()), as_number(right.clone()));
    let kind = |value: &Value| if value.kind() == ValueKind::Bool { ValueKind::Number } else { value.kind() };
    let is_ordered = !matches!(left.kind(), ValueKind::Undefined | ValueKind::None | ValueKind::Map);
    (is_ordered && kind(&left) == kind(&right)).then(|| left.cmp(&right))
}
