//! Works out an expression, or finds that it has no sure value.

use jiff::civil::DateTime;
use minijinja::machinery::ast::{self, BinOpKind, CallArg, CompareOpKind, Expr, UnaryOpKind};
use minijinja::value::{Kwargs, Tuple, ValueKind};
use minijinja::{ErrorKind, State, Value};

use super::limits::{self, CALL, MOST_ARGUMENTS};
use super::{Failure, Values, builtins, clock, idioms, operators, scalar, syntax, values};

#[derive(Clone)]
pub(super) struct Operand {
    pub value: Value,
    /// Published text may spell a number or a truth value. The template's own, as in `'0' * 3`, is only text.
    pub is_published: bool,
}

impl Operand {
    pub fn own(value: impl Into<Value>) -> Self {
        Operand { value: value.into(), is_published: false }
    }

    /// Something taken from this, or made of it.
    pub fn part(&self, value: Value) -> Self {
        Operand { value, is_published: self.is_published }
    }

    fn is_true(&self) -> bool {
        if self.is_published { scalar::is_true(&self.value) } else { self.value.is_true() }
    }
}

type Evaluated = Result<Operand, Failure>;

pub(super) struct Evaluator<'s> {
    values: &'s Values,
    /// None also where the name belongs to a value.
    now: Option<DateTime>,
    /// What `set` and `for` have named, the innermost last. None is missing.
    pub locals: Vec<(&'s str, Option<Operand>)>,
    /// Holds the fuel, which MiniJinja's filters draw on too.
    state: State<'static, 'static>,
    /// How often `is defined` was asked, or a word for "no value" was met by name.
    guards: usize,
}

impl<'s> Evaluator<'s> {
    pub fn new(values: &'s Values, now: Option<DateTime>) -> Self {
        Evaluator { values, now, locals: Vec::new(), state: builtins::ENVIRONMENT.empty_state(), guards: 0 }
    }

    pub fn step(&self) -> Result<(), Failure> {
        Ok(self.state.consume_fuel(1)?)
    }

    pub fn truth(&mut self, expr: &Expr) -> Result<bool, Failure> {
        Ok(self.sure(expr)?.is_true())
    }

    pub fn if_present(&mut self, expr: &Expr) -> Result<Option<Operand>, Failure> {
        match self.sure(expr) {
            Err(Failure::Missing) => Ok(None),
            other => other.map(Some),
        }
    }

    /// The value of something that will be worked through, and is paid for by its size.
    pub fn input(&mut self, expr: &Expr) -> Evaluated {
        let operand = self.sure(expr)?;
        limits::charge(&self.state, &operand.value)?;
        Ok(operand)
    }

    fn sure(&mut self, expr: &Expr) -> Evaluated {
        Some(self.evaluate(expr)?).filter(|operand| !operand.value.is_undefined()).ok_or(Failure::Missing)
    }

    /// A look-up in the template's own table may give an undefined value, which `default` can replace.
    fn evaluate(&mut self, expr: &Expr) -> Evaluated {
        self.step()?;
        if let Some(holds) = self.named_gap(expr) {
            self.guards += 1;
            return Ok(Operand::own(holds));
        }
        match expr {
            Expr::Const(constant) => Ok(Operand::own(constant.value.clone())),
            Expr::Var(variable) => self.variable(variable.id),
            Expr::GetAttr(field) => self.field(&field.expr, field.name),
            Expr::GetItem(item) => match (self.item(item), idioms::dotted_field(expr)) {
                (Err(Failure::Missing), Some((owner, name))) => self.field(owner, &name),
                (found, _) => found,
            },
            Expr::IfExpr(choice) => self.choose(choice),
            Expr::BinOp(binary) if matches!(binary.op, BinOpKind::ScAnd | BinOpKind::ScOr) => self.logic(binary),
            Expr::UnaryOp(unary) if matches!(unary.op, UnaryOpKind::Not) => Ok(Operand::own(!self.truth(&unary.expr)?)),
            Expr::Compare(chain) => self.compare(chain),
            Expr::Test(test) => self.test(test),
            _ => {
                self.state.consume_fuel(CALL)?;
                let mut made = self.make(expr)?;
                limits::charge(&self.state, &made.value)?;
                if made.value.kind() == ValueKind::Iterable {
                    made.value = builtins::copied(&made.value)?;
                }
                match scalar::float(&made.value) {
                    Some(number) if !number.is_finite() => return Err(Failure::Missing),
                    // No sign should read -0.0.
                    Some(0.0) => made.value = 0.0.into(),
                    _ => {}
                }
                Ok(made)
            }
        }
    }

    fn named_gap(&self, expr: &Expr) -> Option<bool> {
        idioms::named_gap(expr, self.values, &|name| self.locals.iter().any(|(local, _)| *local == name))
    }

