use super::*;

#[test]
fn the_card_knows_130_command_codes() {
    let mut card = TestCard::new();
    let is_known = |code: &u16| {
        card.wait(60.0);
        !card.send(*code, &[]).violations.concat().contains("no such command")
    };
    // The table program is named in the manual, but is no command of its own there.
    assert_eq!((0..0x0900).filter(|code| *code != 0x031E).filter(is_known).count(), 130);
}

#[test]
fn frames_are_cut_by_their_length() {
    let card = TestCard::new().card;
    let frame = request(0x0101, 0x0238, &text([0x555A, 0, 8, 8], 0, b"ZU"));
    assert!((1..frame.len()).all(|length| card.cut(&frame[..length], false) == Scan::Partial));
    assert_eq!(card.cut(&frame.repeat(2), false), Scan::Frame(frame.len()));
    assert_eq!(card.cut(&frame[1..], true), Scan::No);
    assert_eq!(card.cut(&[&frame[..10], &frame].concat(), false), Scan::Frame(10));
}

#[test]
fn unsound_frames_are_violations_and_change_nothing() {
    let mut card = TestCard::new();
    for (frame, rule) in [
        ("AA A5 0A 08 01 01 00 00 00 00 38 00 01 00 00 00 5A 55", "CRC"),
        ("AA A5 0C 00 01 01 00 00 00 00 38 00 01 00 00 00 5A 55", "length"),
        ("AA A5 09 00 01 01 00 00 00 00 38 00 01 00 00 5A 55", "shorter"),
        ("AA A5 0A 00 01 01 00 00 00 00 38 00 DF 03 00 00 5A 55", "LUM must be 0 to 990, got 991"),
    ] {
        assert!(card.hear(&hex(frame)).violations.concat().contains(rule), "{rule}");
    }
    card.violates(0x0204, &[0; 1266], "1280");
    card.violates(0x0037, &[0], "longer");
    assert_eq!(card.state("brightness"), 500);
}

#[test]
fn a_card_hears_only_its_own_address_and_uid() {
    let mut card = TestCard::with(0x0203, json!({}));
    let (own, other) = (card.ok(0x0003, &[]), TestCard::new().ok(0x0003, &[]));
    assert_eq!(card.hear(&request(0x0101, 0x0001, &[])), Response::default());
    assert_eq!(card.result(0x0005, &[&other[..], &[9, 9]].concat()), None);
    assert_eq!(card.ok(0x001D, &[]), [&own[..], &[3, 2]].concat());
    card.ok(0x001E, &[0]);
    assert_eq!(card.result(0x001D, &[]), None);
}

#[test]
fn a_restart_loses_what_was_not_saved_and_deafens_the_card() {
    let mut card = TestCard::new();
    card.ok(0x0036, &words(&[100]));
    card.ok(0x0038, &words(&[900]));
    card.ok(0x0238, &text([0, 0, 64, 16], 0, b"Hi"));
    card.ok(0x007B, &[]);
    assert_eq!(card.result(0x0001, &[]), None);
    card.wait(4.0);
    assert_eq!(card.ok(0x0037, &[]), words(&[100]));
    assert_eq!(["text", "reboots", "flash_writes"].map(|key| card.state(key)), [json!(""), json!(1), json!(1)]);
}

#[test]
fn a_reset_takes_its_time_and_restores_the_address_and_rate() {
    for (code, seconds) in [(0x0097, 5.0), (0x0098, 60.0)] {
        let mut card = TestCard::with(0x0203, json!({}));
        card.ok(0x0007, &longs(&[9600, 8]));
        assert_eq!(card.card.baud(), Some(9600));
        card.ok(code, &[]);
        card.wait(seconds - 0.5);
        assert_eq!(card.result(0x0001, &[]), None);
        card.wait(0.5);
        card.ok(0x0001, &[]);
        assert_eq!((card.state("address"), card.card.baud()), (json!(0x0101), Some(115_200)));
    }
}

#[test]
fn a_silent_card_acts_without_answering() {
    let mut card = TestCard::new();
    card.ok(0x0077, &[1]);
    assert_eq!(card.result(0x0038, &words(&[7])), None);
    assert_eq!((card.ok(0x0076, &[]), card.state("brightness")), (vec![1], json!(7)));
}

#[test]
fn a_card_in_standby_is_dark_and_ignores_all_but_power_on() {
    let mut card = TestCard::new();
    card.ok(0x0238, &text([0, 0, 64, 16], 0, b"Hi"));
    card.ok(0x007A, &[0]);
    assert_eq!((card.result(0x0200, &[]), card.lit()), (Some(30), None));
    card.ok(0x007A, &[1]);
    assert_eq!(card.state("text"), "Hi");
}

#[test]
fn the_clock_runs_through_a_power_cut() {
    let mut card = TestCard::new();
    card.ok(0x0066, &words(&[2024, 2, 0, 28, 23, 59, 59, 0]));
    card.card.power_cycle(card.now);
    card.wait(2.0);
    assert_eq!(card.ok(0x0065, &[]), words(&[2024, 2, 4, 29, 0, 0, 1, 0]));
    card.violates(0x0066, &words(&[2023, 2, 0, 29, 0, 0, 0, 0]), "TIME");
}

#[test]
fn the_power_schedule_keeps_to_its_weekdays() {
    let mut card = TestCard::new();
    assert_eq!(card.result(0x0078, &[]), Some(54));
    // It is 05:12 on a Monday. On Mondays and Wednesdays, on at 8 and off at 18.
    let schedule = [1, 0b101, 8, 0, 18, 0];
    card.ok(0x0079, &schedule);
    assert_eq!(card.ok(0x0078, &[]), schedule);
    for (hours, is_on) in [(12.0, true), (1.0, false), (18.0, false), (24.0, true)] {
        card.wait(hours * 3600.0);
        assert_eq!(card.state("power"), is_on);
    }
}

#[test]
fn speech_takes_time_except_while_paused() {
    let mut card = TestCard::new();
    card.ok(0x0700, &[longs(&[3]), counted(&words(&[0x6B61, 0x8FCE]))].concat());
    card.ok(0x0702, &[]);
    card.wait(10.0);
    card.ok(0x0703, &[]);
    assert_eq!(card.ok(0x0704, &[]), [1]);
    card.wait(1.0);
    assert_eq!((card.ok(0x0704, &[]), card.state("spoken")), (vec![0], json!(["歡迎"])));
    card.ok(0x0705, &[]);
    assert_eq!(card.result(0x0705, &[]), Some(58));
}
