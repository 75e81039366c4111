//! What a passer-by can read: the characters that are wholly in view, put together as rows.

use super::{Picture, Rect};

/// One character in its cell, or a whole row of scrolling text in the strip that it passes through.
#[derive(Clone, Debug)]
pub struct Piece {
    pub text: String,
    pub area: Rect,
    /// Whether it opens a row that the device began by itself, because the one before was full.
    pub is_wrapped: bool,
    passes_sideways: bool,
    /// The row's place in the sequence, where several scroll up or down through the same area.
    turn: usize,
}

impl Piece {
    pub fn new(c: char, area: Rect) -> Piece {
        Piece { text: c.into(), area, is_wrapped: false, passes_sideways: false, turn: 0 }
    }

    /// The characters of a row of text, `size` pixels high, with its top left corner here.
    pub fn row(text: &str, mut x: i32, y: i32, size: i32) -> Vec<Piece> {
        let place = |c: char| {
            let width = Picture::text_width(c.encode_utf8(&mut [0; 4]), size);
            x += width;
            Piece::new(c, Rect { x: x - width, y, width, height: size })
        };
        text.chars().map(place).collect()
    }
}

/// The directions in which text moves far enough for all of it to pass through its window.
#[derive(Clone, Copy, Default)]
pub struct Scrolling {
    pub sideways: bool,
    pub vertically: bool,
}

/// The pieces in view. Whatever is added or covered later lies on top.
#[derive(Clone, Default)]
pub struct Reading {
    pub pieces: Vec<Piece>,
}

impl Reading {
    /// Adds what a window shows of these rows. Text that scrolls counts whole, as it can be read over time.
    pub fn add(&mut self, rows: impl IntoIterator<Item = Vec<Piece>>, window: Rect, scrolling: Scrolling) {
        for (turn, mut row) in rows.into_iter().enumerate() {
            let Some(mut strip) = bounds(&row) else { continue };
            if scrolling.vertically && !(window.y..=window.bottom() - strip.height).contains(&strip.y) {
                let y = strip.y.min(window.bottom() - strip.height).max(window.y);
                for piece in &mut row {
                    (piece.area.y, piece.turn) = (piece.area.y + y - strip.y, turn);
                }
                strip.y = y;
            }
            if scrolling.sideways && row.iter().all(|piece| piece.area.width <= window.width) {
                let text = row.iter().map(|piece| piece.text.as_str()).collect();
                let area = Rect { x: window.x, width: window.width, ..strip };
                row = vec![Piece { text, area, passes_sideways: true, ..row[0] }];
            }
            self.pieces.extend(row.into_iter().filter(|piece| window.covers(piece.area)));
        }
    }

    /// Takes away what this area hides, even in part.
    pub fn cover(&mut self, area: Rect) {
        self.pieces.retain_mut(|piece| {
            if !piece.area.touches(area) {
                return true;
            }
            // Scrolling text can still be read through the wider of the gaps that are left, if a character fits.
            let left = Rect { width: area.x - piece.area.x, ..piece.area };
            let right = Rect { x: area.right(), width: piece.area.right() - area.right(), ..piece.area };
            piece.area = if left.width >= right.width { left } else { right };
            piece.passes_sideways && piece.area.width >= piece.area.height
        });
    }

    /// The rows from top to bottom, with one space for each gap and without the blank ones.
    pub fn lines(&self) -> Vec<String> {
        tidy(self.rows().iter().map(|row| spell(row)))
    }

    /// The rows in one string, with their spaces. A row that the device wrapped stays joined to the one before.
    pub fn text(&self) -> String {
        let mut lines: Vec<String> = Vec::new();
        for row in self.rows() {
            match lines.last_mut() {
                Some(last) if row[0].is_wrapped => last.push_str(&spell(&row)),
                _ => lines.push(spell(&row)),
            }
        }
        let lines: Vec<_> = lines.iter().map(|line| line.trim_end()).filter(|line| !line.is_empty()).collect();
        lines.join("\n")
    }

    fn rows(&self) -> Vec<Vec<&Piece>> {
        let level = |piece: &Piece| (piece.area.y, piece.turn, piece.area.height);
        let mut sorted: Vec<_> = self.pieces.iter().collect();
        sorted.sort_by_key(|piece| (level(piece), piece.area.x));
        let mut rows: Vec<Vec<&Piece>> = Vec::new();
        for strip in sorted.chunk_by(|a, b| level(a) == level(b)) {
            match rows.last_mut() {
                Some(row) if stand_side_by_side(row, strip) => {
                    row.extend(strip);
                    row.sort_by_key(|piece| piece.area.x);
                }
                _ => rows.push(strip.to_vec()),
            }
        }
        rows
    }
}

