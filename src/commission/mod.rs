//! What the terminal tools do: find devices, and talk to an agent or a port.
