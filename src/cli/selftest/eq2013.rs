//! The EQ2013's checks.

use anyhow::bail;
use serde_json::json;

use super::session::{Finding, Session};

pub async fn run(session: &mut Session) -> anyhow::Result<()> {
    session.try_key("replies", false)?;
    session.found(
        "not kept",
        "the test ends any program that plays, and the card can't be asked which; select_program starts it again",
    );
    session.undo_with("delete_all_zones", json!({}));
    show(session, "A").await?;
    let reply_time = session.reply_time;
    session.found("replies", &reply_time.map_or("none".into(), |took| format!("after {} ms", took.as_millis())));
    let is_alone = session.ask("shows_text", "Does the sign read only A, and stay so for fifteen seconds?").await;
    match (is_alone, reply_time) {
        (Ok(false), None) => {
            bail!("the card neither answers nor shows the text; check the cable, the rate and the address")
        }
        (Ok(false), Some(_)) => {
            bail!("stored programs share the panel with text; delete them with the maker's software")
        }
        (Ok(true), _) => session.found("stored programs", "text replaces them"),
        (Err(skipped), _) => session.found("stored programs", &format!("not settled: {skipped}")),
    }
    session.settle("replies", reply_time.is_some())?;
    session.check("line break", line_break).await;
    session.check("long text", paging).await;
    Ok(())
}

/// Fills the panel with the text as it is, which `text` would lay out first.
async fn show(session: &mut Session, text: &str) -> anyhow::Result<()> {
    let area = json!({"width": session.setting("width"), "height": session.setting("height")});
    let frame = json!({
        "delete_zone": 0, "zone": 1, "area": area, "effect": "immediate", "hold_s": 2, "font_size": 16,
        "spans": [{"text": text, "color": "red"}],
    });
    session.run("send_directives", frame).await?;
    Ok(())
}

fn dots(session: &Session, side: &str) -> usize {
    session.setting(side).as_u64().unwrap_or_default() as usize
}

async fn line_break(session: &mut Session) -> Finding {
    let question = match dots(session, "height") {
        32.. => "Does the sign read A above B, and nothing else?",
        _ => "Does the sign read only A, or only B, at a time?",
    };
    for way in ["lf", "crlf", "escaped"] {
        session.try_key("line_break", way)?;
        show(session, "A\nB").await?;
        if session.ask(way, question).await? {
            session.settle("line_break", way)?;
            return Ok(format!("{way} works"));
        }
    }
    bail!("none of the three ways works")
}

async fn paging(session: &mut Session) -> Finding {
    let page = (dots(session, "width") / 8) * (dots(session, "height") / 16).max(1);
    show(session, &format!("{}Z", "A".repeat(page))).await?;
    let pages = session.ask("pages", "Does a Z appear within ten seconds?").await?;
    Ok(if pages { "the card pages it" } else { "the card cuts it off, so keep the text of a zone short" }.into())
}
