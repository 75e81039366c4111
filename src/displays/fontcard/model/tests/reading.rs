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
