//! JSON as devices write it. Their `printf` gives `nan` and `0010`, for which a strict parser would
//! drop the whole message, and no parser at hand keeps a number's digits.

use std::collections::BTreeMap;

use minijinja::Value;

use super::scalar;

const DEEPEST: usize = 32;

/// None unless all of the text is one value. A bare word for "no value" is text.
pub fn parse(text: &str) -> Option<Value> {
    let mut parser = Parser { rest: text };
    parser.value(DEEPEST).filter(|_| parser.rest.trim().is_empty())
}

struct Parser<'a> {
    rest: &'a str,
}

impl Parser<'_> {
    fn take(&mut self, sign: char) -> Option<()> {
        self.rest = self.rest.trim_start().strip_prefix(sign)?;
        Some(())
    }

    fn value(&mut self, depth: usize) -> Option<Value> {
        if self.take('[').is_some() {
            let items: Vec<_> = self.items(']', |parser| parser.value(depth.checked_sub(1)?))?;
            Some(items.into())
        } else if self.take('{').is_some() {
            let field = |parser: &mut Self| {
                let name = parser.string()?;
                parser.take(':')?;
                Some((name, parser.value(depth.checked_sub(1)?)?))
            };
            Some(BTreeMap::from_iter(self.items('}', field)?).into())
        } else if self.rest.trim_start().starts_with('"') {
            self.string().map(Value::from)
        } else {
            self.bare_word()
        }
    }

    fn items<T>(&mut self, end: char, item: impl Fn(&mut Self) -> Option<T>) -> Option<Vec<T>> {
        let mut items = Vec::new();
        while self.take(end).is_none() {
            if !items.is_empty() {
                self.take(',')?;
            }
            items.push(item(self)?);
        }
        Some(items)
    }

    fn string(&mut self) -> Option<String> {
        let mut strings = serde_json::Deserializer::from_str(self.rest).into_iter();
        let string = strings.next()?.ok()?;
        self.rest = self.rest.get(strings.byte_offset()..)?;
        Some(string)
    }

    fn bare_word(&mut self) -> Option<Value> {
        let rest = self.rest.trim_start();
        let word;
        (word, self.rest) = rest.split_at(rest.find([',', ']', '}']).unwrap_or(rest.len()));
        match word.trim_end() {
            "true" => Some(true.into()),
            "false" => Some(false.into()),
            word @ ("True" | "False") => Some(word.into()),
            word if scalar::is_no_value(word) => Some(word.into()),
            word => Some(match scalar::parse_number(word)? {
                number if number.to_string() == word => number,
                _ if word.parse::<serde_json::Number>().is_ok() => scalar::with_digits(word),
                // Such as 007, which may as well be a code.
                _ => word.into(),
            }),
        }
    }
}
