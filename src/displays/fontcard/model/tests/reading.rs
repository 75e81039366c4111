//! What a passer-by can read, and what real cards are known to take.

use super::*;

const SCREEN: [u16; 4] = [0, 0, 128, 32];
const WRAP: u32 = 4;
const LONG: &[u8] = b"Loading door is open today";

fn temporary_zone(area: [u16; 4]) -> Vec<u8> {
    [words(&[1, 1]), words(&area), longs(&[0, 0])].concat()
}

#[test]
fn text_is_cut_at_its_box_and_at_the_panel() {
    for (area, format, lines) in [
        (SCREEN, 0, json!(["Loading door is"])),
        (SCREEN, WRAP, json!(["Loading door is", "open today"])),
        ([0, 0, 60, 31], WRAP, json!(["Loading"])),
        ([100, 0, 128, 32], 0, json!(["Loa"])),
        ([0, 17, 128, 32], 0, json!([])),
        (SCREEN, 0x0200, json!(["Loading"])),
        (SCREEN, 0x08_0000, json!([])),
    ] {
        let mut card = TestCard::new();
        card.ok(0x0238, &text(area, format, LONG));
        assert_eq!(card.state("lines"), lines, "{area:?} {format:#X}");
    }
}

#[test]
fn later_drawing_hides_the_characters_that_it_touches() {
    let mut card = TestCard::new();
    card.ok(0x0238, &text(SCREEN, 0, b"Free 1234"));
    card.ok(0x0238, &text([60, 0, 40, 16], 0x80, b"P2"));
    assert_eq!(card.state("lines"), json!(["Free 12 P2"]));
    card.ok(0x021C, &words(&[0, 0, 9, 16]));
    card.ok(0x0244, &words(&[16, 0, 112, 16]));
    assert_eq!(card.state("lines"), json!(["e 12 P2"]));
}

#[test]
fn a_zone_hides_what_is_under_it_and_is_wiped_when_it_is_deleted() {
    let mut card = TestCard::new();
    card.ok(0x0303, &temporary_zone([64, 0, 64, 16]));
    card.ok(0x0310, &program(0, 0, &[&motion(1, 0, 0xFFFF), &counted(LONG)]));
    card.ok(0x0238, &text(SCREEN, 0, b"0123456 89ABCDEF\nbelow"));
    assert_eq!(card.state("lines"), json!(["0123456 Loading", "below"]));
    card.ok(0x0305, &words(&[1]));
    assert_eq!(card.state("text"), "0123456\nbelow");
    assert!(card.lit().unwrap()[2] < 64);
    card.ok(0x007A, &[0]);
    assert_eq!((card.state("text"), card.state("lines")), (json!(""), json!([])));
}

#[test]
fn scrolling_text_counts_whole_until_it_comes_to_rest() {
    let mut card = TestCard::new();
    card.ok(0x0303, &temporary_zone(SCREEN));
    card.ok(0x0310, &program(0, 0, &[&motion(2, 0, 1), &counted(LONG)]));
    assert_eq!(card.state("lines"), json!(["Loading door is open today"]));
    card.wait(60.0);
    assert_eq!(card.state("lines"), json!(["or is open today"]));
}

/// Draws text as points in red, and gives where it ends.
fn draw(card: &mut TestCard, drawn: &str, mut x: u16, y: u16, scale: u16) -> u16 {
    let mut points = Vec::new();
    for glyph in drawn.chars().map(|c| crate::charset::glyph(c).unwrap()) {
        let width = u16::from(glyph.width) * scale;
        let cell = (0..16 * scale).flat_map(|row| (0..width).map(move |column| (column, row)));
        let lit = cell.filter(|(column, row)| glyph.rows[usize::from(row / scale)] & 0x8000 >> (column / scale) != 0);
        points.extend(lit.map(|(column, row)| [x + column, y + row]));
        x += width;
    }
    card.ok(0x004C, &[1]);
    for frame in points.chunks(315) {
        card.ok(0x0204, &[words(&[frame.len() as u16]), words(frame.as_flattened())].concat());
    }
    x
}

#[test]
fn glyphs_drawn_as_points_are_read_at_any_place_and_size() {
    for (drawn, x, y, scale) in [
        ("한국어", 0, 0, 1),
        ("리이 니다", 13, 7, 1),
        ("Łódź, 5.20 €", 3, 16, 1),
        ("駅 ↗ ひらがな", 1, 9, 1),
        ("Müller", 9, 0, 2),
        ("출구", 31, 0, 2),
    ] {
        let mut card = TestCard::new();
        draw(&mut card, drawn, x, y, scale);
        assert_eq!(card.state("lines"), json!([drawn]));
    }
}

#[test]
fn drawn_glyphs_mix_with_the_cards_own_and_are_hidden_like_them() {
    let mut card = TestCard::new();
    card.ok(0x0238, &text(SCREEN, 0, b"M ller  5"));
    draw(&mut card, "ü", 8, 0, 1);
    draw(&mut card, "€", 72, 0, 1);
    let end = draw(&mut card, "한국", 0, 16, 1);
    card.ok(0x0238, &text([end, 16, 64, 16], 0, b"!"));
    assert_eq!((card.state("text"), card.state("lines")), (json!("Müller  5€\n한국!"), json!(["Müller 5€", "한국!"])));
    card.ok(0x0238, &text([0, 16, 16, 16], 0, b"no"));
    assert_eq!(card.state("lines"), json!(["Müller 5€", "no국!"]));
    card.ok(0x0200, &[]);
    card.ok(0x0204, &words(&[2, 40, 10, 90, 20]));
    assert_eq!(card.state("lines"), json!([]));
}

#[test]
fn what_real_cards_take_is_no_violation() {
    let mut card = TestCard::new();
    for format in [0x0202_0102, 0x30] {
        card.ok(0x0238, &text(SCREEN, format, b"Hi"));
        assert_eq!(card.state("text"), "Hi");
    }
    card.ok(0x0700, &[longs(&[0]), counted(b"Hi\r\n")].concat());
    assert_eq!(card.state("spoken"), json!(["Hi"]));
    card.upload(0x0604, &words(&[1]), &bmp([255; 3]));
    card.ok(0x0303, &zone(4, 0));
    for entry in [2, 3] {
        card.ok(0x0312, &words(&[4, 0, 0, 0, 0, 0, entry, 2, 100, 0, 0, 0, 0, 2, 1, 0, 0, 0, 2, 0, 1]));
    }
}

/// The file and its CRC are those of the manual's examples.
#[test]
fn the_crc_of_a_download_is_over_the_file_alone() {
    let mut card = TestCard::new();
    let file = batch(&[(0x007A, &[1]), (0x0238, &text([0, 0, 32, 16], 0x0100, b"\xBD\xF0\xBA\xAD"))]);
    card.upload(0x0504, b"u_On\0", &file);
    assert_eq!(card.ok(0x0502, &hex("33 00 00 00 75 5F 4F 6E 00")), hex("33 00 00 00 4B 5E A1 46"));
}
