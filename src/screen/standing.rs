//! What should stay true of a device: its settings, its standing text and what native commands have drawn.

use std::collections::VecDeque;

use serde_json::Value;

use super::Delivery;
use crate::protocol::{CheckedCommand, Standard};

/// For drawings and for other content, each. Settings need no limit, since a device has only so many.
const MAX_CONTENT: usize = 256;
const MAX_ENDED: usize = 64;

struct Item {
    command: CheckedCommand,
    delivery: Delivery,
}

/// Oldest first, which is the order in which they are sent again.
#[derive(Default)]
pub(super) struct Standing {
    items: Vec<Item>,
    /// The targets that were last removed, so that a broker's replay doesn't bring them back.
    pub ended: VecDeque<String>,
}

impl Standing {
    pub fn iter(&self) -> impl DoubleEndedIterator<Item = &CheckedCommand> {
        self.items.iter().map(|item| &item.command)
    }

    pub fn text(&self) -> Option<&CheckedCommand> {
        self.iter().find(|command| command.is(Standard::Text))
    }

    pub fn text_mut(&mut self) -> Option<&mut CheckedCommand> {
        self.items.iter_mut().map(|item| &mut item.command).find(|command| command.is(Standard::Text))
    }

    /// Takes account of a command that ran, or that is owed to the device. Returns what had to be
    /// forgotten to make room, if that was still to be seen.
    pub fn note(&mut self, command: CheckedCommand, delivery: Delivery) -> Option<CheckedCommand> {
        self.remove(|old, _| command.replaces(old));
        let target = command.target.as_ref()?;
        self.ended.retain(|ended| ended != target);
        let (is_content, is_drawing) = (command.is_content(), command.area.is_some());
        let delivery = if can_resend(&command) { delivery } else { Delivery::Done };
        self.items.push(Item { command, delivery });

        let is_alike = |other: &CheckedCommand| other.is_content() && other.area.is_some() == is_drawing;
        if !is_content || self.iter().filter(|other| is_alike(other)).count() <= MAX_CONTENT {
            return None;
        }
        let covered = (0..self.items.len()).find(|place| is_drawing && self.is_covered(*place));
        let oldest = self.iter().position(|other| is_alike(other) && !other.fills_screen());
        let removed = self.items.remove(covered.or(oldest)?).command;
        covered.is_none().then_some(removed)
    }

    /// Whether later drawings, taken together, leave nothing of this one.
    fn is_covered(&self, place: usize) -> bool {
        let later = self.items[place + 1..].iter().filter_map(|item| item.command.area);
        self.items[place].command.area.is_some_and(|area| area.without(later).is_empty())
    }

    pub fn remove(&mut self, unwanted: impl Fn(&CheckedCommand, Delivery) -> bool) {
        for item in self.items.extract_if(.., |item| unwanted(&item.command, item.delivery)) {
            self.ended.truncate(MAX_ENDED);
            item.command.target.into_iter().for_each(|target| self.ended.push_front(target));
        }
    }

    /// Gives a parameter to the text and the drawings that have relied on its default so far.
    pub fn pin(&mut self, key: &str, value: &Value) {
        for command in self.items.iter_mut().map(|item| &mut item.command) {
            let takes_it = command.entry.schema()["properties"].get(key).is_some();
            if takes_it && command.params[key].is_null() && (command.area.is_some() || command.is(Standard::Text)) {
                command.params_mut()[key] = value.clone();
            }
        }
    }

    pub fn mark_due(&mut self, mut wanted: impl FnMut(&CheckedCommand, Delivery) -> bool) {
        for item in self.items.iter_mut().filter(|item| can_resend(&item.command)) {
            if wanted(&item.command, item.delivery) {
                item.delivery = Delivery::Due;
            }
        }
    }

    /// Has the text drawn again, and then what was drawn over it. Zones play on untouched.
    pub fn redraw_text(&mut self) {
        let Some(text) = self.text().cloned() else { return };
        self.mark_due(|command, _| text.replaces(command));
    }

    pub fn set_delivery(&mut self, of: &CheckedCommand, delivery: Delivery) {
        if let Some(item) = self.items.iter_mut().find(|item| item.command.target == of.target) {
            item.delivery = delivery;
        }
    }

    pub fn due(&self) -> impl Iterator<Item = &CheckedCommand> + Clone {
        self.items.iter().filter(|item| item.delivery == Delivery::Due).map(|item| &item.command)
    }

    pub fn owes_content(&self) -> bool {
        self.items.iter().any(|item| item.delivery != Delivery::Done && item.command.is_content())
    }
}

/// Sending again never writes flash.
fn can_resend(command: &CheckedCommand) -> bool {
    !command.writes_flash || command.entry.spec.resend_unsaved
}

pub(super) fn unsaved(command: &CheckedCommand) -> CheckedCommand {
    let mut again = CheckedCommand { writes_flash: false, ..command.clone() };
    if command.writes_flash {
        again.params_mut()["save"] = false.into();
    }
    again
}
