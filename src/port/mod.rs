//! One line: when a frame may leave and whose turn it is (no I/O, time passed in), and the links
//! that carry it.

mod line;
pub mod link;
mod receiver;
mod redial;
mod timer;
mod turns;

pub use line::{Completion, Ending, Line};
pub use redial::Redial;
pub use timer::Timer;
pub use turns::{Lane, Offer, Turns};
