//! Keeps `reboot` and `power` off out of the start event. That event also fires after a restart and
//! after `power` on, so the card would never again take the command that ends it.

use super::batch::{fetch, stops_the_card};
use super::codec::Name;
use super::events::GetStartEvent;
use super::frame::refusal::{NO_EVENT, NO_FILE, NO_PATH};
use super::lookup::{if_understood, is_worth_asking};
use super::request::{ask, unless_refused};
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

/// The guard can't refuse what it can't see, since a card without replies could then never get a start event.
fn warn_unchecked(cx: &Card) {
    if cx.purpose() != Purpose::Offline {
        cx.warn("the card can't be asked to check this: its start event must never run reboot or power off");
    }
}

/// The card's answer, or `None` if it gave an error. An error that isn't among `absent` means that the check couldn't
/// be made, so it gets a warning.
fn checked<T>(cx: &Card, answer: Result<T, Error>, absent: &[u32]) -> Result<Option<T>, Error> {
    if_understood(unless_refused(absent, answer)).map(|understood| {
        understood.unwrap_or_else(|| {
            warn_unchecked(cx);
            None
        })
    })
}

async fn is_at_start(cx: &Card, name: &Name) -> Result<bool, Error> {
    if !is_worth_asking::<GetStartEvent>(cx) {
        warn_unchecked(cx);
        return Ok(false);
    }
    let event = checked(cx, ask(cx, GetStartEvent {}).await, &[NO_EVENT])?;
    // Names follow the rules of Windows, which ignore case.
    Ok(event.is_some_and(|event| event.batches.0.iter().any(|own| own.0.eq_ignore_ascii_case(&name.0))))
}

async fn is_stopper(cx: &Card, name: &Name) -> Result<bool, Error> {
    if !link::may_ask(cx) {
        warn_unchecked(cx);
        return Ok(false);
    }
    let Some(file) = checked(cx, fetch(cx, name).await, &[NO_FILE, NO_PATH])? else { return Ok(false) };
    Ok(checked(cx, stops_the_card(&file).map_err(|error| Error::malformed(error.message)), &[])?.unwrap_or(false))
}

/// Refuses to make these batches the start event if one of them restarts the card or switches it off.
pub async fn check_event(cx: &Card, names: &[Name]) -> Result<(), Error> {
    for name in names {
        if is_stopper(cx, name).await? {
            return Err(refusal(name));
        }
    }
    Ok(())
}

/// Refuses a file that restarts the card or switches it off, if the start event runs the batch of this name.
pub async fn check_upload(cx: &Card, name: &Name, file: &[u8]) -> Result<(), Error> {
    if stops_the_card(file)? && is_at_start(cx, name).await? { Err(refusal(name)) } else { Ok(()) }
}

pub async fn check_renaming(cx: &Card, name: &Name, new_name: &Name) -> Result<(), Error> {
    if is_at_start(cx, new_name).await? && is_stopper(cx, name).await? { Err(refusal(name)) } else { Ok(()) }
}
