//! Topic filters. rumqttc's own matching panics on a topic that starts with a multi-byte character.

pub fn matches(filter: &str, topic: &str) -> bool {
    let mut levels = topic.split('/');
    for wanted in filter.split('/') {
        if wanted == "#" {
            return true;
        }
        if levels.next().is_none_or(|level| wanted != "+" && wanted != level) {
            return false;
        }
    }
    levels.next().is_none()
}

/// RabbitMQ delivers each dot of a topic as a slash. This undoes that where a filter shows the dots.
pub fn restore_dots<'a>(filters: impl Iterator<Item = &'a str> + Clone, topic: &mut String) {
    if filters.clone().any(|filter| matches(filter, topic)) {
        return;
    }
    let mut dotted = filters.filter(|filter| filter.contains('.'));
    let Some(filter) = dotted.find(|filter| matches(&filter.replace('.', "/"), topic)) else { return };
    let mut separators = filter.matches(['.', '/']);
    *topic = topic.chars().map(|c| if c == '/' && separators.next() == Some(".") { '.' } else { c }).collect();
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn dots_come_back_only_where_no_filter_fits_without_them() {
        let restored = |topic: &str| {
            let mut topic = topic.to_owned();
            restore_dots(["d/pi.local/+/cmd/+", "a.b/#", "a/b/own"].into_iter(), &mut topic);
            topic
        };
        assert_eq!(restored("d/pi/local/sign/cmd/text"), "d/pi.local/sign/cmd/text");
        assert_eq!(["a/b/c/d", "a/b/own", "x/y"].map(restored), ["a.b/c/d", "a/b/own", "x/y"]);
    }

    #[test]
    fn wildcards_stand_for_one_level_or_all_the_rest() {
        assert!(matches("大厅/+/cmd/+", "大厅/sign/cmd/text"));
        assert!(matches("a/#", "a") && matches("a/#", "a/b/c"));
        assert!(!matches("a/+", "a") && !matches("a/+", "a/b/c") && !matches("a/b", "a/c"));
    }
}
