//! The ways to a device: serial, TCP, UDP and raw Ethernet.
