//! The A6000's checks.

use anyhow::Context;
use serde_json::json;

use super::session::{Finding, Session};

pub async fn run(session: &mut Session) -> anyhow::Result<()> {
    session.need_replies()?;
    // A unit that is still switching refuses writes, and would spoil the timing.
    session.run("wait_until_idle", json!({})).await.context("check its power, the cable, the rate and the address")?;
    session.check("acknowledging a switch", acknowledgement).await;
    session.check("inputs of stored modes", stored_inputs).await;
    session.check("brightness 100", full_brightness).await;
    Ok(())
}

/// Switches a card to the source that it has already, which changes nothing.
async fn acknowledgement(session: &mut Session) -> Finding {
    let status = session.run("get_status", json!({})).await?;
    let cards = ["input_c", "input_d", "input_a", "input_b"].map(|card| &status["cards"][card]);
    let card =
        cards.iter().find(|card| card["present"] == true && card["source"].is_string() && card["pip"]["on"] != true);
    let source = &card.context("no input card can be switched")?["source"];
    session.try_key("switch_timeout_ms", 20_000)?;
    session.run("select_input", json!({"source": source})).await?;
    let took_ms = session.reply_time.unwrap_or_default().as_millis() as u64;
    session.run("wait_until_idle", json!({})).await?;
    // A real change of source may take longer than this one.
    session.settle("switch_timeout_ms", (2 * took_ms).next_multiple_of(1000).max(3000))?;
    Ok(format!("it took {took_ms} ms"))
}

async fn stored_inputs(session: &mut Session) -> Finding {
    let settings = session.run("get_settings", json!({})).await?;
    let modes = settings["modes"].as_array().into_iter().flatten();
    let unset = modes.filter(|mode| mode["inputs"].as_array().is_some_and(|inputs| inputs.contains(&json!("unset"))));
    Ok(format!("{} modes have 0xFF as an input", unset.count()))
}

async fn full_brightness(session: &mut Session) -> Finding {
    let mut picture = session.run("get_picture", json!({})).await?;
    session.undo_with("set_window_brightness", picture["multiwindow"]["brightness"].take());
    session.run("set_window_brightness", json!({"all": 255})).await?;
    let keeps_detail = session.ask("highlights", "Do the bright parts of the picture still have their detail?").await?;
    // The manual's examples use 128.
    session.settle("full_brightness", if keeps_detail { 255 } else { 128 })?;
    Ok(if keeps_detail { "level 255 keeps the highlights" } else { "level 255 washes the highlights out" }.into())
}
