//! Zones, the rectangles in which programs play.

use binrw::{BinRead, BinWrite, binread};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::Card;
use super::fields::{Area, is_set, yes};
use super::frame::refusal;
use super::lookup::{Finding, find};
use super::playing::ZoneUse;
use super::request::{Answer, Done, Hooks, requests};
use super::scroller::{Scroller, note_text_gone};
use super::stored_program::StoredProgram;
use crate::protocol::{Effect, Error, Purpose, Spec};

const EVERY_ZONE: u16 = 0xFFFF;
const EVERY_PROGRAM: u8 = 0xFF;
/// Zones themselves show nothing, so they lie outside `screen` and outlast `clear`.
const ZONES: &str = "zone";
const PROGRAMS: &str = "screen/zone";

requests! {
    /// Makes a zone. Replacing one deletes its programs, saved ones too.
    CreateZone {
        pub zone: Zone,
        /// Whether to replace a zone of this number, rather than fail.
        #[serde(default = "yes")]
        #[br(map = |mode: u16| mode != 0)]
        #[bw(map = |replace| u16::from(*replace))]
        pub replace: bool,
        #[serde(flatten)]
        pub shape: Shape,
    } = 0x0303, Spec::standing("create_zone").prepares() => Done, hooks;

    /// Moves or resizes a zone, or makes it saved or temporary.
    ChangeZone {
        zone: Zone,
        #[serde(flatten)]
        shape: Shape,
    } = 0x0304, Spec::standing("change_zone").prepares() => Done, hooks;

    /// Deletes a zone with its programs, saved or not.
    DeleteZone { pub zone: Zones } = 0x0305, Spec::one_shot("delete_zone").edits().main("zone") => Done, hooks;

    /// Reads how many zones there are.
    GetZoneCount {} = 0x0300, Spec::query("get_zone_count") => Count;

    /// Reads the number of the zone at a place in the card's list.
    GetZoneNumber {
        /// From 0.
        pub index: u16,
    } = 0x0301, Spec::query("get_zone_number").main("index") => ZoneNumber;

    /// Reads where a zone lies, and whether it is saved.
    GetZone { pub zone: Zone } = 0x0302, Spec::query("get_zone").main("zone") => Shape;

    /// Reads how long a zone's program has played, and will play in all (null: for ever).
    GetZoneProgress { zone: Zone } = 0x030A, Spec::query("get_zone_progress").main("zone") => Progress;

    /// Reads which program a zone is playing.
    GetPlayingProgram { zone: Zone } = 0x030B, Spec::query("get_playing_program").main("zone") => Playing;

    /// Reads the numbers of a zone's programs.
    GetProgramNumbers {
        pub zone: Zone,
        /// The saved programs, rather than the temporary ones.
        #[serde(default)]
        #[br(map = |options: u16| options & 1 == 1)]
        #[bw(map = |saved| u16::from(*saved))]
        pub saved: bool,
    } = 0x030D, Spec::query("get_program_numbers").main("zone") => ProgramNumbers;

    /// Reads a program back, as the command that would make it.
    GetProgram {
        pub zone: Zone,
        /// Where to look.
        #[serde(default)]
        pub among: Lookup,
        #[serde(default)]
        #[schemars(range(max = 63))]
        pub program: u8,
    } = 0x030E, Spec::query("get_program").main("zone") => StoredProgram;

    /// Deletes one program of a zone, or all. Deleting saved ones writes flash.
    DeleteProgram {
        pub zone: Zones,
        #[serde(flatten)]
        pub choice: Choice,
    } = 0x030F, Spec::one_shot("delete_program").edits().main("zone") => Done, hooks;
}

/// The zone's number. The manual promises 1 to 3; a card may have more.
#[derive(Clone, Copy, Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
pub struct Zone(#[schemars(range(min = 1, max = 255))] pub u16);

#[derive(Clone, Copy, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Every {
    All,
}

/// The zone's number, or `all`.
#[derive(Clone, Copy, Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
#[serde(untagged)]
#[br(map = |number: u16| if number == EVERY_ZONE { Zones::ALL } else { Zones::One(Zone(number)) })]
#[bw(map = |zones: &Zones| zones.number().unwrap_or(EVERY_ZONE))]
pub enum Zones {
    One(Zone),
    Every(Every),
}

impl From<Zone> for Zones {
    fn from(zone: Zone) -> Self {
        Zones::One(zone)
    }
}

impl Zones {
    pub const ALL: Zones = Zones::Every(Every::All);

    pub fn number(self) -> Option<u16> {
        match self {
            Zones::One(Zone(number)) => Some(number),
            Zones::Every(_) => None,
        }
    }

    pub fn holds(self, zone: u16) -> bool {
        self.number().is_none_or(|own| own == zone)
    }

