//! What commands do to the screen.

use std::borrow::Cow;
use std::time::Instant;

use serde_json::{Map, Value, json};

use super::pages::TEXT;
use super::{Delivery, Layer, Notice, Reading, Screen, Ticket};
use crate::protocol::notice::NOTICE_DURATION;
use crate::protocol::standard::plain_text;
use crate::protocol::{CheckedCommand, Error, Moment, Overflow, Standard, is_within};

/// What came of a command that the screen took without a frame of its own.
#[derive(Default)]
pub struct Accepted {
    pub data: Option<Value>,
    /// Why it doesn't show now. Without one, its result waits for the display to follow.
    pub warning: Option<String>,
}

impl Screen {
    /// Adds a notice, and returns the sender of one that it replaces unseen.
    pub fn add_notice(&mut self, notice: Notice, now: Instant) -> Result<Option<Ticket>, Error> {
        let replaced = self.notices.add(notice, now)?;
        self.is_unsaved = true;
        self.choose_layer();
        Ok(replaced.and_then(|notice| notice.sender))
    }

    pub fn holds_notice(&self, command: &CheckedCommand) -> bool {
        command.is(Standard::Notify) && self.notices.iter().any(|notice| notice.command.params == command.params)
    }

    /// Ends the notice of this name, or the one showing.
    pub fn dismiss(&mut self, name: Option<&str>) -> Option<Notice> {
        let notice = self.notices.dismiss(name)?;
        self.is_unsaved = true;
        self.choose_layer();
        Some(notice)
    }

    /// Returns the senders that wait for their notices to show. The notices stay if `keep` says so.
    pub fn give_up_waiting(&mut self, keep: bool) -> Vec<Ticket> {
        self.is_unsaved |= self.has_notice();
        match keep {
            true => self.notices.take_senders(),
            false => self.notices.take_where(|notice| notice.sender.is_some()).iter().flat_map(|n| n.sender).collect(),
        }
    }

