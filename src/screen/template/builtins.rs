//! MiniJinja's filters and tests. Those that work on numbers are wrapped, so that they take a number
//! that is held as text, and give no answer rather than a wrong one.

use std::cmp::Ordering;
use std::sync::LazyLock;

use minijinja::value::{Kwargs, Rest, ValueKind, ValueOrKwargs};
use minijinja::{Environment, Error, ErrorKind, State, UndefinedBehavior, Value, filters, tests};

use super::limits::{self, CALL, FUEL};
use super::operators::{contains, order};
use super::{scalar, values};

pub const FUNCTIONS: [&str; 2] = ["range", "dict"];

type Arguments = Rest<ValueOrKwargs>;
type Filtered = Result<Value, Error>;

pub static ENVIRONMENT: LazyLock<Environment<'static>> = LazyLock::new(|| {
    let mut environment = Environment::new();
    environment.set_undefined_behavior(UndefinedBehavior::Strict);
    environment.set_fuel(Some(FUEL));
    add_filters(&mut environment);
    add_tests(&mut environment);
    environment
});

fn add_filters(environment: &mut Environment) {
    let mut wrap = |name, original: Value, wrapper: fn(&mut State, &Value, Vec<Value>) -> Filtered| {
        environment.add_filter(name, move |state: &mut State, arguments: Arguments| {
            state.consume_fuel(CALL)?;
            wrapper(state, &original, arguments.into_values())
        })
    };
    wrap("round", Value::from_function(filters::round), round);
    wrap("int", Value::from_function(filters::int), convert);
    wrap("float", Value::from_function(filters::float), convert);
    wrap("abs", Value::from_function(filters::abs), on_numbers);
    wrap("dictsort", Value::from_function(filters::dictsort), on_numbers);
    wrap("groupby", Value::from_function(filters::groupby), on_numbers);
    wrap("format", Value::from_function(filters::format), format);
    wrap("sum", Value::from_function(filters::sum), sum);
    wrap("min", Value::from_function(filters::min), extreme);
    wrap("max", Value::from_function(filters::max), extreme);
    wrap("sort", Value::from_function(filters::sort), sort);
    wrap("chain", Value::from_function(filters::chain), |state, original, arguments| {
        let chained = original.call(state, &arguments)?;
        limits::charge(state, &chained).and_then(|()| copied(&chained))
    });
    environment.add_filter("bool", |value: &Value| scalar::is_true(value));
}

fn add_tests(environment: &mut Environment) {
    type Comparison = fn(&Value, &Value) -> Result<bool, Error>;
    let comparisons: [(&[&str], Comparison); 7] = [
        (&["eq", "equalto", "=="], |a, b| Ok(scalar::equal(a, b))),
        (&["ne", "!="], |a, b| Ok(!scalar::equal(a, b))),
        (&["lt", "lessthan", "<"], |a, b| order(a, b).map(Ordering::is_lt)),
        (&["le", "<="], |a, b| order(a, b).map(Ordering::is_le)),
        (&["gt", "greaterthan", ">"], |a, b| order(a, b).map(Ordering::is_gt)),
        (&["ge", ">="], |a, b| order(a, b).map(Ordering::is_ge)),
        (&["in"], |a, b| contains(b, a)),
    ];
    for (names, compare) in comparisons {
        for name in names {
            environment.add_test(*name, move |state: &State, a: &Value, b: &Value| {
                // `select` calls it for each item of a list.
                state.consume_fuel(1).and_then(|()| limits::charge(state, b))?;
                compare(present(a)?, b)
            });
        }
    }
    let number = |value: &Value| scalar::number(value).ok_or(Error::from(ErrorKind::InvalidOperation));
    environment.add_test("odd", move |value: &Value| number(value).map(tests::is_odd));
    environment.add_test("even", move |value: &Value| number(value).map(tests::is_even));
    environment.add_test("divisibleby", move |a: &Value, b: &Value| -> Result<bool, Error> {
        let divisor = Some(number(b)?).filter(Value::is_true).ok_or(ErrorKind::InvalidOperation)?;
        Ok(tests::is_divisibleby(&number(a)?, &divisor))
    });
    environment.add_test("number", |value: &Value| tests::is_number(&scalar::as_number(value.clone())));
    environment.add_test("string", |value: &Value| value.as_str().is_some() && scalar::number(value).is_none());
    environment.add_test("float", |value: &Value| scalar::number(value).is_some_and(|number| !number.is_integer()));
    for name in ["integer", "int"] {
        environment.add_test(name, |value: &Value| scalar::number(value).is_some_and(|number| number.is_integer()));
    }
    environment.add_test("true", |value: &Value| present(value).map(|value| scalar::boolean(value) == Some(true)));
    environment.add_test("false", |value: &Value| present(value).map(|value| scalar::boolean(value) == Some(false)));
    environment.add_test(TRUTHY, |value: &Value| present(value).map(scalar::is_true));
}

