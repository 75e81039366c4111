//! Pages in front: their turns, their renderings, and the commands that set them.

use std::time::Instant;

use serde_json::{Value, json};

use super::page::{Page, Rendering};
use super::pages::TEXT;
use super::requests::Accepted;
use super::template::Values;
use super::{Delivery, Layer, Screen};
use crate::protocol::standard::plain_text;
use crate::protocol::{CheckedCommand, Error, Moment, Overflow, Standard};
use crate::schema::excerpt;

impl Screen {
    pub fn set_values(&mut self, values: Values) {
        self.front.has_new_gaps |= self.pages.scope.values.differs_in_gaps(&values);
        self.pages.set_values(values);
    }

    /// The agent is about to stop. A clock that stood still would be a wrong one, and nothing may wait any longer.
    /// Tells whether there are pages.
    pub fn wind_down(&mut self) -> bool {
        self.pages.stop_clock();
        self.is_stopping = true;
        !self.pages.is_empty()
    }

    pub fn has_pages_due(&self, now: Instant) -> bool {
        let turn_end = self.turn_ends_at().filter(|_| self.front.reading.is_complete && !self.has_notice());
        !self.pages.is_empty() && (self.pages.is_stale || self.pages.times().chain(turn_end).any(|time| time <= now))
    }

    /// Ends lifetimes and turns, and brings the page in front up to date with the values and the time.
    pub(super) fn advance_pages(&mut self, moment: Moment) {
        if self.pages.is_empty() {
            return;
        }
        let now = moment.now;
        self.is_unsaved |= self.pages.remove_sent(|page| page.ends_at.is_some_and(|end| end <= now));
        let has_text = self.standing.text().is_some_and(|text| !plain_text(&text.params).trim().is_empty());
        self.front.needs_rendering |= self.pages.refresh(moment, has_text && !self.marks.is_text_overwritten);
        let is_urgent = std::mem::take(&mut self.front.has_new_gaps) || self.is_stopping;
        if self.choose_layer() || !matches!(self.front.layer, Layer::Page(_)) {
            return;
        }
        if self.front.reading.is_complete && !self.is_stopping && self.turn_ends_at().is_some_and(|end| end <= now) {
            self.pages.turn();
            self.choose_layer();
            self.front.routine_since = Some(now);
        } else if self.front.needs_rendering && (is_urgent || !self.front.reading.is_passing()) {
            self.front.needs_rendering = false;
            let rendering = self.render_front();
            if self.front.rendering.is_some() && self.front.rendering != rendering {
                self.front.shows_placeholder = false;
                self.redraw_routinely(now);
            }
        }
    }

    pub(super) fn turn_ends_at(&self) -> Option<Instant> {
        Some(self.front.shown_since? + self.pages.turn_duration()?)
    }

    /// The page named `text` is the standing text, and so follows `set_style`.
    fn render(&self, page: &Page, problem: &mut Option<String>) -> Rendering {
        let mut rendering = page.render(&self.pages.scope, problem);
        if page.name == TEXT {
            self.fill_in_style(&mut rendering.params);
        }
        rendering
    }

    fn render_front(&mut self) -> Option<Rendering> {
        let Layer::Page(name) = &self.front.layer else { return None };
        let mut problem = None;
        let rendering = match self.pages.find(name) {
            Some(page) => self.render(page, &mut problem),
            None => Rendering { params: Value::clone(&self.styled(self.standing.text()?).params), lines: None },
        };
        self.problem = problem.or(self.problem.take());
        Some(rendering)
    }

    /// The `text` command that shows the page in front as it reads now.
    pub(super) fn begin_page(&mut self) -> Result<CheckedCommand, Error> {
        self.front.rendering = self.render_front();
        let placeholder = || {
            let params = json!({"text": self.pages.scope.placeholder, "overflow": Overflow::Clip});
            Rendering { params, lines: None }
        };
        self.page_command(
            self.front.rendering.clone().filter(|_| !self.front.shows_placeholder).unwrap_or_else(placeholder),
        )
    }

    fn page_command(&self, Rendering { params, lines }: Rendering) -> Result<CheckedCommand, Error> {
        let mut command = self.kind.command(Standard::Text.name())?.check(params)?;
        command.text.lines = lines;
        command.text.is_page = true;
        Ok(command)
    }

    /// The `text` command that the parameters of `set_page` give now.
    pub fn page_as_text(&self, params: &Value) -> Result<CheckedCommand, Error> {
        let page = Page::new(params, &self.pages.scope.names)?;
        Ok(self.styled(&self.page_command(self.render(&page, &mut None))?).into_owned())
    }

