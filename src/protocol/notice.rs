//! `notify` and `dismiss`, for every type that has `text`. Their timing is the device layer's work.

use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::{Map, Value, json};

use super::{Command, Cx, Driver, Entry, Outcome, Purpose, Spec};

pub const NOTIFY: &str = "notify";
pub const DISMISS: &str = "dismiss";
const SPEAK: &str = "speak";

/// Shows text for a while, then what stood before. It takes the parameters of `text` too.
#[derive(Deserialize, JsonSchema)]
pub struct Notify {
    /// How long it shows; 0 means until it is dismissed.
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

fn default_duration() -> f64 {
    10.0
}

impl<D: Driver> Command<D> for Notify {
    const SPEC: Spec = Spec::one_shot(NOTIFY).main("text");

    async fn run(self, cx: Cx<D>) -> Outcome {
        let text = self.text_params.get("text").cloned();
        cx.run("text", self.text_params.into()).await?;
        // A notice that resumes was spoken when it first showed.
        if self.speak && cx.purpose() != Purpose::Replay {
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
    const SPEC: Spec = Spec::one_shot(DISMISS).main("notice");

    /// Takes the notice off the screen, for where no standing text will cover it.
    async fn run(self, cx: Cx<D>) -> Outcome {
        cx.run("text", json!({"text": ""})).await
    }
}

pub(super) fn commands<D: Driver>(own: &[Entry]) -> Vec<Entry> {
    match own.iter().find(|entry| entry.spec.name == "text") {
        Some(text) => vec![Entry::of::<D, Notify>().with_parameters_of(text), Entry::of::<D, Dismiss>()],
        None => Vec::new(),
    }
}
