//! Checks a value against the part of JSON Schema that our types produce.

use serde_json::{Map, Value};

use super::describe::{alternatives, choices, types};
use super::{allows_type, color, describe, excerpt, nearest};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reading {
    /// A value must already have the type that the schema names.
    Exact,
    /// `"50"` passes for 50, `"ON"` for true and `"Red"` for `"red"`, and is rewritten so. Templates
    /// and PLCs publish such values.
    Lenient,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Problem {
    /// Where it is, such as `zones[2].width`.
    pub path: String,
    /// What is wrong; it reads on from the path.
    pub complaint: String,
}

impl std::fmt::Display for Problem {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} {}", self.path, self.complaint)
    }
}

const MAX_PROBLEMS: usize = 64;

/// The keywords that are checked, and those that only describe. Any other would be ignored in silence.
#[cfg(test)]
pub(super) const KEYWORDS: &str = "type enum const anyOf oneOf minimum maximum multipleOf minLength maxLength items \
    prefixItems minItems maxItems properties additionalProperties required format title description default examples";

/// Every problem in `value`, which lies at `path` (empty for the root).
pub fn check(schema: &Value, value: &mut Value, path: &str, reading: Reading) -> Vec<Problem> {
    let mut checker = Checker { reading, problems: Vec::new() };
    checker.value(schema, value, path);
    checker.problems
}

struct Checker {
    reading: Reading,
    problems: Vec<Problem>,
}

impl Checker {
    fn complain(&mut self, path: &str, complaint: String) {
        if self.problems.len() < MAX_PROBLEMS {
            self.problems.push(Problem { path: path.into(), complaint });
        }
    }

    fn mismatch(&mut self, schema: &Value, value: &Value, path: &str) {
        let got = excerpt(&value.to_string());
        let mut complaint = format!("must be {}, got {got}", describe(schema));
        if value.is_f64() && allows_type(schema, "integer") && !complaint.contains("whole") {
            complaint.push_str(" (whole numbers only)");
        }
        if let Some(name) = color::is_color(schema).then(|| color::nearest_name(value)).flatten() {
            complaint.push_str(&format!("; did you mean {name}?"));
        }
        self.complain(path, complaint);
    }

    fn value(&mut self, schema: &Value, value: &mut Value, path: &str) {
        if !alternatives(schema).is_empty() {
            return self.one_of(schema, value, path);
        }
        if color::is_color(schema) && !value.is_null() {
            if color::parse_color(value).is_none() {
                self.mismatch(schema, value, path);
            }
            return;
        }
        if !fits(schema, value) {
            match convert(schema, value).filter(|converted| self.reading == Reading::Lenient && fits(schema, converted))
            {
                Some(converted) => *value = converted,
                None => return self.mismatch(schema, value, path),
            }
        }
        match value {
            Value::Object(object) => self.object(schema, object, path),
            Value::String(text) => {
                self.length(schema, text.chars().count(), ["minLength", "maxLength"], "characters", path)
            }
            Value::Array(items) => {
                self.length(schema, items.len(), ["minItems", "maxItems"], "items", path);
                // A list that is too long is refused as that, however many faults its items have.
                let most = schema["maxItems"].as_u64().map_or(usize::MAX, |most| most as usize);
                for (index, item) in items.iter_mut().enumerate().take(most) {
                    if self.problems.len() == MAX_PROBLEMS {
                        return;
                    }
                    let own = schema["prefixItems"].get(index).unwrap_or(&schema["items"]);
                    self.value(own, item, &format!("{path}[{index}]"));
                }
            }
            _ => {}
        }
    }

