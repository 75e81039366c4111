//! Text that one frame can't show: fields in their own places and colours, and characters that the card's font
//! lacks, which are drawn as points. Only what has changed is sent, so that the rest doesn't flicker.

use std::time::Duration;

use super::Card;
use super::codec::Counted;
use super::drawing::{DrawPoints, DrawText, MAX_POINTS};
use super::fields::{Area, Look, Placement};
use super::power::Clear;
use super::scroller::send;
use super::{marker, pens};
use crate::charset;
use crate::protocol::color::Color;
use crate::protocol::{Error, Rect};
use crate::screen::layout::{Geometry, Row};

/// The longest time for which only the changed parts of a text are sent. A card that has restarted would show those
/// parts alone. We check for a restart first, but a start event can hide one, so after this time the next change draws
/// the other parts again too.
const TRUST: Duration = Duration::from_secs(60);

#[derive(Clone, PartialEq)]
pub struct Item {
    area: Rect,
    look: Look,
    content: Content,
}

#[derive(Clone, PartialEq)]
enum Content {
    /// Text in the card's own font. The frame that draws it erases its area first.
    Text(String),
    Glyph {
        c: char,
        scale: u32,
    },
}

pub fn items(rows: &[Row], geometry: &Geometry, look: Look, top: u32, height: u32) -> Vec<Item> {
    let mut items = Vec::new();
    for (row, y) in rows.iter().zip((top..).step_by(height as usize)) {
        for piece in &row.pieces {
            let color = piece.color.or(look.color);
            let look = Look { color, placement: Placement::default(), wrap: false, single_line: false, ..look };
            let (chars, mut x): (Vec<char>, _) = (piece.text.chars().collect(), piece.x);
            for run in chars.chunk_by(|a, b| !geometry.is_drawn(*a) && !geometry.is_drawn(*b)) {
                let width = run.iter().map(|c| geometry.advance(*c)).sum();
                let content = match geometry.drawing_scale.filter(|_| geometry.is_drawn(run[0])) {
                    Some(scale) => Content::Glyph { c: run[0], scale },
                    None => Content::Text(run.iter().collect()),
                };
                if !run.iter().all(|c| c.is_whitespace()) {
                    items.push(Item { area: Rect { x, y, width, height }, look, content });
                }
                x += width;
            }
        }
    }
    items
}

pub async fn draw(cx: &Card, items: &[Item]) -> Result<(), Error> {
    let erases_boxes = !cx.driver().settings.clear_before_text;
    // Until the last frame is through, nothing is known of the screen.
    let former = cx.driver().composed.take().filter(|_| erases_boxes);
    if former.is_none() || items.is_empty() {
        send(cx, Clear {}).await?;
    }
    let former = former.filter(|_| !items.is_empty()).unwrap_or_default();
    let is_recent = cx.driver().composed_whole_at.is_some_and(|then| cx.now() < then + TRUST);
    let keeps_some = items.iter().any(|item| former.contains(item));
    let is_whole = !(is_recent && keeps_some && marker::has_kept_running(cx).await?);
    let mut new: Vec<_> = items.iter().filter(|item| is_whole || !former.contains(item)).collect();
    if new.len() == items.len() {
        cx.driver().composed_whole_at = Some(cx.now());
    }
    let gone: Vec<_> = former.iter().filter(|item| !items.contains(item)).collect();
    if new.is_empty() && gone.is_empty() {
        // Nothing has changed, but one item is sent anyway, so that `confirmed` means that the card has answered.
        new.extend(items.first());
    }
    let mut erased = Vec::new();
    for Item { area, look, content } in &new {
        if let Content::Text(text) = content {
            send(cx, DrawText { area: as_area(*area), look: *look, text: Counted(text.clone()) }).await?;
            erased.push(*area);
        }
    }
    for area in merged(gone.iter().flat_map(|item| item.area.without(erased.clone()))) {
        send(cx, DrawText { area: as_area(area), look: Look::default(), text: Counted(" ".into()) }).await?;
    }
    draw_glyphs(cx, &new).await?;
    cx.driver().composed = Some(items.to_vec());
    Ok(())
}

/// Joins areas that touch in a row, so that fewer frames are needed.
fn merged(areas: impl Iterator<Item = Rect>) -> Vec<Rect> {
    let mut merged: Vec<Rect> = Vec::new();
    for area in areas {
        match merged.last_mut() {
            Some(last) if (last.right(), last.y, last.height) == (area.x, area.y, area.height) => {
                last.width += area.width
            }
            _ => merged.push(area),
        }
    }
    merged
}

/// Points take the brush colour, which is the user's too, and so is put back.
async fn draw_glyphs(cx: &Card, items: &[&Item]) -> Result<(), Error> {
    let mut by_color: Vec<(Color, Vec<(u16, u16)>)> = Vec::new();
    for item in items {
        let Content::Glyph { c, scale } = item.content else { continue };
        let color = match item.look.color {
            Some(color) => color,
            None => pens::text_color(cx).await?,
        };
        match by_color.last_mut().filter(|(last, _)| *last == color) {
            Some((_, all)) => all.extend(points(c, scale, item.area)),
            None => by_color.push((color, points(c, scale, item.area))),
        }
    }
    if by_color.is_empty() {
        return Ok(());
    }
    let users_brush = pens::brush_color(cx).await?;
    for (color, points) in by_color {
        pens::set_brush_for_now(cx, color).await?;
        for chunk in points.chunks(MAX_POINTS) {
            send(cx, DrawPoints::new(chunk)).await?;
        }
    }
    pens::set_brush_for_now(cx, users_brush).await
}

fn points(c: char, scale: u32, area: Rect) -> Vec<(u16, u16)> {
    let Some(glyph) = charset::glyph(c) else { return Vec::new() };
    let height = glyph.rows.len() as u32 * scale;
    let top = area.y + (area.height - height) / 2;
    let dots = (0..height).flat_map(|y| (0..area.width).map(move |x| (x, y)));
    let lit = dots.filter(|(x, y)| glyph.rows[(y / scale) as usize] & (0x8000 >> (x / scale)) != 0);
    lit.map(|(x, y)| ((area.x + x) as u16, (top + y) as u16)).collect()
}

fn as_area(Rect { x, y, width, height }: Rect) -> Area {
    Area { x: x as u16, y: y as u16, width: width as u16, height: height as u16 }
}
