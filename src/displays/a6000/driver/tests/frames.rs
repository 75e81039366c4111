//! Bytes that the manual prints, or that follow from its field tables.

use super::*;
use crate::protocol::{Scan, to_hex};

const PRINTED: &str = include_str!("../../../../../tests/fixtures/a6000-frames.tsv");

fn printed() -> Vec<Vec<u8>> {
    PRINTED.lines().skip(1).map(|line| bytes(line.rsplit('\t').next().unwrap())).collect()
}

fn reply(hex: &str) -> (&'static str, Value) {
    match (TYPE.decode)(&bytes(hex)).unwrap() {
        Decoded::Reply { command, data, .. } => (command, data),
        request => panic!("{request:?}"),
    }
}

/// `count` bytes that count up from `first`, so that a value tells its own position in the frame.
fn counting(first: usize, count: usize) -> String {
    to_hex(&(first..first + count).map(|position| position as u8).collect::<Vec<_>>())
}

#[test]
fn all_52_printed_frames_decode_and_encode_back() {
    assert_eq!(printed().len(), 52);
    printed().iter().for_each(|frame| assert_round_trip(frame));
}

#[test]
fn the_model_takes_every_printed_frame() {
    for frame in printed() {
        let mut wall = wall();
        // Two examples copy onto mode 0.
        wall.ok("recall_mode", json!({"mode": 5}));
        wall.ok("recall_mode", json!({"mode": 5, "card": "output"}));
        assert_eq!(wall.model.handle(&frame, wall.moment.now).violations, [""; 0], "{}", to_hex(&frame));
    }
}

