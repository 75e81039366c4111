//! MiniJinja's parser, and the shape of the tree that it gives.

use minijinja::machinery::ast::{CallArg, Expr, Stmt};
use minijinja::machinery::{self, Token};
use minijinja::{Error, ErrorKind};

use super::limits::{DEEPEST_BRACKETS, DEEPEST_TREE, LONGEST_SOURCE, MOST_PREFIXES, MOST_TOKENS};

pub fn template(source: &str) -> Result<Stmt<'_>, String> {
    machinery::parse(source, "template", Default::default()).map_err(explain)
}

pub fn expression(source: &str) -> Result<Expr<'_>, String> {
    machinery::parse_expr(source).map_err(explain)
}

/// Home Assistant writes a condition as `{{ … }}`.
pub fn without_braces(condition: &str) -> &str {
    let condition = condition.trim();
    condition.strip_prefix("{{").and_then(|rest| rest.strip_suffix("}}")).unwrap_or(condition)
}

/// To be passed before parsing. The parser recurses at each `-`, `not`, `else` and `elif` without a
/// limit, and its limit for brackets takes more stack than a thread has in a debug build.
pub fn check_size(source: &str, is_expression: bool) -> Result<(), String> {
    if source.len() > LONGEST_SOURCE {
        return Err(format!("it has {} bytes, and the limit is {LONGEST_SOURCE}", source.len()));
    }
    let (mut prefixes, mut brackets, mut elifs) = (0, 0usize, 0);
    let tokens = machinery::tokenize(source, is_expression, Default::default()).map_while(Result::ok);
    for (tokens, (token, _)) in (1..).zip(tokens) {
        match token {
            Token::VariableEnd | Token::BlockEnd => prefixes = 0,
            Token::Minus | Token::Ident("not" | "else") => prefixes += 1,
            Token::ParenOpen | Token::BracketOpen | Token::BraceOpen => brackets += 1,
            Token::ParenClose | Token::BracketClose | Token::BraceClose => brackets = brackets.saturating_sub(1),
            Token::Ident("elif") => elifs += 1,
            _ => {}
        }
        for (count, limit, what) in [
            (tokens, MOST_TOKENS, "names, numbers and signs"),
            (prefixes, MOST_PREFIXES, "of -, not and else in one expression"),
            (brackets, DEEPEST_BRACKETS, "brackets inside one another"),
            (elifs, DEEPEST_TREE, "of elif"),
        ] {
            if count > limit {
                return Err(format!("it has more than {limit} {what}"));
            }
        }
    }
    Ok(())
}

pub fn explain(error: Error) -> String {
    match (error.kind(), error.detail()) {
        (ErrorKind::OutOfFuel, _) => "the template takes too many steps, or makes too much data".into(),
        (kind, Some(detail)) => format!("{kind}: {detail}"),
        (kind, None) => kind.to_string(),
    }
}

pub fn variable<'s>(expr: &Expr<'s>) -> Option<&'s str> {
    if let Expr::Var(variable) = expr { Some(variable.id) } else { None }
}

/// The text of a string literal.
pub fn literal<'t>(expr: &'t Expr<'_>) -> Option<&'t str> {
    if let Expr::Const(constant) = expr { constant.value.as_str() } else { None }
}

/// What `a.b` or `a['b']` is a field of.
pub fn owner<'t, 's>(expr: &'t Expr<'s>) -> Option<&'t Expr<'s>> {
    match expr {
        Expr::GetAttr(field) => Some(&field.expr),
        Expr::GetItem(item) => literal(&item.subscript_expr).map(|_| &item.expr),
        _ => None,
    }
}

pub fn argument<'t, 's>(argument: &'t CallArg<'s>) -> &'t Expr<'s> {
    let (CallArg::Pos(expr) | CallArg::Kwarg(_, expr) | CallArg::PosSplat(expr) | CallArg::KwargSplat(expr)) = argument;
    expr
}

/// The expressions directly inside this one. The name of a function is none.
pub fn parts<'t, 's>(expr: &'t Expr<'s>) -> Vec<&'t Expr<'s>> {
    let with = |first: Option<&'t Expr<'s>>, rest: &'t [CallArg<'s>]| {
        first.into_iter().chain(rest.iter().map(argument)).collect()
    };
    match expr {
        Expr::Var(_) | Expr::Const(_) => Vec::new(),
        Expr::Slice(slice) => {
            [&slice.expr].into_iter().chain(&slice.start).chain(&slice.stop).chain(&slice.step).collect()
        }
        Expr::UnaryOp(unary) => vec![&unary.expr],
        Expr::BinOp(binary) => vec![&binary.left, &binary.right],
        Expr::Compare(chain) => [&chain.expr].into_iter().chain(chain.ops.iter().map(|link| &link.expr)).collect(),
        Expr::IfExpr(choice) => [&choice.test_expr, &choice.true_expr].into_iter().chain(&choice.false_expr).collect(),
        Expr::Filter(filter) => with(filter.expr.as_ref(), &filter.args),
        Expr::Test(test) => with(Some(&test.expr), &test.args),
        Expr::GetAttr(field) => vec![&field.expr],
        Expr::GetItem(item) => vec![&item.expr, &item.subscript_expr],
        Expr::Call(call) => with(Some(&call.expr).filter(|callee| variable(callee).is_none()), &call.args),
        Expr::List(list) => list.items.iter().collect(),
        Expr::Tuple(tuple) => tuple.items.iter().collect(),
        Expr::Map(map) => map.keys.iter().chain(&map.values).collect(),
    }
}
