//! The LCD terminal's checks.

use anyhow::{Context, bail};
use serde_json::json;

use super::session::Session;
use crate::protocol::to_hex;

const CLEAR: &str = "AA 52";

pub async fn run(session: &mut Session) -> anyhow::Result<()> {
    session.try_key("replies", true)?;
    let handshake = session.run("handshake", json!({})).await;
    session.found("handshake", &handshake.as_ref().map_or("not answered, as on two wires".into(), ToString::to_string));
    session.settle("replies", handshake.is_ok())?;
    session.undo_with("raw", json!({"hex": CLEAR}));
    match shortest_pause(session).await? {
        Some(pause_ms) => {
            session.found("ready for the next frame", &format!("after {pause_ms} ms"));
            session.settle("pause_ms", pause_ms)
        }
        None => {
            session.found("ready for the next frame", "not settled: the question was skipped");
            Ok(())
        }
    }
}

/// Clearing and whole rows keep the terminal busiest, so they are sent one after another.
async fn shortest_pause(session: &mut Session) -> anyhow::Result<Option<u16>> {
    for (pause_ms, letter) in [(10, "A"), (30, "B"), (100, "C"), (300, "D")] {
        session.try_key("pause_ms", pause_ms)?;
        session.run("raw", json!({"hex": CLEAR})).await?;
        for row in 1..=4 {
            // `write_text` would send the other rows again, and so hide one that was missed.
            let frame = format!("AA 53 {row:02X} 01 {}", to_hex(letter.repeat(16).as_bytes()));
            session.run("raw", json!({"hex": frame})).await.context("can't write a row")?;
        }
        let question = format!("Are all four rows full of the letter {letter}?");
        match session.ask(&format!("pause_{pause_ms}"), &question).await {
            Ok(true) => return Ok(Some(pause_ms)),
            Ok(false) => {}
            Err(_skipped) => return Ok(None),
        }
    }
    bail!("the rows don't show at any pace; check the cable and the rate")
}