/// A missing item is neither selected nor rejected, or a count of doors that are shut would include it.
fn present(value: &Value) -> Result<&Value, Error> {
    if value.is_undefined() { Err(ErrorKind::UndefinedError.into()) } else { Ok(value) }
}

/// The test of a `select` that names none. No template can spell it after `is`.
const TRUTHY: &str = "is true";

/// `kind` is `filter` or `test`.
pub fn exists(kind: &str, name: &str) -> bool {
    ENVIRONMENT.empty_state().perform_test(kind, &[name.into()]).unwrap_or(false)
}

/// Whether its length and each of its items are at hand without a search.
pub fn is_indexed(value: &Value) -> bool {
    matches!(value.kind(), ValueKind::Seq | ValueKind::Map)
}

pub fn apply(state: &mut State, filter: &str, mut arguments: Vec<Value>) -> Filtered {
    if let ("select" | "reject", 1) | ("selectattr" | "rejectattr", 2) = (filter, arguments.len()) {
        arguments.push(TRUTHY.into());
    }
    if let ("first" | "last" | "length" | "count" | "list" | "reverse" | "unique" | "join" | "split", [subject, ..]) =
        (filter, &mut arguments[..])
    {
        *subject = scalar::without_digits(subject.clone());
    }
    if filter == "join" {
        let items = keys(&arguments[0], argument(&arguments, None, "attribute"));
        if items.is_err_and(|error| error.kind() == ErrorKind::UndefinedError) {
            return Err(ErrorKind::UndefinedError.into());
        }
    }
    state.apply_filter(filter, &arguments)
}

pub fn call(state: &mut State, function: &str, mut arguments: Vec<Value>) -> Filtered {
    if function == "range" {
        arguments = arguments.into_iter().map(scalar::as_number).collect();
        // MiniJinja's own arithmetic on the bounds can overflow.
        if !arguments.iter().all(|bound| i32::try_from(bound.clone()).is_ok_and(|bound| bound.unsigned_abs() < 1 << 29))
        {
            return Err(ErrorKind::InvalidOperation.into());
        }
    }
    state.lookup(function).ok_or(ErrorKind::UnknownFunction)?.call(state, &arguments)
}

/// A plain list or object in place of a view of others, which gets slower with each view built on it.
pub fn copied(view: &Value) -> Filtered {
    match view.kind() {
        ValueKind::Map => Ok(Value::from_pairs(values::fields(view))),
        _ => Ok(view.try_iter()?.checked().collect::<Result<Vec<_>, _>>()?.into()),
    }
}

/// With every number that is held as text made a number, at any depth.
fn numeric(value: Value) -> Value {
    values::map_scalars(value, &scalar::as_number)
}

fn on_numbers(state: &mut State, original: &Value, mut arguments: Vec<Value>) -> Filtered {
    if let Some(subject) = arguments.first_mut() {
        *subject = numeric(subject.clone());
    }
    original.call(state, &arguments)
}

/// An argument that may be given by its place or by its name.
fn argument(arguments: &[Value], place: Option<usize>, name: &str) -> Option<Value> {
    let placed = place.and_then(|place| arguments.get(place)).filter(|argument| !argument.is_kwargs());
    let named = || arguments.last().filter(|last| last.is_kwargs())?.get_attr(name).ok();
    placed.cloned().or_else(named).filter(|argument| !argument.is_undefined() && !argument.is_none())
}

/// Rounding to no decimals gives a whole number: `21`, not `21.0`.
fn round(state: &mut State, original: &Value, arguments: Vec<Value>) -> Filtered {
    let decimals = argument(&arguments, Some(1), "precision").and_then(|decimals| decimals.as_i64()).unwrap_or(0);
    state.consume_fuel(decimals.unsigned_abs())?;
    let rounded = on_numbers(state, original, arguments)?;
    Ok(match scalar::float(&rounded) {
        Some(number) if decimals <= 0 && number.abs() < 1e18 => (number as i64).into(),
        Some(0.0) => 0.0.into(),
        _ => rounded,
    })
}

/// `int` would make 0 of NaN, and its largest number of one that is larger still.
fn convert(state: &mut State, original: &Value, arguments: Vec<Value>) -> Filtered {
    let subject = arguments.first().cloned().unwrap_or_default();
    let converted = match argument(&arguments, Some(2), "base") {
        _ if subject.as_str().is_some_and(scalar::is_no_value) => return Err(ErrorKind::InvalidOperation.into()),
        Some(_) => original.call(state, &arguments)?,
        None => on_numbers(state, original, arguments)?,
    };
    let is_clamped = matches!(i128::try_from(converted.clone()), Ok(i128::MIN | i128::MAX));
    if is_clamped || !scalar::is_finite(&converted) { Err(ErrorKind::InvalidOperation.into()) } else { Ok(converted) }
}