#[test]
fn each_write_has_the_bytes_of_its_field_table() {
    let placement = json!({"input": area(0, 2, 1920, 4), "output": area(5, 7, 6, 8)});
    let placed = "0000 0780 0002 0004 0005 0006 0007 0008";
    let wide = json!({"input": area(0, 0, 3840, 1), "output": area(0, 0, 0, 0)});
    let widely = "0000 0F00 0000 0001 0000 0000 0000 0000";
    let ports = json!([placement, placement, placement, wide]);
    let windows = json!([wide, wide, placement, placement]);
    let layout = json!({"mode": 12, "multiwindow": windows, "output_a": ports, "output_b": windows});
    let (of_ports, of_windows) = ([placed, placed, placed, widely].concat(), [widely, widely, placed, placed].concat());
    let laid_out = format!("0C {of_windows} {of_ports} {of_windows}");
    let input =
        json!({"black_level": 1, "brightness": 2, "color": 3, "main": area(4, 8, 6, 10), "sub": area(0, 0, 2, 2)});
    let of_input = "01 02 03 0004 0006 0008 000A 0000 0002 0000 0002";
    let panels = json!({"output_a": vec![area(1, 3, 2, 4); 4], "output_b": vec![area(5, 7, 6, 8); 4]});
    let of_panels = "0001 0002 0003 0004".repeat(4) + &"0005 0006 0007 0008".repeat(4);
    let unused = "00".repeat(12);

    #[rustfmt::skip]
    let cases: &[(&str, Value, &str)] = &[
        ("select_input", json!({"source": "hdmi3"}), "00 01 0A 02 06"),
        ("select_input", json!({"source": "vga2", "card": "input_b"}), "00 01 0A 01 03"),
        ("set_pip", json!({"card": "input_b", "on": true}), "00 02 0A 01 01"),
        ("select_pip_source", json!({"source": "sdi1"}), "00 03 0A 00 04"),
        ("set_pip_area", json!({"card": "input_b", "picture": "main", "x": 2, "y": 6, "width": 260, "height": 8}),
            "00 06 11 03 0002 0104 0006 0008"),
        ("set_input_black_level", json!({"card": "input_a", "level": 100}), "00 08 0A 00 64"),
        ("set_input_brightness", json!({"card": "input_b", "level": 1}), "00 09 0A 01 01"),
        ("set_input_color", json!({"card": "input_b", "level": 2}), "00 0A 0A 01 02"),
        ("adjust_vga", json!({"card": "input_b"}), "00 0D 09 01"),
        ("select_channel", json!({"card": "output_b", "channel": 3}), "00 10 0A C0 02"),
        ("recall_mode", json!({"mode": 3}), "00 11 0A 00 03"),
        ("recall_mode", json!({"mode": 12, "card": "output"}), "00 11 0A 80 0C"),
        ("copy_mode", json!({"card": "output", "from": 1, "to": 15}), "00 12 0B 80 01 0F"),
        ("set_window_inputs",
            json!({"window_1": "input_d", "window_2": "input_c", "window_3": "input_b", "window_4": "input_a"}),
            "00 13 0C 03 02 01 00"),
        ("set_windows", json!({"window_1": true, "window_2": true, "window_3": false, "window_4": true}), "00 14 09 0B"),
        ("set_channel_layout", json!({"mode": 5, "channel": 3, "input": placement["input"], "output": placement["output"]}),
            &format!("00 15 19 25 {placed}")),
        ("set_card_layout", json!({"card": "output_a", "mode": 1, "channels": ports}), &format!("00 16 49 81 {of_ports}")),
        ("set_layout", layout.clone(), &format!("00 17 C9 {laid_out}")),
        ("set_border", json!({"window": 4, "on": true, "red": 1, "green": 2, "blue": 3, "size": 127}),
            "00 18 0E 03 01 01 02 03 7F"),
        ("set_window_black_level", json!({"all": 9, "channel_2": 1}), &format!("00 19 1B 00 0F 09 09 01 09 09 {unused}")),
        ("set_output_black_level", json!({"card": "output_a", "all": 9, "channel_4": {"all": 8, "green": 1}}),
            "00 19 1B 80 0F 09 09090909 09090909 09090909 08080108"),
        ("set_window_brightness", json!({"all": 7, "apply_to": [1, 3]}), &format!("00 1A 1B 00 05 0707070707 {unused}")),
        ("set_output_brightness", json!({"card": "output_b", "all": 9, "channel_1": {"red": 1, "blue": 3}}),
            "00 1A 1B C0 0F 09 09010903 09090909 09090909 09090909"),
        ("set_window_color", json!({"all": 7, "channel_4": 4}), "00 1B 0F 00 0F 07 07 07 07 04"),
        ("set_output_color", json!({"card": "output_b", "all": 7, "channel_1": 1}), "00 1B 0F C0 0F 07 01 07 07 07"),
        ("set_fade_time", json!({"fade_s": 3}), "00 1D 0A 00 03"),
        ("fade", json!({"direction": "out", "fade_s": 2}), "00 1D 0A 81 02"),
        ("set_custom_resolution", json!({"width": 2160, "height": 1200, "refresh_hz": 50}), "00 1E 0D 0870 04B0 00"),
        ("set_resolution", json!({"resolution": "1200x1960@50", "multiwindow_refresh_hz": 50}), "00 1F 0A 16 18"),
        ("set_resolution", json!({"resolution": "custom"}), "00 1F 0A 0D 09"),
        ("set_screen_size", json!({"width": 258, "height": 3}), "00 20 0C 0102 0003"),
        ("set_screen_size", json!({"width": 258, "height": 3, "screen": 4}), "00 20 0D 0102 0003 03"),
        ("set_panel_area", area(1, 3, 2, 4), "00 21 10 0001 0002 0003 0004"),
        ("set_panel_areas", panels, &format!("00 22 48 {of_panels}")),
        ("calculate_layout", json!({}), "00 23 08"),
        ("factory_reset", json!({}), "00 30 08"),
        ("import_inputs", json!({"input_a": input, "input_b": input}), &format!("00 40 2E {of_input} {of_input}")),
        ("import_layout", layout, &format!("00 42 C9 {laid_out}")),
        ("apply_import", json!({}), "00 43 08"),
    ];
    for (command, params, middle) in cases {
        let expected = bytes(&format!("3A 01 04 01 {middle} 3A"));
        assert_eq!(silent_wall().ok(command, params.clone()).frames(), [to_hex(&expected)], "{command}");
        assert_round_trip(&expected);
    }
}

#[test]
fn each_read_has_the_bytes_of_its_field_table() {
    for (command, params, selector) in [
        ("get_status", json!({}), "00 00"),
        ("get_input", json!({"card": "input_b"}), "01 01"),
        ("get_channel_layout", json!({"card": "output_b", "channel": 2, "mode": 15}), "02 DF"),
        ("get_card_layout", json!({"card": "output_a", "mode": 3}), "03 83"),
        ("get_layout", json!({"mode": 14}), "04 0E"),
        ("get_screen_sizes", json!({}), "05 00"),
        ("get_panel_areas", json!({"mode": 13}), "06 0D"),
        ("get_picture", json!({}), "07 00"),
        ("get_borders", json!({}), "08 00"),
        ("get_settings", json!({}), "09 00"),
    ] {
        let expected = format!("3A 01 04 01 00 FE 0A {selector} 3A");
        assert_eq!(wall().ok(command, params).frames(), [expected.as_str()]);
        assert_round_trip(&bytes(&expected));
    }
}

