//! The input cards' sockets.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::values::{InputCard, ensure, name};
use crate::protocol::Error;

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Source {
    Cvbs1,
    Cvbs2,
    Dp1,
    Dp2,
    Hdmi1,
    Hdmi2,
    Hdmi3,
    Hdmi4,
    Hdmi5,
    Hdmi6,
    Sdi1,
    Sdi2,
    Vga1,
    Vga2,
}

impl InputCard {
    /// Its sources with their codes. VGA shares a socket and a code with the HDMI before it.
    fn sockets(self) -> &'static [(Source, u8)] {
        use Source::*;
        match self {
            InputCard::A => &[(Cvbs1, 0x01), (Hdmi1, 0x03), (Vga1, 0x03), (Sdi1, 0x04)],
            InputCard::B => &[(Cvbs2, 0x01), (Hdmi4, 0x03), (Vga2, 0x03), (Sdi2, 0x04)],
            InputCard::C => &[(Hdmi2, 0x05), (Hdmi3, 0x06), (Dp1, 0x07)],
            InputCard::D => &[(Hdmi5, 0x05), (Hdmi6, 0x06), (Dp2, 0x07)],
        }
    }

    pub fn source(self, code: u8) -> Option<Source> {
        self.sockets().iter().find(|(_, own)| *own == code).map(|(source, _)| *source)
    }

    /// The names that the status can give for its source.
    pub fn reported_sources(self) -> Vec<String> {
        (0..8).filter_map(|code| self.source(code)).map(name).collect()
    }
}

impl Source {
    pub fn card_and_code(self) -> (InputCard, u8) {
        let on = |card: InputCard| Some((card, card.sockets().iter().find(|(source, _)| *source == self)?.1));
        InputCard::ALL.into_iter().find_map(on).expect("every source is on a card")
    }

    pub fn card(self) -> InputCard {
        self.card_and_code().0
    }

    pub fn check_on(self, card: InputCard) -> Result<(), Error> {
        ensure(self.card() == card, || {
            let sources: Vec<_> = card.sockets().iter().map(|(source, _)| name(source)).collect();
            format!("{} has no source {}; it has {}", name(card), name(self), sources.join(", "))
        })
    }
}
