//! Comparisons and arithmetic, in which published text that spells a number is that number.

use std::cmp::Ordering;
use std::sync::LazyLock;

use minijinja::machinery::ast::BinOpKind;
use minijinja::value::ValueKind;
use minijinja::{Error, ErrorKind, Expression, Value};

use super::builtins::ENVIRONMENT;
use super::evaluate::Operand;
use super::{Failure, scalar, values};

/// MiniJinja keeps its operators private, so each is reached through an expression of its own.
macro_rules! calculate {
    ($source:literal, $operands:expr) => {{
        static COMPILED: LazyLock<Expression<'static, 'static>> =
            LazyLock::new(|| ENVIRONMENT.compile_expression($source).expect("the source is a constant"));
        COMPILED.eval(Value::from_pairs(["a", "b", "c", "d"].into_iter().zip($operands)))
    }};
}

pub(super) fn apply(operator: BinOpKind, left: Operand, right: Operand) -> Result<Operand, Failure> {
    let (a, b) = (&left.value, &right.value);
    let numbers = || [a, b].map(|value| scalar::as_number(value.clone()));
    let most_decimals = || scalar::decimals(a).max(scalar::decimals(b));
    let value = match operator {
        BinOpKind::Eq => scalar::equal(a, b).into(),
        BinOpKind::Ne => (!scalar::equal(a, b)).into(),
        BinOpKind::Lt => order(a, b)?.is_lt().into(),
        BinOpKind::Lte => order(a, b)?.is_le().into(),
        BinOpKind::Gt => order(a, b)?.is_gt().into(),
        BinOpKind::Gte => order(a, b)?.is_ge().into(),
        BinOpKind::In => contains(b, a)?.into(),
        BinOpKind::Concat => return Ok(Operand::own(format!("{a}{b}"))),
        // Unless both are numbers, this joins texts or lists.
        BinOpKind::Add => match [&left, &right].map(number) {
            [Some(a), Some(b)] => scalar::exact(calculate!("a + b", [a, b])?, most_decimals()),
            _ => calculate!("a + b", [a.clone(), b.clone()])?,
        },
        BinOpKind::Mul => scalar::exact(
            calculate!("a * b", [factor(&left)?, factor(&right)?])?,
            scalar::decimals(a) + scalar::decimals(b),
        ),
        BinOpKind::Sub => scalar::exact(calculate!("a - b", numbers())?, most_decimals()),
        BinOpKind::Div => scalar::exact_quotient(calculate!("a / b", numbers())?),
        BinOpKind::FloorDiv => calculate!("a // b", numbers())?,
        BinOpKind::Rem => scalar::exact(calculate!("a % b", numbers())?, most_decimals()),
        BinOpKind::Pow => calculate!("a ** b", numbers())?,
        BinOpKind::ScAnd | BinOpKind::ScOr => return Err(Failure::Missing),
    };
    let is_published = (left.is_published || right.is_published) && value.as_str().is_none();
    Ok(Operand { value, is_published })
}

fn number(operand: &Operand) -> Option<Value> {
    match operand.value.kind() {
        ValueKind::Bool => Some(operand.value.clone()),
        ValueKind::String if !operand.is_published => None,
        _ => scalar::number(&operand.value),
    }
}

/// `'#' * n` draws a bar, but twice a published word is nothing.
fn factor(operand: &Operand) -> Result<Value, Failure> {
    match operand.is_published && operand.value.kind() == ValueKind::String {
        true => scalar::number(&operand.value).ok_or(Failure::Missing),
        false => Ok(operand.value.clone()),
    }
}

pub(super) fn negate(operand: Operand) -> Result<Operand, Failure> {
    Ok(Operand::own(calculate!("-a", [scalar::as_number(operand.value)])?))
}

pub(super) fn slice(whole: Operand, bounds: [Operand; 3]) -> Result<Operand, Failure> {
    let operands = [scalar::without_digits(whole.value.clone())]
        .into_iter()
        .chain(bounds.map(|bound| scalar::as_number(bound.value)));
    Ok(whole.part(calculate!("a[b:c:d]", operands)?))
}

pub(super) fn order(left: &Value, right: &Value) -> Result<Ordering, Error> {
    scalar::order(left, right).ok_or_else(|| ErrorKind::InvalidOperation.into())
}

pub(super) fn contains(container: &Value, wanted: &Value) -> Result<bool, Error> {
    match container.as_str() {
        Some(text) => Ok(text.contains(&wanted.to_string())),
        None if container.as_object().is_some() => {
            Ok(values::items(container).any(|item| scalar::equal(&item, wanted)))
        }
        None => Err(ErrorKind::InvalidOperation.into()),
    }
}
