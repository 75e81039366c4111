//! A device's properties, with the limit that its configuration gives its text.

use serde_json::json;

use super::Device;
use crate::protocol::{Code, Moment, Property, Standard};

impl Device {
    pub fn properties(&self, moment: Moment) -> Vec<Property> {
        let mut properties = self.instance.properties();
        if let Some(text) = properties.iter_mut().find(|property| property.key == Standard::Text.name()) {
            text.longest = self.longest_text(moment);
        }
        properties
    }

    /// Found by trying, since it follows from the panel, the font and the `overflow` together.
    fn longest_text(&self, moment: Moment) -> Option<usize> {
        let entry = self.config.kind.entry(Standard::Text.name())?;
        let is_taken = |length: &usize| {
            // Short words can be wrapped so as to fill every row.
            let words: String = "x ".chars().cycle().take(*length).collect();
            let tried = entry.check(json!({"text": words})).and_then(|text| self.try_out(&text, moment));
            !tried.is_err_and(|error| error.code == Code::TooLong)
        };
        let longest = Vec::from_iter(1..=Property::LONGEST_TEXT).partition_point(is_taken);
        (1..Property::LONGEST_TEXT).contains(&longest).then_some(longest)
    }
}
