//! `selftest` against simulators with and without their quirks. A viewer answers from what the simulator shows.

use rustix::process::Signal;
use serde_json::{Value, json};

use crate::cli::Ran;
use crate::support::{Line, Process, Site, binary, eventually};

/// What a zone of the user's plays.
const OWN_TEXT: &str = "Mine";

fn site(simulated: &str, keys: &str) -> Site {
    let kind = simulated.split(' ').next().unwrap();
    let site = Site::builder().mqtt("username = 'sign'\npassword = 'hunter2'");
    site.line("bus", simulated, "baud = 115200\ntimeout_ms = 2000").device("sign", kind, "bus", keys).prepare()
}

fn start(site: &Site, flags: &[&str]) -> Process {
    Process::spawn(binary().args(["selftest", "sign", "--config"]).arg(site.config_path()).args(flags))
}

fn send(site: &Site, command: &str, payload: impl ToString) {
    let arguments = ["send", "--direct", "sign", command, &payload.to_string(), "--config"].map(String::from);
    Ran::of(binary().args(arguments).arg(site.config_path())).succeeded();
}

/// What a person in front of the simulated device would answer.
fn view(question: &str, state: &Value) -> bool {
    let (name, words) = question[1..].split_once("] ").unwrap();
    let is_seen = |line: &&Value| *line != OWN_TEXT || !words.contains("Leave aside");
    let lines = &Value::from_iter(state["lines"].as_array().into_iter().flatten().filter(is_seen).cloned());
    let program =
        state["zones"].as_array().and_then(|zones| zones.last()).map_or(&Value::Null, |zone| &zone["programs"][0]);
    let quoted = |after: &str| words.split_once(after).unwrap().1.split([',', '?']).next().unwrap().to_owned();
    match name {
        "shows_text" if words.contains("caption") => *lines == json!(["TEST"]),
        "shows_text" | "erases_box" | "over_zone" => *lines == json!([quoted("read ").trim_start_matches("only ")]),
        "pace" => (20..=50).contains(&program["ms_per_dot"].as_u64().unwrap()),
        "too_fast" => program["ms_per_dot"].as_u64().unwrap() < 20,
        "same_brightness" => state["brightness"] == state["default_brightness"],
        "blinks" => program["blinks"] == true,
        "palette" | "no_palette" => state["images"] != json!([]),
        "highlights" => state["washed_out"] == false,
        "rows" | "padded_rows" => *lines == json!(["AAAAAAAA", "BBBBBBBB", "CC"]),
        "half_ascii" => *lines == json!(["Go 123"]),
        "lf" | "crlf" | "escaped" => *lines == json!(["A", "B"]),
        _ if name.starts_with("pause_") => *lines == json!(vec![quoted("letter ").repeat(16); 4]),
        _ => panic!("{question}"),
    }
}

/// The state once the simulator has read all that was sent and has been left alone for a while. A frame may get no
/// reply and change nothing, so there is no event to wait for.
fn settled(line: &Line) -> Value {
    let mut seen = usize::MAX;
    eventually("the line to fall silent", || {
        std::thread::sleep(std::time::Duration::from_millis(300));
        let frames = line.frames().len();
        (std::mem::replace(&mut seen, frames) == frames).then(|| line.until(0, |_| true))
    })
}

/// Answers every question, and yields the standard output.
fn attend(site: &mut Site, flags: &[&str]) -> String {
    let (mut selftest, mut answered) = (start(site, flags), 0);
    let status = loop {
        let next = eventually("a question or the end", || {
            let asked = |lines: &[String]| lines.iter().filter(|line| line.ends_with("skip)")).nth(answered).cloned();
            selftest.stderr.look(asked).map(Ok).or_else(|| selftest.has_exited().map(Err))
        });
        match next {
            Ok(question) => selftest.tell(if view(&question, &settled(site.line("bus"))) { "y" } else { "n" }),
            Err(status) => break status,
        }
        answered += 1;
    };
    let printed = selftest.all_stdout();
    assert!(status.success(), "{printed}");
    assert!(!printed.contains("hunter2") && !printed.contains(&site.line("bus").endpoint), "{printed}");
    printed
}

fn keys(printed: &str) -> Value {
    toml::from_str::<Value>(printed).unwrap()["devices"]["sign"].take()
}

#[track_caller]
fn assert_says(printed: &str, findings: &[&str]) {
    findings.iter().for_each(|finding| assert!(printed.contains(finding), "{finding} in {printed}"));
}

/// Starts the agent with what was printed, as a file of `conf.d`.
fn adopt(site: &mut Site, printed: &str) {
    let folder = site.config_path().with_file_name("conf.d");
    std::fs::create_dir(&folder).unwrap();
    std::fs::write(folder.join("sign.toml"), printed).unwrap();
    site.start_agent();
}

