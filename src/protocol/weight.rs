//! Estimates how much memory JSON takes once it is parsed, which can be a hundred times its length.

use serde_json::Value;

/// A value's place in its list or object, and the allocations of a key and a string.
const VALUE_BYTES: usize = 128;
/// What a list or an object allocates for its first few values.
const CONTAINER_BYTES: usize = 384;

/// Allocates nothing, so it can be asked before the parser does.
pub fn of_text(json: &[u8]) -> usize {
    let weight = |byte| match byte {
        b',' => VALUE_BYTES,
        b'[' | b'{' => CONTAINER_BYTES + VALUE_BYTES,
        _ => 0,
    };
    json.len() + outside_strings(json).map(weight).sum::<usize>()
}

/// How many lists and objects lie within each other.
pub fn depth_of_text(json: &[u8]) -> usize {
    let depths = outside_strings(json).scan(0usize, |depth, byte| {
        match byte {
            b'[' | b'{' => *depth += 1,
            b']' | b'}' => *depth = depth.saturating_sub(1),
            _ => {}
        }
        Some(*depth)
    });
    depths.max().unwrap_or(0)
}

fn outside_strings(json: &[u8]) -> impl Iterator<Item = u8> {
    let (mut is_in_string, mut is_escaped) = (false, false);
    json.iter().copied().filter(move |byte| {
        match byte {
            _ if is_escaped => is_escaped = false,
            b'"' => is_in_string = !is_in_string,
            b'\\' => is_escaped = is_in_string,
            _ => {}
        }
        !is_in_string
    })
}

/// Stops at the limit, so it is quick however large the value is.
pub fn exceeds(value: &Value, limit: usize) -> bool {
    fn deduct(value: &Value, left: usize) -> Option<usize> {
        let left = left.checked_sub(VALUE_BYTES)?;
        let deduct_next = |left, value| deduct(value, left);
        match value {
            Value::String(text) => left.checked_sub(text.len()),
            Value::Array(items) => items.iter().try_fold(left.checked_sub(CONTAINER_BYTES)?, deduct_next),
            Value::Object(fields) => fields.values().try_fold(left.checked_sub(CONTAINER_BYTES)?, deduct_next),
            _ => Some(left),
        }
    }
    deduct(value, limit).is_none()
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn brackets_and_commas_count_only_outside_strings() {
        assert_eq!(of_text(br#"["[,\"{,\\", 1]"#), 15 + 512 + 128);
        assert_eq!(depth_of_text(br#"[["[[\"{"], {}, [{}]]"#), 3);
    }

    #[test]
    fn a_long_string_weighs_as_much_as_many_small_values() {
        for value in [json!({"a": "x".repeat(12_800)}), json!({"a": vec![0; 100]})] {
            assert!(exceeds(&value, 12_800) && !exceeds(&value, 14_000), "{value}");
        }
    }
}
