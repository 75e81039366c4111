mod connecting;
mod publishing;
mod rig;