    /// A template's failure, once.
    pub fn take_problem(&mut self) -> Option<String> {
        self.problem.take()
    }

    pub(super) fn set_page(&mut self, params: &Value, moment: Moment) -> Result<Accepted, Error> {
        let mut page = Page::new(params, &self.pages.scope.names)?;
        page.ends_at = page.lifetime.map(|lifetime| moment.now + lifetime);
        let (name, is_new) = (page.name.clone(), self.pages.find(&page.name).is_none());
        self.pages.set(page)?;
        if name == TEXT {
            self.remove_text();
            self.set_display(json!({"text": plain_text(params)}));
        }
        Ok(self.bring_forward(&name, is_new, moment))
    }

    pub(super) fn delete_page(&mut self, name: &str, moment: Moment) -> Result<Accepted, Error> {
        let was_sent = self.pages.remove_sent(|page| page.name == name);
        if !was_sent && self.pages.is_configured(name) {
            return Err(Error::invalid(format!("page {name} is in the config, and can be deleted only there")));
        }
        let was_text = name == TEXT && self.remove_text();
        self.advance_pages(moment);
        // The command that set it may have been superseded by this one, so its absence is no error.
        let warning = (!was_sent && !was_text).then(|| format!("there was no page \"{}\"", excerpt(name)));
        Ok(Accepted { warning, data: None })
    }

    /// Tells whether there was one.
    fn remove_text(&mut self) -> bool {
        let had_text = self.standing.text().is_some();
        self.standing.remove(|command, _| command.is(Standard::Text));
        self.set_display(json!({"text": ""}));
        if had_text && self.front.layer == Layer::Base {
            self.front.is_covering = true;
            self.uncover();
        }
        had_text
    }

    /// For content that arrives while pages are in front. It takes its place in the base without being sent.
    pub(super) fn keep_under_pages(&mut self, command: CheckedCommand, moment: Moment) -> Accepted {
        let (is_text, fills_screen, had_text) =
            (command.is(Standard::Text), command.fills_screen(), self.standing.text().is_some());
        let text = if is_text { plain_text(&command.params) } else { String::new() };
        let loss = self.note(command, Delivery::Due);
        if fills_screen || (had_text && self.standing.text().is_none()) {
            self.marks = Default::default();
            self.set_display(json!({"text": text}));
        }
        if !text.trim().is_empty() {
            return self.bring_forward(TEXT, !had_text, moment);
        }
        self.advance_pages(moment);
        let covered = (!fills_screen).then(|| "it doesn't show now, since pages cover what commands draw".to_owned());
        Accepted {
            warning: covered.into_iter().chain(loss).reduce(|first, second| format!("{first}; {second}")),
            data: None,
        }
    }

    /// A new page shows at once, unless that would cut short one that is being read. A changed one keeps its turn.
    fn bring_forward(&mut self, name: &str, is_new: bool, moment: Moment) -> Accepted {
        let is_being_read = self.front.reading.shown.is_some() && !self.front.reading.is_complete;
        let was_in_front = self.front.layer == Layer::Page(name.into());
        self.advance_pages(moment);
        if is_new && !is_being_read {
            self.pages.jump_to(name);
            self.choose_layer();
        }
        let is_standing_text = name == TEXT && self.pages.find(TEXT).is_none();
        let warning = match &self.front.layer {
            Layer::Page(front) if front == name => None,
            Layer::Base if is_standing_text => None,
            Layer::Notice(_) => Some("it doesn't show now, since a notice covers it".into()),
            _ => Some(self.pages.why_not(name)),
        };
        if warning.is_none() && was_in_front {
            let words = |rendering: Option<&Rendering>| format!("{rendering:?}").replace(char::is_numeric, "");
            if words(self.render_front().as_ref()) != words(self.front.rendering.as_ref()) {
                (self.front.reading.screen, self.front.reading.ends_at) = (0, None);
            }
            self.front.shows_placeholder = false;
            self.redraw_front();
        }
        Accepted { warning, data: None }
    }

    pub(super) fn list_pages(&self, now: Instant) -> Value {
        let text = self.standing.text().filter(|text| !plain_text(&text.params).is_empty()).map(|text| {
            let mut entry = Value::clone(&text.params);
            (entry["page"], entry["origin"], entry["holds"]) = (TEXT.into(), "command".into(), true.into());
            entry
        });
        let pages: Vec<_> = text.into_iter().chain(self.pages.list(now)).collect();
        json!({"count": pages.len(), "pages": pages})
    }
}
