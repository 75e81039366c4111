//! Keeps `reboot` and `power` off out of the start event. That event also fires after a restart and
//! after `power` on, so the card would never again take the command that ends it.

use super::batch::{fetch, stops_the_card};
use super::codec::Name;
use super::events::GetStartEvent;
use super::lookup::{if_understood, look_up};
use super::{Card, link};
use crate::protocol::{Error, Purpose};
use crate::schema::excerpt;

fn refusal(name: &Name) -> Error {
    Error::invalid(format!(
        "the start event would run the batch \"{}\", which restarts the card or switches it off; \
         the card would do so at every start, and take no further command",
        excerpt(&name.0)
    ))
}

fn warn_if_unchecked(cx: &Card) {
    if !link::may_ask(cx) && cx.purpose() != Purpose::Offline {
        cx.warn("the card can't be asked to check this: its start event must never run reboot or power off");
    }
}

async fn is_at_start(cx: &Card, name: &Name) -> Result<bool, Error> {
    warn_if_unchecked(cx);
    let event = look_up(cx, GetStartEvent {}).await?;
    // Names follow the rules of Windows, which ignore case.
    Ok(event.is_some_and(|event| event.batches.0.iter().any(|own| own.0.eq_ignore_ascii_case(&name.0))))
}

async fn is_stopper(cx: &Card, name: &Name) -> Result<bool, Error> {
    Ok(link::may_ask(cx) && if_understood(fetch(cx, name).await)?.is_some_and(|file| stops_the_card(&file)))
}

/// Before these batches become the start event.
pub async fn check_event(cx: &Card, names: &[Name]) -> Result<(), Error> {
    warn_if_unchecked(cx);
    for name in names {
        if is_stopper(cx, name).await? {
            return Err(refusal(name));
        }
    }
    Ok(())
}

/// Before this file is stored under this name.
pub async fn check_upload(cx: &Card, name: &Name, file: &[u8]) -> Result<(), Error> {
    if stops_the_card(file) && is_at_start(cx, name).await? { Err(refusal(name)) } else { Ok(()) }
}

pub async fn check_renaming(cx: &Card, name: &Name, new_name: &Name) -> Result<(), Error> {
    if is_at_start(cx, new_name).await? && is_stopper(cx, name).await? { Err(refusal(name)) } else { Ok(()) }
}
