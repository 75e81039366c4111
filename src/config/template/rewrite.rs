//! Checks each expression of a template, and puts a guarded call in its place.

use minijinja::{Environment, Value};

use super::explain;
use super::tags::{self, Tag};
use crate::schema::{excerpt, nearest};

/// The function that gives an expression's value by its index. No user's name starts with `_`.
pub const EVALUATE: &str = "_evaluate";
pub const PLACEHOLDER: &str = "_placeholder";

const KEYWORDS: &[&str] = &["and", "or", "not", "in", "is", "if", "else"];
const CONSTANTS: &[&str] = &["true", "false", "none", "True", "False", "None"];
const FUNCTIONS: [&str; 2] = ["range", "dict"];

pub struct Expression {
    pub source: String,
    /// What it reads, such as `spaces.free`.
    pub inputs: Vec<String>,
    /// True for `name is defined` alone and false for its opposite, which have an answer whatever is missing.
    pub asks_if_defined: Option<bool>,
    /// It is all of a `{{ … }}`, and no more than a bound value or a field of one.
    pub only_shows_a_binding: bool,
}

/// Whether a template can call a value by this name.
pub fn is_name(name: &str) -> bool {
    is_variable(name) && !name.starts_with('_') && name != "loop"
}

fn is_identifier(word: &str) -> bool {
    word.starts_with(|c: char| !c.is_ascii_digit()) && word.chars().all(tags::is_word_part)
}

fn is_variable(word: &str) -> bool {
    is_identifier(word) && !KEYWORDS.contains(&word) && !CONSTANTS.contains(&word)
}

pub fn rewrite<'a>(
    template: &str,
    names: impl Iterator<Item = &'a String>,
    environment: &Environment<'static>,
) -> Result<(String, Vec<Expression>), String> {
    let names: Vec<_> = names.cloned().collect();
    let mut rewriter =
        Rewriter { environment, bindings: names.len(), names, blocks: Vec::new(), expressions: Vec::new() };
    let (mut source, mut rest) = (String::new(), template);
    while let Some((tag, after)) = tags::next(rest) {
        source += tag.before;
        source += &["{%", tag.left, " ", &rewriter.statements(&tag)?, " ", tag.right, "%}"].concat();
        rest = after;
    }
    Ok((source + rest, rewriter.expressions))
}

struct Rewriter<'a> {
    environment: &'a Environment<'static>,
    /// The names in scope.
    names: Vec<String>,
    /// So many of them, at the front, are bound to topics.
    bindings: usize,
    /// How many there were at the start of each open `if` and `for`.
    blocks: Vec<usize>,
    expressions: Vec<Expression>,
}

