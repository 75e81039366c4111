//! Topic filters. rumqttc's own matching panics on a topic that starts with a multi-byte character.

pub(super) fn matches(filter: &str, topic: &str) -> bool {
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

#[cfg(test)]
mod tests {
    use super::matches;

    #[test]
    fn wildcards_stand_for_one_level_or_all_the_rest() {
        assert!(matches("大厅/+/cmd/+", "大厅/sign/cmd/text"));
        assert!(matches("a/#", "a") && matches("a/#", "a/b/c"));
        assert!(!matches("a/+", "a") && !matches("a/+", "a/b/c") && !matches("a/b", "a/c"));
    }
}
