//! Keeps what the tools print from driving the terminal.

/// Text from a broker or a device on one line, with nothing left that could drive a terminal or
/// reorder what it shows. The escapes are JSON's, so JSON on one line keeps its meaning.
pub fn harmless(text: &str) -> String {
    let reorders = |c| matches!(c, '\u{2028}'..='\u{202E}' | '\u{2066}'..='\u{2069}');
    let escape = |c: char| match c {
        '\n' => "\\n".into(),
        _ if c.is_control() || reorders(c) => format!("\\u{:04x}", u32::from(c)),
        _ => c.to_string(),
    };
    text.chars().map(escape).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn control_characters_are_spelt_out() {
        assert_eq!(harmless("欢迎\n\x1b[2J\u{9b}\u{202E}"), r"欢迎\n\u001b[2J\u009b\u202e");
    }
}
