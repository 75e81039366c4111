//! Finds a template's faults at once. A rendering would meet them only when it takes their branch,
//! which may be months later.

use std::time::Duration;

use minijinja::machinery::ast::{Call, CallArg, Expr, Stmt};

use super::limits::DEEPEST_TREE;
use super::{builtins, clock, syntax};
use crate::schema::{excerpt, nearest};

const RESERVED: [&str; 14] =
    ["and", "or", "not", "in", "is", "if", "else", "true", "false", "none", "True", "False", "None", "loop"];

/// Whether a template can call a value by this name.
pub fn is_name(name: &str) -> bool {
    is_identifier(name) && !name.starts_with('_') && !RESERVED.contains(&name)
}

fn is_identifier(word: &str) -> bool {
    word.starts_with(|c: char| !c.is_ascii_digit()) && word.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
}

pub(super) struct Checker<'s> {
    /// The names in scope.
    names: Vec<&'s str>,
    time_step: Option<Duration>,
    depth: usize,
    is_in_block: bool,
}

type Checked = Result<(), String>;

impl<'s> Checker<'s> {
    /// Runs a check of the source, and tells how often time changes what that gives.
    pub fn run(
        source: &'s str,
        names: &[&'s str],
        check: impl FnOnce(&mut Self) -> Checked,
    ) -> Result<Option<Duration>, String> {
        let mut checker = Checker { names: names.into(), time_step: None, depth: 0, is_in_block: false };
        match (check(&mut checker), bracket_form(source, names)) {
            (Ok(()), _) => Ok(checker.time_step),
            (Err(fault), None) => Err(fault),
            (Err(fault), Some(form)) => Err(format!("{fault}; a field with such a name needs brackets: {form}")),
        }
    }

    fn nested(&mut self, check: impl FnOnce(&mut Self) -> Checked) -> Checked {
        if self.depth == DEEPEST_TREE {
            return Err(format!("it is nested more than {DEEPEST_TREE} levels deep"));
        }
        self.depth += 1;
        check(self)?;
        self.depth -= 1;
        Ok(())
    }

    pub fn statement(&mut self, statement: &Stmt<'s>) -> Checked {
        match statement {
            Stmt::Template(template) => template.children.iter().try_for_each(|child| self.statement(child)),
            Stmt::EmitRaw(_) => Ok(()),
            Stmt::EmitExpr(output) => self.expression(&output.expr),
            Stmt::IfCond(choice) => {
                self.expression(&choice.expr)?;
                self.block(&choice.true_body)?;
                self.block(&choice.false_body)
            }
            Stmt::ForLoop(repeat) if !repeat.recursive => {
                self.expression(&repeat.iter)?;
                let outer = self.names.len();
                self.declare(&repeat.target)?;
                repeat.filter_expr.iter().try_for_each(|filter| self.expression(filter))?;
                self.names.push("loop");
                self.block(&repeat.body)?;
                self.names.truncate(outer);
                self.block(&repeat.else_body)
            }
            // A block that was skipped for a missing value would leave the name at a wrong one.
            Stmt::Set(_) if self.is_in_block => Err("set can't be inside if or for; move it before them".into()),
            Stmt::Set(set) => {
                self.expression(&set.expr)?;
                self.declare(&set.target)
            }
            _ => Err("that statement is not supported; use if, for … in, or set … =".into()),
        }
    }

    fn block(&mut self, body: &[Stmt<'s>]) -> Checked {
        let was_in_block = std::mem::replace(&mut self.is_in_block, true);
        self.nested(|checker| body.iter().try_for_each(|statement| checker.statement(statement)))?;
        self.is_in_block = was_in_block;
        Ok(())
    }

    fn declare(&mut self, target: &Expr<'s>) -> Checked {
        match target {
            Expr::Var(variable) if is_name(variable.id) => self.names.push(variable.id),
            Expr::List(_) | Expr::Tuple(_) => syntax::parts(target).iter().try_for_each(|part| self.declare(part))?,
            _ => return Err("a name has letters, digits and _, and starts with a letter".into()),
        }
        Ok(())
    }

    pub fn expression(&mut self, expr: &Expr<'s>) -> Checked {
        let is_number = |expr: &Expr| matches!(expr, Expr::Const(constant) if constant.value.is_number());
        match expr {
            Expr::GetAttr(field) if self.is_clock(&field.expr) => return self.clock_field(field.name),
            Expr::Test(test) if self.is_clock(&test.expr) && matches!(test.name, "defined" | "undefined") => {
                return self.clock_field("minute");
            }
            Expr::Call(call) => return self.call(call),
            Expr::Var(variable) if !self.names.contains(&variable.id) => return Err(self.unknown_name(variable.id)),
            // This is how `sensor.DS18B20-1.t` parses.
            _ if syntax::owner(expr).is_some_and(is_number) => return Err("a number has no fields".into()),
            Expr::Filter(filter) if !builtins::exists("filter", filter.name) => {
                return Err(format!(
                    "the filter {} is unknown; see MiniJinja's built-in filters",
                    excerpt(filter.name)
                ));
            }
            Expr::Test(test) if !builtins::exists("test", test.name) => {
                return Err(format!("the test {} is unknown; see MiniJinja's built-in tests", excerpt(test.name)));
            }
            _ => {}
        }
        self.nested(|checker| syntax::parts(expr).into_iter().try_for_each(|part| checker.expression(part)))
    }

    fn call(&mut self, call: &Call<'s>) -> Checked {
        match (&call.expr, &call.args[..]) {
            (Expr::Var(function), _) if builtins::FUNCTIONS.contains(&function.id) => {}
            (Expr::GetAttr(method), [CallArg::Pos(format)])
                if self.is_clock(&method.expr) && method.name == "strftime" =>
            {
                self.note_step(syntax::literal(format).map_or(Ok(clock::SECOND), clock::step_of)?)
            }
            (Expr::GetAttr(method), _) if self.is_clock(&method.expr) => return Err(clock_usage()),
            (Expr::GetAttr(method), _) => {
                self.nested(|checker| checker.expression(&method.expr))?;
                return Err(format!(".{}() is unknown; use a filter, as in name | upper", excerpt(method.name)));
            }
            (callee, _) if self.is_clock(callee) => return Err(clock_usage()),
            _ => return Err("that function is unknown; there are range() and dict()".into()),
        }
        self.nested(|checker| call.args.iter().try_for_each(|argument| checker.expression(syntax::argument(argument))))
    }

    fn is_clock(&self, expr: &Expr) -> bool {
        syntax::variable(expr) == Some(clock::NAME) && !self.names.contains(&clock::NAME)
    }

    fn clock_field(&mut self, name: &str) -> Checked {
        if !clock::FIELDS.contains(&name) {
            return Err(format!("now.{} is unknown; {}", excerpt(name), clock_usage()));
        }
        self.note_step(if name == "second" { clock::SECOND } else { clock::MINUTE });
        Ok(())
    }

    fn note_step(&mut self, step: Duration) {
        self.time_step = Some(self.time_step.map_or(step, |other| other.min(step)));
    }

    fn unknown_name(&self, name: &str) -> String {
        let shown = excerpt(name);
        match nearest(name, self.names.iter().copied()) {
            _ if name == clock::NAME => clock_usage(),
            Some(other) => format!("{shown} is unknown; did you mean {other}? If not, add values.{shown}"),
            None => format!("{shown} is unknown; add values.{shown} = {{ topic = \"…\" }}"),
        }
    }
}

fn clock_usage() -> String {
    format!("write now.strftime('%H:%M'), or now with one of the fields {}", clock::FIELDS.join(", "))
}

/// The first path in the source that has a field like `DS18B20-1` or `switch:0`, as it must be written.
fn bracket_form(source: &str, names: &[&str]) -> Option<String> {
    let mut paths = source.split(|c: char| !(c.is_alphanumeric() || matches!(c, '_' | '.' | '-' | ':')));
    paths.find_map(|path| {
        let (name, fields) = path.trim_matches(['-', ':', '.']).split_once('.')?;
        let is_plain = |field: &str| is_identifier(field) || field.parse::<usize>().is_ok();
        let step = |field| if is_plain(field) { format!(".{field}") } else { format!("['{field}']") };
        let is_wrong = names.contains(&name) && !fields.split('.').all(is_plain);
        is_wrong.then(|| excerpt(&fields.split('.').map(step).fold(name.to_owned(), |path, step| path + &step)))
    })
}