    /// The expressions that make a new value.
    fn make(&mut self, expr: &Expr) -> Evaluated {
        match expr {
            Expr::UnaryOp(minus) => operators::negate(self.input(&minus.expr)?),
            // Python's way to format, as in `'%.1f' % price`.
            Expr::BinOp(binary) if matches!(binary.op, BinOpKind::Rem) && syntax::literal(&binary.left).is_some() => {
                let (format, fields) = (self.input(&binary.left)?.value, self.input(&binary.right)?.value);
                let fields = if fields.is_tuple() { values::items(&fields).collect() } else { vec![fields] };
                builtins::apply(&mut self.state, "format", [vec![format], fields].concat())
                    .map(Operand::own)
                    .map_err(Failure::from)
            }
            Expr::BinOp(binary) => {
                let (mut left, right) = (self.input(&binary.left)?, self.input(&binary.right)?);
                // Two slices are joined, as in `time[:2] + time[3:]`, though each spells a number.
                if let (BinOpKind::Add, Expr::Slice(_), Expr::Slice(_)) = (binary.op, &binary.left, &binary.right) {
                    left.is_published &= left.value.as_str().is_none();
                }
                operators::apply(binary.op, left, right)
            }
            Expr::Slice(slice) => {
                let whole = self.input(&slice.expr)?;
                let mut bound =
                    |expr: &Option<Expr>| expr.as_ref().map_or(Ok(Operand::own(())), |expr| self.sure(expr));
                operators::slice(whole, [bound(&slice.start)?, bound(&slice.stop)?, bound(&slice.step)?])
            }
            Expr::Filter(filter) => self.filter(filter),
            Expr::Call(call) => self.call(call),
            _ => self.collection(expr),
        }
    }

    fn collection(&mut self, expr: &Expr) -> Evaluated {
        let parts: Vec<_> = syntax::parts(expr).into_iter().map(|part| self.sure(part)).collect::<Result<_, _>>()?;
        let is_published = parts.iter().any(|part| part.is_published);
        let mut items: Vec<_> = parts.into_iter().map(|part| part.value).collect();
        let value = match expr {
            Expr::Map(map) => {
                let fields = items.split_off(map.keys.len());
                items.iter().try_for_each(|key| limits::charge(&self.state, key))?;
                Value::from_pairs(items.into_iter().zip(fields))
            }
            Expr::Tuple(_) => Tuple::from(items).into(),
            _ => items.into(),
        };
        Ok(Operand { value, is_published })
    }

    fn variable(&self, name: &str) -> Evaluated {
        // The search takes a step for every so many names.
        self.state.consume_fuel(self.locals.len() as u64 / 16)?;
        let published = || self.values.get(name).map(|value| Operand { value: value.clone(), is_published: true });
        let local = self.locals.iter().rfind(|(own, _)| *own == name);
        local.map_or_else(published, |(_, operand)| operand.clone()).ok_or(Failure::Missing)
    }

    /// The time, if that is what the expression names.
    fn clock(&self, expr: &Expr) -> Option<DateTime> {
        let is_clock = syntax::variable(expr) == Some(clock::NAME);
        self.now.filter(|_| is_clock && self.locals.iter().all(|(name, _)| *name != clock::NAME))
    }

    fn field(&mut self, owner: &Expr, name: &str) -> Evaluated {
        if let Some(now) = self.clock(owner) {
            self.state.consume_fuel(CALL)?;
            return clock::field(now, name).map(Operand::own).ok_or(Failure::Missing);
        }
        let owner = self.sure(owner)?;
        match owner.value.get_attr(name)? {
            field if field.is_undefined() && owner.is_published => Err(Failure::Missing),
            field => Ok(owner.part(field)),
        }
    }

    fn item(&mut self, item: &ast::GetItem) -> Evaluated {
        if let Some(name) = syntax::literal(&item.subscript_expr) {
            return self.field(&item.expr, name);
        }
        let (owner, key) = (self.sure(&item.expr)?, self.input(&item.subscript_expr)?.value);
        if !builtins::is_indexed(&owner.value) {
            limits::charge(&self.state, &owner.value)?;
        }
        let owner = owner.part(scalar::without_digits(owner.value.clone()));
        let found = owner.value.get_item(&key)?;
        Ok(owner.part(if found.is_undefined() { owner.value.get_item(&scalar::as_number(key))? } else { found }))
    }

    fn choose(&mut self, choice: &ast::IfExpr) -> Evaluated {
        let (guards, branches) = (self.guards, [choice.false_expr.as_ref(), Some(&choice.true_expr)]);
        let holds = self.truth(&choice.test_expr)?;
        branches[usize::from(!holds)].map_or(Ok(()), |skipped| self.skip(skipped, guards))?;
        branches[usize::from(holds)].map_or(Ok(Operand::own("")), |taken| self.evaluate(taken))
    }

    fn logic(&mut self, binary: &ast::BinOp) -> Evaluated {
        let guards = self.guards;
        let left = self.sure(&binary.left)?;
        match left.is_true() == matches!(binary.op, BinOpKind::ScOr) {
            true => self.skip(&binary.right, guards).map(|()| left),
            false => self.evaluate(&binary.right),
        }
    }

