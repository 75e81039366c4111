//! The configuration: checked, with every default filled in.

mod types;

pub use types::*;