/// Rows as `lines` holds them: trimmed, with one space for each gap, and none blank.
pub fn tidy(rows: impl IntoIterator<Item = String>) -> Vec<String> {
    let rows = rows.into_iter().map(|row| row.split_whitespace().collect::<Vec<_>>().join(" "));
    rows.filter(|row| !row.is_empty()).collect()
}

fn bounds(row: &[Piece]) -> Option<Rect> {
    let (x, y) = (row.first()?.area.x, row.iter().map(|piece| piece.area.y).min()?);
    let bottom = row.iter().map(|piece| piece.area.bottom()).max()?;
    Some(Rect { x, y, width: row.last()?.area.right() - x, height: bottom - y })
}

/// Whether text of another size, or a little higher or lower, reads as part of this row.
fn stand_side_by_side(row: &[&Piece], strip: &[&Piece]) -> bool {
    let is_level = |a: Rect, b: Rect| 2 * (a.bottom().min(b.bottom()) - a.y.max(b.y)) > a.height.min(b.height);
    let is_apart = |a: Rect, b: Rect| a.right() <= b.x || b.right() <= a.x;
    row.iter().any(|own| is_level(own.area, strip[0].area))
        && row.iter().all(|own| strip.iter().all(|other| is_apart(own.area, other.area)))
}

fn spell(row: &[&Piece]) -> String {
    let mut text = row[0].text.clone();
    for pair in row.windows(2) {
        let (before, piece) = (pair[0], pair[1]);
        // A space is half as wide as it is high. A much smaller gap is only the room between two characters.
        let is_gap = 8 * (piece.area.x - before.area.right()) >= 3 * piece.area.height.min(before.area.height);
        if (is_gap || before.passes_sideways || piece.passes_sideways) && !text.ends_with(' ') {
            text.push(' ');
        }
        text.push_str(&piece.text);
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    const PANEL: Rect = Rect { x: 0, y: 0, width: 64, height: 32 };
    const SIDEWAYS: Scrolling = Scrolling { sideways: true, vertically: false };

    fn read(rows: &[(&str, i32, i32, i32)], scrolling: Scrolling) -> Reading {
        let mut reading = Reading::default();
        reading.add(rows.iter().map(|(text, x, y, size)| Piece::row(text, *x, *y, *size)), PANEL, scrolling);
        reading
    }

    #[test]
    fn a_character_that_is_cut_or_covered_in_part_is_not_read() {
        let mut reading = read(&[("12345678", 1, 0, 16), ("low", 0, 17, 16)], Scrolling::default());
        assert_eq!(reading.lines(), ["1234567"]);
        reading.cover(Rect { x: 16, y: 15, width: 2, height: 1 });
        assert_eq!(reading.lines(), ["1 4567"]);
    }

    #[test]
    fn pieces_are_read_by_row_and_then_from_the_left() {
        let pieces = [("z", 0, 16, 16), ("42", 48, 0, 16), ("ee", 16, 0, 16), ("Fr", 0, 0, 16)];
        assert_eq!(read(&pieces, Scrolling::default()).lines(), ["Free 42", "z"]);
        let beside_a_large_one = [("P", 0, 0, 32), ("up", 32, 0, 16), ("down", 32, 16, 16)];
        assert_eq!(read(&beside_a_large_one, Scrolling::default()).lines(), ["P up", "down"]);
    }

    #[test]
    fn scrolling_text_counts_whole_while_a_character_of_it_can_be_seen() {
        let mut reading = read(&[("far wider than the panel", 0, 0, 16), ("too low", 0, 20, 16)], SIDEWAYS);
        reading.cover(Rect { width: 48, ..PANEL });
        assert_eq!(reading.lines(), ["far wider than the panel"]);
        reading.cover(Rect { width: 56, ..PANEL });
        assert_eq!(reading.text(), "");
        let rows = [("one", 0, 0, 16), ("two", 0, 16, 16), ("three, cut", 0, 32, 16), ("four", 0, 48, 16)];
        let upwards = Scrolling { sideways: false, vertically: true };
        assert_eq!(read(&rows, upwards).lines(), ["one", "two", "three, c", "four"]);
    }
}