#[test]
#[ignore = "needs Mosquitto"]
fn a_font_card_as_guessed_gets_the_defaults_and_is_left_as_it_was() {
    let mut site = site("fontcard", "");
    let mut before = settled(site.line("bus"));
    let printed = attend(&mut site, &[]);
    let defaults = json!({"crc": true, "clear_before_text": false, "zone_exists_error": 8, "slowness": 3, "read_brightness": true});
    assert_eq!(keys(&printed), defaults);
    assert_says(
        &printed,
        &["hides immediate text", "blinking: it works", "answers meanwhile", "needs --flash", "> AA A5", " ms)"],
    );
    let after = settled(site.line("bus"));
    before["clock"] = after["clock"].clone();
    assert_eq!(after, before);
}

#[test]
#[ignore = "needs Mosquitto"]
fn every_quirk_of_a_font_card_is_found_and_the_agent_then_shows_the_right_thing() {
    let quirks = "ignores_crc keeps_box fast_scroll text_over_zones stale_brightness silent_standby other_zone_error no_palettes no_blinking";
    let mut site = site(&format!("fontcard --quirk {}", quirks.replace(' ', " --quirk ")), "poll_interval_s = 0.1");
    let printed = attend(&mut site, &["--flash"]);
    let found = json!({
        "crc": false, "clear_before_text": true, "zone_exists_error": 19, "slowness": 30, "image_palette": false,
        "read_brightness": false,
    });
    assert_eq!(keys(&printed), found);
    assert_says(&printed, &["shows over a saved zone", "blinking: it doesn't work", "says nothing meanwhile"]);
    site.line("bus")
        .until(0, |state| state["images"] == json!([]) && state["zones"] == json!([]) && state["power"] == true);

    adopt(&mut site, &printed);
    site.deliver("sign", "brightness", 20);
    for text in ["Car park full", "Open"] {
        site.deliver("sign", "text", text);
        site.line("bus").shows(0, text);
    }
    site.deliver("sign", "text", json!({"text": "This text is too long to stand", "scroll": true}));
    site.line("bus").until(0, |state| state["zones"][0]["programs"][0]["ms_per_dot"] == 30);
    // Polls that took the stale brightness for a restart would start the text over.
    let before = site.line("bus").frames().len();
    let frames = site.line("bus").until_frames(|frames| frames.len() > before + 30);
    assert!(frames[before..].iter().all(|frame| &frame[30..35] != "10 03"), "{frames:?}");
    let picture = std::fs::read(super::picture(site.dir.path())).unwrap();
    site.deliver(
        "sign",
        "upload_image",
        json!({"image": 1, "data": base64::Engine::encode(&base64::prelude::BASE64_STANDARD, picture)}),
    );
}

#[test]
#[ignore = "needs Mosquitto"]
fn a_font_cards_own_zone_and_unreadable_brightness_spoil_no_key_and_stay() {
    let mut site = site("fontcard --quirk stale_brightness", "");
    send(&site, "create_zone", json!({"zone": 1, "width": 128, "height": 16, "save": true}));
    send(&site, "play_text", json!({"zone": 1, "text": OWN_TEXT, "save": true}));
    send(&site, "brightness", 20);
    let mut before = site.line("bus").until(0, |state| state["brightness"] == 198);
    let printed = attend(&mut site, &[]);
    assert_eq!(keys(&printed), json!({"crc": true, "clear_before_text": false, "zone_exists_error": 8, "slowness": 3}));
    assert_says(&printed, &["switch the sign off and on"]);
    let answers = ["shows_text=yes", "erases_box=no", "rest_gone=no"].map(|answer| format!("--answer={answer}"));
    let misread = Ran::of(binary().args(["selftest", "sign", "--config"]).arg(site.config_path()).args(answers));
    assert_eq!(keys(&misread.succeeded().stdout), json!({"crc": true, "zone_exists_error": 8}));
    let after = settled(site.line("bus"));
    before["clock"] = after["clock"].clone();
    assert_eq!(after, before);
}

#[test]
#[ignore = "needs Mosquitto"]
fn a_busy_a6000_is_waited_for_and_one_that_is_not_put_back_is_an_error() {
    let mut site = site("a6000", "allow = ['raw']");
    // A switch to HDMI 3 that nothing waits for.
    send(&site, "raw", "3A 01 04 01 00 01 0A 02 06 3A");
    let mut selftest = start(&site, &[]);
    selftest.logged("[highlights]");
    site.line("bus").until(0, |state| state["brightness"] == 255);
    site.line("bus").process().signal(Signal::STOP);
    selftest.tell("y");
    assert_eq!(selftest.wait().code(), Some(1));
    site.line("bus").process().signal(Signal::CONT);
    selftest.logged("couldn't be put back");
    assert_says(&selftest.all_stdout(), &["a switch: it took", "not put back: set_window_brightness"]);
}

#[test]
#[ignore = "needs Mosquitto"]
fn ctrl_c_puts_the_card_back_and_still_reports() {
    let mut site = site("fontcard --quirk refuses_crc", "");
    let mut selftest = start(&site, &["--answer", "shows_text=yes", "--answer", "erases_box=no"]);
    selftest.logged("[pace]");
    site.line("bus").shows(0, "Hi");
    selftest.signal(Signal::INT);
    assert_eq!(selftest.wait().code(), Some(1));
    let printed = selftest.all_stdout();
    assert_eq!(keys(&printed), json!({"crc": false, "clear_before_text": true, "zone_exists_error": 8}));
    assert_says(&printed, &["ended early: interrupted"]);
    site.line("bus").until(0, |state| state["zones"] == json!([]) && state["text"] == "" && state["flash_writes"] == 0);
}

