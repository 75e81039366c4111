//! Drawing, zones and programs.

use super::*;

const SCREEN: [u16; 4] = [0, 0, 128, 32];

/// A card at full brightness, with a saved zone 1 over the whole screen.
fn zoned() -> TestCard {
    let mut card = TestCard::new();
    card.ok(0x0038, &words(&[990]));
    card.ok(0x0303, &zone(1, 2));
    card
}

#[test]
fn text_clears_its_own_box_and_no_more() {
    let mut card = TestCard::new();
    card.ok(0x0238, &text([0, 0, 128, 16], 0, b"A long line"));
    card.ok(0x0238, &text([0, 16, 128, 16], 0, b"Two"));
    card.ok(0x0238, &text([0, 0, 128, 16], 0, b"One"));
    assert_eq!(card.state("text"), "One\nTwo");
    assert!(card.lit().unwrap()[2] < 24);
    card.ok(0x0238, &text(SCREEN, 0, b" "));
    assert_eq!((card.state("text"), card.lit()), (json!(""), None));
}

#[test]
fn text_is_aligned_and_wrapped_as_its_format_says() {
    let lit = |format, shown: &[u8]| {
        let mut card = TestCard::new();
        card.ok(0x0238, &text(SCREEN, format, shown));
        card.lit().unwrap()
    };
    let [left, top, right, bottom] = lit(0, b"HH");
    assert_eq!(lit(0x50, b"HH"), [left + 56, top + 8, right + 56, bottom + 8]);
    assert_eq!(lit(0xA0, b"HH"), [left + 112, top + 16, right + 112, bottom + 16]);
    assert_eq!(lit(0x02, b"H\nH"), [left, top, right, bottom]);
    assert_eq!([lit(0, &[b'H'; 17])[3], lit(4, &[b'H'; 17])[3]], [bottom, bottom + 16]);
    assert_eq!(lit(0x0200, b"HH")[3], 2 * bottom + 1);
}

#[test]
fn text_is_read_in_the_cards_own_encoding() {
    let mut card = TestCard::with(0x0101, json!({"locale": 950}));
    card.ok(0x0238, &text(SCREEN, 0, b"\xC5\x77\xAA\xEF"));
    assert_eq!(card.state("text"), "歡迎");
    card.violates(0x0238, &text(SCREEN, 0, b"a\0"), "0x00");
    card.violates(0x0238, &text(SCREEN, 0, b"a\xC5"), "0xC5");
}

#[test]
fn shapes_are_drawn_and_shifted_within_their_box() {
    let mut card = TestCard::new();
    card.ok(0x0204, &words(&[1, 9, 4]));
    assert_eq!(card.lit(), None, "the brush starts black");
    card.ok(0x004C, &[1]);
    card.ok(0x0210, &words(&[5, 9, 5, 2]));
    card.ok(0x0204, &words(&[1, 9, 4]));
    assert_eq!(card.lit(), Some([5, 2, 9, 9]));
    card.ok(0x0244, &words(&[5, 0, 20, 20]));
    card.ok(0x0247, &words(&SCREEN));
    assert_eq!(card.lit(), Some([8, 5, 8, 5]));
    card.violates(0x0210, &words(&[0, 0, 1, 1]), "horizontal or vertical");
}

#[test]
fn dots_follow_the_brightness_and_the_panels_colours() {
    let mut card = zoned();
    card.ok(0x004C, &[7]);
    card.ok(0x021C, &words(&[0, 0, 1, 1]));
    assert_eq!(card.dot(0, 0), [255; 3]);
    card.ok(0x0026, &hex("00 01 04 02 08 00 02 00 00 00 00 00 00 00 00 00 01 00 00 00"));
    card.ok(0x0038, &words(&[100]));
    assert!(matches!(card.dot(0, 0), [50..200, 50..200, 0]));
}

#[test]
fn scrolling_text_moves_with_time_and_leaves_when_it_is_over() {
    let mut card = zoned();
    card.ok(0x0310, &program(0, 0, &[&motion(2, 2, 1), &counted(b"HH")]));
    card.wait(1.0);
    let [left, ..] = card.lit().unwrap();
    card.wait(0.5);
    assert_eq!((card.lit().unwrap()[0], card.state("text")), (left - 25, json!("HH")));
    // 128 dots in and 16 out, at 20 ms each, and the hold.
    assert_eq!(card.ok(0x030A, &[1, 0]), longs(&[1500, 3880]));
    card.wait(2.5);
    assert_eq!((card.lit(), card.state("text"), card.result(0x030B, &[1, 0])), (None, json!(""), Some(40)));
}

