//! The screen as 4 rows of 8 cells, each one Chinese character or two of ASCII.

use std::ops::Range;

use super::effects::Direction;
use crate::charset::Charset;

pub const ROWS: usize = 4;
pub const COLUMNS: usize = 8;
pub const CELLS: usize = ROWS * COLUMNS;
pub const ROW_BYTES: usize = 2 * COLUMNS;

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

    /// Whether this stretch is blank. `start` and `length` count half cells.
    pub fn is_blank(&self, start: usize, length: usize) -> bool {
        self.0[start..start + length].trim_ascii().is_empty()
    }

    /// What is left of a Chinese character is taken to be blank.
    pub fn write(&mut self, start: usize, text: &[u8]) {
        self.0[start..start + text.len()].copy_from_slice(text);
        for cell in self.0.chunks_mut(2).filter(|cell| cell[0].is_ascii() != cell[1].is_ascii()) {
            cell[usize::from(cell[0].is_ascii())] = b' ';
        }
    }

    pub fn cells(&self, cells: &Range<usize>) -> &[u8] {
        &self.0[2 * cells.start..2 * cells.end]
    }

    /// The runs of cells that aren't blank.
    pub fn written_runs(&self) -> Vec<Range<usize>> {
        let written: Vec<_> = (0..CELLS).filter(|cell| !self.is_blank(2 * cell, 2)).collect();
        written.chunk_by(|a, b| a + 1 == *b).map(|run| run[0]..run[0] + run.len()).collect()
    }

    /// Moves the cells in these rows and columns, counted from 0, by one.
    pub fn shift(&mut self, rows: Range<usize>, columns: Range<usize>, direction: Direction, wrap: bool) {
        let source = |range: &Range<usize>, index: usize, step: isize| {
            let offset = (index - range.start) as isize + step;
            let wrapped = offset.rem_euclid(range.len() as isize);
            (wrap || wrapped == offset).then_some(range.start + wrapped as usize)
        };
        let (down, right) = match direction {
            Direction::Left => (0, 1),
            Direction::Right => (0, -1),
            Direction::Up => (1, 0),
            Direction::Down => (-1, 0),
        };
        let old = *self;
        for (row, column) in rows.clone().flat_map(|row| columns.clone().map(move |column| (row, column))) {
            let from = source(&rows, row, down).zip(source(&columns, column, right));
            let from = from.map(|(row, column)| row * COLUMNS + column);
            self.write(2 * (row * COLUMNS + column), from.map_or(b"  ", |cell| old.cells(&(cell..cell + 1))));
        }
    }
}
