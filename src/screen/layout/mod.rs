//! Lays text out for a display: a pure function of the text and the display's geometry.

mod geometry;
mod numbers;
mod rows;
#[cfg(test)]
mod tests;
mod wrap;

use std::time::Duration;

pub use geometry::{Geometry, Scrolling};
pub use rows::{Piece, Row};

use crate::charset::Substitution;
use crate::protocol::standard::Align;
use crate::protocol::{Code, Cx, Driver, Effect, Error, Field, Fit, Overflow, Shown};
use rows::Adapted;
use wrap::Cut;

/// Bounds the work of a layout, and the time that a text takes to go by.
const MAX_CHARACTERS: usize = 1200;
/// For the estimates of a speed that no manual gives.
const SCROLL_MARGIN: f64 = 1.2;
/// The spaces between a page's lines and fields when they scroll, so that they don't read as one.
const FIELD_GAP: u32 = 3;
const BROKEN_WORD: &str = "a word is wider than a row, and goes on in the next";

#[derive(Clone, Copy, Debug, Default)]
pub struct Options {
    pub align: Align,
    pub overflow: Overflow,
    /// It is to scroll even if it fits.
    pub scroll: bool,
}

#[derive(Clone, Debug)]
pub struct Layout {
    /// The rows of one screenful, or the single row that scrolls.
    pub rows: Vec<Row>,
    /// As it applies to this text.
    pub geometry: Geometry,
    pub shown: Shown,
    pub warnings: Vec<String>,
    pub substitutions: Vec<Substitution>,
}

impl Layout {
    /// Lays out a `text` command's own text, or the lines that the screen gives it, and passes the warnings on.
    pub fn for_command<D: Driver>(
        cx: &Cx<D>,
        own: Field,
        geometry: &Geometry,
        options: Options,
    ) -> Result<Layout, Error> {
        let (request, own) = (cx.text_request(), [vec![own]]);
        let lines = request.lines.as_deref().unwrap_or(&own);
        let layout = lay_out(lines, geometry, options, request.screen.unwrap_or(0))?;
        cx.note_substitutions(&layout.substitutions)?;
        layout.warnings.iter().for_each(|warning| cx.warn(warning));
        Ok(layout)
    }

    /// Tells the screen that the display has it.
    pub fn report<D: Driver>(self, cx: &Cx<D>) {
        cx.emit(Effect::Shown(self.shown));
    }

    pub fn scrolls(&self) -> bool {
        self.shown.fit == Fit::Scrolling
    }

    pub fn has_colors(&self) -> bool {
        self.rows.iter().flat_map(|row| &row.pieces).any(|piece| piece.color.is_some())
    }

    /// The rows with line breaks between them, for a device that aligns them itself.
    pub fn text(&self) -> String {
        self.rows.iter().map(|row| row.text(self.geometry.space())).collect::<Vec<_>>().join("\n")
    }
}

