//! The screen as 4 rows of 8 cells, each one Chinese character or two of ASCII.

use std::ops::Range;

use crate::protocol::Error;
use crate::protocol::standard::Align;

pub const ROWS: usize = 4;
pub const COLUMNS: usize = 8;
pub const CELLS: usize = ROWS * COLUMNS;
const ROW_BYTES: usize = 2 * COLUMNS;
/// A second frame costs four bytes and a pause, as long as seven cells take at 9600 baud.
const CELLS_PER_FRAME: usize = 7;

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Grid([u8; 2 * CELLS]);

/// Puts a space after an odd run of ASCII where a Chinese character follows, which must start a cell.
pub fn fit_to_cells(text: &[u8]) -> Vec<u8> {
    let mut fitted = Vec::new();
    for run in text.chunk_by(|a, b| a.is_ascii() == b.is_ascii()) {
        if fitted.len() % 2 == 1 {
            fitted.push(b' ');
        }
        fitted.extend(run);
    }
    fitted
}

impl Grid {
    pub const BLANK: Grid = Grid([b' '; 2 * CELLS]);

    /// Each line starts a row, and runs on into the next.
    pub fn lay_out(text: &[u8], align: Align) -> Result<Grid, Error> {
        let lines: Vec<_> = text.trim_ascii_end().split(|byte| *byte == b'\n').map(fit_to_cells).collect();
        let rows: Vec<&[u8]> =
            lines.iter().flat_map(|line| line.chunks(ROW_BYTES).chain(line.is_empty().then_some(&[][..]))).collect();
        if rows.len() > ROWS {
            return Err(Error::too_long("text", rows.len(), ROWS, "rows of 16 ASCII or 8 Chinese characters"));
        }
        let mut grid = Grid::BLANK;
        for (index, row) in rows.into_iter().enumerate() {
            let indent = match align {
                Align::Left => 0,
                Align::Center => (ROW_BYTES - row.len()) / 2,
                Align::Right => ROW_BYTES - row.len(),
            };
            grid.write(index * ROW_BYTES + if row.is_ascii() { indent } else { indent / 2 * 2 }, row);
        }
        Ok(grid)
    }

    /// Yields whether all Chinese characters stayed whole; what is left of one is taken to be blank.
    pub fn write(&mut self, start: usize, text: &[u8]) -> bool {
        self.0[start..start + text.len()].copy_from_slice(text);
        let mut is_whole = true;
        for cell in self.0.chunks_mut(2).filter(|cell| cell[0].is_ascii() != cell[1].is_ascii()) {
            cell[usize::from(cell[0].is_ascii())] = b' ';
            is_whole = false;
        }
        is_whole
    }

    pub fn cells(&self, cells: &Range<usize>) -> &[u8] {
        &self.0[2 * cells.start..2 * cells.end]
    }

    /// The runs of cells that turn `old` into this grid in the least time.
    pub fn changes_from(&self, old: &Grid) -> Vec<Range<usize>> {
        let mut runs: Vec<Range<usize>> = Vec::new();
        for cell in (0..CELLS).map(|index| index..index + 1).filter(|cell| self.cells(cell) != old.cells(cell)) {
            match runs.last_mut() {
                Some(run) if cell.start - run.end <= CELLS_PER_FRAME => run.end = cell.end,
                _ => runs.push(cell),
            }
        }
        runs
    }
}