#[test]
fn half_brightness_is_the_manuals_example_for_all_windows() {
    let printed = "3A 01 04 01 00 1A 1B 00 0F 80 80 80 80 80 00 00 00 00 00 00 00 00 00 00 00 00 3A";
    assert_eq!(silent_wall().ok("brightness", json!({"percent": 50})).frames(), [printed]);
}

#[test]
fn the_xor_checksum_covers_all_bytes_before_it() {
    let profile = Profile { address: 7, ..Profile::factory(&TYPE.facts) };
    let mut wall = DryRun::new(&TYPE, &json!({"checksum": "xor"}), profile).unwrap();
    assert_eq!(wall.ok("recall_mode", json!({"mode": 2})).frames(), ["3A 07 04 01 00 91 0A 00 02 A1"]);
}

#[test]
fn every_field_of_the_status_is_decoded() {
    let (_, status) = reply("3A 01 04 01 00 FE 1A 00 00 05 3B 4C 76 31 14 82 3C 57 1B A5 29 07D0 03E8 3A");
    let expected = json!({
        "busy": true,
        "cards": {
            "input_a": {"present": true, "signal": true, "source": "cvbs1", "dvi_i": "vga",
                "pip": {"on": true, "signal": false, "source": "sdi1"}},
            "input_b": {"present": true, "signal": false, "source": "hdmi4", "dvi_i": "dvi",
                "pip": {"on": false, "signal": true, "source": "cvbs2"}},
            "input_c": {"present": false, "signal": false, "source": "hdmi3"},
            "input_d": {"present": true, "signal": true, "source": "dp2"},
            "multiwindow": {"present": true}, "output_a": {"present": true}, "output_b": {"present": false},
        },
        "mode": 3, "output_mode": 12,
        "windows": {
            "window_1": {"on": true, "input": "input_d"}, "window_2": {"on": false, "input": "input_c"},
            "window_3": {"on": false, "input": "input_b"}, "window_4": {"on": true, "input": "input_a"},
        },
        "selected_window": 3, "layer_order": 23, "fade_s": 2,
        "selected_output": {"card": "output_b", "channel": 3},
        "resolution": "1920x1080@50",
        "custom_resolution": {"width": 2000, "height": 1000, "refresh_hz": 60},
        "supports_50_hz": false, "screens": 4,
    });
    assert_eq!(status, expected);
}

#[test]
fn a_status_with_unlisted_codes_still_decodes() {
    let (_, status) = reply(&format!("3A 01 04 01 00 FE 1A 00 00 {} 3A", "FF".repeat(16)));
    assert_eq!([&status["resolution"], &status["cards"]["input_c"]["source"]], [&Value::Null; 2]);
}

#[test]
fn values_come_from_the_bytes_that_the_manual_names() {
    // The header from BYT4 on, the frame's length, and a value with the number of its last byte.
    for (header, length, pointer, position) in [
        ("00 FE 1D 01 01", 29, "/color", 11),
        ("00 FE 1D 01 01", 29, "/sub/y", 25),
        ("00 FE 1A 02 90", 26, "/output/width", 20),
        ("00 FE 4A 03 00", 74, "/channels/3/input/x", 58),
        ("00 FE CA 04 00", 202, "/output_b/0/input/x", 138),
        ("00 FE 4A 05 00", 74, "/modes/15/0/height", 72),
        ("01 FE 0A 05 00", 266, "/modes/1/1/width", 30),
        ("00 FE 47 06 00", 74, "/output_b/0/x", 42),
        ("00 FE 4A 06 00", 74, "/output_b/3/height", 72),
        ("00 FE 6C 07 00", 108, "/hdr/all", 24),
        ("00 FE 6C 07 00", 108, "/output_a/brightness/all", 46),
        ("00 FE 6C 07 00", 108, "/output_b/color/channel_4", 106),
        ("00 FE 1E 08 00", 30, "/borders/3/size", 28),
    ] {
        let (command, data) = reply(&format!("3A 01 04 01 {header} {} 3A", counting(9, length - 10)));
        assert_eq!(data.pointer(pointer).unwrap().as_u64().unwrap() % 256, position, "{command} {pointer}");
    }
}

