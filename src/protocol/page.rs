//! `set_page`, `delete_page` and `list_pages`, for every type that has `text`. The screen carries them out.

use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::{Map, Value};

use super::calendar::Schedule;
use super::color::Color;
use super::payload::Priority;
use super::standard::Align;
use super::{Command, Cx, Driver, Entry, Kind, Outcome, Spec, Standard};

/// Adds a page, or replaces the one of its name. It has one of `text`, `template` and `lines`, and takes the other
/// parameters of `text` too.
#[derive(Deserialize, JsonSchema)]
pub struct SetPage {
    /// Its name.
    #[schemars(length(min = 1, max = 64))]
    pub page: String,
    /// Shown as it is.
    pub text: Option<String>,
    /// Text made from the device's values and the time.
    pub template: Option<String>,
    /// Each a string, a field or a list of fields. A field has `text` or `template`, and may have `align` and `color`.
    #[schemars(length(min = 1, max = 16))]
    pub lines: Option<Vec<Line>>,
    /// The page shows only while this holds, such as `free == 0`.
    pub when: Option<String>,
    /// The page shows only at these times.
    pub schedule: Option<Schedule>,
    /// Only the pages of the highest priority take turns.
    #[serde(default)]
    pub priority: Priority,
    /// How long its turn is, or longer if reading it takes that.
    #[serde(default = "default_duration")]
    #[schemars(range(min = 0.1, max = 86400))]
    pub duration_s: f64,
    /// The page deletes itself after this time.
    #[schemars(range(min = 0.1, max = 31_536_000))]
    pub lifetime_s: Option<f64>,
    /// Its place among the pages that were sent, from 1. By default a new page comes last, and a changed one stays.
    #[schemars(range(min = 1))]
    pub position: Option<u8>,
    #[serde(flatten)]
    #[schemars(skip)]
    pub text_params: Map<String, Value>,
}

/// Also the turn of the standing text.
pub fn default_duration() -> f64 {
    10.0
}

#[derive(Deserialize, JsonSchema)]
#[serde(untagged)]
pub enum Line {
    Text(String),
    Fields(#[schemars(length(min = 1, max = 8))] Vec<PageField>),
    Field(PageField),
}

#[derive(Default, Deserialize, JsonSchema)]
pub struct PageField {
    pub text: Option<String>,
    pub template: Option<String>,
    pub align: Option<Align>,
    pub color: Option<Color>,
}

/// Deletes a page that a command has set.
#[derive(Deserialize, JsonSchema)]
struct DeletePage {
    /// Its name. The standing text is the page `text`.
    page: String,
}

/// Lists the pages, with whether each holds now.
#[derive(Deserialize, JsonSchema)]
struct ListPages {}

fn target(page: &str) -> String {
    // A slash would put one page below another.
    format!("page/{}", hex::encode(page))
}

impl<D: Driver> Command<D> for SetPage {
    const SPEC: Spec = Spec::standard(Standard::SetPage, Kind::Standing).prepares();

    fn target(&self) -> String {
        target(&self.page)
    }

    async fn run(self, _: Cx<D>) -> Outcome {
        Ok(None)
    }
}

impl<D: Driver> Command<D> for DeletePage {
    const SPEC: Spec = Spec::standard(Standard::DeletePage, Kind::Standing).prepares().main("page");

    fn target(&self) -> String {
        target(&self.page)
    }

    async fn run(self, _: Cx<D>) -> Outcome {
        Ok(None)
    }
}

impl<D: Driver> Command<D> for ListPages {
    const SPEC: Spec = Spec::standard(Standard::ListPages, Kind::Query);

    async fn run(self, _: Cx<D>) -> Outcome {
        Ok(None)
    }
}

pub(super) fn commands<D: Driver>(text: &Entry) -> [Entry; 3] {
    [
        Entry::of::<D, SetPage>().with_parameters_of(text, |_| true),
        Entry::of::<D, DeletePage>(),
        Entry::of::<D, ListPages>(),
    ]
}
