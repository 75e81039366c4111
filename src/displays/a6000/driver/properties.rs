//! What Home Assistant and SCADA see of an A6000.

use serde_json::json;

use super::modes::LAST_CALLABLE;
use super::status::GROUP;
use super::values::{InputCard, name};
use crate::protocol::PropertyKind::{Choice, Flag, Number, Text};
use crate::protocol::{Property, PropertyKind};

pub fn all() -> Vec<Property> {
    let mut properties = vec![
        mode("mode", "Display mode", "multiwindow").everyday(),
        mode("output_mode", "Output mode", "output"),
        Property::new("busy", "Busy", Flag).read(GROUP, "/busy"),
        Property::new("resolution", "Resolution", Text).read(GROUP, "/resolution").diagnostic(),
        presence("multiwindow", "Multi-window card"),
        presence("output_a", "Output A"),
        presence("output_b", "Output B"),
    ];
    for (card, letter) in InputCard::ALL.into_iter().zip('A'..) {
        properties.extend(input(card, &format!("Input {letter}")));
    }
    for (window, key) in (1..).zip(["window_1", "window_2", "window_3", "window_4"]) {
        let cards = if window <= 2 { [InputCard::C, InputCard::D] } else { [InputCard::A, InputCard::B] };
        properties.extend([
            Property::new(key, format!("Window {window}"), Flag)
                .read(GROUP, format!("/windows/{key}/on"))
                .write("set_windows", key),
            Property::new(format!("{key}_input"), format!("Window {window} input"), Choice(cards.map(name).into()))
                .read(GROUP, format!("/windows/{key}/input"))
                .write("set_window_inputs", key),
        ]);
    }
    properties
}

fn mode(key: &str, label: &str, card: &str) -> Property {
    Property::new(key, label, Number { range: Some((0, LAST_CALLABLE.into())), unit: None })
        .read(GROUP, format!("/{key}"))
        .write_with("recall_mode", "mode", json!({"card": card}))
}

fn presence(card: &str, label: &str) -> Property {
    Property::new(format!("{card}_present"), format!("{label} present"), Flag)
        .read(GROUP, format!("/cards/{card}/present"))
        .diagnostic()
}

fn input(card: InputCard, label: &str) -> Vec<Property> {
    let card_name = name(card);
    let own = |key: &str, title: &str, kind: PropertyKind, path: &str| {
        Property::new(format!("{card_name}_{key}"), format!("{label} {title}"), kind)
            .read(GROUP, format!("/cards/{card_name}/{path}"))
    };
    let sources = || Choice(card.reported_sources());
    let on_card = || json!({"card": card});
    let mut properties = vec![
        own("source", "source", sources(), "source").write_with("select_input", "source", on_card()).everyday(),
        own("signal", "signal", Flag, "signal").everyday(),
        presence(&card_name, label),
    ];
    if matches!(card, InputCard::A | InputCard::B) {
        properties.extend([
            own("pip", "PIP", Flag, "pip/on").write_with("set_pip", "on", on_card()),
            own("pip_source", "PIP source", sources(), "pip/source").write_with(
                "select_pip_source",
                "source",
                on_card(),
            ),
            own("pip_signal", "PIP signal", Flag, "pip/signal"),
        ]);
    }
    properties
}
