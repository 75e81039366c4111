//! An entity's icon, from the words of its key.

use crate::protocol::Property;

/// The first whose word is a part of the key counts.
const ICONS: &[(&str, &str)] = &[
    ("showing", "eye-outline"),
    ("duration", "timer-outline"),
    ("text", "form-textbox"),
    ("notify", "message-alert-outline"),
    ("dismiss", "message-off-outline"),
    ("brightness", "brightness-6"),
    ("power", "power"),
    ("clear", "eraser"),
    ("color", "palette"),
    ("scroll", "arrow-left-bold-outline"),
    ("error", "alert-circle-outline"),
    ("queue", "tray-full"),
    ("flash", "memory"),
    ("speak", "account-voice"),
    ("volume", "volume-high"),
    ("next", "skip-next"),
    ("previous", "skip-previous"),
    ("program", "playlist-play"),
    ("signal", "signal"),
    ("present", "expansion-card"),
    ("pip", "picture-in-picture-bottom-right"),
    ("input", "video-input-hdmi"),
    ("window", "dock-window"),
    ("mode", "view-dashboard-outline"),
    ("output", "electric-switch"),
    ("busy", "timer-sand"),
    ("resolution", "monitor"),
];

pub(super) fn icon(property: &Property) -> String {
    let named = ICONS.iter().find(|(word, _)| property.key.split('_').any(|own| own == *word));
    format!("mdi:{}", named.map_or("information-outline", |(_, icon)| icon))
}
