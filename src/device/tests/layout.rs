//! Text that doesn't fit, as a passer-by reads it over time.

use fastrand::Rng;
use serde_json::json;

use super::TEXT_TYPES;
use super::rig::{Rig, ms};
use crate::protocol::Code;

const LONG: &str = "The car park is full, so please use level 2 or the one behind the station in Mill Road";

/// Each different picture of the coming seconds, in turn.
fn watch(rig: &mut Rig, seconds: u64) -> Vec<Vec<String>> {
    let mut seen: Vec<_> = (0..2 * seconds).map(|_| (rig.lines(), rig.run(ms(500))).0).collect();
    seen.dedup();
    seen
}

#[test]
fn text_wraps_at_words_on_every_display() {
    for (kind, text, lines) in [
        ("fontcard", "Power today: 12345 W", ["Power today:", "12345 W"]),
        ("ql62", "Hello world", ["Hello", "world"]),
        ("eq2013", "Hello world", ["Hello", "world"]),
        ("qdm12864", "Temperature -12.5 °C", ["Temperature", "-12.5 °C"]),
    ] {
        let mut rig = Rig::fast(kind, "");
        assert_eq!(rig.deliver("text", text).warnings, [""; 0]);
        assert_eq!(rig.lines(), lines);
        assert_eq!(rig.state("showing"), json!({"source": "text", "name": "text", "lines": lines, "fit": "wrapped"}));
    }
}

#[test]
fn long_text_scrolls_where_it_can_and_else_is_paged_without_writing_flash() {
    for (kind, overflow) in TEXT_TYPES.into_iter().flat_map(|kind| [(kind, "auto"), (kind, "page")]) {
        let mut rig = Rig::fast(kind, &format!("overflow = '{overflow}'"));
        rig.deliver("text", LONG);
        let (fit, results) = (rig.state("showing")["fit"].take(), rig.results.len());
        assert_eq!(fit, if overflow == "page" || kind == "qdm12864" { "paged" } else { "scrolling" }, "{kind}");
        assert!(watch(&mut rig, 40).concat().join(" ").starts_with(LONG), "{kind} {overflow}");
        assert_eq!((rig.bus.devices()[0].flash_writes(), rig.results.len()), (0, results));
    }
}

#[test]
fn clip_cuts_at_a_word_and_reject_names_what_would_fit() {
    let mut rig = Rig::fast("fontcard", "");
    let text = "The car park is full, level 12345 is open";
    let warnings = rig.deliver("text", json!({"text": text, "overflow": "clip"})).warnings;
    assert_eq!(warnings, ["the text is cut, and this doesn't show: 12345 is open"]);
    let error = rig.command("text", json!({"text": text, "overflow": "reject"})).error.unwrap();
    assert!(error.code == Code::TooLong && error.message.ends_with("would: The car park is full, level"), "{error}");
    assert_eq!(rig.lines(), ["The car park is", "full, level"]);
}

#[test]
fn a_notice_without_a_time_of_its_own_lasts_until_it_has_been_read() {
    let mut rig = Rig::fast("eq2013", "");
    rig.deliver("notify", json!({"text": LONG, "overflow": "page"}));
    assert_eq!(watch(&mut rig, 60).concat().join(" "), LONG);

    // 86 characters of 8 dots at 35 ms a dot.
    rig.deliver("notify", LONG);
    rig.run(ms(24_100));
    assert_eq!(rig.shown(), LONG);
    rig.run(ms(10_000));
    assert_eq!(rig.shown(), "");
    assert!(
        rig.deliver("notify", json!({"text": LONG, "duration_s": 5})).warnings[0].contains("before it has been read")
    );
}

#[test]
fn a_paged_text_whose_number_keeps_changing_still_turns() {
    let mut rig = Rig::fast("qdm12864", "");
    let seen = (0..80).flat_map(|count| {
        rig.deliver("text", format!("{count} {LONG}"));
        rig.run(ms(100));
        rig.lines()
    });
    assert!(seen.collect::<String>().contains("Road"));
}

#[test]
fn a_font_card_draws_what_its_font_lacks_and_redraws_only_what_changes() {
    let mut rig = Rig::fast("fontcard", "poll_interval_s = 3600");
    rig.deliver("set_brush_color", "blue");
    for text in ["Müller café", "12 zł 5 € ↗", "한국어 駅", "Καλώς ήρθατε", "Вхід зачинено"]
    {
        assert_eq!(rig.deliver("text", text).warnings, [""; 0]);
        assert_eq!(rig.lines(), [text]);
    }
    assert_eq!(
        (rig.deliver("get_brush_color", "").data, rig.bus.devices()[0].flash_writes()),
        (Some(json!({"color": "blue"})), 0)
    );
    rig.deliver("text", "Müller 100");
    let frames = rig.sent.len();
    rig.deliver("text", "Müller 99");
    // The first frame asks whether the card has restarted.
    assert_eq!((rig.lines(), rig.sent.len() - frames), (vec!["Müller 99".to_owned()], 3));

    let mut plain = Rig::fast("fontcard", "draw_missing = false");
    assert_eq!(plain.deliver("text", "Köln").warnings, ["ö shown as o"]);
}

