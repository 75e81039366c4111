//! The patterns of clocks and timers.

use jiff::civil::DateTime;

pub fn clock(pattern: &str, time: DateTime) -> String {
    let weekday = time.weekday().to_sunday_zero_offset() as usize;
    let is_afternoon = usize::from(time.hour() >= 12);
    let mut fields = vec![
        ("yyyy", format!("{:04}", time.year())),
        ("yy", format!("{:02}", time.year() % 100)),
        ("w", ["Sun", "Mon", "Tue", "Wed", "Thu", "Fri", "Sat"][weekday].into()),
        ("W", format!("星期{}", ['日', '一', '二', '三', '四', '五', '六'][weekday])),
        ("t", ["AM", "PM"][is_afternoon].into()),
        ("T", ["上午", "下午"][is_afternoon].into()),
    ];
    for (padded, number) in [
        ("MM", time.month()),
        ("dd", time.day()),
        ("HH", time.hour()),
        ("hh", (time.hour() + 11) % 12 + 1),
        ("mm", time.minute()),
        ("ss", time.second()),
    ] {
        fields.extend([(padded, format!("{number:02}")), (&padded[1..], number.to_string())]);
    }
    expand(pattern, &fields)
}

pub fn timer(pattern: &str, seconds: i64) -> String {
    let (minutes, hours) = (seconds / 60, seconds / 3600);
    let totals = [("D", hours / 24), ("H", hours), ("M", minutes), ("S", seconds)];
    let parts = [("h", hours % 24), ("m", minutes % 60), ("s", seconds % 60)];
    let totals = totals.map(|(name, total)| (name, total.to_string()));
    let parts = parts.map(|(name, part)| (name, format!("{part:02}")));
    expand(pattern, &[&totals[..], &parts].concat())
}

/// The first field that fits wins, so longer names come first.
fn expand(mut pattern: &str, fields: &[(&str, String)]) -> String {
    let mut text = String::new();
    while let Some((literal, rest)) = pattern.split_once('%') {
        let field = fields.iter().find_map(|(name, value)| Some((value.as_str(), rest.strip_prefix(name)?)));
        let (value, rest) = field.unwrap_or(("%", rest.strip_prefix('%').unwrap_or(rest)));
        text.extend([literal, value]);
        pattern = rest;
    }
    text + pattern
}
