//! The bus with simulated devices, in virtual time.

mod life;
mod notices;
mod order;
mod rig;
mod timing;