#[test]
fn an_eq2013s_delimiters_are_laid_out_and_reported_as_the_sign_shows_them() {
    let mut rig = Rig::fast("eq2013", "line_break = 'escaped'");
    let zone = json!({"zone": 1, "text": r"a\n 5%"}).to_string();
    for (command, payload, rows) in [
        ("text", r"C:\new", &["C:＼new"][..]),
        ("text", r"abc\ def", &["abc＼", "def"]),
        ("fill_zone", &zone, &["a＼n 5％"]),
    ] {
        rig.deliver(command, payload);
        assert_eq!(rig.lines(), rows);
        assert_eq!(rig.state("showing")["lines"], json!(rows));
    }
}

#[test]
fn text_is_laid_out_for_the_cards_real_font() {
    for keys in ["", "poll_interval_s = 0"] {
        let mut rig = Rig::fast("fontcard", keys);
        rig.deliver("set_font", 2);
        rig.deliver("text", "Power 12345 W");
        assert_eq!(rig.state("showing")["fit"], "scrolling");
        assert_eq!(rig.shown(), "Power 12345 W");
    }
}

#[test]
fn a_font_taller_than_the_panel_is_reduced() {
    for (kind, keys, params) in [
        ("eq2013", "height = 16", json!({"text": "Hi", "font_size": 32})),
        ("fontcard", "width = 64\nheight = 16", json!({"text": "Hi", "font": 2})),
    ] {
        let mut rig = Rig::fast(kind, keys);
        assert!(rig.deliver("text", params).warnings[0].contains("16"));
        assert_eq!(rig.shown(), "Hi");
    }
}

const WORDS: [&str; 14] = [
    "a",
    "is",
    "Gate",
    "level",
    "parking",
    "Departures",
    "Donaudampfschifffahrt",
    "欢迎",
    "停车场已满，请走",
    "100%",
    "(B)",
    "\n",
    "Müller",
    "°C",
];

fn random_geometry(kind: &str, random: &mut Rng) -> String {
    let model = random.choice(["QL6232", "QL6248", "QL6264"]).unwrap();
    match kind {
        "ql62" => format!("model = '{model}'\nascii = '{}'", random.choice(["full", "half"]).unwrap()),
        "qdm12864" => String::new(),
        _ => format!("width = {}\nheight = {}", random.u32(32..200), random.u32(16..70)),
    }
}

#[test]
fn every_character_is_read_or_named_and_no_number_is_split() {
    let seeds = std::env::var("DISPLAY2MQTT_TEST_SEEDS").map_or(30, |count| count.parse().unwrap());
    let dense = |text: &str| crate::charset::narrow(text).split_whitespace().collect::<String>();
    for (seed, kind) in (0..seeds).flat_map(|seed| TEXT_TYPES.map(|kind| (seed, kind))) {
        let mut random = Rng::with_seed(seed);
        let keys = random_geometry(kind, &mut random);
        let mut rig = Rig::fast(kind, &format!("poll_interval_s = 3600\n{keys}"));
        let mut numbers = Vec::new();
        let word = |_| match random.u8(..4) {
            0 => {
                let digits = random.u32(1..12);
                let number = format!("{}{}", random.choice(["", "-"]).unwrap(), random.u64(..10u64.pow(digits)));
                numbers.push(number + random.choice(["", ".5", ",000"]).unwrap());
                numbers[numbers.len() - 1].clone()
            }
            _ => random.choice(WORDS).unwrap().into(),
        };
        let text = (0..1 + seed % 14).map(word).collect::<Vec<_>>().join(" ");
        let overflow = random.choice(["auto", "scroll", "page", "clip", "reject"]).unwrap();
        let align = random.choice(["left", "center", "right"]).unwrap();
        let result = rig.command("text", json!({"text": text, "overflow": overflow, "align": align}));
        let story = format!("seed {seed}: {kind} {keys:?} {overflow} {text:?} {result:?}");
        if let Some(error) = result.error {
            assert!(error.code == Code::TooLong && (overflow == "reject" || kind == "qdm12864"), "{story}");
            continue;
        }
        let mut rows = rig.lines();
        let is_paged = rig.state("showing")["fit"] == "paged";
        while is_paged && dense(&rows.concat()).chars().count() < dense(&text).chars().count() {
            let frames = rig.sent.len();
            rig.run_until(rig.now + ms(6000), |rig| rig.sent.len() > frames);
            rig.run(ms(2000));
            assert!(!rig.lines().is_empty(), "{story}");
            rows.extend(rig.lines());
        }
        let cut = result
            .warnings
            .iter()
            .filter_map(|warning| warning.strip_prefix("the text is cut, and this doesn't show: "));
        rows.extend(cut.map(str::to_owned));
        let is_named = result.warnings.contains(&"ü shown as u".into());
        assert_eq!(dense(&rows.concat()), dense(&if is_named { text.replace('ü', "u") } else { text }), "{story}");
        for number in numbers {
            assert!(
                rows.iter().any(|row| crate::charset::narrow(row).contains(&number)),
                "{number} in {rows:?}, {story}"
            );
        }
    }
}
