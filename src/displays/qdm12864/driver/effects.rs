//! One-shots that change the screen.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::picture::Picture;
use super::{Qdm12864, code, send};
use crate::protocol::{Command, Cx, Error, Outcome, Spec};

async fn fade(cx: &Cx<Qdm12864>, is_faded: bool) -> Outcome {
    send(cx, if is_faded { code::FADE_OUT } else { code::FADE_IN }, &[]).await?;
    cx.driver().picture.get_mut().is_faded = is_faded;
    Ok(None)
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Direction {
    Left,
    Right,
    Up,
    Down,
}

/// The direction and the wrapping of each shift, in the order of their codes.
pub const SHIFTS: [(Direction, bool); 8] = {
    use Direction::{Down, Left, Right, Up};
    [(Left, true), (Right, true), (Left, false), (Right, false), (Up, true), (Down, true), (Up, false), (Down, false)]
};

/// Moves a region, by default the whole screen, by one column or row.
#[derive(Deserialize, JsonSchema)]
pub struct Shift {
    direction: Direction,
    /// What leaves on one side comes back on the other; otherwise that side is cleared.
    #[serde(default)]
    wrap: bool,
    #[serde(default = "number::<1>")]
    #[schemars(range(min = 1, max = 4))]
    first_row: u8,
    #[serde(default = "number::<1>")]
    #[schemars(range(min = 1, max = 8))]
    first_column: u8,
    #[serde(default = "number::<4>")]
    #[schemars(range(min = 1, max = 4))]
    last_row: u8,
    #[serde(default = "number::<8>")]
    #[schemars(range(min = 1, max = 8))]
    last_column: u8,
}

fn number<const VALUE: u8>() -> u8 {
    VALUE
}

impl Command<Qdm12864> for Shift {
    const SPEC: Spec = Spec::one_shot("shift").draws().main("direction");

    async fn run(self, cx: Cx<Qdm12864>) -> Outcome {
        if self.first_row > self.last_row || self.first_column > self.last_column {
            return Err(Error::invalid("first_row and first_column must not lie past last_row and last_column"));
        }
        let index = SHIFTS.iter().take_while(|shift| **shift != (self.direction, self.wrap)).count() as u8;
        let region = [self.first_row, self.first_column, self.last_row, self.last_column];
        send(&cx, code::FIRST_SHIFT + index, &region).await?;
        let span = |first: u8, last: u8| usize::from(first - 1)..usize::from(last);
        let (rows, columns) = (span(self.first_row, self.last_row), span(self.first_column, self.last_column));
        cx.driver().picture.get_mut().grid.shift(rows, columns, self.direction, self.wrap);
        Ok(None)
    }
}

/// Fades the screen out.
#[derive(Deserialize, JsonSchema)]
pub struct FadeOut {}

impl Command<Qdm12864> for FadeOut {
    const SPEC: Spec = Spec::one_shot("fade_out").draws();

    async fn run(self, cx: Cx<Qdm12864>) -> Outcome {
        fade(&cx, true).await
    }
}

/// Fades the screen in.
#[derive(Deserialize, JsonSchema)]
pub struct FadeIn {}

impl Command<Qdm12864> for FadeIn {
    const SPEC: Spec = Spec::one_shot("fade_in").draws();

    async fn run(self, cx: Cx<Qdm12864>) -> Outcome {
        fade(&cx, false).await
    }
}

/// Shows the maker's own page.
#[derive(Deserialize, JsonSchema)]
pub struct ShowMakerInfo {}

impl Command<Qdm12864> for ShowMakerInfo {
    const SPEC: Spec = Spec::one_shot("show_maker_info").draws();

    async fn run(self, cx: Cx<Qdm12864>) -> Outcome {
        send(&cx, code::MAKER_INFO, &[]).await?;
        cx.driver().picture.set(Picture::UNKNOWN);
        Ok(None)
    }
}
