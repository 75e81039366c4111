//! `notify`, `dismiss` and `set_style`, for every type that has `text`. When they show is the screen's work.

use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::{Map, Value, json};

use super::{Command, Cx, Driver, Entry, Kind, Outcome, Spec, Standard};

const SPEAK: &str = "speak";
/// The one parameter of `set_style` that is not for `text`.
pub const NOTICE_DURATION: &str = "notice_duration_s";

/// Shows text for a while, then what stood before. It takes the parameters of `text` too.
#[derive(Deserialize, JsonSchema)]
pub struct Notify {
    /// How long it shows; 0 means until it is dismissed. Without it, a long text stays until it has been read.
    #[serde(default = "default_duration")]
    #[schemars(range(min = 0, max = 86400))]
    pub duration_s: f64,
    /// A name by which a later notice replaces this one, or `dismiss` ends it. By default the `id`.
    #[schemars(length(max = 128))]
    pub notice: Option<String>,
    /// Also says the text aloud, once, on a device that can speak.
    #[serde(default)]
    speak: bool,
    #[serde(flatten)]
    #[schemars(skip)]
    text_params: Map<String, Value>,
}

pub fn default_duration() -> f64 {
    10.0
}

impl<D: Driver> Command<D> for Notify {
    const SPEC: Spec = Spec::standard(Standard::Notify, Kind::OneShot).main("text");

    async fn run(self, cx: Cx<D>) -> Outcome {
        let text = self.text_params.get("text").cloned();
        cx.run("text", self.text_params.into()).await?;
        if self.speak {
            // The notice is up by now, so it must not fail for want of a voice.
            if let Err(error) = cx.run(SPEAK, json!({"text": text})).await {
                cx.warn(match error.code {
                    super::Code::UnknownCommand => "not spoken: the device can't speak".into(),
                    _ => format!("not spoken: {error}"),
                });
            }
        }
        Ok(None)
    }
}

/// Ends a notice.
#[derive(Deserialize, JsonSchema)]
pub struct Dismiss {
    /// Its name; by default the one showing.
    pub notice: Option<String>,
}

impl<D: Driver> Command<D> for Dismiss {
    const SPEC: Spec = Spec::standard(Standard::Dismiss, Kind::OneShot).main("notice");

    /// The screen ends the notice. This is what `encode` prints: the frames that blank the display.
    async fn run(self, cx: Cx<D>) -> Outcome {
        cx.run("text", json!({"text": ""})).await
    }
}

/// Shows the standing text in this style, and makes it the default of later `text` commands. What isn't given stays.
#[derive(Deserialize, JsonSchema)]
struct SetStyle {
    /// The `duration_s` of later notices that give none.
    #[schemars(range(min = 0, max = 86400))]
    notice_duration_s: Option<u32>,
    #[serde(flatten)]
    #[schemars(skip)]
    style: Map<String, Value>,
}

impl<D: Driver> Command<D> for SetStyle {
    const SPEC: Spec = Spec::standard(Standard::SetStyle, Kind::Standing).prepares();

    /// Only one that sets the same keys makes an older one pointless.
    fn target(&self) -> String {
        let keys = self.style.keys().map(String::as_str).chain(self.notice_duration_s.map(|_| NOTICE_DURATION));
        format!("style/{}", keys.collect::<Vec<_>>().join(","))
    }

    async fn run(self, _: Cx<D>) -> Outcome {
        Ok(None)
    }
}

pub(super) fn commands<D: Driver>(own: &[Entry]) -> Vec<Entry> {
    let Some(text) = own.iter().find(|entry| entry.spec.standard == Some(Standard::Text)) else { return Vec::new() };
    let is_style = |key: &str| ["color", "align", "scroll", "overflow"].contains(&key);
    let notices = [
        Entry::of::<D, Notify>().with_parameters_of(text, |_| true),
        Entry::of::<D, Dismiss>(),
        Entry::of::<D, SetStyle>().with_parameters_of(text, is_style),
    ];
    notices.into_iter().chain(super::page::commands::<D>(text)).collect()
}