#[test]
#[ignore = "needs Mosquitto"]
fn questions_that_nobody_answers_settle_nothing_and_an_absent_card_is_an_error() {
    let unattended = |site: &Site| Ran::of(binary().args(["selftest", "sign", "--config"]).arg(site.config_path()));
    let printed = unattended(&site("fontcard", "")).succeeded().stdout;
    assert_eq!(keys(&printed), json!({"crc": true, "zone_exists_error": 8}));
    unattended(&site("fontcard", "address = 0x0202")).failed(1, "with or without a CRC");
}

#[test]
#[ignore = "needs Mosquitto"]
fn an_a6000s_quirks_are_found() {
    assert_eq!(keys(&attend(&mut site("a6000", ""), &[])), json!({"switch_timeout_ms": 3000, "full_brightness": 255}));

    let mut site = site("a6000 --quirk slow_ack --quirk unset_inputs --quirk clips_highlights", "");
    let before = settled(site.line("bus"));
    let printed = attend(&mut site, &[]);
    assert_eq!(keys(&printed)["full_brightness"], 128);
    let took = printed.split_once("it took ").unwrap().1.split_once(' ').unwrap().0;
    assert!(took.parse::<u64>().unwrap() >= 790, "{printed}");
    assert_says(&printed, &["3 modes have 0xFF"]);
    assert_eq!(settled(site.line("bus")), before);

    adopt(&mut site, &printed);
    site.deliver("sign", "brightness", 99);
    site.line("bus").until(0, |state| state["brightness"] == 127 && state["washed_out"] == false);
    assert_eq!(site.deliver("sign", "backup", "{}")["data"]["settings"]["modes"][15]["inputs"][0], "unset");
}

#[test]
#[ignore = "needs Mosquitto"]
fn a_ql62s_quirks_are_found() {
    let mut plain = site("ql62", "");
    // Trying single bytes goes beyond the manual.
    plain.line("bus").tolerates_violations = true;
    send(&plain, "power", "off");
    assert_eq!(keys(&attend(&mut plain, &[])), json!({"pad_rows": false, "ascii": "full"}));
    plain.line("bus").until(0, |state| state["text"] == "" && state["flash_writes"] == 0);

    let mut site = site("ql62 --quirk half_ascii --quirk two_rows", "");
    let printed = attend(&mut site, &[]);
    assert_eq!(keys(&printed), json!({"pad_rows": true, "ascii": "half"}));
    adopt(&mut site, &printed);
    site.deliver("sign", "text", "一二三四五六七八一二三四五六七八九");
    site.line("bus").until(0, |state| state["lines"] == json!(["一二三四五六七八", "一二三四五六七八", "九"]));
}

#[test]
#[ignore = "needs Mosquitto"]
fn an_eq2013s_quirks_are_found() {
    let printed = attend(&mut site("eq2013 --quirk no_reply", ""), &["--answer", "pages=yes"]);
    assert_eq!(keys(&printed), json!({"replies": false, "line_break": "lf"}));
    assert_says(&printed, &["ends any program"]);

    let mut site = site("eq2013 --quirk escaped_break --quirk slow_reply --quirk no_paging", "");
    let printed = attend(&mut site, &["--answer", "pages=no"]);
    assert_eq!(keys(&printed), json!({"replies": true, "line_break": "escaped"}));
    assert_says(&printed, &["cuts it off"]);
    adopt(&mut site, &printed);
    assert_eq!(site.deliver("sign", "text", "Free\nC:\\n")["status"], "confirmed");
    site.line("bus").until(0, |state| state["lines"] == json!(["Free", "C:＼n"]));
}

#[test]
#[ignore = "needs Mosquitto"]
fn an_eq2013_whose_programs_cover_the_text_is_told_so() {
    let mut site = site("eq2013 --quirk program_stays", "");
    let mut selftest = start(&site, &[]);
    let question = selftest.logged("[shows_text]");
    selftest.tell(if view(&question, &settled(site.line("bus"))) { "y" } else { "n" });
    selftest.logged("stored programs share the panel");
    assert_eq!(selftest.wait().code(), Some(1));
}

#[test]
#[ignore = "needs Mosquitto"]
fn a_slow_terminal_gets_a_longer_pause() {
    assert_eq!(keys(&attend(&mut site("qdm12864", ""), &[])), json!({"replies": true, "pause_ms": 10}));

    let mut site = site("qdm12864 --quirk slow_recovery", "repaint_interval_s = 1");
    let printed = attend(&mut site, &[]);
    assert!(keys(&printed)["pause_ms"].as_u64().unwrap() >= 100, "{printed}");
    adopt(&mut site, &printed);
    site.deliver("sign", "brightness", 40);
    site.deliver("sign", "text", "Tank 2\n\n\n71 %");
    site.line("bus")
        .until(0, |state| state["lines"] == json!(["Tank 2", "71 %"]) && state["backlight"]["level"] == 102);
}
