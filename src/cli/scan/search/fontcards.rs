//! Finds the font cards on a bus.
//!
//! Every card answers the manual's search at once, until it is told to keep out of it. So cards are
//! found by address while their replies collide, and the last one shows itself.

use std::collections::BTreeSet;

use serde_json::json;

use super::probe::{Heard, Prober, Question};
use super::{Device, Scan};
use crate::displays::fontcard::TYPE;
use crate::protocol::Decoded;

const EVERY_CARD: u32 = 0xFFFF;
/// How many addresses each way of guessing gets before the search is tried again.
const GUESSES: usize = 24;

impl Scan<'_> {
    pub(super) async fn find_fontcards(&mut self) -> anyhow::Result<()> {
        let (mut cards, mut ways) = (Vec::new(), Vec::new());
        let searched = self.search_both_ways(&mut cards, &mut ways).await;
        for with_crc in ways.into_iter().rev() {
            enable_search(&mut self.prober, EVERY_CARD, true, with_crc).await?;
        }
        searched
    }

    /// A CRC keeps noise from turning a query into something else, so only the cards that ignore it are asked without.
    async fn search_both_ways(&mut self, cards: &mut Vec<u32>, ways: &mut Vec<bool>) -> anyhow::Result<()> {
        for with_crc in [true, false] {
            // Ask for the address first. A card answers that even if it was told earlier to keep out of the search.
            let command = if ways.is_empty() { "get_address" } else { "search" };
            let first = self.prober.ask(&question(EVERY_CARD, command, with_crc)).await?;
            if matches!(first, Heard::Silence) {
                continue;
            }
            if ways.is_empty() {
                enable_search(&mut self.prober, EVERY_CARD, true, with_crc).await?;
            }
            ways.push(with_crc);
            self.search(first, cards, with_crc).await?;
            if self.prober.is_out_of_time() {
                break;
            }
        }
        Ok(())
    }

    async fn search(&mut self, mut heard: Heard, cards: &mut Vec<u32>, with_crc: bool) -> anyhow::Result<()> {
        let mut asked = BTreeSet::from_iter(cards.iter().copied());
        loop {
            let sender = if let Heard::Reply { frame, .. } = &heard { sender(frame) } else { None };
            let answers = match (&heard, sender) {
                (Heard::Silence, _) => return Ok(()),
                // A card in standby refuses to keep out of the search.
                (_, Some(address)) if cards.contains(&address) => return Ok(()),
                (_, Some(address)) if asked.insert(address) => vec![(address, self.identify(address, with_crc).await?)],
                (Heard::Garble(bytes) | Heard::Reply { frame: bytes, .. }, _) => {
                    let guesses = guesses(&asked, cards, common_bits(bytes));
                    if guesses.is_empty() || self.prober.is_out_of_time() {
                        self.is_rate_known = true;
                        self.note(
                            "More font cards seem to answer than were found in the time. Connect them one at a \
                             time, and scan again.",
                        );
                        return Ok(());
                    }
                    asked.extend(&guesses);
                    (self.progress)(&format!("  replies collide; asking address by address ({} so far)", asked.len()));
                    self.prober.sweep(&question(EVERY_CARD, "search", with_crc), guesses, false).await?.0
                }
            };
            for (address, answer) in answers.into_iter().filter(|(_, answer)| !matches!(answer, Heard::Silence)) {
                let takes_no_crc = self.takes_no_crc(address, &answer, with_crc).await?;
                self.add_card(address, &answer, takes_no_crc);
                cards.push(address);
                enable_search(&mut self.prober, address, false, !takes_no_crc).await?;
            }
            heard = self.prober.ask(&question(EVERY_CARD, "search", with_crc)).await?;
        }
    }

    async fn identify(&mut self, address: u32, with_crc: bool) -> anyhow::Result<Heard> {
        match self.prober.ask(&question(address, "search", with_crc)).await? {
            Heard::Silence => self.prober.ask(&question(address, "get_address", with_crc)).await,
            heard => Ok(heard),
        }
    }

    /// Asks both ways, unless the card has just carried out a request that had a CRC.
    async fn takes_no_crc(&mut self, address: u32, answer: &Heard, had_crc: bool) -> anyhow::Result<bool> {
        let is_carried_out = |heard: &Heard| match heard {
            Heard::Reply { frame, .. } => matches!((TYPE.decode)(frame), Ok(Decoded::Reply { error: None, .. })),
            _ => false,
        };
        if had_crc && is_carried_out(answer) {
            return Ok(false);
        }
        Ok(!is_carried_out(&self.prober.ask(&question(address, "get_address", true)).await?)
            && is_carried_out(&self.prober.ask(&question(address, "get_address", false)).await?))
    }

    fn add_card(&mut self, address: u32, answer: &Heard, takes_no_crc: bool) {
        let mut card = Device { takes_no_crc, ..Device::new(&TYPE, address) };
        if takes_no_crc {
            self.note(format!("The font card at {address:#06X} takes no request with a CRC, so it gets crc = false."));
        }
        match answer {
            Heard::Reply { data, .. } => card.remark = data["uid"].as_str().map(|uid| format!("unique id {uid}")),
            _ => self.note(format!(
                "Several font cards seem to have the address {address:#06X}. Connect them one at a time, and give \
                 each its own with set_address."
            )),
        }
        self.add(card);
    }
}

fn question(address: u32, command: &'static str, with_crc: bool) -> Question {
    Question { settings: json!({"crc": with_crc}), ..Question::new(&TYPE, address, command) }
}

async fn enable_search(prober: &mut Prober, address: u32, on: bool, with_crc: bool) -> anyhow::Result<()> {
    let question = Question { params: json!({"on": on}), ..question(address, "enable_search", with_crc) };
    prober.ask(&question).await.map(drop)
}

fn card_addresses() -> impl Iterator<Item = u32> {
    (0x01..=0xFE).flat_map(|group| (0x01..=0xFE).map(move |id| group << 8 | id))
}

fn sender(reply: &[u8]) -> Option<u32> {
    let Ok(Decoded::Reply { address, .. }) = (TYPE.decode)(reply) else { return None };
    address.filter(|address| card_addresses().any(|valid| valid == *address))
}

/// Guesses which bits the addresses of colliding cards have in common. On a line where a low bit from any sender wins,
/// the source field of the garbled reply is the AND of those addresses. On other lines the guess is wrong, which only
/// costs time.
fn common_bits(garble: &[u8]) -> Option<u32> {
    let [0xAA, 0xA5, _, _, _, _, id, group, ..] = *garble else { return None };
    Some(u16::from_le_bytes([id, group]).into())
}

/// The likeliest of the addresses that are left: low ones, those next to a card's, and those that
/// have the common bits and few others.
fn guesses(asked: &BTreeSet<u32>, cards: &[u32], common_bits: Option<u32>) -> BTreeSet<u32> {
    let best = |unlikeliness: &dyn Fn(u32) -> Option<u32>| {
        let ranked = card_addresses().filter_map(|address| Some((unlikeliness(address)?, address)));
        let mut ranked: Vec<_> = ranked.filter(|(_, address)| !asked.contains(address)).collect();
        if ranked.len() > GUESSES {
            ranked.select_nth_unstable(GUESSES);
        }
        ranked.into_iter().take(GUESSES).map(|(_, address)| address)
    };
    let low = best(&|address| Some((address >> 8) * (address & 0xFF)));
    let near = best(&|address| cards.iter().map(|card| card.abs_diff(address)).min());
    let alike = best(&|address| common_bits.filter(|bits| address & bits == *bits).map(|_| address.count_ones()));
    low.chain(near).chain(alike).collect()
}
