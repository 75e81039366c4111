//! Text for the whole screen, and for one place on it.

use schemars::JsonSchema;
use serde::Deserialize;

use super::grid::{CELLS, COLUMNS, Grid, ROW_BYTES, ROWS, fit_to_cells};
use super::picture::{Picture, write};
use super::{Qdm12864, code, send};
use crate::charset::{self, Charset, Rules};
use crate::protocol::color::AnyColor;
use crate::protocol::standard::{self, Align, Clear, SCREEN};
use crate::protocol::{Command, Cx, Effect, Error, Field, Outcome, Overflow, Purpose, Rect, Spec};
use crate::screen::layout::{Geometry, Layout, Options};

/// Replaces the whole screen, in one frame.
#[derive(Deserialize, JsonSchema)]
pub struct Text {
    /// The screen holds 4 rows of 16 ASCII or 8 Chinese characters.
    text: String,
    #[serde(default)]
    align: Align,
    /// Ignored with a warning: the panel has one colour.
    color: Option<AnyColor>,
    /// Ignored with a warning: the terminal can't scroll by itself.
    #[serde(default)]
    scroll: bool,
    /// What to do with text that doesn't fit; by default as the device's config says.
    overflow: Option<Overflow>,
}

impl Command<Qdm12864> for Text {
    const SPEC: Spec = standard::TEXT;

    fn target(&self) -> String {
        SCREEN.into()
    }

    async fn run(self, cx: Cx<Qdm12864>) -> Outcome {
        let geometry = Geometry { aligns_wide: true, ..Geometry::grid(COLUMNS as u32, ROWS, Rules::GB2312) };
        let options = Options { align: self.align, overflow: self.overflow.unwrap_or_default(), scroll: false };
        let layout = Layout::for_command(&cx, Field::plain(self.text.trim_ascii_end()), &geometry, options)?;
        let mut grid = Grid::BLANK;
        for (index, row) in layout.rows.iter().enumerate() {
            for piece in &row.pieces {
                let text = fit_to_cells(&charset::encode(&piece.text, Rules::GB2312).bytes);
                grid.write(index * ROW_BYTES + piece.x as usize, &text);
            }
        }
        if self.color.is_some() || layout.has_colors() {
            cx.warn("color ignored: the panel has one colour");
        }
        if self.scroll {
            cx.warn("scroll ignored: the terminal can't scroll by itself");
        }
        paint(&cx, grid).await?;
        layout.report(&cx);
        Ok(None)
    }
}

impl Command<Qdm12864> for Clear {
    const SPEC: Spec = standard::CLEAR;

    fn target(&self) -> String {
        SCREEN.into()
    }

    async fn run(self, cx: Cx<Qdm12864>) -> Outcome {
        send(&cx, code::CLEAR, &[]).await?;
        cx.driver().picture.set(Picture::whole(Grid::BLANK));
        Ok(None)
    }
}

async fn paint(cx: &Cx<Qdm12864>, grid: Grid) -> Outcome {
    Picture::whole(grid).send(cx).await?;
    cx.driver().picture.set(Picture::whole(grid));
    Ok(None)
}

/// A cell of the screen.
#[derive(Deserialize, JsonSchema)]
struct Place {
    #[schemars(range(min = 1, max = 4))]
    row: u8,
    /// A column holds one Chinese character or two of ASCII.
    #[schemars(range(min = 1, max = 8))]
    column: u8,
}

impl Place {
    fn cell(&self) -> usize {
        usize::from(self.row - 1) * COLUMNS + usize::from(self.column - 1)
    }
}

/// The target of a write to this stretch. `start` and `length` count half cells.
fn target(start: usize, length: usize) -> String {
    format!("{SCREEN}/{start}+{length}")
}

/// The screen counts as one long row, since text runs on from each row into the next.
fn area(start: usize, length: usize) -> Rect {
    Rect { x: start as u32, y: 0, width: length as u32, height: 1 }
}