/// Gives numbers to all but `%s`, and no sign to one that shows as zero.
fn format(state: &mut State, original: &Value, mut arguments: Vec<Value>) -> Filtered {
    let Some((format, fields)) = arguments.split_first_mut() else { return original.call(state, &[]) };
    let (mut rest, mut fields) = (format.as_str().unwrap_or_default(), fields.iter_mut());
    while let Some((_, after)) = rest.split_once('%') {
        let (key, after) = after.strip_prefix('(').and_then(|named| named.split_once(')')).unwrap_or(("", after));
        let (options, after) = after.split_at(after.find(|c| !"+-#. 0123456789hlL".contains(c)).unwrap_or(after.len()));
        let mut after = after.chars();
        let conversion = after.next();
        rest = after.as_str();
        let decimals = options.split_once('.').map_or(6, |(_, digits)| digits.parse().unwrap_or(0u64));
        // Far more than its bytes, since the exact digits of a number are slow to find.
        state.consume_fuel(decimals)?;
        let Some(field) = (conversion != Some('%')).then(|| fields.next()).flatten() else { continue };
        if !key.is_empty() && !field.is_kwargs() {
            *field = numeric(field.clone());
        } else if conversion != Some('s') {
            *field = scalar::as_number(field.clone());
            if let (Some('d' | 'i'), Some(number)) = (conversion, scalar::float(field).filter(|n| n.abs() < 1e18)) {
                *field = (number as i64).into();
            }
            let limit = 0.5 * 0.1f64.powf(decimals as f64);
            if conversion == Some('f') && scalar::float(field).is_some_and(|number| number.abs() < limit) {
                *field = 0.0.into();
            }
        }
    }
    original.call(state, &arguments)
}

/// The items of a list, or their fields at a dotted path. There is no answer if one is missing.
fn keys(list: &Value, attribute: Option<Value>) -> Result<Vec<Value>, Error> {
    let path = attribute.map(|attribute| attribute.to_string());
    let key = |item: Value| {
        let mut steps = path.iter().flat_map(|path| path.split('.'));
        let key = steps.try_fold(item, |value, step| match step.parse::<usize>() {
            Ok(index) if value.kind() != ValueKind::Map => value.get_item_by_index(index),
            _ => value.get_attr(step),
        })?;
        if key.is_undefined() { Err(ErrorKind::UndefinedError.into()) } else { Ok(scalar::as_number(key)) }
    };
    // The digits of a number are no list.
    scalar::as_number(list.clone()).try_iter()?.map(key).collect()
}

/// MiniJinja would leave a missing item out, and so give too small a total.
fn sum(state: &mut State, original: &Value, arguments: Vec<Value>) -> Filtered {
    let terms = keys(arguments.first().unwrap_or(&Value::UNDEFINED), argument(&arguments, Some(1), "attribute"))?;
    let start = argument(&arguments, Some(2), "start").map_or(0.into(), scalar::as_number);
    // Adding lists would copy the total for each.
    if !start.is_number() {
        return Err(ErrorKind::InvalidOperation.into());
    }
    let decimals = terms.iter().chain([&start]).map(scalar::decimals).max().unwrap_or(0);
    original.call(state, &[terms.into(), ().into(), start]).map(|total| scalar::exact(total, decimals))
}

fn extreme(state: &mut State, original: &Value, arguments: Vec<Value>) -> Filtered {
    // An empty list gives an undefined value, for `default` to replace.
    Ok(by_key(state, original, &arguments)?.get_item_by_index(1).unwrap_or_default())
}

fn sort(state: &mut State, original: &Value, arguments: Vec<Value>) -> Filtered {
    if argument(&arguments, None, "attribute").is_some_and(|paths| paths.to_string().contains(',')) {
        return on_numbers(state, original, arguments);
    }
    let pairs = by_key(state, original, &arguments)?;
    Ok(pairs.try_iter()?.map(|pair| pair.get_item_by_index(1)).collect::<Result<Vec<_>, _>>()?.into())
}

/// Runs the filter on pairs of a key and its item, so that the items keep their digits.
fn by_key(state: &mut State, original: &Value, arguments: &[Value]) -> Filtered {
    let list = arguments.first().ok_or(ErrorKind::MissingArgument)?;
    let keys = keys(list, argument(arguments, None, "attribute"))?;
    state.consume_fuel(2 * keys.len() as u64)?;
    keys.windows(2).try_for_each(|pair| order(&pair[0], &pair[1]).map(drop))?;
    let pairs: Vec<Value> = keys.into_iter().zip(list.try_iter()?).map(|(key, item)| vec![key, item].into()).collect();
    let options = ["reverse", "case_sensitive"].map(|name| Some((name, argument(arguments, None, name)?)));
    let options = Kwargs::from_iter(options.into_iter().flatten().chain([("attribute", "0".into())]));
    original.call(state, &[pairs.into(), options.into()])
}
