use super::*;

const CHARSETS: [Charset; 4] = [Charset::Ascii, Charset::Gb2312, Charset::Gbk, Charset::Big5];

fn shown(text: &str) -> String {
    Charset::Gb2312.decode(&encode(text, Rules::GB2312).bytes)
}

fn on(charset: Charset, text: &str) -> String {
    adapt(text, charset, false).text
}

fn warned(text: &str, draws: bool) -> Vec<String> {
    warnings(&adapt(text, Charset::Gb2312, draws).substitutions)
}

/// The planes in use, without the large blocks of Chinese and Korean.
fn symbols_and_letters() -> impl Iterator<Item = char> {
    ('\u{80}'..='\u{33FF}')
        .chain('\u{A000}'..='\u{ABFF}')
        .chain('\u{F900}'..='\u{FFFF}')
        .chain('\u{1D400}'..='\u{1FBFF}')
}

#[test]
fn chinese_and_ascii_mix() {
    let encoded = encode("欢迎 21°C", Rules::GB2312);
    assert_eq!(encoded.bytes, b"\xBB\xB6\xD3\xAD 21\xA1\xE3C");
    assert_eq!(encoded.substitutions, []);
}

#[test]
fn substitutes_keep_the_meaning() {
    for (text, expected) in [
        ("Bär 5€ Maß zł", "Bar 5EUR Mass zl"),
        ("Müller cafe\u{301}", "Muller cafe"),
        ("¥ µ m² ½ 21ºC", "￥ μ m2 1/2 21°C"),
        ("a\u{a0}b–c „d‟ −5", "a b-c \"d\" -5"),
        ("\u{30FB}\u{2015}", "·—"),
        ("1½ h, 2¹⁄₁₆, ½¼", "1 1/2 h, 2 1/16, 1/2 1/4"),
        ("10⁶ 10⁻¹² x² s⁻¹ 2ⁿ m²5", "10^6 10^-12 x^2 s^-1 2^n m2 5"),
        ("CO₂ 101₂ PM₁₀ PM₂.₅", "CO2 101_2 PM10 PM2.5"),
        ("Gate ⑪2 ❸", "Gate (11)2 (3)"),
        ("⇈ ⇊ ↗ ↘ ▼ ➡\u{FE0F}", "↑↑ ↓↓ ↑→ ↓→ ↓ →"),
        ("≰ ∉ ⩾", "!≤ !∈ ≥"),
        ("Exit » B", "Exit >> B"),
        ("«Oui»", "\"Oui\""),
        ("¿Qué?", "Que?"),
        ("Καλημέρα σας", "Καλημερα σασ"),
        ("歡迎光臨 停車場", "欢迎光临 停车场"),
        ("東京駅 コーヒー", "东京驿 コ—ヒ—"),
        ("٤٢ ४२ 𝟒𝟐", "42 42 42"),
    ] {
        assert_eq!(shown(text), expected);
    }
    assert_eq!(on(Charset::Big5, "欢迎"), "歡迎");
    assert_eq!(on(Charset::Ascii, "5 µg 5㎍ 50\u{2126} 5‰ 21℃ ←5 5↑3"), "5 ug 5ug 50Ohm 5permille 21degC <- 5 5 ^ 3");
    assert_eq!(on(Charset::Ascii, "μέρα"), "mera");
}

#[test]
fn a_display_that_draws_keeps_what_can_be_drawn() {
    let text = "Müller café zł € 한국어 駅 έ ↗ 1½ 10⁶ 歡 欢";
    assert_eq!(adapt(text, Charset::Gb2312, true), Adapted { text: text.into(), substitutions: vec![] });
    let drawn: String = text.chars().chain(['\n']).filter(|c| is_drawn(*c, Charset::Gb2312)).collect();
    assert_eq!(drawn, "üéł€한국어駅έ↗½⁶歡");
    assert_eq!(adapt("e\u{301}\u{a0}😀", Charset::Gb2312, true).text, "é ?");
}

#[test]
fn warnings_show_each_visible_character_once() {
    assert_eq!(
        warned("ööé😀1½\t\u{200B}\u{7}", false),
        [
            "ö shown as o",
            "é shown as e",
            "😀 shown as ?",
            "½ shown as 1/2",
            "U+0009 shown as a space",
            "U+200B left out",
            "U+0007 shown as ?"
        ]
    );
    let many = warned(&('가'..).take(20).collect::<String>(), false);
    assert_eq!((many.len(), many[16].as_str()), (17, "4 more characters replaced"));
}

#[test]
fn complex_scripts_are_never_shown_and_the_warning_says_why() {
    assert_eq!(adapt("שלום 5", Charset::Gb2312, true).text, "???? 5");
    assert_eq!(warned("שלום", true), ["ש ל ו ם shown as ?: the display can't write from right to left"]);
    assert_eq!(warned("जल", true), ["ज ल shown as ?: the display can't join or stack the letters of this script"]);
}