    /// An expression is missing if any value in it is, even in a part that isn't reached. Only a
    /// user who has asked `is defined` since the count of `guards` has planned for that case.
    fn skip(&mut self, expr: &Expr, guards: usize) -> Result<(), Failure> {
        self.step()?;
        let root = std::iter::successors(Some(expr), |expr| syntax::owner(expr)).last();
        match expr {
            _ if self.guards > guards || self.clock(expr).is_some() => Ok(()),
            _ if self.named_gap(expr).is_some() => Ok(()),
            Expr::Test(test) if matches!(test.name, "defined" | "undefined") => Ok(()),
            Expr::Call(call) if syntax::owner(&call.expr).is_some_and(|owner| self.clock(owner).is_some()) => Ok(()),
            _ if root.and_then(syntax::variable).is_some() => self.evaluate(expr).map(drop),
            _ => syntax::parts(expr).into_iter().try_for_each(|part| self.skip(part, guards)),
        }
    }

    fn compare(&mut self, chain: &ast::Compare) -> Evaluated {
        let (mut left, mut holds) = (self.input(&chain.expr)?, true);
        for link in &chain.ops {
            let right = self.input(&link.expr)?;
            let (operator, is_negated) = match link.op {
                CompareOpKind::Eq => (BinOpKind::Eq, false),
                CompareOpKind::Ne => (BinOpKind::Ne, false),
                CompareOpKind::Lt => (BinOpKind::Lt, false),
                CompareOpKind::Lte => (BinOpKind::Lte, false),
                CompareOpKind::Gt => (BinOpKind::Gt, false),
                CompareOpKind::Gte => (BinOpKind::Gte, false),
                CompareOpKind::In => (BinOpKind::In, false),
                CompareOpKind::NotIn => (BinOpKind::In, true),
            };
            holds &= operators::apply(operator, left, right.clone())?.value.is_true() != is_negated;
            left = right;
        }
        Ok(Operand::own(holds))
    }

    fn test(&mut self, test: &ast::Test) -> Evaluated {
        if matches!(test.name, "defined" | "undefined") {
            self.guards += 1;
            let is_present = self.clock(&test.expr).is_some() || self.if_present(&test.expr)?.is_some();
            return Ok(Operand::own(is_present == (test.name == "defined")));
        }
        self.state.consume_fuel(CALL)?;
        let subject = self.input(&test.expr)?;
        let arguments = self.arguments(Some(subject.value), &test.args)?;
        Ok(Operand::own(self.state.perform_test(test.name, &arguments)?))
    }

    fn filter(&mut self, filter: &ast::Filter) -> Evaluated {
        let subject = filter.expr.as_ref().ok_or(Failure::Missing)?;
        let lacks_else = matches!(subject, Expr::IfExpr(choice) if choice.false_expr.is_none());
        let subject = match filter.name {
            "default" | "d" => match self.evaluate(subject)? {
                nothing if lacks_else && nothing.value.as_str() == Some("") => Operand::own(Value::UNDEFINED),
                subject => subject,
            },
            _ => self.sure(subject)?,
        };
        if !(matches!(filter.name, "length" | "count" | "first" | "last") && builtins::is_indexed(&subject.value)) {
            limits::charge(&self.state, &subject.value)?;
        }
        let arguments = self.arguments(Some(subject.value.clone()), &filter.args)?;
        let value = builtins::apply(&mut self.state, filter.name, arguments)?;
        Ok(match filter.name {
            // These are how a template asks for text.
            "string" | "format" | "join" => Operand::own(value),
            "split" | "lines" if subject.is_published => {
                subject.part(values::map_scalars(value, &scalar::unless_no_value))
            }
            _ => subject.part(value),
        })
    }

    fn call(&mut self, call: &ast::Call) -> Evaluated {
        let arguments = self.arguments(None, &call.args)?;
        if let Some(function) = syntax::variable(&call.expr) {
            return Ok(Operand::own(builtins::call(&mut self.state, function, arguments)?));
        }
        // The check admits no other method than `now.strftime`.
        let now = syntax::owner(&call.expr).and_then(|owner| self.clock(owner));
        let (now, format) = now.zip(arguments.first().and_then(Value::as_str)).ok_or(Failure::Missing)?;
        self.state.consume_fuel(format.len() as u64)?;
        clock::format(now, format).map(Operand::own).map_err(|_| Failure::Missing)
    }

    fn arguments(&mut self, subject: Option<Value>, arguments: &[CallArg]) -> Result<Vec<Value>, Failure> {
        let (mut placed, mut named) = (Vec::from_iter(subject), Vec::new());
        for argument in arguments {
            let value = self.input(syntax::argument(argument))?.value;
            match argument {
                CallArg::Pos(_) => placed.push(value),
                CallArg::Kwarg(name, _) => named.push((name.to_string(), value)),
                CallArg::PosSplat(_) => placed.extend(value.try_iter()?),
                CallArg::KwargSplat(_) => {
                    named.extend(values::fields(&value).map(|(name, one)| (name.to_string(), one)))
                }
            }
            if placed.len() + named.len() > MOST_ARGUMENTS {
                return Err(minijinja::Error::from(ErrorKind::TooManyArguments).into());
            }
        }
        placed.extend((!named.is_empty()).then(|| Kwargs::from_iter(named).into()));
        Ok(placed)
    }
}