#[test]
fn a_saved_program_outlasts_a_temporary_one_and_a_power_cut() {
    let mut card = zoned();
    let saved = program(0, 2, &[&motion(1, 0, 0xFFFF), &counted(b"saved")]);
    card.ok(0x0310, &saved);
    card.ok(0x0310, &program(0, 0, &[&motion(1, 0, 2), &counted(b"brief")]));
    card.ok(0x0303, &zone(2, 0));
    assert_eq!(card.state("text"), "brief");
    card.wait(2.0);
    assert_eq!(card.state("text"), "saved");
    card.card.power_cycle(card.now);
    assert_eq!((card.ok(0x0300, &[]), card.state("flash_writes")), (vec![1, 0], json!(2)));
    assert_eq!(card.result(0x030E, &words(&[1, 0])), Some(39));
    assert_eq!(card.ok(0x030E, &words(&[1, 2])), [&hex("00 00 01 00 02 00 00 00 1D 00"), &saved[8..]].concat());
    card.ok(0x0304, &words(&[1, 0, 0, 64, 32, 0, 0, 0, 0]));
    assert_eq!(card.ok(0x0302, &[1, 0]), words(&[0, 0, 64, 32, 0, 0, 0, 0]));
    assert_eq!(card.ok(0x030D, &words(&[1, 0])), [1, 0]);
}

#[test]
fn saved_images_take_turns() {
    let mut card = zoned();
    for (id, color) in [(1, [200, 0, 0]), (2, [0, 0, 200])] {
        card.upload(0x0604, &words(&[id]), &bmp(color));
        card.ok(0x0312, &program(id, 2 | 8, &[&motion(1, 0, 1), &words(&[0, 0, 0, 2, 0, id])]));
    }
    for color in [[255, 0, 0], [0, 0, 255], [255, 0, 0]] {
        assert_eq!((card.dot(7, 7), card.lit()), (color, Some([0, 0, 7, 7])));
        card.wait(1.0);
    }
    card.ok(0x030F, &words(&[1, 0xFF04]));
    card.ok(0x0240, &[words(&SCREEN), words(&[0xA0, 0, 0, 0, 2, 0, 1])].concat());
    assert_eq!(card.lit(), Some([120, 24, 127, 31]));
}

#[test]
fn a_qr_code_has_its_finder_pattern_inside_a_light_margin() {
    let mut card = zoned();
    card.ok(0x0312, &program(0, 0, &[&motion(1, 0, 0xFFFF), &words(&[0, 2, 0, 2, 0]), b"Hi"]));
    assert_eq!(card.lit(), Some([0, 0, 22, 22]));
    assert_eq!([0, 1, 2, 3, 4, 5, 6, 7, 8].map(|x| card.dot(x, 4)[0] / 255), [1, 0, 1, 0, 0, 0, 1, 0, 1]);
}

#[test]
fn clocks_and_timers_read_the_cards_time() {
    let pattern = counted(b"%yyyy-%MM-%d %h:%mm:%ss %t %w %W 5%%");
    let (ten_hours, span) = (longs(&[36_000]), counted(b"%D %h:%m:%s %M"));
    let (relative, absolute) =
        (words(&[0, 0, 1, 0, 0, 0, 0, 1, 0, 0, 0, 0]), words(&[0, 0, 0, 0, 2000, 2, 0, 14, 5, 0, 0, 0]));
    for (code, rest, shown) in [
        (0x0316, &[&longs(&[-3600_i32 as u32])[..]][..], "04:12"),
        (0x0317, &[&ten_hours, &pattern], "2000-02-14 3:12:20 PM Mon 星期一 5%"),
        (0x0327, &[&[0; 4], &motion(0x30, 0, 0xFFFF), &counted(b"%HH %T")], "05 上午"),
        (0x0319, &[&relative, &span], "0 23:59:55 1439"),
        (0x0319, &[&absolute, &span], "0 00:00:00 0"),
        (0x031A, &[&absolute, &span], "0 00:12:20 12"),
    ] {
        let mut card = TestCard::with(0x0101, json!({"width": 512}));
        card.ok(0x0303, &words(&[1, 1, 0, 0, 512, 32, 0, 0, 0, 0]));
        card.ok(code, &program(0, 0, rest));
        card.wait(5.0);
        assert_eq!(card.state("text"), shown);
        assert!(card.lit().is_some());
    }
}

#[test]
fn the_screen_has_a_bounded_size() {
    let mut card = TestCard::with(0x0101, json!({"width": 100_000, "height": 100_000}));
    assert_eq!(card.ok(0x001F, &[]), words(&[4096, 256]));
    assert_eq!(card.result(0x0020, &words(&[4096, 4096])), Some(41));
}
