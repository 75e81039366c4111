//! One line: when a frame may leave (no I/O, time passed in), and the links that carry it.

pub mod link;
