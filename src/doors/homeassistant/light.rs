//! A display as a light: its power, its brightness and the colour of its text in one entity.

use serde_json::{Value, json};

use super::entity::value_template;
use crate::broker::Topics;
use crate::hub::DeviceView;
use crate::protocol::Standard;
use crate::protocol::standard::CONTROLS;

/// Whether its type has several colours, and its panel hasn't told that it has only one.
pub(super) fn has_colors(view: &DeviceView) -> bool {
    let polled = view.state.get(CONTROLS).and_then(|controls| controls["colors"].as_array());
    view.config.kind.colors.is_some() && polled.is_none_or(|colors| colors.len() > 1)
}

/// None for a display that can't be switched and dimmed.
pub(super) fn entity(view: &DeviceView, topics: &Topics) -> Option<Value> {
    let command =
        |which: Standard| view.config.kind.entry(which.name()).map(|_| topics.command(&view.name, which.name()));
    let state = topics.state(&view.name, CONTROLS);
    let mut light = json!({
        "platform": "light",
        // It is the device's main entity, and so takes the device's name.
        "name": null,
        "icon": "mdi:led-strip",
        "qos": 1,
        // A card in standby takes nothing else.
        "on_command_type": "first",
        "command_topic": command(Standard::Power)?,
        "state_topic": state,
        "state_value_template": value_template("/power", "none if v is none else 'ON' if v else 'OFF'"),
        "brightness_command_topic": command(Standard::Brightness)?,
        "brightness_scale": 100,
        "brightness_state_topic": state,
        "brightness_value_template": value_template("/brightness", "v if v is number else ''"),
    });
    if let Some(set_style) = command(Standard::SetStyle).filter(|_| has_colors(view)) {
        light["rgb_command_topic"] = set_style.into();
        light["rgb_command_template"] = r#"{"color": [{{ red }}, {{ green }}, {{ blue }}]}"#.into();
        light["rgb_state_topic"] = state.into();
        light["rgb_value_template"] = value_template("/rgb", "'' if v is none else v | join(',')").into();
    }
    Some(light)
}
