//! The frames that the manual prints, and those worked out from its field tables.

use std::collections::BTreeSet;

use super::super::ROWS;
use super::*;
use crate::protocol::{Code, Nature, Scan, from_hex};

fn rows(table: &str) -> impl Iterator<Item = Vec<&str>> {
    table.lines().skip(1).map(|line| line.split('\t').collect())
}

/// The line in the manual, the direction and the bytes.
fn printed() -> impl Iterator<Item = (u32, &'static str, Vec<u8>)> {
    let table = rows(include_str!("../../../../../tests/fixtures/fontcard-frames.tsv"));
    table.map(|row| (row[0].parse().unwrap(), row[1], from_hex(row[3]).unwrap()))
}

fn printed_on(line: u32) -> Vec<u8> {
    printed().find(|frame| frame.0 == line).unwrap().2
}

fn reply(code: u16, content: &str) -> Vec<u8> {
    let content = &from_hex(content).unwrap();
    Frame { destination: 0, source: 0x0101, transaction: 1, code: code | 0x8000, content }.to_bytes(true)
}

#[test]
fn all_130_codes_have_a_command() {
    let codes: BTreeSet<_> = ROWS.iter().flat_map(|row| row.codes).collect();
    assert_eq!(codes.len(), 130);
}

#[test]
fn every_printed_request_decodes_and_encodes_back() {
    let requests: Vec<_> = printed().filter(|frame| frame.1 == "request").collect();
    assert_eq!(requests.len(), 110);
    requests.iter().for_each(|frame| assert_round_trip(&frame.2));
}

#[test]
fn every_printed_reply_decodes_and_has_our_crc() {
    let replies: Vec<_> = printed().filter(|frame| frame.1 == "reply").collect();
    assert_eq!(replies.len(), 110);
    for (line, _, bytes) in replies {
        let decoded = (TYPE.decode)(&bytes);
        assert!(matches!(decoded, Ok(Decoded::Reply { error: None, .. })), "line {line}: {decoded:?}");
        assert_eq!(Frame::parse(&bytes).unwrap().to_bytes(true), bytes);
    }
}

#[test]
fn every_frame_that_only_the_pdf_has_whole_decodes_and_encodes_back() {
    let frames: Vec<_> = rows(include_str!("../../../../../tests/fixtures/fontcard-frames-pdf.tsv")).collect();
    assert_eq!(frames.len(), 40);
    for row in frames {
        let bytes = from_hex(row[2]).unwrap();
        match (row[1], (TYPE.decode)(&bytes)) {
            ("request", _) => assert_round_trip(&bytes),
            (_, decoded) => assert!(matches!(decoded, Ok(Decoded::Reply { error: None, .. })), "{row:?}: {decoded:?}"),
        }
    }
}

#[test]
fn printed_frames_hold_what_their_captions_say() {
    let captions = [
        (25, "draw_text", json!({"width": 32, "height": 16, "font": 3, "color": "green", "text": "啊齄"})),
        (300, "get_address", json!({"address": 0x0101})),
        (330, "set_address", json!({"address": 0x0302})),
        (406, "get_address_by_uid", json!({"uid": "4A01F8AD1B46E7E6"})),
        (635, "get_network_port", json!({"port": 30000})),
        (663, "set_network_port", json!({"port": 30002})),
        (716, "get_network", json!({"dhcp": true, "ip": "192.168.1.120", "netmask": "255.255.255.0"})),
        (956, "get_screen_size", json!({"width": 64, "height": 32})),
        (1220, "set_default_panel", json!({"colors": "dual", "scan": 4, "route": "z_top_right"})),
        (1516, "set_scan_rate", json!({"rate_hz": 100})),
        (1550, "get_default_brightness", json!({"level": 500})),
        (1674, "get_default_font", json!({"font": 2})),
        (1800, "get_default_text_color", json!({"color": "white"})),
        (1874, "get_text_color", json!({"color": "red"})),
        (1958, "get_default_brush_color", json!({"color": "black"})),
        (2042, "get_brush_color", json!({"color": "yellow"})),
        (2116, "get_locale", json!({"locale": 936})),
        (2244, "set_clock", json!({"time": "2013-09-16T15:36:51"})),
        (2283, "get_version", json!({"hardware_version": "080171BB"})),
        (2315, "get_flash_free", json!({"free_bytes": 0x25_C000})),
        (2347, "get_flash_total", json!({"total_bytes": 0x40_0000})),
        (2379, "get_silent_mode", json!({"on": false})),
        (2541, "power", json!({"on": false})),
        (2728, "get_font_count", json!({"count": 2})),
        (3089, "draw_line", json!({"from": {"x": 1, "y": 1}, "to": {"x": 1, "y": 9}})),
        (3116, "fill_rectangle", json!({"x": 1, "y": 1, "width": 9, "height": 9})),
        (3756, "get_zone_progress", json!({"elapsed_ms": 0x2F38, "total_ms": null})),
        (3833, "get_program_numbers", json!({"programs": [0]})),
        (3970, "get_program", json!({"zone": 1, "among": "saved"})),
        (4010, "delete_program", json!({"zone": 1, "among": "both"})),
        (5213, "get_start_event", json!({"enabled": true, "batches": ["u_On"]})),
        (5243, "set_start_event", json!({"batches": ["u_On", "u_Off"]})),
        (5342, "get_idle_event", json!({"batches": ["批处理1"]})),
        (5505, "get_timer_event", json!({"days": ["sat", "sun"], "at": "08:00"})),
        (5568, "set_timer_event", json!({"timer": 2, "batches": ["u_On", "u_Off"]})),
        (5922, "begin_batch_upload", json!({"size_bytes": 0x33, "name": "u_On"})),
        (5990, "rename_batch", json!({"name": "批处理1", "new_name": "u_Oj"})),
        (6063, "start_batch_loop", json!({"name": "1", "interval_s": 0.05})),
        (6099, "get_image_count", json!({"count": 6})),
        (6376, "speak", json!({"text": "欢迎光临", "encoding": "gb2312", "music": 0, "queue": false})),
        (6506, "get_speech", json!({"speaking": false})),
        (6610, "set_volume", json!({"percent": 50})),
        (6640, "set_output", json!({"output": 0, "on": true})),
    ];
    for (line, name, caption) in captions {
        let (Decoded::Request { command, params: values, .. } | Decoded::Reply { command, data: values, .. }) =
            (TYPE.decode)(&printed_on(line)).unwrap();
        assert_eq!(command, name, "line {line}");
        assert_holds(&values, &caption);
    }
}

