//! The name that somebody meant. A wrong suggestion costs more time than none.

use super::excerpt;

/// Names that people use for one another, from other products or from plain English.
const SYNONYMS: &[&[&str]] = &[
    &["text", "message", "msg", "content", "body", "string", "caption", "label", "payload", "value"],
    &["text", "show", "display", "print", "write"],
    &["clear", "erase", "blank", "cls", "wipe"],
    &["notify", "alert", "notice", "notification"],
    &["speak", "say", "tts", "announce"],
    &["reboot", "restart"],
    &["brightness", "dim", "dimmer", "intensity", "backlight"],
    &["percent", "brightness", "level", "volume", "value", "pct"],
    &["power", "turn_on", "turn_off", "switch", "on", "off"],
    &["on", "state", "enabled", "power", "value"],
    &["color", "colour", "rgb", "rgb_color", "text_color", "foreground", "fg"],
    &["align", "justify", "halign", "text_align"],
    &["vertical_align", "valign"],
    &["scroll", "marquee", "ticker"],
    &["slowness", "speed"],
    &["effect", "animation", "transition"],
    &["font_size", "size", "font"],
    &["duration_s", "seconds", "time", "timeout", "hold_s"],
    &["expires_s", "ttl", "expiry", "timeout"],
    &["stale_after_s", "expire_after", "max_age", "timeout", "ttl"],
    &["width", "w"],
    &["height", "h"],
    &["column", "col"],
    &["file", "path", "filename"],
    &["baud", "speed", "bps", "rate"],
    &["endpoint", "device", "path", "tty", "serial", "host"],
    &["url", "host", "broker", "server", "uri"],
    &["address", "unit_id", "slave", "station"],
    &["type", "kind", "driver"],
    &["password", "pwd", "passwd"],
    &["topic", "state_topic"],
    &["template", "value_template"],
];

/// The candidate that a wrong name most likely meant, if any is near.
pub fn nearest<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let name = excerpt(name).to_lowercase().replace(['-', ' '], "_");
    let ranked = candidates.into_iter().filter_map(|candidate| Some((rank(&name, candidate)?, candidate)));
    ranked.min_by_key(|(rank, _)| *rank).map(|(_, candidate)| candidate)
}

/// The kinds of likeness, the most convincing first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Likeness {
    /// The same but for letter case, separators, a unit or `set_`.
    Respelt,
    Synonym,
    Mistyped,
    /// One is the start or a word of the other.
    Shortened,
}

/// Lower is nearer.
fn rank(name: &str, candidate: &str) -> Option<(Likeness, usize)> {
    let candidate = candidate.to_lowercase().replace(['-', ' '], "_");
    let distance = strsim::damerau_levenshtein(name, &candidate);
    let (own, other) = (stem(name), stem(&candidate));
    let (short, long) = if own.len() <= other.len() { (own, other) } else { (other, own) };
    let place = |group: &&[&str]| group.iter().position(|word| *word == candidate).filter(|_| group.contains(&name));
    let letters = name.chars().count().max(candidate.chars().count());
    if own.replace('_', "") == other.replace('_', "") {
        Some((Likeness::Respelt, distance))
    } else if let Some(place) = SYNONYMS.iter().filter_map(place).min() {
        Some((Likeness::Synonym, place))
    } else if distance <= ((letters + 1) / 4).min(3) || (own.len() > 4 && strsim::damerau_levenshtein(own, other) == 1)
    {
        Some((Likeness::Mistyped, distance))
    } else {
        let is_part = long.starts_with(short) || long.split('_').any(|word| word == short);
        (short.len() >= 4 && is_part).then_some((Likeness::Shortened, distance))
    }
}

fn stem(name: &str) -> &str {
    let name = name.strip_prefix("set_").unwrap_or(name);
    ["_s", "_ms", "_sec", "_seconds"].iter().find_map(|unit| name.strip_suffix(unit)).unwrap_or(name)
}

#[cfg(test)]
mod tests {
    use super::*;

    const NAMES: [&str; 14] = [
        "single_line",
        "text",
        "color",
        "font",
        "font_size",
        "duration_s",
        "brightness",
        "get_brightness",
        "username",
        "url",
        "x",
        "id",
        "bus1",
        "Hall-West",
    ];

    #[test]
    fn a_near_name_is_offered() {
        for (typed, meant) in [
            ("txet", "text"),
            ("message", "text"),
            ("Colour", "color"),
            ("fontSize", "font_size"),
            ("size", "font_size"),
            ("duration", "duration_s"),
            ("duration_ms", "duration_s"),
            ("duraton", "duration_s"),
            ("set_brightness", "brightness"),
            ("bright", "brightness"),
            ("user", "username"),
            ("host", "url"),
            ("ulr", "url"),
            ("bus2", "bus1"),
            ("hall_west", "Hall-West"),
        ] {
            assert_eq!(nearest(typed, NAMES), Some(meant), "{typed}");
        }
    }

    #[test]
    fn a_far_name_is_not() {
        for typed in ["banana", "y", "", "title", "blink", "kitchen", "on", "北区", "retain"] {
            assert_eq!(nearest(typed, NAMES), None, "{typed}");
        }
    }
}
