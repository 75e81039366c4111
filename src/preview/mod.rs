//! Pictures of what each display shows, computed from the frames that were delivered to it.

use crate::hub::Hub;

#[derive(Clone)]
pub struct Previews {}

impl Previews {
    pub fn start(_hub: &Hub) -> Previews {
        Previews {}
    }

    /// Drawn on request, and off the ports' thread. None for a device that isn't configured.
    pub fn png(&self, _device: &str) -> impl Future<Output = Option<Vec<u8>>> + Send + use<> {
        async { None }
    }
}