#[test]
fn every_command_sends_what_the_field_tables_say_and_the_card_carries_it_out() {
    let mut card = card();
    card.purpose = Purpose::Offline;
    let mut untried: BTreeSet<_> = ROWS.iter().flat_map(|row| row.codes.iter().map(|c| (row.spec.name, *c))).collect();
    for row in rows(include_str!("../../../../../tests/fixtures/fontcard-requests.tsv")) {
        let [command, params, code, content, answer] = row[..] else { panic!("{row:?}") };
        let code = u16::from_str_radix(code, 16).unwrap();
        let run = card.ok(command, params.parse().unwrap());
        assert_eq!(sent(&run), [(code, from_hex(content).unwrap())], "{command} {params}");
        assert_round_trip(&run.exchanges[0].bytes);
        if answer != "-" {
            assert_holds(&run.data(), &answer.parse().unwrap());
            assert_eq!(run.exchanges[0].nature, Nature::Read, "{command}");
        }
        for effect in run.effects {
            if let Effect::Restarts(deaf_for) = effect {
                card.moment.now += deaf_for;
            }
        }
        untried.remove(&(command, code));
    }
    assert_eq!(untried, BTreeSet::new());
}

#[test]
fn whatever_writes_the_cards_flash_is_counted() {
    let mut card = card();
    for row in rows(include_str!("../../../../../tests/fixtures/fontcard-requests.tsv")) {
        let (command, params): (_, Value) = (row[0], row[1].parse().unwrap());
        let is_declared = TYPE.command(command).unwrap().check(params.clone()).unwrap().writes_flash;
        let before = card.state()["flash_writes"].clone();
        let run = card.ok(command, params);
        let is_counted = is_declared || run.effects.contains(&Effect::FlashWrite);
        assert!(is_counted || card.state()["flash_writes"] == before, "{command}");
        if run.effects.iter().any(|effect| matches!(effect, Effect::Restarts(_))) {
            wait(&mut card, 70);
        }
    }
}

#[test]
fn without_crc_a_frame_is_the_manuals_but_for_its_transaction_id() {
    let profile = Profile { address: 0xFFFF, ..Profile::factory(&TYPE.facts) };
    let mut card = DryRun::new(&TYPE, &json!({"crc": false}), profile).unwrap();
    let mut due = printed_on(2311);
    for transaction in [1, 2] {
        due[8..10].copy_from_slice(&[transaction, 0]);
        assert_eq!(card.ok("get_flash_free", json!({})).exchanges[0].bytes, due);
    }
}