/// Notes a write in the picture, and sends the rest of the picture again in case the terminal has lost its power. A
/// replay skips that, since the other commands are replayed too.
async fn complete(cx: &Cx<Qdm12864>, start: usize, text: &[u8]) -> Outcome {
    let mut picture = Picture { is_faded: false, ..cx.driver().picture.get() };
    if picture.background.is_some_and(|background| !background.is_blank(start, text.len())) {
        cx.emit(Effect::OverwritesText);
    }
    picture.grid.write(start, text);
    cx.driver().picture.set(picture);
    let end = start + text.len();
    let is_alone = picture.grid.is_blank(0, start) && picture.grid.is_blank(end, 2 * CELLS - end);
    if is_alone || cx.purpose() != Purpose::Command || cx.driver().settings.repaint_interval_s == 0 {
        return Ok(None);
    }
    picture.send(cx).await
}

/// Writes text from one place on, and leaves the rest of the screen.
#[derive(Deserialize, JsonSchema)]
pub struct WriteText {
    #[serde(flatten)]
    place: Place,
    /// It runs on into the next rows.
    #[schemars(length(min = 1))]
    text: String,
}

/// The command for Chinese counts in whole cells, the one for ASCII doesn't.
fn fit_to_command(text: &[u8]) -> Vec<u8> {
    let mut fitted = fit_to_cells(text);
    if !fitted.is_ascii() && fitted.len() % 2 == 1 {
        fitted.push(b' ');
    }
    fitted
}

impl WriteText {
    /// The text's length in half cells, capped at the whole screen. A longer text is refused later.
    fn length(&self) -> usize {
        fit_to_command(&charset::encode(&self.text, Rules::GB2312).bytes).len().min(2 * CELLS)
    }
}

impl Command<Qdm12864> for WriteText {
    const SPEC: Spec = Spec::standing("write_text");

    fn target(&self) -> String {
        target(2 * self.place.cell(), self.length())
    }

    fn area(&self) -> Option<Rect> {
        Some(area(2 * self.place.cell(), self.length()))
    }

    async fn run(self, cx: Cx<Qdm12864>) -> Outcome {
        let text = fit_to_command(&cx.encode_text(&self.text, Rules::GB2312)?);
        let cell = self.place.cell();
        match text.len().div_ceil(2) {
            0 => return Err(Error::invalid("text has no character that can be shown")),
            cells if cell + cells > CELLS => return Err(Error::too_long("text", cells, CELLS - cell, "columns")),
            _ => write(&cx, cell, &text).await?,
        };
        complete(&cx, 2 * cell, &text).await
    }
}

#[derive(Clone, Copy, Default, PartialEq, Eq, serde::Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum Half {
    #[default]
    Left,
    Right,
}

/// Changes one of the two ASCII characters of a column.
#[derive(Deserialize, JsonSchema)]
pub struct WriteCharacter {
    #[serde(flatten)]
    place: Place,
    #[serde(default)]
    half: Half,
    #[schemars(length(min = 1, max = 1))]
    character: String,
}

impl WriteCharacter {
    fn start(&self) -> usize {
        2 * self.place.cell() + usize::from(self.half == Half::Right)
    }
}

impl Command<Qdm12864> for WriteCharacter {
    const SPEC: Spec = Spec::standing("write_character");

    fn target(&self) -> String {
        target(self.start(), 1)
    }

    fn area(&self) -> Option<Rect> {
        Some(area(self.start(), 1))
    }

    async fn run(self, cx: Cx<Qdm12864>) -> Outcome {
        let [character] = cx.encode_text(&self.character, Rules { charset: Charset::Ascii, ..Rules::GB2312 })?[..]
        else {
            return Err(Error::invalid("character must be ASCII; write_text takes others"));
        };
        let data = [self.place.row, self.place.column, character, u8::from(self.half == Half::Left)];
        send(&cx, code::CHARACTER, &data).await?;
        complete(&cx, self.start(), &[character]).await
    }
}
