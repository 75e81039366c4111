//! The manual's printed requests and replies, byte for byte. Frames go by their line in the manual.

use super::*;

const FRAMES: &str = include_str!("../../../../../tests/fixtures/fontcard-frames.tsv");
/// 批处理1
const BATCH_1: &[u8] = b"\xC5\xFA\xB4\xA6\xC0\xED1\0";

fn printed(line: u32) -> Vec<u8> {
    let row = FRAMES.lines().find(|row| row.starts_with(&format!("{line}\t"))).unwrap();
    hex(row.rsplit_once('\t').unwrap().1)
}

impl TestCard {
    #[track_caller]
    fn replies(&mut self, frame: &[u8], reply_line: u32) {
        let expected = Response { reply: printed(reply_line), ..Response::default() };
        assert_eq!(self.hear(frame), expected, "line {reply_line}");
    }

    #[track_caller]
    fn pairs(&mut self, lines: &[(u32, u32)]) {
        for (request, reply) in lines {
            self.replies(&printed(*request), *reply);
        }
    }

    /// For a reply whose request is damaged in print.
    #[track_caller]
    fn rebuilt(&mut self, code: u16, content: &[u8], reply_line: u32) {
        self.replies(&request(0xFFFF, code, content), reply_line);
    }
}

#[test]
fn addresses_and_the_network_are_answered_as_printed() {
    let mut card = TestCard::with(0x0101, json!({"width": 64}));
    card.pairs(&[(292, 300), (406, 408), (330, 332), (338, 340), (330, 332), (449, 445), (631, 635), (663, 667)]);
    card.pairs(&[(712, 716), (761, 765), (793, 797), (952, 956), (986, 988), (1220, 1214), (1516, 1518)]);
    card.rebuilt(0x0007, &hex("00 C2 01 00 08 00 00 00"), 603);
}

#[test]
fn pens_and_system_facts_are_answered_as_printed() {
    let mut card = TestCard::new();
    card.pairs(&[(1546, 1550), (1578, 1580), (1608, 1612), (1734, 1738), (1796, 1800), (1828, 1830), (1870, 1874)]);
    card.pairs(&[(1912, 1916), (1954, 1958), (1996, 2000), (2038, 2042), (2078, 2082), (2112, 2116), (2244, 2248)]);
    card.pairs(&[(2279, 2283), (2311, 2315), (2343, 2347), (2375, 2379), (2541, 2545), (2549, 2545)]);
    card.rebuilt(0x003E, &[2], 1706);
    card.rebuilt(0x0040, &[1], 1770);
    card.pairs(&[(1670, 1674), (2409, 2413)]);
}

#[test]
fn restarts_are_answered_as_printed_and_followed_by_unframed_text() {
    for (request, reply) in [(2577, 2581), (2658, 2662)] {
        let heard = TestCard::new().hear(&printed(request)).reply;
        assert!(heard.strip_prefix(&printed(reply)[..]).is_some_and(|text| text.is_ascii() && !text.is_empty()));
    }
}

#[test]
fn fonts_images_and_drawing_are_answered_as_printed() {
    let mut card = TestCard::new();
    card.pairs(&[(2724, 2728), (2758, 2762), (2840, 2844), (2932, 2936), (3023, 3027), (3057, 3059), (3089, 3091)]);
    card.pairs(&[(3116, 3120), (25, 3215), (11, 3215), (15, 3215)]);
    assert_eq!(card.state("text"), "啊齄啊");
    card.pairs(&[(3376, 3378)]);
    for (code, reply) in [(0x0244, 3341), (0x0246, 3415), (0x0247, 3452)] {
        card.rebuilt(code, &words(&[0, 0, 32, 16]), reply);
    }
    for id in 1..=6 {
        card.upload(0x0604, &[id, 0], &bmp([255; 3]));
    }
    card.pairs(&[(6095, 6099), (6129, 6133), (6223, 6227), (6317, 6321)]);
}

#[test]
fn zones_and_programs_are_answered_as_printed() {
    let mut card = TestCard::new();
    card.pairs(&[(3484, 3488)]);
    card.rebuilt(0x0303, &zone(1, 2), 3640);
    card.rebuilt(0x0304, &words(&[1, 0, 0, 64, 32, 2, 0, 0, 0]), 3687);
    card.rebuilt(0x0310, &program(0, 2, &[&motion(1, 0, 0xFFFF), &counted(b"Hi")]), 4158);
    card.now += Duration::from_millis(0x2F38);
    card.pairs(&[(3484, 3496), (3536, 3540), (3752, 3756), (3829, 3833)]);
    card.rebuilt(0x0316, &program(0, 0, &[&[0; 4]]), 4495);
    card.rebuilt(0x0317, &program(0, 0, &[&[0; 4], &counted(b"%H")]), 4619);
    let timer = program(0, 0, &[&longs(&[0, 0]), &words(&[2020, 1, 0, 1, 0, 0, 0, 0]), &counted(b"%D")]);
    card.rebuilt(0x0319, &timer, 4768);
    card.rebuilt(0x031A, &timer, 4904);
    card.pairs(&[(4010, 4012), (3715, 3719), (3484, 3488)]);
}

#[test]
fn events_are_answered_as_printed() {
    let mut card = TestCard::new();
    card.ok(0x0401, b"u_On\0");
    card.ok(0x0405, &[&[0, 0, 0, 0xC5], BATCH_1].concat());
    card.ok(0x0411, &[&[0x01, 8, 0], BATCH_1].concat());
    card.ok(0x0415, &[&[0x60, 8, 0], BATCH_1].concat());
    card.pairs(&[(5211, 5213), (5338, 5342), (5491, 5495), (5501, 5505), (5243, 5245), (5273, 5277), (5301, 5305)]);
    card.pairs(&[(5374, 5378), (5406, 5410), (5436, 5440), (5558, 5562), (5568, 5572), (5598, 5602), (5606, 5608)]);
    card.pairs(&[(5632, 5636), (5642, 5646)]);
    assert_eq!(card.state("events"), json!({}));
}

#[test]
fn batches_are_answered_as_printed() {
    let mut card = TestCard::new();
    let file = batch(&[(0x0200, &[])]);
    card.pairs(&[(5681, 5685)]);
    card.upload(0x0504, BATCH_1, &file);
    card.pairs(&[(5681, 5697), (5727, 5731), (5854, 5858), (5990, 5994)]);
    for name in [BATCH_1, b"00\0", b"1\0"] {
        card.upload(0x0504, name, &file);
    }
    card.pairs(&[(5962, 5964), (6022, 6026), (6063, 6065)]);
}

#[test]
fn speech_and_outputs_are_answered_as_printed() {
    let mut card = TestCard::new();
    card.pairs(&[(6376, 6380), (6406, 6410), (6436, 6440), (6466, 6470), (6502, 6506), (6535, 6539), (6567, 6571)]);
    card.pairs(&[(6610, 6612), (6640, 6642)]);
    assert_eq!(card.state("spoken"), json!(["欢迎光临"]));
    assert_eq!((card.state("volume"), card.state("outputs")[0].take()), (json!(50), json!(true)));
}
