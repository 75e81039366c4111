//! The screen as 4 rows of 8 cells, each one Chinese character or two of ASCII.

use std::ops::Range;

use crate::charset::Charset;

pub const ROWS: usize = 4;
pub const COLUMNS: usize = 8;
pub const CELLS: usize = ROWS * COLUMNS;
pub const ROW_BYTES: usize = 2 * COLUMNS;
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

    pub fn lines(&self) -> Vec<String> {
        let rows = self.0.chunks(ROW_BYTES).map(|row| Charset::Gb2312.decode(row.trim_ascii()));
        rows.filter(|row| !row.is_empty()).collect()
    }

    /// In half cells.
    pub fn is_blank(&self, start: usize, length: usize) -> bool {
        self.0[start..start + length].trim_ascii().is_empty()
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