    fn below(self, root: &str) -> String {
        self.number().map_or_else(|| root.into(), |number| format!("{root}/{number}"))
    }

    /// The targets of these zones and of their programs.
    pub fn targets(self) -> Vec<String> {
        vec![self.below(ZONES), self.below(PROGRAMS)]
    }

    /// The target of a program in these zones.
    pub fn program_target(self, program: u8) -> String {
        match self.number() {
            Some(number) => format!("{PROGRAMS}/{number}/{program}"),
            None => format!("{PROGRAMS}/all/{program}"),
        }
    }
}

/// Keeps it in flash, so that it outlasts a power cut.
#[derive(Clone, Copy, Default, Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
#[br(map = |style: u32| Save(is_set(style, 1)))]
#[bw(map = |save: &Save| u32::from(save.0) << 1)]
pub struct Save(pub bool);

#[derive(Clone, Copy, Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
pub struct Shape {
    #[serde(flatten)]
    pub area: Area,
    #[serde(default)]
    #[brw(pad_after = 4)]
    pub save: Save,
}

#[derive(Clone, Copy, Default, Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
#[serde(rename_all = "snake_case")]
#[brw(repr = u8)]
pub enum Lookup {
    Temporary = 0,
    Saved = 1,
    #[default]
    TemporaryFirst = 2,
    SavedFirst = 3,
    Both = 4,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum Among {
    #[default]
    Temporary = 0,
    Saved = 1,
    Both = 4,
}

/// By default, all temporary programs.
#[derive(Clone, Copy, Default, Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
#[serde(default)]
#[br(map = Choice::from_bytes)]
#[bw(map = |choice: &Choice| choice.to_bytes())]
pub struct Choice {
    /// The program's number; by default all.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(range(max = 63))]
    program: Option<u8>,
    among: Among,
}

impl Choice {
    fn to_bytes(self) -> [u8; 2] {
        match (self.program, self.among) {
            // As the manual's example has it, reserved bits and all.
            (None, Among::Both) => [0xFF, EVERY_PROGRAM],
            (program, among) => [among as u8, program.unwrap_or(EVERY_PROGRAM)],
        }
    }

    fn from_bytes([options, program]: [u8; 2]) -> Self {
        let among = match options & 0b101 {
            0 => Among::Temporary,
            1 => Among::Saved,
            _ => Among::Both,
        };
        Choice { program: (program != EVERY_PROGRAM).then_some(program), among }
    }
}

#[derive(Serialize, BinRead)]
pub struct Count {
    pub count: u16,
}

#[derive(Serialize, BinRead)]
pub struct ZoneNumber {
    pub zone: Zone,
}

#[derive(Serialize, BinRead)]
pub struct Progress {
    elapsed_ms: u32,
    #[br(map = |total: u32| (total != u32::MAX).then_some(total))]
    total_ms: Option<u32>,
}

#[derive(Serialize, BinRead)]
pub struct Playing {
    program: u8,
}

#[binread]
#[derive(Serialize)]
pub struct ProgramNumbers {
    #[br(temp)]
    count: u8,
    #[br(count = count)]
    pub programs: Vec<u8>,
}

pub async fn shape_of(cx: &Card, zone: u16) -> Result<Finding<Shape>, Error> {
    find(cx, GetZone { zone: Zone(zone) }).await
}

/// Lists the zones again soon, after a user's command. A replay changes nothing in that list, and the zone of scrolling
/// text isn't in it.
pub fn note_change(cx: &Card) {
    if cx.purpose() == Purpose::Command && cx.replies() {
        cx.emit(Effect::PollSoon("list_zones"));
    }
}

/// Lists the zones again soon, since a batch may have made some.
pub fn list_again(cx: &Card) {
    cx.driver().playing.is_listed = false;
    if cx.replies() {
        cx.emit(Effect::PollSoon("list_zones"));
    }
}

fn note_users_zone(cx: &Card, Zone(zone): Zone, shape: Shape) {
    note_text_gone(cx, Zone(zone).into());
    if shape.save.0 {
        super::offline::note_saved_zone(cx);
    }
    let mut card = cx.driver();
    card.users_zones.insert(zone);
    card.playing.zones.entry(zone).or_default().area = shape.area.into();
    card.composed = None;
    card.scrolled_in.take_if(|own| *own == zone);
    if card.scroller == Scroller::In(zone) {
        cx.warn(format!("scrolling text was playing in zone {zone}; send it again, and it takes another"));
        card.scroller = Scroller::Absent;
    }
    if shape.save.0 {
        card.saved_zones.insert(zone);
    } else if card.saved_zones.remove(&zone) {
        cx.warn(format!("zone {zone} was saved, and is temporary now"));
        cx.emit(Effect::FlashWrite);
    }
    note_change(cx);
}

impl Hooks for CreateZone {
    fn sets(&self) -> String {
        Zones::One(self.zone).below(ZONES)
    }