    fn one_of(&mut self, schema: &Value, value: &mut Value, path: &str) {
        let mut closest: Option<Vec<Problem>> = None;
        // An alternative that fits as it stands wins over one that needs a conversion.
        for reading in [Reading::Exact, self.reading] {
            for alternative in alternatives(schema) {
                let mut trial = value.clone();
                let problems = check(alternative, &mut trial, path, reading);
                if problems.is_empty() {
                    *value = trial;
                    return;
                }
                let is_nested = value.is_object() || value.is_array();
                let is_closer = closest.as_ref().is_none_or(|best| problems.len() <= best.len());
                if is_nested && is_closer && allows_type(alternative, type_name(value)) {
                    closest = Some(problems);
                }
            }
        }
        match closest {
            Some(problems) => problems.into_iter().for_each(|p| self.complain(&p.path, p.complaint)),
            None => self.mismatch(schema, value, path),
        }
    }

    fn object(&mut self, schema: &Value, object: &mut Map<String, Value>, path: &str) {
        let below = |key: &str| match path {
            "" => excerpt(key),
            _ => format!("{path}.{}", excerpt(key)),
        };
        let properties = &schema["properties"];
        for (key, value) in object.iter_mut() {
            if self.problems.len() == MAX_PROBLEMS {
                return;
            }
            match properties.get(key).unwrap_or_else(|| &schema["additionalProperties"]) {
                Value::Bool(false) => self.complain(&below(key), unknown_key(key, properties)),
                own => self.value(own, value, &below(key)),
            }
        }
        let required = schema["required"].as_array().into_iter().flatten();
        for key in required.filter_map(Value::as_str).filter(|key| !object.contains_key(*key)) {
            self.complain(&below(key), format!("is missing; it must be {}", describe(&properties[key])));
        }
    }

    fn length(&mut self, schema: &Value, length: usize, bounds: [&str; 2], unit: &str, path: &str) {
        let [min, max] = bounds.map(|keyword| schema.get(keyword).and_then(Value::as_u64));
        let complaint = match (min, max, length as u64) {
            (Some(min), Some(max), length) if min == max && length != min => format!("exactly {min}"),
            (Some(min), _, length) if length < min => format!("at least {min}"),
            (_, Some(max), length) if length > max => format!("at most {max}"),
            _ => return,
        };
        self.complain(path, format!("must have {complaint} {unit}, got {length}"));
    }
}

fn unknown_key(key: &str, properties: &Value) -> String {
    let known: Vec<&str> = properties.as_object().into_iter().flat_map(Map::keys).map(String::as_str).collect();
    match nearest(key, known.iter().copied()) {
        Some(name) => format!("is unknown; did you mean {name}?"),
        None if known.is_empty() => "is unknown; nothing is expected here".into(),
        None => format!("is unknown; the known names are {}", known.join(", ")),
    }
}

fn type_name(value: &Value) -> &'static str {
    match value {
        Value::Null => "null",
        Value::Bool(_) => "boolean",
        Value::Number(number) if number.is_f64() => "number",
        Value::Number(_) => "integer",
        Value::String(_) => "string",
        Value::Array(_) => "array",
        Value::Object(_) => "object",
    }
}

fn has_type(schema: &Value, value: &Value) -> bool {
    let own = type_name(value);
    types(schema).any(|name| name == own || (name, own) == ("number", "integer")) || schema.get("type").is_none()
}

/// Whether the value is right, leaving aside what it contains.
fn fits(schema: &Value, value: &Value) -> bool {
    let bound = |key| schema.get(key).and_then(Value::as_f64);
    let in_range = |number: f64| {
        bound("minimum").is_none_or(|min| number >= min)
            && bound("maximum").is_none_or(|max| number <= max)
            && bound("multipleOf").is_none_or(|step| number % step == 0.0)
    };
    has_type(schema, value)
        && choices(schema).is_none_or(|choices| choices.contains(value))
        && value.as_f64().is_none_or(in_range)
}

