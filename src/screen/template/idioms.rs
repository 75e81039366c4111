//! Expressions that people write with a plain meaning, which the usual rules would give no answer.

use minijinja::Value;
use minijinja::machinery::ast::{BinOpKind, CompareOpKind, Expr};

use super::{Values, scalar, syntax};

/// The answer to `state == 'unavailable'` or `mode not in ['none', 'eco']`, where the payload is just that word. Any
/// other missing value leaves it open.
pub(super) fn named_gap(expr: &Expr, values: &Values, is_local: &dyn Fn(&str) -> bool) -> Option<bool> {
    let (subject, words, holds) = match expr {
        Expr::BinOp(binary) if matches!(binary.op, BinOpKind::Eq | BinOpKind::In) => {
            (&binary.left, &binary.right, true)
        }
        Expr::BinOp(binary) if matches!(binary.op, BinOpKind::Ne) => (&binary.left, &binary.right, false),
        Expr::Compare(chain) => match &chain.ops[..] {
            [link] if matches!(link.op, CompareOpKind::NotIn) => (&chain.expr, &link.expr, false),
            _ => return None,
        },
        _ => return None,
    };
    let published = verbatim(subject, values, is_local)?;
    let word = published.as_str().filter(|word| scalar::is_no_value(word))?;
    let listed = if matches!(words, Expr::List(_) | Expr::Tuple(_)) { syntax::parts(words) } else { vec![words] };
    listed.into_iter().any(|one| syntax::literal(one) == Some(word)).then_some(holds)
}

fn verbatim(path: &Expr, values: &Values, is_local: &dyn Fn(&str) -> bool) -> Option<Value> {
    let name = match path {
        Expr::Var(variable) => return values.verbatim(variable.id).filter(|_| !is_local(variable.id)).cloned(),
        Expr::GetAttr(field) => field.name,
        Expr::GetItem(item) => syntax::literal(&item.subscript_expr)?,
        _ => return None,
    };
    verbatim(syntax::owner(path)?, values, is_local)?.get_attr(name).ok()
}

/// `sensor.PM2.5` parses as item 5 of a field `PM2`. This gives its owner, and the name that was more likely meant.
pub(super) fn dotted_field<'t, 's>(expr: &'t Expr<'s>) -> Option<(&'t Expr<'s>, String)> {
    let Expr::GetItem(item) = expr else { return None };
    match (&item.expr, &item.subscript_expr) {
        (Expr::GetAttr(field), Expr::Const(index)) if field.name.ends_with(|c: char| c.is_ascii_digit()) => {
            index.value.is_integer().then(|| (&field.expr, format!("{}.{}", field.name, index.value)))
        }
        _ => None,
    }
}