/// `screen` says which screenful is wanted of a text that is paged.
pub fn lay_out(lines: &[Vec<Field>], geometry: &Geometry, options: Options, screen: usize) -> Result<Layout, Error> {
    let length = lines.iter().flatten().flat_map(|field| &field.spans).map(|span| span.text.chars().count()).sum();
    if length > MAX_CHARACTERS {
        return Err(Error::too_long("the text", length, MAX_CHARACTERS, "characters"));
    }
    let text = Text::new(lines, geometry, geometry.drawing_scale.is_some());
    let own = text.geometry;
    let geometry = &own;
    if options.scroll && geometry.scrolling.is_some() && !text.is_empty() {
        return scroll(lines, geometry);
    }
    let mut rows: Vec<_> = text.lines.iter().flat_map(|line| rows::of_line(line, options.align, geometry)).collect();
    while rows.len() > geometry.rows && rows.last().is_some_and(Row::is_blank) {
        rows.pop();
    }
    let worst_cut = rows.iter().map(|row| row.cut).max().unwrap_or(Cut::Words);
    if rows.len() <= geometry.rows && worst_cut < Cut::Letters {
        let fit = if rows.iter().any(|row| row.is_continued) { Fit::Wrapped } else { Fit::AsTyped };
        return Ok(text.still(rows, fit));
    }
    // Scrolling would lose drawn characters and the places of fields, but it is the only way for a wide number.
    let prefers_pages = text.has_drawn() || lines.len() > 1 || lines.iter().any(|line| line.len() > 1);
    let wants_scrolling = match options.overflow {
        Overflow::Auto => !prefers_pages || worst_cut == Cut::Digits,
        Overflow::Page => worst_cut == Cut::Digits,
        Overflow::Scroll => true,
        Overflow::Clip => return Ok(text.clipped(rows)),
        Overflow::Reject => return Err(text.refusal(&rows)),
    };
    if let Some(Ok(layout)) = (wants_scrolling && geometry.scrolling.is_some()).then(|| scroll(lines, geometry)) {
        return Ok(layout);
    }
    if let Some(wide) = rows.iter().find(|row| row.cut == Cut::Digits) {
        let message = format!("{} is wider than a row, and this text can't scroll here", wide.text(1));
        return Err(Error::new(Code::TooLong, message));
    }
    let mut layout = text.paged(rows, screen);
    if worst_cut == Cut::Letters {
        layout.warnings.push(BROKEN_WORD.into());
    }
    if options.overflow == Overflow::Scroll && layout.shown.screens > 1 {
        layout.warnings.push("the text is paged, since the device can't scroll it".into());
    }
    Ok(layout)
}

/// All on one row, in the device's own font.
fn scroll(lines: &[Vec<Field>], geometry: &Geometry) -> Result<Layout, Error> {
    let geometry = &Geometry { drawing_scale: None, ..*geometry };
    let Scrolling { max_bytes, speed, distance } = geometry.scrolling.expect("only a device that can is asked to");
    let mut text = Text::new(lines, geometry, false);
    let mut has_breaks = text.lines.len() > 1;
    let (mut pieces, mut x) = (Vec::<Piece>::new(), 0);
    for field in text.lines.iter_mut().flatten().filter(|field| !field.chars.is_empty()) {
        has_breaks |= field.chars.iter().rev().skip_while(|c| **c == '\n').any(|c| *c == '\n');
        join_lines(&mut field.chars);
        pieces.extend(field.pieces(0..field.chars.len(), x, geometry));
        x = pieces.last().map_or(0, |last| last.x + last.width + FIELD_GAP * geometry.space());
    }
    let width = x.saturating_sub(FIELD_GAP * geometry.space());
    let bytes = (width / geometry.narrow) as usize;
    match geometry.rules.full_width {
        _ if bytes <= max_bytes => {}
        true => return Err(Error::too_long("text", bytes / 2, max_bytes / 2, "characters")),
        false => return Err(Error::too_long_encoded("the text", bytes, max_bytes)),
    }
    let mut layout = text.still(vec![Row { pieces, cut: Cut::Words, is_continued: false }], Fit::Scrolling);
    layout.shown.reading_time = Duration::from_secs_f64(f64::from(width + distance) / speed * SCROLL_MARGIN);
    layout.warnings.extend(has_breaks.then(|| "line breaks are shown as spaces, since the text scrolls".into()));
    Ok(layout)
}

/// With only a space between them, the numbers 12 and 345 would read as one.
fn join_lines(chars: &mut [char]) {
    for index in 0..chars.len() {
        let is_digit = |at: Option<usize>| at.and_then(|at| chars.get(at)).is_some_and(char::is_ascii_digit);
        if chars[index] == '\n' {
            chars[index] = if is_digit(index.checked_sub(1)) && is_digit(Some(index + 1)) { '|' } else { ' ' };
        }
    }
}

/// A text in the characters that the device shows.
struct Text {
    lines: Vec<Vec<Adapted>>,
    substitutions: Vec<Substitution>,
    geometry: Geometry,
}

impl Text {
    fn new(lines: &[Vec<Field>], geometry: &Geometry, draws: bool) -> Self {
        let mut substitutions = Vec::new();
        let mut adapt = |field| Adapted::new(field, geometry, draws, &mut substitutions);
        let lines = lines.iter().map(|line| line.iter().map(&mut adapt).collect()).collect();
        let text = Text { lines, substitutions, geometry: *geometry };
        Text { geometry: geometry.for_text(text.chars()), ..text }
    }

