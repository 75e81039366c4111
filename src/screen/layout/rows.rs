//! From lines of fields to rows of pieces, each at its place.

use std::ops::Range;

use super::Geometry;
use super::wrap::{Cut, wrap};
use crate::charset::{self, Substitution};
use crate::protocol::Field;
use crate::protocol::color::Color;
use crate::protocol::standard::Align;

/// Text of one colour at one place in a row.
#[derive(Clone, Debug, PartialEq)]
pub struct Piece {
    pub text: String,
    pub x: u32,
    pub width: u32,
    pub color: Option<Color>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Row {
    pub pieces: Vec<Piece>,
    /// What the break before it parts.
    pub(super) cut: Cut,
    /// It goes on with the line of the row before.
    pub is_continued: bool,
}

impl Row {
    /// With as many spaces between its fields as there is room for.
    pub fn text(&self, space: u32) -> String {
        self.text_from(self.pieces.first().map_or(0, |piece| piece.x), space)
    }

    /// With spaces before it too, for a device that can't place text.
    pub fn text_from(&self, mut end: u32, space: u32) -> String {
        let spaced = self.pieces.iter().map(|piece| {
            let gap = piece.x.saturating_sub(std::mem::replace(&mut end, piece.x + piece.width));
            " ".repeat((gap / space) as usize) + &piece.text
        });
        spaced.collect()
    }

    pub(super) fn is_blank(&self) -> bool {
        self.pieces.iter().all(|piece| piece.text.trim().is_empty())
    }
}

/// A field in the characters that the device shows.
pub(super) struct Adapted {
    pub chars: Vec<char>,
    /// Each span's characters, and its colour.
    spans: Vec<(Range<usize>, Option<Color>)>,
    align: Option<Align>,
}

impl Adapted {
    pub fn new(field: &Field, geometry: &Geometry, draws: bool, substitutions: &mut Vec<Substitution>) -> Adapted {
        let (mut chars, mut spans) = (Vec::new(), Vec::new());
        for span in &field.spans {
            let adapted = charset::adapt(&span.text, geometry.rules.charset, draws);
            let start = chars.len();
            chars.extend(adapted.text.chars());
            spans.push((start..chars.len(), span.color));
            let is_new = |new: &Substitution| substitutions.iter().all(|old| old.wanted != new.wanted);
            let new: Vec<_> = adapted.substitutions.into_iter().filter(is_new).collect();
            substitutions.extend(new);
        }
        Adapted { chars, spans, align: field.align }
    }

    /// Some of its characters from this place on.
    pub fn pieces(&self, range: Range<usize>, mut x: u32, geometry: &Geometry) -> Vec<Piece> {
        let parts =
            self.spans.iter().map(|(span, color)| (span.start.max(range.start)..span.end.min(range.end), color));
        let pieces = parts.filter(|(part, _)| !part.is_empty()).map(|(part, color)| {
            let (text, width) = (self.chars[part.clone()].iter().collect(), geometry.measure(&self.chars[part]));
            x += width;
            Piece { text, x: x - width, width, color: *color }
        });
        pieces.collect()
    }

    /// Where these characters start, if they are aligned within this part of a row.
    fn place(&self, range: Range<usize>, within: Range<u32>, default: Align, geometry: &Geometry) -> u32 {
        let chars = &self.chars[range];
        let (width, ends) = (geometry.measure(chars), within.start + within.end);
        let x = match self.align.unwrap_or(default) {
            Align::Left => within.start,
            Align::Center => ends.saturating_sub(width) / 2,
            Align::Right => within.end.saturating_sub(width),
        };
        x - x % geometry.step(chars)
    }

    fn rows(&self, align: Align, geometry: &Geometry) -> Vec<Row> {
        let (mut rows, mut start) = (Vec::new(), 0);
        for line in self.chars.split(|c| *c == '\n') {
            let mut ranges = wrap(line, &|chars| geometry.measure(chars) <= geometry.width);
            if ranges.is_empty() {
                ranges.push((0..0, Cut::Words));
            }
            for (index, (range, cut)) in ranges.into_iter().enumerate() {
                let range = start + range.start..start + range.end;
                let x = self.place(range.clone(), 0..geometry.width, align, geometry);
                rows.push(Row { pieces: self.pieces(range, x, geometry), cut, is_continued: index > 0 });
            }
            start += line.len() + 1;
        }
        rows
    }
}

/// The rows of one line. Fields that can't share a row get their own.
pub(super) fn of_line(fields: &[Adapted], align: Align, geometry: &Geometry) -> Vec<Row> {
    if let Some(pieces) = side_by_side(fields, align, geometry) {
        return vec![Row { pieces, cut: Cut::Words, is_continued: false }];
    }
    let mut rows: Vec<_> = fields.iter().flat_map(|field| field.rows(align, geometry)).collect();
    if fields.len() > 1 {
        // A value belongs to its label as a unit does to its number.
        rows.iter_mut().skip(1).for_each(|row| (row.is_continued, row.cut) = (true, row.cut.max(Cut::Unit)));
    }
    rows
}

/// Each field has an equal column, so that it stays put when its neighbours change. Only one that outgrows the free
/// room beside it moves them.
fn side_by_side(fields: &[Adapted], align: Align, geometry: &Geometry) -> Option<Vec<Piece>> {
    if fields.len() == 1 || fields.iter().any(|field| field.chars.contains(&'\n')) {
        return None;
    }
    let edge = |index: usize| geometry.width * index as u32 / fields.len() as u32;
    let filled = fields.iter().enumerate().filter(|(_, field)| !field.chars.is_empty());
    let mut placed: Vec<_> = filled
        .map(|(index, field)| (field, field.place(0..field.chars.len(), edge(index)..edge(index + 1), align, geometry)))
        .collect();
    let mut free_from = 0;
    for (field, x) in &mut placed {
        *x = (*x).max(free_from).next_multiple_of(geometry.step(&field.chars));
        free_from = *x + geometry.measure(&field.chars) + geometry.space();
    }
    let mut free_to = Some(geometry.width);
    for (field, x) in placed.iter_mut().rev() {
        *x = (*x).min(free_to?.checked_sub(geometry.measure(&field.chars))?);
        *x -= *x % geometry.step(&field.chars);
        free_to = x.checked_sub(geometry.space());
    }
    Some(placed.into_iter().flat_map(|(field, x)| field.pieces(0..field.chars.len(), x, geometry)).collect())
}
