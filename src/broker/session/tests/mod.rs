mod connecting;
mod hang_ups;
mod publishing;
mod rig;
