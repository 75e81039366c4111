//! Which of the captions' rows are in the picture.

use super::Ql62;
use crate::charset::{Charset, narrow};
use crate::protocol::{Appearance, Cx};

/// The number of lines in a PAL picture.
const VIDEO_LINES: u32 = 576;

/// A row of a caption that isn't blank.
struct Row {
    text: String,
    top: u32,
    is_seen: bool,
}

impl Ql62 {
    /// The characters in a row of the still caption, and how many of its rows end above the bottom of the picture.
    pub(super) fn room(&self) -> (usize, usize) {
        let (columns, _, size) = self.still_size();
        (columns, self.still_tops().filter(|top| top + size <= VIDEO_LINES).count())
    }

    fn still_tops(&self) -> impl Iterator<Item = u32> + use<> {
        let (layout, (_, rows, size)) = (&self.wanted.still_layout, self.still_size());
        (u32::from(layout.y)..).step_by(size as usize + usize::from(layout.row_gap)).take(rows)
    }

    /// The rows of the captions that the agent has set, from top to bottom.
    fn rows(&self) -> Vec<Row> {
        let (wanted, (columns, _, size)) = (&self.wanted, self.still_size());
        let row = |(bytes, top): (&[u8], u32)| {
            let text = narrow(&Charset::Gb2312.decode(bytes)).trim().to_owned();
            (!text.is_empty()).then_some(Row { text, top, is_seen: top + size <= VIDEO_LINES })
        };
        let scrolling = wanted.scrolling.as_deref().filter(|_| !wanted.scrolling_hidden);
        let scrolling = scrolling.and_then(|bytes| row((bytes, wanted.scrolling_layout.y.into())));
        let still = wanted.still.as_deref().filter(|_| !wanted.still_hidden).unwrap_or_default();
        let mut rows: Vec<_> = still.chunks(2 * columns).zip(self.still_tops()).filter_map(row).collect();
        for row in &mut rows {
            row.is_seen &= scrolling.as_ref().is_none_or(|bar| bar.top.abs_diff(row.top) >= size);
        }
        rows.extend(scrolling);
        rows.sort_by_key(|row| row.top);
        rows
    }

    pub(super) fn view(&self) -> Appearance {
        let (wanted, rows) = (&self.wanted, self.rows());
        let scrolls = !wanted.scrolling_hidden && wanted.scrolling.is_some() && !self.known.scrolling_gone;
        // Nothing tells when a caption has made its last pass.
        let runs_out = scrolls && wanted.scrolling_layout.passes != 0;
        let is_known = (wanted.still.is_some() || wanted.still_hidden)
            && (wanted.scrolling.is_some() || wanted.scrolling_hidden)
            // Where a row would end inside a character, the manual doesn't say what shows.
            && rows.iter().all(|row| !row.text.contains(char::REPLACEMENT_CHARACTER));
        let hides_text = runs_out || rows.iter().any(|row| !row.is_seen);
        let lines = rows.into_iter().filter(|row| row.is_seen).map(|row| row.text);
        Appearance { lines: (is_known && !runs_out).then(|| lines.collect()), is_playing: false, hides_text }
    }
}

/// Warns of rows that can't be seen, after a command has set or moved a caption.
pub fn warn_of_unseen_rows(cx: &Cx<Ql62>) {
    let rows = cx.driver().rows();
    let unseen: Vec<_> = rows.into_iter().filter(|row| !row.is_seen).map(|row| row.text).collect();
    if !unseen.is_empty() {
        cx.warn(format!(
            "this lies below the picture or under the scrolling caption, as the layouts' y have it: {}",
            crate::schema::excerpt(&unseen.join(" "))
        ));
    }
}
