//! What a template may use. Some come from the broker, and all run on the thread of the ports.

use minijinja::value::ValueKind;
use minijinja::{Error, ErrorKind, State, Value};

use super::scalar;

pub const LONGEST_SOURCE: usize = 8192;
/// Each rendering parses the template anew.
pub const MOST_TOKENS: usize = 2000;
pub const LONGEST_OUTPUT: usize = 8192;
/// Of a template's tree. Each `elif`, and each operator of a chain, is a level.
pub const DEEPEST_TREE: usize = 150;
pub const DEEPEST_BRACKETS: usize = 24;
/// Of `-`, `not` and `else` in one expression.
pub const MOST_PREFIXES: usize = 64;
/// `map` can call itself once for each of its arguments.
pub const MOST_ARGUMENTS: usize = 64;

/// The steps of one rendering. A step is about the work of reading a variable.
pub const FUEL: u64 = 5000;
/// The steps of calling a filter, a test or an operator.
pub const CALL: u64 = 5;
const BYTES_PER_STEP: usize = 16;
// What these weigh besides their content, in bytes of text that take as long to work through.
const ITEM_BYTES: usize = 8;
const FIELD_BYTES: usize = 32;
const CONTAINER_BYTES: usize = 64;
const FLOAT_BYTES: usize = 8;
/// A float beyond this range prints as hundreds of digits.
const USUAL_FLOATS: std::ops::Range<f64> = 1e-20..1e20;
const UNUSUAL_FLOAT_BYTES: usize = 1024;
const DEEPEST_VALUE: usize = 64;

/// Takes fuel for all that is inside a value. Everything that goes into or comes out of an operation
/// passes here, so nothing grows beyond what the fuel pays for, not even a list that is made on demand.
pub fn charge(state: &State, value: &Value) -> Result<(), Error> {
    let fuel = state.fuel_levels().map_or(0, |(_, remaining)| remaining as usize);
    let bytes = weight(value, fuel * BYTES_PER_STEP).ok_or(ErrorKind::OutOfFuel)?;
    state.consume_fuel((bytes / BYTES_PER_STEP) as u64)
}

/// Roughly its size in bytes, unless that is above the limit or it is nested too deep.
pub fn weight(value: &Value, limit: usize) -> Option<usize> {
    fn deduct(value: &Value, allowance: &mut usize, depth: usize) -> Option<()> {
        let own = match scalar::float(value) {
            Some(number) if number == 0.0 || USUAL_FLOATS.contains(&number.abs()) => FLOAT_BYTES,
            Some(_) => UNUSUAL_FLOAT_BYTES,
            None if value.as_object().is_some() => CONTAINER_BYTES,
            None => value.as_str().map_or(0, str::len),
        };
        *allowance = allowance.checked_sub(own)?;
        if value.as_object().is_some() {
            let (depth, is_map) = (depth.checked_sub(1)?, value.kind() == ValueKind::Map);
            for item in value.try_iter().into_iter().flatten() {
                *allowance = allowance.checked_sub(if is_map { FIELD_BYTES } else { ITEM_BYTES })?;
                deduct(&item, allowance, depth)?;
                if is_map {
                    deduct(&value.get_item(&item).ok()?, allowance, depth)?;
                }
            }
        }
        Some(())
    }
    let mut allowance = limit;
    deduct(value, &mut allowance, DEEPEST_VALUE).map(|()| limit - allowance)
}
