//! The QL62's checks. They use only the still caption, and ask nothing of a unit that isn't said to be alone.

use anyhow::{bail, ensure};
use serde_json::json;

use super::session::{Finding, Session};

pub async fn run(session: &mut Session) -> anyhow::Result<()> {
    if session.replies() {
        session.check("model", model).await;
    }
    session.try_key("ascii", "full")?;
    session.undo_with("set_still_caption", json!({"text": ""}));
    show(session, "TEST").await?;
    session.run("switch_caption", json!({"caption": "still", "on": true})).await?;
    session.found("not kept", "the still caption is left blank and switched on, since the unit can't be asked for it");
    let shows = session.ask("shows_text", "Does the picture have the caption TEST?").await;
    ensure!(shows.unwrap_or(true), "the caption doesn't show; check the cable, the rate and the address");
    if session.setting("model") == "QL6232" {
        session.check("17 or 18 characters", rows).await;
    }
    session.check("single-byte ASCII", half_ascii).await;
    Ok(())
}

async fn show(session: &mut Session, text: &str) -> anyhow::Result<()> {
    session.run("set_still_caption", json!({"text": text})).await?;
    Ok(())
}

async fn model(session: &mut Session) -> Finding {
    let mut answer = session.run("get_model", json!({})).await?;
    ensure!(answer["model"].is_string(), "the unit answered {answer}");
    let finding = answer.to_string();
    session.settle("model", answer["model"].take())?;
    Ok(finding)
}

async fn rows(session: &mut Session) -> Finding {
    for (pad_rows, name) in [(false, "rows"), (true, "padded_rows")] {
        session.try_key("pad_rows", pad_rows)?;
        show(session, "AAAAAAAABBBBBBBBCC").await?;
        if session.ask(name, "Are there three rows, and does the last read CC?").await? {
            session.settle("pad_rows", pad_rows)?;
            return Ok(if pad_rows { "they take three rows only when padded" } else { "they take three rows" }.into());
        }
    }
    bail!("padding didn't help; the unit may be set to a single row")
}

async fn half_ascii(session: &mut Session) -> Finding {
    session.try_key("ascii", "half")?;
    show(session, "Go 123").await?;
    let works = session.ask("half_ascii", "Does the caption read Go 123, in narrow letters?").await;
    session.try_key("ascii", "full")?;
    let works = works?;
    session.settle("ascii", if works { "half" } else { "full" })?;
    Ok(if works { "it works" } else { "it doesn't work" }.into())
}
