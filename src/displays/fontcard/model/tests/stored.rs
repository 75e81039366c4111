//! Transfers, files, batches and events.

use super::*;

impl TestCard {
    /// Stores a batch named by one letter, which shows that letter.
    fn store_letter(&mut self, letter: u8) {
        self.upload(0x0504, &[letter, 0], &batch(&[(0x0238, &text([0, 0, 64, 16], 0, &[letter]))]));
    }
}

#[test]
fn the_file_crc_covers_the_size_and_then_the_file() {
    // From zlib: crc32(b"\x09\0\0\0" + b"123456789").
    assert_eq!(transfer::file_crc(b"123456789"), 0xA51C_61E2);
}

#[test]
fn a_font_takes_flash_until_it_is_deleted() {
    let mut card = TestCard::new();
    let mut file = [hex("5A 4B 00 00"), longs(&[5000, 0, 0x4C, 24, 24])].concat();
    file.resize(5000, 0);
    card.upload(0x0104, &[7], &file);
    assert_eq!(card.ok(0x0102, &[7]), file[16..76]);
    assert_eq!(card.ok(0x0107, &[7])[..8], [0, 0, 92, 0, 24, 0, 0, 0]);
    assert_eq!(card.ok(0x0071, &[]), longs(&[2_473_984 - 8192]));
    card.ok(0x0105, &[7]);
    assert_eq!((card.ok(0x0071, &[]), card.state("flash_writes")), (longs(&[2_473_984]), json!(2)));
    assert_eq!(card.result(0x0040, &[7]), Some(4));
    assert_eq!(card.result(0x0104, &[&longs(&[u32::MAX, 2_473_985])[..], &[7]].concat()), Some(33));
}

#[test]
fn a_transfer_that_breaks_a_rule_stores_nothing() {
    let mut card = TestCard::new();
    let closing = card.send_file(0x0096, &[], &[1; 2000]);
    card.wait(5.1);
    card.violates(0x0096, &closing, "5 s");
    card.send_file(0x0096, &[], &[1; 2000]);
    card.violates(0x0037, &[], "nothing else");
    card.violates(0x0096, &closing, "no transfer");
    card.send_file(0x0096, &[], &[2; 2000]);
    card.violates(0x0096, &closing, "CRC-32");
    card.send_file(0x0096, &[], &[1; 1999]);
    card.violates(0x0096, &closing, "OFFSET must be 1999");
    assert_eq!(card.state("firmware_crc32"), Value::Null);
    card.upload(0x0096, &[], &[1; 2000]);
    assert_eq!(card.state("firmware_crc32"), transfer::file_crc(&[1; 2000]));
}

#[test]
fn files_of_the_wrong_form_are_refused() {
    for (code, name, file, rule) in [
        (0x0104, &b"\x03"[..], vec![0; 100], "header"),
        (0x0604, b"\x01\0", vec![0; 100], "BMP"),
        (0x0604, b"\x01\0", bmp([0; 3])[..60].to_vec(), "BMP"),
        (0x0504, b"a\0", vec![0; 100], "header"),
        (0x0504, b"a\0", batch(&[(0x0507, b"a\0")]), "0x0507 isn't allowed"),
        (0x0504, b"a\0", batch(&[(0x0303, &zone(1, 2))]), "must be temporary"),
    ] {
        let mut card = TestCard::new();
        let closing = card.send_file(code, name, &file);
        card.violates(code, &closing, rule);
        assert_eq!(card.state("flash_writes"), 0);
    }
}

#[test]
fn a_batch_reads_back_in_chunks_and_is_never_overwritten() {
    let mut card = TestCard::new();
    let file = batch(&[(0x0200, &[][..]); 200]);
    card.upload(0x0504, b"a\0", &file);
    let mut read = |offset| card.ok(0x0502, &[&longs(&[offset])[..], b"a\0"].concat());
    assert_eq!(read(u32::MAX), longs(&[u32::MAX, 1616]));
    assert_eq!([&read(0)[8..], &read(1200)[8..]].concat(), file);
    assert_eq!(read(1616), longs(&[1616, transfer::CRC.checksum(&file)]));
    assert_eq!(card.result(0x0504, &[&longs(&[u32::MAX, 16])[..], b"a\0"].concat()), Some(8));
}

#[test]
fn a_loop_runs_one_command_a_period_however_long_nobody_looks() {
    let mut card = TestCard::new();
    card.upload(0x0504, b"a\0", &batch(&[(0x0038, &[1, 0]), (0x0038, &[2, 0]), (0x0038, &[3, 0])]));
    card.ok(0x0508, b"\x00\x01\x0A\xFF\xFFa\0");
    for (seconds, level) in [(0.05, 1), (0.1, 2), (30_000_000.1, 3)] {
        card.wait(seconds);
        assert_eq!(card.state("brightness"), level);
    }
    card.ok(0x0508, b"\x00\x01\x0A\x01\x00a\0");
    card.wait(0.45);
    assert_eq!((card.state("brightness"), card.state("loops")), (json!(2), json!(["a"])));
    card.wait(1000.0);
    assert_eq!((card.state("brightness"), card.state("loops")), (json!(3), json!([])));
}

#[test]
fn each_event_runs_its_batches_when_it_is_due() {
    let mut card = TestCard::new();
    b"pit".iter().for_each(|letter| card.store_letter(*letter));
    card.ok(0x0401, b"missing|p\0");
    card.ok(0x0405, b"\x3C\0\0\0i\0");
    card.ok(0x0411, b"\x00\x06\x00t\0");
    assert_eq!(card.state("text"), "");
    card.card.power_cycle(card.now);
    for (seconds, shown) in [(59.0, "p"), (1.0, "i"), (3600.0, "t")] {
        card.wait(seconds);
        assert_eq!(card.state("text"), shown);
    }
    assert_eq!(card.state("events")["timer_1"]["enabled"], false);
}

#[test]
fn a_power_on_event_that_sets_itself_off_costs_bounded_work() {
    for commands in [&[(0x007B, &[][..])][..], &[(0x007A, &[0]), (0x007A, &[1])]] {
        let mut card = TestCard::new();
        card.upload(0x0504, b"a\0", &batch(commands));
        card.ok(0x0401, b"a\0");
        card.card.power_cycle(card.now);
        card.wait(1e8);
        assert_eq!(card.state("power"), true);
        assert!((1..5000).contains(&card.card.stored_commands_run));
    }
}
