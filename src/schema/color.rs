//! The ways to write a colour, for schemas whose `format` is `color`.

use serde_json::Value;

use super::nearest;

pub(super) const DESCRIPTION: &str = r##"a colour such as "red", "#FF0000" or [255, 0, 0]"##;

pub(super) fn is_color(schema: &Value) -> bool {
    schema.get("format").is_some_and(|format| format == "color")
}

/// Red, green and blue from any CSS colour, from six hex digits, or from a list of three levels.
pub fn parse_color(value: &Value) -> Option<[u8; 3]> {
    let text = match value {
        Value::String(text) if text.len() <= 64 => text.trim(),
        Value::Array(levels) => return three(levels.iter().map(Value::as_f64)),
        // Six hex digits that happen to have no letter.
        Value::Number(number) => &number.to_string(),
        _ => return None,
    };
    // A list that a template or a form has turned into text.
    if text.starts_with(['[', '(']) || (text.contains(',') && !text.contains('(')) {
        return three(text.trim_matches(['[', ']', '(', ')']).split(',').map(|level| level.trim().parse().ok()));
    }
    let text = text.strip_prefix("0x").unwrap_or(text);
    // Without a `#`, 255 and "bad" are more likely mistakes than colours.
    if text.len() != 6 && text.chars().all(|c| c.is_ascii_hexdigit()) {
        return None;
    }
    let name = text.replace([' ', '_', '-'], "").to_ascii_lowercase();
    match name.as_str() {
        // The green of CSS is half dark; on a sign it is the green LED.
        "green" => return Some([0, 255, 0]),
        "amber" => return Some([255, 191, 0]),
        _ => {}
    }
    let is_name = name.chars().all(|c| c.is_ascii_alphabetic());
    let [red, green, blue, alpha] = csscolorparser::parse(if is_name { &name } else { text }).ok()?.to_rgba8();
    Some([red, green, blue].map(|level| (u16::from(level) * u16::from(alpha) / 255) as u8))
}

fn three(levels: impl Iterator<Item = Option<f64>>) -> Option<[u8; 3]> {
    let byte = |level: f64| (level.fract() == 0.0 && (0.0..=255.0).contains(&level)).then_some(level as u8);
    levels.take(4).map(|level| byte(level?)).collect::<Option<Vec<_>>>()?.try_into().ok()
}

pub(super) fn nearest_name(value: &Value) -> Option<&'static str> {
    nearest(value.as_str()?, csscolorparser::NAMED_COLORS.keys().map(|name| name.as_str()))
}
