//! Creating, saving and deleting zones.

use schemars::JsonSchema;
use serde::Deserialize;

use super::Eq2013;
use super::directives::{Area, Directives, Flash};
use crate::protocol::standard::SCREEN;
use crate::protocol::{Command, Cx, Error, Outcome, Spec};

/// The zone's number. `text` uses zone 1.
#[derive(Clone, Copy, Deserialize, JsonSchema)]
pub struct Zone(#[schemars(range(min = 1, max = 16))] pub u8);

pub fn target(zone: u8) -> String {
    format!("{SCREEN}/zone/{zone}")
}

pub fn content_target(zone: u8) -> String {
    format!("{}/content", target(zone))
}

/// Creates an empty zone, in place of any with this number.
#[derive(Deserialize, JsonSchema)]
pub struct CreateZone {
    zone: Zone,
    #[serde(flatten)]
    area: Area,
}

impl Command<Eq2013> for CreateZone {
    const SPEC: Spec = Spec::standing("create_zone");

    fn target(&self) -> String {
        target(self.zone.0)
    }

    async fn run(self, cx: Cx<Eq2013>) -> Outcome {
        let panel = cx.driver().settings;
        if !self.area.fits(panel) {
            let size = format!("{} by {}", panel.width, panel.height);
            return Err(Error::invalid(format!("the zone must lie inside the panel, which is configured as {size}")));
        }
        Directives { area: Some(self.area), ..Directives::for_zone(self.zone.0) }.send(&cx).await
    }
}

/// Keeps a zone's present content, to show after a restart.
#[derive(Deserialize, JsonSchema)]
pub struct SaveZone {
    zone: Zone,
}

impl Command<Eq2013> for SaveZone {
    const SPEC: Spec = Spec::one_shot("save_zone").edits().main("zone").flash();

    async fn run(self, cx: Cx<Eq2013>) -> Outcome {
        Directives { flash: Some(Flash::Save), ..Directives::for_zone(self.zone.0) }.send(&cx).await
    }
}

/// Erases a zone's content, also from flash.
#[derive(Deserialize, JsonSchema)]
pub struct EraseZone {
    zone: Zone,
}

impl Command<Eq2013> for EraseZone {
    const SPEC: Spec = Spec::one_shot("erase_zone").edits().main("zone").flash();

    fn ends(&self) -> Vec<String> {
        vec![content_target(self.zone.0)]
    }

    async fn run(self, cx: Cx<Eq2013>) -> Outcome {
        Directives { flash: Some(Flash::Erase), ..Directives::for_zone(self.zone.0) }.send_once(&cx).await
    }
}

/// Removes a zone from the panel.
#[derive(Deserialize, JsonSchema)]
pub struct DeleteZone {
    zone: Zone,
}

impl Command<Eq2013> for DeleteZone {
    const SPEC: Spec = Spec::standing("delete_zone").main("zone");

    fn target(&self) -> String {
        target(self.zone.0)
    }

    async fn run(self, cx: Cx<Eq2013>) -> Outcome {
        Directives { delete_zone: Some(self.zone.0), ..Directives::default() }.send(&cx).await
    }
}

/// Removes every zone from the panel.
#[derive(Deserialize, JsonSchema)]
pub struct DeleteAllZones {}

impl Command<Eq2013> for DeleteAllZones {
    const SPEC: Spec = Spec::standing("delete_all_zones");

    fn target(&self) -> String {
        SCREEN.into()
    }

    async fn run(self, cx: Cx<Eq2013>) -> Outcome {
        Directives { delete_zone: Some(0), ..Directives::default() }.send(&cx).await
    }
}
