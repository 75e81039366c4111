//! What the card holds, each kind as one query and one state group.

use std::collections::{BTreeMap, BTreeSet};

use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::{Value, json};

use super::files::{GetBatchCount, GetBatchName, GetFontCount, GetFontInfo, GetFontNumber};
use super::files::{GetImageCount, GetImageInfo, GetImageNumber};
use super::frame::refusal::{NO_ZONE, OUT_OF_RANGE};
use super::lookup::if_understood;
use super::playing::ZoneUse;
use super::request::{ask, unless_refused};
use super::scroller;
use super::zones::{GetProgram, GetProgramNumbers, GetZone, GetZoneCount, GetZoneNumber, Lookup, Shape, Zone};
use super::{Card, Fontcard, background, link, settings};
use crate::protocol::{Command, Error, Outcome, Purpose, Spec};

/// Bounds the time and memory that a card's counts can claim.
const MAX_LISTED: u16 = 512;
const MAX_ZONES: u16 = 64;

fn joined(mut first: Value, second: Value) -> Value {
    if let (Value::Object(first), Value::Object(second)) = (&mut first, second) {
        first.extend(second);
    }
    first
}

fn publish(cx: &Card, group: &'static str, count: usize, items: Vec<Value>) -> Outcome {
    if items.len() < count {
        cx.warn(format!("only the first {} of {count} {group} are listed", items.len()));
    }
    let inventory = json!({"count": count, group: items});
    cx.set_state(group, inventory.clone());
    Ok(Some(inventory))
}

/// Lists the fonts, also in `state/fonts`.
#[derive(Deserialize, JsonSchema)]
pub struct ListFonts {}

impl Command<Fontcard> for ListFonts {
    const SPEC: Spec = Spec::query("list_fonts");

    async fn run(self, cx: Card) -> Outcome {
        if link::skips_poll(&cx) {
            return Ok(None);
        }
        let count = ask(&cx, GetFontCount {}).await?.count;
        let mut fonts = Vec::new();
        for index in 0..count {
            let font = ask(&cx, GetFontNumber { index }).await?;
            let info = if_understood(ask(&cx, GetFontInfo { font }).await)?;
            fonts.push(joined(json!(font), json!(info)));
        }
        cx.driver().pens.font_sizes.retain(|number, _| fonts.iter().any(|font| font["font"] == *number));
        publish(&cx, "fonts", count.into(), fonts)
    }
}

/// Lists the images, also in `state/images`.
#[derive(Deserialize, JsonSchema)]
pub struct ListImages {}

impl Command<Fontcard> for ListImages {
    const SPEC: Spec = Spec::query("list_images");

    async fn run(self, cx: Card) -> Outcome {
        if link::skips_poll(&cx) {
            return Ok(None);
        }
        let count = ask(&cx, GetImageCount {}).await?.count;
        let mut images = Vec::new();
        for index in 0..count.min(MAX_LISTED) {
            let image = ask(&cx, GetImageNumber { index }).await?.image;
            let info = if_understood(ask(&cx, GetImageInfo { image }).await)?;
            images.push(joined(json!({"image": image}), json!(info)));
        }
        publish(&cx, "images", count.into(), images)
    }
}

/// Lists the batch files, also in `state/batches`.
#[derive(Deserialize, JsonSchema)]
pub struct ListBatches {}

impl Command<Fontcard> for ListBatches {
    const SPEC: Spec = Spec::query("list_batches");

    async fn run(self, cx: Card) -> Outcome {
        if link::skips_poll(&cx) {
            return Ok(None);
        }
        let count = ask(&cx, GetBatchCount {}).await?.count;
        let mut batches = Vec::new();
        for index in 0..count {
            batches.push(json!(ask(&cx, GetBatchName { index }).await?));
        }
        if cx.purpose() == Purpose::Poll {
            background::learn_timers(&cx, count > 0).await?;
        }
        publish(&cx, "batches", count.into(), batches)
    }
}

/// Lists the zones with their programs, also in `state/zones`. The zone of scrolling `text` is left out.
#[derive(Deserialize, JsonSchema)]
pub struct ListZones {}

impl Command<Fontcard> for ListZones {
    const SPEC: Spec = Spec::query("list_zones");

    async fn run(self, cx: Card) -> Outcome {
        if link::skips_poll(&cx) {
            return Ok(None);
        }
        let mut count = ask(&cx, GetZoneCount {}).await?.count;
        if count == 0 {
            scroller::note_no_zones(&cx);
        }
        let (mut zones, mut room) = (Vec::new(), usize::from(MAX_LISTED));
        let (mut saved_zones, mut uses) = (BTreeSet::new(), BTreeMap::new());
        for index in 0..count.min(MAX_ZONES) {
            let Some((zone, shape)) = listed_zone(&cx, index).await? else {
                count -= 1;
                continue;
            };
            saved_zones.extend(shape.save.0.then_some(zone.0));
            let programs = programs_of(&cx, zone, room).await?;
            let has = |saved: bool| programs.iter().any(|program| (program["save"] == true) == saved);
            uses.insert(zone.0, ZoneUse { area: shape.area.into(), has_saved: has(true), has_temporary: has(false) });
            room -= programs.len();
            zones.push(joined(joined(json!({"zone": zone}), json!(shape)), json!({"programs": programs})));
        }
        {
            let card = &mut *cx.driver();
            // A notice may have ended the temporary programs while the zones were being listed.
            uses.values_mut().for_each(|zone| zone.has_temporary &= !card.is_idle);
            (card.saved_zones, card.playing.zones, card.playing.is_listed) = (saved_zones, uses, true);
        }
        publish(&cx, "zones", count.into(), zones)
    }
}

/// None for the zone of scrolling text, which may also go while a poll is listing it.
async fn listed_zone(cx: &Card, index: u16) -> Result<Option<(Zone, Shape)>, Error> {
    let Some(listed) = unless_refused(&[NO_ZONE, OUT_OF_RANGE], ask(cx, GetZoneNumber { index }).await)? else {
        return Ok(None);
    };
    let shape = unless_refused(&[NO_ZONE], ask(cx, GetZone { zone: listed.zone }).await)?;
    let shape = shape.filter(|shape| !scroller::is_scroll_zone(cx, listed.zone.0, *shape, settings::known_screen(cx)));
    Ok(shape.map(|shape| (listed.zone, shape)))
}

async fn programs_of(cx: &Card, zone: Zone, most: usize) -> Result<Vec<Value>, Error> {
    let mut programs = Vec::new();
    for (saved, among) in [(true, Lookup::Saved), (false, Lookup::Temporary)] {
        let listed = if_understood(ask(cx, GetProgramNumbers { zone, saved }).await)?;
        for program in listed.into_iter().flat_map(|listed| listed.programs).take(most - programs.len()) {
            // A temporary program may have played out since it was listed.
            let stored = if_understood(ask(cx, GetProgram { zone, among, program }).await)?;
            programs.extend(stored.map(|stored| json!(stored)));
        }
    }
    Ok(programs)
}