#[test]
fn a_reply_is_matched_in_pieces_and_only_by_its_own_request() {
    let request = Frame { destination: 0x0101, source: 0, transaction: 0xA1B0, code: 0x0071, content: &[] };
    let (bytes, matcher) = (printed_on(2315), request.reply_matcher());
    for length in 1..bytes.len() {
        assert_eq!(matcher(&bytes[..length]), Scan::Partial);
    }
    assert_eq!(matcher(&[&bytes[..], b"noise"].concat()), Scan::Frame(bytes.len()));
    assert_eq!(Frame { destination: 0xFFFF, ..request }.reply_matcher()(&bytes), Scan::Frame(bytes.len()));
    let others = [
        Frame { destination: 0x0102, ..request },
        Frame { transaction: 1, ..request },
        Frame { code: 0x72, ..request },
    ];
    for other in others {
        assert_eq!(other.reply_matcher()(&bytes[..12]), Scan::No);
    }
    assert_eq!(matcher(&request.to_bytes(true)), Scan::No, "an echo is no reply");
    for at in (0..bytes.len()).filter(|at| ![2, 3].contains(at)) {
        let mut damaged = bytes.clone();
        damaged[at] ^= 0x10;
        assert_eq!(matcher(&damaged), Scan::No, "byte {at}");
    }
}

#[test]
fn an_end_mark_inside_a_reply_does_not_end_it() {
    let bytes = reply(0x0071, "0000 5A55 0000");
    let request = Frame { destination: 0x0101, source: 0, transaction: 1, code: 0x0071, content: &[] };
    assert_eq!(request.reply_matcher()(&bytes), Scan::Frame(bytes.len()));
}

#[test]
fn a_refusal_has_its_number_and_its_meaning() {
    let error = card().error("get_zone", json!({"zone": 2}));
    assert_eq!((error.code, error.device_code), (Code::DeviceError, Some(38)));
    assert!(error.message.ends_with("zone not found"));
    let Ok(Decoded::Reply { error: Some(error), .. }) = (TYPE.decode)(&reply(0x0705, "3A00")) else { panic!() };
    assert!(error.message.ends_with("58: speech error"));
}

#[test]
fn programs_that_no_request_makes_are_read_back_too() {
    let cases = [
        ("0400 00000000 0600 00000000 C4FF", json!({"command": "play_simple_clock", "offset_s": -60})),
        ("0500 00000000 0A00 00000000 3C00 0200 2573", json!({"command": "play_clock", "format": "%s"})),
        ("0900 00000000 0B00 00000000 01000000 0100 41", json!({"command": "table", "flags": 1, "format": "A"})),
        ("0B00 00000000 0200 BEEF", json!({"command": "unknown", "type_code": 11, "hex": "beef"})),
    ];
    for (content, program) in cases {
        let decoded = (TYPE.decode)(&reply(0x030E, &format!("0000 0000 {content}")));
        let Ok(Decoded::Reply { data, .. }) = decoded else { panic!("{decoded:?}") };
        assert_holds(&data, &program);
    }
}

#[test]
fn what_the_schema_cannot_refuse_is_refused_before_any_frame() {
    let panel =
        json!({"colors": "mono", "scan": 4, "rows_per_section": 4, "columns_per_section": 8, "route": "custom"});
    let cases = [
        ("set_address", json!({"address": 0x0200}), "0x01 to 0xFE"),
        ("get_address_by_uid", json!({"uid": "4A01"}), "16 hex digits"),
        ("set_network", json!({}), "ip and netmask"),
        ("set_tcp_client", json!({"host": "a\0b", "port": 1}), "host must be"),
        ("set_panel", panel, "needs a path"),
        ("set_clock", json!({"time": "2030-01-31T18:00:00+02:00"}), "not a local date"),
        ("set_clock", json!({}), "not synchronised"),
        ("set_timer_event", json!({"at": "24:00", "batches": ["a"]}), "not a time of day"),
        ("set_start_event", json!({"batches": ["a|b"]}), "can't hold '|'"),
        ("run_batch", json!({"name": "😀"}), "can't hold"),
        ("run_batch", json!({"name": "a".repeat(48)}), "the limit is 47"),
        ("draw_line", json!({"from": {"x": 0, "y": 0}, "to": {"x": 1, "y": 1}}), "slanted"),
        ("play_qr_code", json!({"zone": 1, "text": "ä"}), "only ASCII"),
        ("play_countdown", json!({"zone": 1, "at": "2030-01-01", "in_s": 5}), "not both"),
        ("speak", json!({"text": "啊".repeat(513)}), "the limit is 1024"),
        ("send_font_chunk", json!({"offset": 0, "data": "AAAA".repeat(401)}), "the limit is 1200"),
    ];
    for (command, params, cause) in cases {
        let run = run_offline(command, &params);
        let error = run.outcome.unwrap_err();
        assert!(error.code.is_refusal() && error.message.contains(cause), "{command}: {error}");
        assert!(run.exchanges.is_empty(), "{command}");
    }
}
