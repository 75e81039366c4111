//! The bus with simulated devices, in virtual time.

mod controls;
mod covered;
mod layout;
mod life;
mod model;
mod notices;
mod order;
mod pages;
mod power_cuts;
mod rig;
mod screen;
mod stuck;
mod timers;
mod timing;

const TEXT_TYPES: [&str; 4] = ["fontcard", "ql62", "qdm12864", "eq2013"];
