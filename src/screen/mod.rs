//! What a display should show.

pub mod template;
