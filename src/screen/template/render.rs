//! Runs a template's statements.

use std::fmt::Write;
use std::sync::Arc;

use minijinja::Value;
use minijinja::machinery::ast::{Expr, ForLoop, Stmt};
use minijinja::value::Object;

use super::evaluate::{Evaluator, Operand};
use super::limits::LONGEST_OUTPUT;
use super::{Failure, scalar, syntax, values};

pub(super) fn text<'s>(tree: &Stmt<'s>, evaluator: Evaluator<'s>, placeholder: &'s str) -> Result<String, String> {
    let mut renderer = Renderer { evaluator, placeholder, text: String::new() };
    match renderer.block(std::slice::from_ref(tree)) {
        Err(Failure::Fatal(reason)) => Err(reason),
        _ => Ok(renderer.text),
    }
}

struct Renderer<'s> {
    evaluator: Evaluator<'s>,
    placeholder: &'s str,
    text: String,
}

impl<'s> Renderer<'s> {
    /// A statement that lacks a value shows the placeholder, and the others stay.
    fn block(&mut self, statements: &[Stmt<'s>]) -> Result<(), Failure> {
        for statement in statements {
            self.evaluator.step()?;
            match self.statement(statement) {
                Err(Failure::Missing) => self.text.push_str(self.placeholder),
                other => other?,
            }
            if self.text.len() > LONGEST_OUTPUT {
                return Err(Failure::Fatal(format!("the text is longer than {LONGEST_OUTPUT} bytes")));
            }
        }
        Ok(())
    }

    fn statement(&mut self, statement: &Stmt<'s>) -> Result<(), Failure> {
        match statement {
            Stmt::Template(template) => self.block(&template.children)?,
            Stmt::EmitRaw(raw) => self.text.push_str(raw.raw),
            Stmt::EmitExpr(output) => {
                let mut value = self.evaluator.input(&output.expr)?.value;
                if values::has_gap(&value) {
                    return Err(Failure::Missing);
                }
                // In a list, a number that is held as text would get quotes.
                if value.as_object().is_some() {
                    value = values::map_scalars(value, &scalar::without_digits);
                }
                write!(self.text, "{value}").map_err(|_| Failure::Missing)?;
            }
            Stmt::IfCond(choice) => {
                let holds = self.evaluator.truth(&choice.expr)?;
                self.block(if holds { &choice.true_body } else { &choice.false_body })?;
            }
            Stmt::ForLoop(repeat) => {
                let outer = self.evaluator.locals.len();
                let result = self.repeat(repeat, outer);
                self.evaluator.locals.truncate(outer);
                result?;
            }
            Stmt::Set(set) => {
                let operand = self.evaluator.if_present(&set.expr)?;
                self.assign(&set.target, operand)?;
            }
            _ => return Err(Failure::Fatal("that statement is not supported".into())),
        }
        Ok(())
    }

    /// `outer` is the number of the names that were in scope before the loop.
    fn repeat(&mut self, repeat: &ForLoop<'s>, outer: usize) -> Result<(), Failure> {
        let list = self.evaluator.input(&repeat.iter)?;
        let mut items = Vec::new();
        for item in scalar::without_digits(list.value.clone()).try_iter()? {
            self.evaluator.step()?;
            let item = list.part(item);
            if let Some(filter) = &repeat.filter_expr {
                self.assign(&repeat.target, Some(item.clone()))?;
                let is_wanted = self.evaluator.truth(filter)?;
                self.evaluator.locals.truncate(outer);
                if !is_wanted {
                    continue;
                }
            }
            items.push(item);
        }
        let length = items.len();
        for (index, item) in items.into_iter().enumerate() {
            self.assign(&repeat.target, Some(item))?;
            self.evaluator.locals.push(("loop", Some(Operand::own(Value::from_object(Loop { index, length })))));
            self.block(&repeat.body)?;
            self.evaluator.locals.truncate(outer);
        }
        if length == 0 { self.block(&repeat.else_body) } else { Ok(()) }
    }

    /// Gives a name its value, or each of several names an item of it.
    fn assign(&mut self, target: &Expr<'s>, operand: Option<Operand>) -> Result<(), Failure> {
        self.evaluator.step()?;
        if let Some(name) = syntax::variable(target) {
            self.evaluator.locals.push((name, operand.filter(|operand| !operand.value.is_undefined())));
            return Ok(());
        }
        let targets = syntax::parts(target);
        let list = operand.filter(|list| list.value.len() == Some(targets.len()));
        let mut items = list.iter().flat_map(|list| values::items(&list.value).map(|item| list.part(item)));
        targets.into_iter().try_for_each(|target| self.assign(target, items.next()))
    }
}

/// `loop`, inside a `for`.
#[derive(Debug)]
struct Loop {
    index: usize,
    length: usize,
}

impl Object for Loop {
    fn get_value(self: &Arc<Self>, key: &Value) -> Option<Value> {
        let Loop { index, length } = **self;
        Some(match key.as_str()? {
            "index" => (index + 1).into(),
            "index0" => index.into(),
            "revindex" => (length - index).into(),
            "revindex0" => (length - index - 1).into(),
            "length" => length.into(),
            "first" => (index == 0).into(),
            "last" => (index + 1 == length).into(),
            "depth" => 1.into(),
            "depth0" => 0.into(),
            _ => return None,
        })
    }
}