impl Rewriter<'_> {
    /// What replaces a tag, less the first `{%` and the last `%}`.
    fn statements(&mut self, tag: &Tag<'_>) -> Result<String, String> {
        let unsure = |value: &str| format!("{value} is undefined %}}{{{{ {PLACEHOLDER} }}}}{{%");
        if !tag.is_statement {
            let value = self.lift_output(tag.body)?;
            return Ok(format!("if {} else %}}{{{{ {value} }}}}{{% endif", unsure(&value)));
        }
        let (keyword, rest) = tag.body.split_at(tag.body.find(|c| !tags::is_word_part(c)).unwrap_or(tag.body.len()));
        if matches!(keyword, "if" | "for") {
            self.blocks.push(self.names.len());
        }
        match (keyword, rest.split_once(" in "), rest.split_once('=')) {
            ("if" | "elif", ..) => {
                let value = self.lift(rest)?;
                Ok(format!("{keyword} {} elif {value}", unsure(&value)))
            }
            ("for", Some((targets, items)), _) => {
                let value = self.lift(items)?;
                self.declare(targets)?;
                self.names.push("loop".into());
                Ok(format!("if {} else %}}{{% for {targets} in {value}", unsure(&value)))
            }
            // A block that was skipped for a missing value would leave the name at a wrong one.
            ("set", ..) if !self.blocks.is_empty() => Err("set can't be inside if or for; move it before them".into()),
            ("set", _, Some((target, expression))) => {
                let value = self.lift(expression)?;
                self.declare(target)?;
                Ok(format!("set {target} = {value}"))
            }
            ("else", ..) => Ok(keyword.into()),
            ("endif" | "endfor", ..) => {
                self.names.truncate(self.blocks.pop().unwrap_or_default());
                Ok(if keyword == "endfor" { "endfor %}{% endif" } else { keyword }.into())
            }
            _ => Err(format!("{{% {} %}} is not supported; use if, for … in, or set … =", excerpt(tag.body))),
        }
    }

    fn declare(&mut self, targets: &str) -> Result<(), String> {
        for name in targets.split([',', '(', ')']).map(str::trim).filter(|name| !name.is_empty()) {
            if !is_name(name) {
                return Err(format!("{} can't be a name; use letters, digits and _", excerpt(name)));
            }
            self.names.push(name.into());
        }
        Ok(())
    }

    /// Like [`lift`](Self::lift), for what a `{{ … }}` holds.
    fn lift_output(&mut self, source: &str) -> Result<String, String> {
        let call = self.lift(&with_else(source))?;
        let is_shadowed = self.names[self.bindings..].iter().any(|name| source.split('.').next() == Some(name));
        if let Some(expression) = self.expressions.last_mut() {
            expression.only_shows_a_binding = expression.inputs == [source] && !is_shadowed;
        }
        Ok(call)
    }

    /// Keeps the expression, and returns the call that gives its value.
    fn lift(&mut self, source: &str) -> Result<String, String> {
        let source = source.trim().to_owned();
        self.environment.compile_expression_owned(source.clone()).map_err(explain)?;
        let words = tags::words(&source);
        let words: Vec<_> = words.iter().map(String::as_str).collect();
        self.check_calls(&words)?;
        let inputs = inputs(&words);
        let mut names = inputs.iter().filter_map(|path| path.split('.').next());
        if let Some(name) = names.find(|name| !self.names.iter().any(|known| known == name)) {
            return Err(self.unknown_name(name));
        }
        let asks_if_defined = match words[..] {
            [ref path @ .., "is", "defined"] if inputs == [path.concat()] => Some(true),
            [ref path @ .., "is", "not", "defined"] | [ref path @ .., "is", "undefined"]
                if inputs == [path.concat()] =>
            {
                Some(false)
            }
            _ => None,
        };
        self.expressions.push(Expression { source, inputs, asks_if_defined, only_shows_a_binding: false });
        Ok(format!("{EVALUATE}({})", self.expressions.len() - 1))
    }

    fn unknown_name(&self, name: &str) -> String {
        match nearest(name, self.names.iter().map(String::as_str)) {
            Some(other) => format!("{name} is unknown; did you mean {other}? If not, add values.{name}"),
            None => format!("{name} is unknown; add values.{name} = {{ topic = \"…\" }}"),
        }
    }

    /// minijinja looks filters and tests up only when it reaches them, which may be months later.
    fn check_calls(&self, words: &[&str]) -> Result<(), String> {
        for start in 0..words.len() {
            let (kind, name) = match words[start..] {
                ["|", name, ..] => ("filter", name),
                ["is", "not", name, ..] | ["is", name, ..] => ("test", name),
                [".", name, "(", ..] => return Err(format!(".{name}() is unknown; use a filter, as in name | upper")),
                _ => continue,
            };
            if !self.environment.empty_state().perform_test(kind, &[Value::from(name)]).map_err(explain)? {
                return Err(format!("the {kind} {name} is unknown; see minijinja's built-in {kind}s"));
            }
        }
        Ok(())
    }
}

/// The variables that an expression reads, each with the fields that follow it. minijinja's own list
/// overlooks the `name` of `name[:2]`.
fn inputs(words: &[&str]) -> Vec<String> {
    let input = |(index, word): (usize, &&str)| {
        let (before, after) = (&words[..index], &words[index + 1..]);
        let is_field_filter_or_test = matches!(before, [.., "." | "|" | "is"] | [.., "is", "not"]);
        let is_argument_name = matches!(after, ["=", next, ..] if *next != "=");
        let is_function = FUNCTIONS.contains(word) && after.starts_with(&["("]);
        let fields = after.chunks(2).take_while(|pair| matches!(pair, [".", field] if is_identifier(field)));
        let is_input = is_variable(word) && !is_field_filter_or_test && !is_argument_name && !is_function;
        is_input.then(|| fields.flatten().fold(word.to_string(), |path, part| path + part))
    };
    words.iter().enumerate().filter_map(input).collect()
}

/// `a if b` is undefined where `b` is false, and should show as nothing, not as the placeholder.
fn with_else(expression: &str) -> String {
    let (mut depth, mut lacks_else) = (0, false);
    for word in tags::words(expression) {
        match word.as_str() {
            "(" | "[" | "{" => depth += 1,
            ")" | "]" | "}" => depth -= 1,
            "if" | "else" if depth == 0 => lacks_else = word == "if",
            _ => {}
        }
    }
    if lacks_else { format!("{expression} else ''") } else { expression.into() }
}