    fn undoes(&self) -> Vec<String> {
        self.replace.then(|| Zones::One(self.zone).below(PROGRAMS)).into_iter().collect()
    }

    fn saves(&self) -> bool {
        self.shape.save.0
    }

    /// The zone may have been saved since, and a replay must not delete it then.
    async fn before(&mut self, cx: &Card) -> Result<(), Error> {
        if cx.purpose() == Purpose::Replay && self.replace {
            self.replace = matches!(shape_of(cx, self.zone.0).await?, Finding::Present(shape) if !shape.save.0);
        }
        Ok(())
    }

    fn after(&self, cx: &Card, _: Option<&Answer<Done>>) {
        let former = cx.driver().playing.zones.insert(self.zone.0, ZoneUse::default());
        redraw_under(cx, former.is_some());
        note_users_zone(cx, self.zone, self.shape);
    }

    fn data_of_refusal(&self, cx: &Card, number: u32) -> Option<Value> {
        (number == refusal::EXISTS && cx.purpose() == Purpose::Replay).then(|| {
            cx.driver().users_zones.insert(self.zone.0);
            Value::Null
        })
    }
}

impl Hooks for ChangeZone {
    fn sets(&self) -> String {
        Zones::One(self.zone).below(ZONES) + "/shape"
    }

    fn saves(&self) -> bool {
        self.shape.save.0
    }

    async fn before(&mut self, cx: &Card) -> Result<(), Error> {
        if self.shape.save.0 && cx.driver().scroller == Scroller::In(self.zone.0) {
            return Err(Error::invalid(format!("zone {} only holds the scrolling text; use create_zone", self.zone.0)));
        }
        Ok(())
    }

    fn after(&self, cx: &Card, _: Option<&Answer<Done>>) {
        // It stays the agent's zone, which the next text deletes.
        if cx.driver().scroller == Scroller::In(self.zone.0) {
            cx.emit(Effect::Altered);
            return cx
                .warn(format!("zone {} holds the scrolling text, and changes only until the next text", self.zone.0));
        }
        redraw_under(cx, true);
        note_users_zone(cx, self.zone, self.shape);
    }
}

/// A zone that goes or moves leaves its rectangle wiped, though text or drawings may stand there.
fn redraw_under(cx: &Card, is_wiped: bool) {
    cx.driver().composed.take_if(|_| is_wiped);
    if is_wiped && cx.driver().scroller.zone().is_none() {
        cx.emit(Effect::Redraw);
    }
}

impl Hooks for DeleteZone {
    fn undoes(&self) -> Vec<String> {
        self.zone.targets()
    }

    fn after(&self, cx: &Card, _: Option<&Answer<Done>>) {
        note_text_gone(cx, self.zone);
        if matches!(cx.driver().scroller, Scroller::In(zone) if self.zone.holds(zone)) {
            cx.driver().scroller = Scroller::Absent;
        }
        redraw_under(cx, true);
        let mut card = cx.driver();
        card.playing.zones.retain(|zone, _| !self.zone.holds(*zone));
        if card.saved_zones.iter().any(|zone| self.zone.holds(*zone)) {
            cx.emit(Effect::FlashWrite);
        }
        card.saved_zones.retain(|zone| !self.zone.holds(*zone));
        card.users_zones.retain(|zone| !self.zone.holds(*zone));
        note_change(cx);
    }
}

impl Hooks for DeleteProgram {
    fn undoes(&self) -> Vec<String> {
        match (self.choice.program, self.zone.number()) {
            _ if self.choice.among == Among::Saved => Vec::new(),
            (None, _) => vec![self.zone.below(PROGRAMS)],
            (Some(program), Some(_)) => vec![self.zone.program_target(program)],
            (Some(program), None) => {
                let zones = (1..=255).map(|number| Zones::One(Zone(number))).chain([Zones::ALL]);
                zones.map(|zone| zone.program_target(program)).collect()
            }
        }
    }

    fn saves(&self) -> bool {
        self.choice.among != Among::Temporary
    }

    fn after(&self, cx: &Card, _: Option<&Answer<Done>>) {
        let Choice { program, among } = self.choice;
        if among != Among::Saved && program.is_none_or(|program| program == 0) {
            note_text_gone(cx, self.zone);
        }
        for zone in cx.driver().playing.select(self.zone).filter(|_| program.is_none()) {
            zone.has_saved &= among == Among::Temporary;
            zone.has_temporary &= among == Among::Saved;
        }
        redraw_under(cx, true);
        note_change(cx);
    }
}