#[test]
fn line_breaks_pass_only_where_the_device_has_them() {
    let lines = Rules { line_breaks: true, ..Rules::GB2312 };
    assert_eq!(
        encode("a\r\nb\rc\nd\u{2028}e", lines),
        Encoded { bytes: b"a\nb\nc\nd\ne".into(), substitutions: vec![] }
    );
    assert_eq!(shown("a\r\nb\tc"), "a b c");
    assert_eq!(warnings(&encode("a\nb", Rules::GB2312).substitutions), ["a line break shown as a space"]);
}

#[test]
fn full_width_ascii_takes_two_bytes_each() {
    let wide = Rules { full_width: true, ..Rules::GB2312 };
    assert_eq!(encode("A 1", wide).bytes, [0xA3, 0xC1, 0xA1, 0xA1, 0xA3, 0xB1]);
    let ascii: String = (' '..='~').collect();
    assert_eq!(narrow(&Charset::Gb2312.decode(&encode(&ascii, wide).bytes)), ascii);
}

#[test]
fn no_character_yields_a_control_byte_or_a_delimiter() {
    let rules = Rules { reserved: "%$#", ..Rules::GB2312 };
    let everything: String = ('\0'..='\u{1FFFF}').collect();
    let harmful = |byte: &u8| byte.is_ascii_control() || b"%$#".contains(byte);
    assert_eq!(encode(&everything, rules).bytes.iter().find(|byte| harmful(byte)), None);
}

#[test]
fn adapted_text_needs_no_further_substitutes() {
    let text: String = ('\0'..='\u{5FFF}').chain(symbols_and_letters()).collect();
    for (charset, draws) in [(Charset::Ascii, false), (Charset::Gb2312, false), (Charset::Big5, true)] {
        let once = adapt(&text, charset, draws).text;
        assert!(adapt(&once, charset, draws) == Adapted { text: once, substitutions: vec![] }, "{charset:?}");
    }
}

/// Unicode's compatibility form tells which digits a character holds.
#[test]
fn no_substitute_changes_a_number() {
    let numbers_in = |text: &str| -> Vec<String> {
        text.split(|c: char| !c.is_ascii_digit()).filter(|run| !run.is_empty()).map(String::from).collect()
    };
    for charset in [Charset::Ascii, Charset::Gb2312] {
        for c in symbols_and_letters().filter(|c| !charset.has(*c) && !nearest::is_invisible(*c)) {
            let (alone, between) = (on(charset, &c.to_string()), on(charset, &format!("7{c}9")));
            let own = numbers_in(&c.nfkc().collect::<String>());
            if alone == "?" || alone.is_empty() {
                continue;
            }
            if numbers::is_digit(c) {
                assert!(c.is_numeric() && between == format!("7{alone}9") && alone.len() == 1, "{c}: {between}");
                continue;
            }
            let is_dingbat = own.is_empty() && c.is_numeric() && alone.starts_with('(');
            assert!(is_dingbat || numbers_in(&alone) == own, "{c} as {alone}");
            assert_eq!(numbers_in(&between), [vec!["7".into()], numbers_in(&alone), vec!["9".into()]].concat(), "{c}");
            // Only a dash may become a minus sign, and only a stop or a comma a decimal point.
            assert!(!between.contains("-9") || "±‐‑‒–—―−⁃⁻₋➖ーｰ－﹣﹘︱︲".contains(c), "{c}: {between}");
            assert!(!matches!(&*between, "7.9" | "7,9") || "․。｡．﹒︒٫٬،、､，﹐﹑︐︑¸".contains(c), "{c}: {between}");
        }
    }
}

/// The fixture holds the arrows' names in Unicode.
#[test]
fn no_substitute_loses_a_direction() {
    const DIRECTIONS: [(&str, &str, &str); 4] =
        [("←<", "LEFT", "WEST"), ("→>", "RIGHT", "EAST"), ("↑^", "UP", "NORTH"), ("↓v", "DOWN", "SOUTH")];
    for line in include_str!("../../tests/fixtures/arrow-names.tsv").lines() {
        let (arrow, name) = line.split_once('\t').unwrap();
        // These words tell the side of a barb, a shadow or a twin.
        let name =
            name.split(" WITH BARB").next().unwrap().rsplit("ED WHITE").next().unwrap().replace("ER RIGHT-SH", "");
        let name = name.replace("LEFTWARDS OF", "");
        for charset in CHARSETS.into_iter().filter(|charset| !arrow.chars().all(|c| charset.has(c))) {
            let form = on(charset, arrow);
            assert!(form != "?" || !"↖↗↘↙⇈⇊⇧⇩⬅➡⬆⬇▼▶".contains(arrow), "{arrow} has no substitute");
            for (signs, word, compass) in DIRECTIONS.into_iter().filter(|_| form != "?") {
                let is_named = name.split([' ', '-']).any(|part| part.starts_with(word) || part == compass);
                assert_eq!(form.contains(|c| signs.contains(c)), is_named, "{line} as {form}");
            }
        }
    }
}

#[test]
fn a_substitute_keeps_a_currency_a_zero_and_a_voiced_sound() {
    for (typed, shown) in [("500円", "500JPY"), ("二〇二六", "二○二六"), ("ｶﾞｽ ﾊﾟﾝ", "ガス パン"), ("٥٠٪", "50%")]
    {
        assert_eq!(adapt(typed, Charset::Gb2312, false).text, shown);
    }
}
