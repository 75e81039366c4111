//! What the glass should show, and sending it again. Nothing tells of a short loss of power, after which the terminal
//! is blank, so a part of the picture never goes out without the rest.

use schemars::JsonSchema;
use serde::Deserialize;

use super::grid::{CELLS, COLUMNS, Grid};
use super::{Qdm12864, backlight, code, send};
use crate::protocol::{Command, Cx, Outcome, Spec};

#[derive(Clone, Copy)]
pub struct Picture {
    pub grid: Grid,
    /// What the last `text` or `clear` drew. Without one, the blank cells may hold what others wrote.
    pub background: Option<Grid>,
    pub is_faded: bool,
}

impl Picture {
    pub const UNKNOWN: Picture = Picture { grid: Grid::BLANK, background: None, is_faded: false };

    pub fn whole(grid: Grid) -> Picture {
        Picture { grid, background: Some(grid), is_faded: false }
    }

    /// Overwrites rather than clears, so that nothing blinks.
    pub async fn send(self, cx: &Cx<Qdm12864>) -> Outcome {
        let runs = self.background.map_or_else(|| self.grid.written_runs(), |_| std::iter::once(0..CELLS).collect());
        for run in runs {
            write(cx, run.start, self.grid.cells(&run)).await?;
        }
        Ok(None)
    }
}

pub async fn write(cx: &Cx<Qdm12864>, cell: usize, text: &[u8]) -> Outcome {
    let place = [(cell / COLUMNS) as u8 + 1, (cell % COLUMNS) as u8 + 1];
    send(cx, if text.is_ascii() { code::ASCII } else { code::CHINESE }, &[&place, text].concat()).await
}

/// Sends the picture and the backlight again, as far as the agent knows them. It does this by itself now and then.
#[derive(Deserialize, JsonSchema)]
pub struct Repaint {}

impl Command<Qdm12864> for Repaint {
    const SPEC: Spec = Spec::one_shot("repaint");

    async fn run(self, cx: Cx<Qdm12864>) -> Outcome {
        let picture = cx.driver().picture.get();
        if !picture.is_faded {
            picture.send(&cx).await?;
        }
        backlight::send_again(&cx).await
    }
}
