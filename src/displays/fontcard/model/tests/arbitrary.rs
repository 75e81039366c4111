//! Seeded random traffic.

use super::*;

/// Sound requests, which get further when they are damaged than random bytes do.
fn samples() -> Vec<(u16, Vec<u8>)> {
    let moving = motion(2, 4, 3);
    let timer = program(1, 2, &[&words(&[0, 0, 0, 0, 2020, 1, 0, 1, 0, 0, 0, 0]), &counted(b"%D%s")]);
    vec![
        (0x0066, words(&[9999, 12, 0, 31, 23, 59, 59, 0])),
        (0x0079, vec![1, 0, 1, 2, 1, 1]),
        (0x0238, text([0, 0, 9, 9], 0x54, b"a\n\xB0\xA1")),
        (0x0240, words(&[0, 0, 9, 9, 0x50, 0, 0, 0, 2, 0, 1])),
        (0x0303, zone(1, 2)),
        (0x0304, words(&[1, 0, 0, 9, 9, 2, 0, 0, 0])),
        (0x0310, program(0, 0, &[&moving, &counted(b"text")])),
        (0x0312, program(2, 2, &[&words(&[1, 1, 1, 1, 2, 2, 7, 1, 2, 0, 0, 0, 2, 0, 1])])),
        (0x0312, program(3, 2, &[&motion(1, 3, 1), &words(&[0, 2, 0, 2, 0]), b"Hi"])),
        (0x0319, timer.clone()),
        (0x031A, timer),
        (0x0327, program(4, 2, &[&[0; 4], &moving, &counted(b"%yy%W")])),
        (0x0405, b"\x01\0\0\0a\0".to_vec()),
        (0x0411, b"\x01\x02\x03a|a\0".to_vec()),
        (0x0508, b"\x00\x01\xFF\x09\x00a\0".to_vec()),
        (0x0700, [longs(&[0x3_0000]), counted(b"ab")].concat()),
    ]
}

fn edgy_byte(random: &mut fastrand::Rng) -> u8 {
    let any = random.u8(..);
    random.choice([0, 0, 1, 2, 0xFF, any]).unwrap()
}

fn damaged(mut bytes: Vec<u8>, random: &mut fastrand::Rng) -> Vec<u8> {
    for _ in 0..random.usize(..4) {
        let at = random.usize(..bytes.len());
        bytes[at] = edgy_byte(random);
    }
    bytes
}

#[test]
fn no_content_panics_the_card_or_spoils_a_reply() {
    let samples = samples();
    for seed in 0..16 {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut card = TestCard::with(0x0101, json!({"width": 16, "height": 12}));
        card.upload(0x0604, &[1, 0], &bmp([255; 3]));
        card.upload(0x0504, b"a\0", &batch(&[(0x0310, &samples[6].1)]));
        for _ in 0..400 {
            let (code, content) = match random.choice(&samples).filter(|_| random.bool()) {
                Some((code, content)) => (*code, damaged(content.clone(), &mut random)),
                None => {
                    let last = random.choice([0x08, 0x48, 0xA0]).unwrap();
                    let code = u16::from_be_bytes([random.u8(..8), random.u8(..last)]);
                    (code, (0..random.usize(..32)).map(|_| edgy_byte(&mut random)).collect())
                }
            };
            // A large screen would only slow the test.
            if code == 0x0020 {
                continue;
            }
            let reply = card.send(code, &content).reply;
            assert!(reply.is_empty() || matches!(card.card.cut(&reply, true), Scan::Frame(18..=1280)));
            card.wait(random.choice([0.0, 0.01, 0.3, 7.0, 90_000.0]).unwrap());
            card.state("text");
            card.lit();
            card.send(0x007A, &[1]);
        }
    }
}

#[test]
fn no_damaged_file_panics_the_card() {
    let mut random = fastrand::Rng::with_seed(1);
    let (image, commands) = (bmp([9; 3]), batch(&[(0x0303, &zone(1, 0)), (0x0200, &[])]));
    for _ in 0..500 {
        let mut card = TestCard::new();
        let image = [&damaged(image[..54].to_vec(), &mut random), &image[54..]].concat();
        for (code, file) in [(0x0604, image), (0x0504, damaged(commands.clone(), &mut random))] {
            let closing = card.send_file(code, b"a\0", &file);
            assert_eq!(card.send(code, &closing).reply.len(), 18);
        }
        card.send(0x0507, b"a\0");
        card.send(0x0240, &words(&[0, 0, 9, 9, 0, 0, 0, 0, 2, 0, b'a'.into()]));
    }
}

#[test]
fn no_bytes_are_cut_past_their_end() {
    let mut random = fastrand::Rng::with_seed(2);
    let mut card = TestCard::new();
    for _ in 0..5000 {
        let bytes = damaged(request(0x0101, 0x0001, &[]).repeat(2), &mut random);
        let bytes = &bytes[..random.usize(1..=bytes.len())];
        if let Scan::Frame(length) = card.card.cut(bytes, random.bool()) {
            assert!((1..=bytes.len()).contains(&length));
            card.card.handle(&bytes[..length], card.now);
        }
    }
}