    /// A command with the defaults that the device and `set_style` give it.
    pub fn styled<'a>(&self, command: &'a CheckedCommand) -> Cow<'a, CheckedCommand> {
        let mut styled = Cow::Borrowed(command);
        let lacks_style = for_text(&self.style).any(|(key, _)| command.params[key].is_null());
        if command.is(Standard::Text) && !command.text.is_page && lacks_style {
            self.fill_in_style(styled.to_mut().params_mut());
        }
        let is_text = command.is(Standard::Text) || command.is(Standard::Notify);
        if is_text && self.overflow != Overflow::Auto && styled.params["overflow"].is_null() {
            styled.to_mut().params_mut()["overflow"] = json!(self.overflow);
        }
        styled
    }

    /// Gives the parameters of the standing text what they lack of the style.
    pub(super) fn fill_in_style(&self, params: &mut Value) {
        for (key, value) in for_text(&self.style) {
            if params[key].is_null() {
                params[key] = value.clone();
            }
        }
    }

    /// What the driver would be asked to do for this command, by which its faults are found.
    pub fn trial<'a>(&self, command: &'a CheckedCommand) -> Result<Cow<'a, CheckedCommand>, Error> {
        match self.standing.text().filter(|_| command.is(Standard::SetStyle)) {
            Some(text) => {
                let mut text = self.styled(text).into_owned();
                let changes = command.params.as_object().into_iter().flat_map(for_text);
                changes.for_each(|(key, value)| text.params_mut()[key] = value.clone());
                Ok(Cow::Owned(text))
            }
            None if command.is(Standard::SetPage) => {
                Ok(Cow::Owned(CheckedCommand { strict: command.strict, ..self.page_as_text(&command.params)? }))
            }
            None => match self.pages.find(TEXT).filter(|_| command.is(Standard::SetStyle)) {
                Some(page) => {
                    let mut params = Value::clone(&page.params);
                    let changes = command.params.as_object().into_iter().flat_map(for_text);
                    changes.for_each(|(key, value)| params[key] = value.clone());
                    Ok(Cow::Owned(self.page_as_text(&params)?))
                }
                None => Ok(self.styled(command)),
            },
        }
    }

    /// Whether this command is to be [accepted](Self::accept), rather than sent as it is.
    pub fn takes(&self, command: &CheckedCommand) -> bool {
        let switches_off = command.is(Standard::Power) && command.params["on"] == false;
        // What is to be saved has to reach the device, though a page covers it.
        let can_wait = command.is_content() && command.target.is_some() && !command.writes_flash;
        command.is_for_screen()
            || (can_wait && self.pages.current().is_some())
            || (switches_off && self.has_high_notice())
    }

    pub fn accept(&mut self, command: CheckedCommand, moment: Moment) -> Result<Accepted, Error> {
        self.is_unsaved |= !command.is(Standard::ListPages);
        let mut accepted = Accepted::default();
        match command.entry.spec.standard {
            Some(Standard::SetStyle) => self.set_style(&command.params),
            Some(Standard::SetPage) => return self.set_page(&command.params, moment),
            Some(Standard::DeletePage) => {
                return self.delete_page(command.params["page"].as_str().unwrap_or_default(), moment);
            }
            Some(Standard::ListPages) => accepted.data = Some(self.list_pages(moment.now)),
            Some(Standard::Power) => {
                self.set_display(json!({"power": false}));
                self.is_woken = true;
                self.standing.note(command, Delivery::Done);
                accepted.warning = Some("the display stays on until its high notice ends".into());
            }
            _ => return Ok(self.keep_under_pages(command, moment)),
        }
        Ok(accepted)
    }

    fn set_style(&mut self, params: &Value) {
        for (key, value) in given(params) {
            self.style.insert(key.clone(), value.clone());
            self.standing.text_mut().and_then(|text| text.params_mut().as_object_mut()?.shift_remove(key));
            self.pages.sent.iter_mut().filter(|page| page.name == TEXT).for_each(|page| page.unset(key));
        }
        if params[NOTICE_DURATION].is_number() && given(params).count() == 1 {
            return;
        }
        if self.front.layer == Layer::Base {
            self.front.reading = Reading::default();
            self.standing.redraw_text();
        } else if self.front.layer == Layer::Page(TEXT.into()) {
            self.redraw_front();
        }
    }

    /// Takes account of a command that was sent, or is owed to the device. Returns a warning about what was lost.
    pub fn note(&mut self, command: CheckedCommand, delivery: Delivery) -> Option<String> {
        if command.target.is_none() && command.ends.is_empty() && command.area.is_none() {
            return None;
        }
        let brightness = Standard::Brightness.name();
        if command.target.is_none() && command.ends.iter().any(|root| is_within(brightness, root)) {
            self.display.shift_remove(brightness);
            self.unpolled.shift_remove(brightness);
            self.polled.shift_remove(brightness);
        }
        self.is_unsaved = true;
        if command.fills_screen() {
            self.pages.remove_sent(|page| command.is(Standard::Clear) || page.name == TEXT);
        }
        let lost = self.standing.note(command, delivery)?;
        let target = lost.target.as_deref().unwrap_or_default();
        Some(format!(
            "the agent keeps no more content for this device: the oldest {} ({target}) won't return after a notice \
             or a restart. Send clear and draw again, or draw in fewer places",
            lost.name()
        ))
    }

    /// Forgets the commands at or below a target, since the device no longer holds them. Those that it has yet to
    /// get stay.
    pub fn end(&mut self, root: &str) {
        self.is_unsaved = true;
        self.standing.remove(|command, delivery| {
            delivery == Delivery::Done && command.target.as_deref().is_some_and(|target| is_within(target, root))
        });
    }

    /// The command stays without its words, since later content may rely on the zone that it makes.
    pub fn erase_text(&mut self) {
        let Some(params) = self.standing.text_mut().and_then(|text| text.params_mut().as_object_mut()) else { return };
        params.shift_remove("spans");
        params.insert("text".into(), "".into());
        self.front.reading = Reading::default();
        self.is_unsaved = true;
    }

    /// The device has drawn something of its own. That stays on the base, but not over a notice or a page.
    pub fn note_alteration(&mut self) {
        match self.front.layer {
            Layer::Base => self.marks.is_altered = true,
            _ => self.redraw_front(),
        }
    }

    /// A default is about to change, which must not change what has been drawn with it.
    pub fn pin(&mut self, key: &str, value: &Value) {
        let own = self.standing.text().map(|text| text.params.clone());
        self.standing.pin(key, value);
        // A text that has its value from the style never relied on the device's.
        if let (true, Some(text), Some(own)) = (self.style.contains_key(key), self.standing.text_mut(), own) {
            text.params = own;
        }
        self.is_unsaved = true;
    }

    /// Something has wiped a part of the text and the drawings.
    pub fn redraw(&mut self) {
        self.standing.redraw_text();
        self.standing.mark_due(|command, _| command.area.is_some());
        self.redraw_front();
    }

    /// Prepares for a `text` command that is about to be sent. A live value that changes keeps the text at the
    /// screenful which is being read, or the later ones would never show.
    pub fn begin_text(&self, command: &mut CheckedCommand, is_live: bool) {
        let words = |text: &CheckedCommand| plain_text(&text.params).replace(|c: char| c.is_numeric(), "");
        let is_paged = self.front.reading.shown.as_ref().is_some_and(|shown| shown.screens > 1);
        if is_paged && self.standing.text().is_some_and(|old| is_live || words(old) == words(command)) {
            command.text.screen = Some(self.front.reading.screen);
        }
    }

    /// Whether a live text should wait, since the one before it scrolls for want of room and hasn't been read yet.
    pub fn delays_live_text(&self) -> bool {
        let has_to_scroll = self.standing.text().is_some_and(|text| self.styled(text).params["scroll"] != true);
        let is_in_front = self.front.layer == Layer::Base || self.front.layer == Layer::Page(TEXT.into());
        is_in_front && self.front.reading.is_passing() && has_to_scroll && !self.is_stopping
    }
}

fn given(params: &Value) -> impl Iterator<Item = (&String, &Value)> {
    params.as_object().into_iter().flatten().filter(|(_, value)| !value.is_null())
}

/// The keys of a style that are parameters of `text`.
fn for_text(style: &Map<String, Value>) -> impl Iterator<Item = (&String, &Value)> {
    style.iter().filter(|(key, value)| *key != NOTICE_DURATION && !value.is_null())
}