/// What the value plainly means under this schema, where it is spelt another way.
fn convert(schema: &Value, value: &Value) -> Option<Value> {
    if has_type(schema, value) && choices(schema).is_none() {
        return None;
    }
    let text = match value {
        Value::String(text) => text.trim().to_owned(),
        Value::Number(number) => number.to_string(),
        _ => return None,
    };
    let same_word = |choice: &&Value| choice.as_str().is_some_and(|word| word.eq_ignore_ascii_case(&text));
    if let Some(choice) = choices(schema).and_then(|choices| choices.iter().find(same_word)) {
        return Some(choice.clone());
    }
    types(schema).find_map(|name| match name {
        "boolean" => match text.to_ascii_lowercase().as_str() {
            "true" | "on" | "yes" | "1" => Some(true.into()),
            "false" | "off" | "no" | "0" => Some(false.into()),
            _ => None,
        },
        "integer" => whole_number(&text).map(Value::from),
        "number" => text.parse().ok().and_then(serde_json::Number::from_f64).map(Value::Number),
        "string" => Some(text.as_str().into()),
        _ => None,
    })
}

fn whole_number(text: &str) -> Option<i64> {
    if let Some(digits) = text.strip_prefix("0x").or_else(|| text.strip_prefix("0X")) {
        return i64::from_str_radix(digits, 16).ok();
    }
    let number: f64 = text.parse().ok()?;
    (number.fract() == 0.0 && number.abs() < 1e15).then_some(number as i64)
}

#[cfg(test)]
mod tests {
    use schemars::JsonSchema;
    use serde::Serialize;
    use serde_json::json;

    use super::*;

    #[derive(JsonSchema, Serialize)]
    #[serde(rename_all = "snake_case")]
    #[expect(dead_code)]
    enum Color {
        /// A described variant gives `oneOf` in place of `enum`.
        Red,
        Green,
    }

    #[derive(JsonSchema, Serialize)]
    struct Sample {
        #[schemars(range(max = 100))]
        percent: u8,
        on: Option<bool>,
        color: Option<Color>,
        #[schemars(length(max = 2))]
        points: Option<Vec<Point>>,
    }

    #[derive(JsonSchema, Serialize)]
    struct Point {
        #[schemars(extend("multipleOf" = 2))]
        x: u8,
    }

    fn problems(mut value: Value, reading: Reading) -> Vec<String> {
        let found = check(&crate::schema::of::<Sample>(), &mut value, "", reading);
        found.iter().map(Problem::to_string).collect()
    }

    #[test]
    fn every_mistake_is_named_at_once() {
        let value = json!({"percent": 140, "colour": 1, "color": "pink", "points": [{"x": 3}, {}]});
        assert_eq!(
            problems(value, Reading::Lenient),
            [
                "percent must be 0 to 100, got 140",
                "colour is unknown; did you mean color?",
                r#"color must be "green" or "red", got "pink""#,
                "points[0].x must be 0 to 255 and even, got 3",
                "points[1].x is missing; it must be 0 to 255 and even",
            ]
        );
    }

    #[test]
    #[should_panic(expected = "the checker ignores pattern")]
    fn a_keyword_that_would_be_ignored_fails_the_tests() {
        #[derive(JsonSchema, Serialize)]
        struct Code(#[schemars(regex(pattern = "^a"))] String);
        crate::schema::of::<Code>();
    }

    #[test]
    fn a_lenient_reading_rewrites_other_spellings() {
        let mut value = json!({"percent": "50.0", "on": "ON", "color": "Red", "points": [{"x": "0x10"}]});
        assert_eq!(check(&crate::schema::of::<Sample>(), &mut value, "", Reading::Lenient), []);
        assert_eq!(value, json!({"percent": 50, "on": true, "color": "red", "points": [{"x": 16}]}));
    }

    #[test]
    fn nothing_is_rounded_and_an_exact_reading_converts_nothing() {
        assert_eq!(
            problems(json!({"percent": 1.7}), Reading::Lenient),
            ["percent must be 0 to 100, got 1.7 (whole numbers only)"]
        );
        assert_eq!(problems(json!({"percent": "5", "on": 1}), Reading::Exact).len(), 2);
    }
}