#[test]
fn the_settings_of_read_09_are_imported_byte_for_byte() {
    let (borders, modes) = ("01 0A 0B 0C 0D".repeat(4), "03 02 01 00 04 05 06 07 08 25".repeat(16));
    let content = format!("{} {borders} {modes} {}", counting(9, 15), counting(204, 78));
    let (_, settings) = reply(&format!("3A 01 04 01 01 FE 1B 09 00 {content} 3A"));
    assert_eq!(settings["multiwindow"]["color"]["channel_3"], 22);
    assert_eq!(settings["output_a"]["brightness"]["channel_2"]["green"], 228);
    assert_eq!(settings["output_b"]["black_level"]["all"], 243);
    let mode = json!({"inputs": ["input_d", "input_c", "input_b", "input_a"], "layers": [4, 5, 6, 7], "overlay": 8,
        "fade_s": 2, "windows": [true, false, true, false]});
    assert_eq!(settings["modes"][15], mode);

    let expected = bytes(&format!("3A 01 04 01 01 41 19 {content} 3A"));
    assert_eq!(silent_wall().ok("import_settings", settings).frames(), [to_hex(&expected)]);
    assert_round_trip(&expected);
}

#[test]
fn an_error_frame_is_put_in_words() {
    let Ok(Decoded::Reply { error: Some(error), .. }) = (TYPE.decode)(&bytes("3A 01 04 01 00 FF 09 0C 3A")) else {
        panic!("not an error");
    };
    assert_eq!(error.message, "the device answered with error 12: a value is out of range");
}

#[test]
fn a_damaged_frame_is_refused_with_the_cause() {
    for (hex, cause) in [
        ("3A 01 04 01 00 11 0B 00 02 3A", "states 11 bytes and has 10"),
        ("3A 01 04 01 00 11 0A 00 02 00", "checksum"),
        ("3A 01 04 01 00 11 0A 00 0D 3A", "mode must be 0 to 12"),
        ("3A 01 04 01 00 01 0A 00 07 3A", "doesn't list"),
        ("3A 01 04 01 00 11 09 00 3A", "length"),
        ("3A 01 04 01 00 55 08 3A", "no command has the code 55"),
    ] {
        let message = (TYPE.decode)(&bytes(hex)).unwrap_err().message;
        assert!(message.contains(cause), "{hex}: {message}");
    }
}

#[test]
fn a_write_is_answered_only_by_its_copy_or_an_error() {
    let run = wall().ok("recall_mode", json!({"mode": 2}));
    let matcher = run.exchanges[0].matcher().unwrap();
    for answer in ["3A 01 04 01 00 91 0A 00 02 3A", "3A 01 04 01 00 91 0A 00 02 A7", "3A 01 04 01 00 FF 09 07 3A"] {
        let answer = bytes(answer);
        assert!((1..answer.len()).all(|length| matcher(&answer[..length]) == Scan::Partial));
        assert_eq!(matcher(&[&answer[..], &[0x3A, 0x01]].concat()), Scan::Frame(answer.len()));
    }
    for other in [
        "00 3A 01 04 01 00 91 0A 00 02 3A",
        "3A 02 04 01 00 91 0A 00 02 3A",
        "3A 01 04 01 00 91 0A 00 03 3A",
        "3A 01 04 01 00 90 0A 00 02 3A",
        "3A 01 04 01 00 91 0A 00 02 00",
        "3A 02 04 01 00 FF 09 07 3A",
    ] {
        assert_eq!(matcher(&bytes(other)), Scan::No, "{other}");
    }
}

#[test]
fn read_06_takes_either_length_byte_but_not_its_own_echo_or_another_mode() {
    let run = wall().ok("get_panel_areas", json!({"mode": 1}));
    let matcher = run.exchanges[0].matcher().unwrap();
    let scan = |start| matcher(&bytes(&format!("3A 01 04 01 00 FE {start} {} 3A", "00".repeat(64))));
    assert_eq!(["47 06 01", "4A 06 01", "4A 06 02"].map(scan), [Scan::Frame(74), Scan::Frame(74), Scan::No]);
    assert_eq!(matcher(&run.exchanges[0].bytes), Scan::No);
}