    fn chars(&self) -> impl Iterator<Item = char> {
        self.lines.iter().flatten().flat_map(|field| field.chars.iter().copied())
    }

    fn is_empty(&self) -> bool {
        self.chars().next().is_none()
    }

    fn has_drawn(&self) -> bool {
        self.chars().any(|c| self.geometry.is_drawn(c))
    }

    fn read(&self, rows: &[Row]) -> Vec<String> {
        rows.iter().filter(|row| !row.is_blank()).map(|row| row.text(self.geometry.space()).trim().into()).collect()
    }

    fn still(self, rows: Vec<Row>, fit: Fit) -> Layout {
        let shown = Shown { lines: self.read(&rows), fit, screen: 0, screens: 1, reading_time: Duration::ZERO };
        Layout { rows, geometry: self.geometry, shown, warnings: Vec::new(), substitutions: self.substitutions }
    }

    fn paged(self, rows: Vec<Row>, screen: usize) -> Layout {
        let mut screens: Vec<Vec<Row>> = Vec::new();
        // The rows of one word, of a number and its unit, or of a label and its value share a screenful. If they are too
        // many, their end fills one, so that it can't seem to belong to what follows.
        for group in rows.chunk_by(|_, next| next.cut != Cut::Words) {
            for part in group.rchunks(self.geometry.rows).rev() {
                match screens.last_mut().filter(|last| last.len() + part.len() <= self.geometry.rows) {
                    Some(last) => last.extend_from_slice(part),
                    None if part.iter().all(Row::is_blank) => {}
                    None => screens.push(part.into()),
                }
            }
        }
        if screens.len() < 2 {
            return self.still(screens.pop().unwrap_or_default(), Fit::Wrapped);
        }
        let (count, screen) = (screens.len(), screen % screens.len());
        let most = screens.iter().map(|rows| self.read(rows).concat().chars().count()).max().unwrap_or(0);
        let mut layout = self.still(screens.swap_remove(screen), Fit::Paged);
        let reading_time = Duration::from_millis((80 * most as u64).clamp(3000, 5000));
        layout.shown = Shown { screen, screens: count, reading_time, ..layout.shown };
        layout
    }

    /// How many rows fit without ending in a part of a word, or reaching a number that is too wide.
    fn whole_rows(&self, rows: &[Row]) -> usize {
        let most = rows.iter().take(self.geometry.rows).take_while(|row| row.cut != Cut::Digits).count();
        let ends_a_word = |count: &usize| rows.get(*count).is_none_or(|next| next.cut != Cut::Letters);
        (1..=most).rev().find(ends_a_word).unwrap_or(most)
    }

    fn clipped(self, mut rows: Vec<Row>) -> Layout {
        let lost = rows.split_off(self.whole_rows(&rows));
        let words = lost.chunk_by(|_, next| next.cut == Cut::Letters).map(|word| self.read(word).concat());
        let lost = words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join(" ");
        let is_broken = rows.iter().any(|row| row.cut == Cut::Letters);
        let mut layout = self.still(rows, if lost.is_empty() { Fit::Wrapped } else { Fit::Clipped });
        layout.warnings.extend((!lost.is_empty()).then(|| format!("the text is cut, and this doesn't show: {lost}")));
        layout.warnings.extend(is_broken.then(|| BROKEN_WORD.into()));
        layout
    }

    fn refusal(&self, rows: &[Row]) -> Error {
        let Geometry { width, rows: count, .. } = self.geometry;
        let room = format!(
            "{count} {} of {} characters",
            if count == 1 { "row" } else { "rows" },
            width / self.geometry.space()
        );
        let fitting = &rows[..self.whole_rows(rows)];
        let fitting = &fitting
            [..fitting.iter().position(|row| row.cut == Cut::Letters).map_or(fitting.len(), |broken| broken - 1)];
        let message = match self.read(fitting).join(" ") {
            nothing if nothing.is_empty() => format!("the text doesn't fit in {room}, nor does its first word"),
            fitting => format!("the text doesn't fit in {room}; this much would: {fitting}"),
        };
        Error::new(Code::TooLong, message)
    }
}
