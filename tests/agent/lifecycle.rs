//! Stopping, reloading, and what systemd is told.

use std::os::unix::net::UnixDatagram;
use std::time::{Duration, Instant};

use rustix::fs::{Mode, OFlags};
use rustix::process::Signal;
use rustix::termios::{Action, tcflow};
use serde_json::json;

use crate::support::faults::{behind, ending, named, within};
use crate::support::{Broker, Client, Feed, Line, Process, Site, eventually};

const STOP_LIMIT: Duration = Duration::from_secs(2);

fn time_to_stop(site: &mut Site) -> Duration {
    let began = Instant::now();
    assert!(site.agent().terminate().success());
    began.elapsed()
}

/// Returns once the agent has taken the file on.
fn reload(site: &mut Site, edit: impl FnOnce(String) -> String) {
    site.edit_config(edit);
    let agent = site.agent();
    let before = agent.times_logged("is reloaded");
    agent.signal(Signal::HUP);
    eventually("the reload", || (agent.times_logged("is reloaded") > before).then_some(()));
}

/// Starts the agent as systemd would, and returns the lines that it tells.
fn supervise(site: &mut Site) -> Feed<String> {
    let path = site.dir.path().join("notify");
    let (socket, told) = (UnixDatagram::bind(&path).unwrap(), Feed::<String>::default());
    let writer = told.clone();
    std::thread::spawn(move || {
        let mut buffer = [0; 1024];
        while let Ok(length) = socket.recv(&mut buffer) {
            String::from_utf8_lossy(&buffer[..length]).lines().for_each(|line| writer.push(line.into()));
        }
    });
    let script = r#"WATCHDOG_PID=$$ WATCHDOG_USEC=400000 NOTIFY_SOCKET="$0" exec "$@""#;
    site.agent =
        Some(Process::spawn(&mut behind(&["sh", "-c", script, path.to_str().unwrap()], &site.agent_command())));
    told
}

#[test]
#[ignore = "needs Mosquitto"]
fn a_stop_finishes_the_frame_settles_the_queue_and_says_offline() {
    within(STOP_LIMIT, || {
        let slow = Site::builder().line("slow", "ql62", "baud = 1200");
        let mut site = slow.device("caption", "ql62", "slow", "coalesce = false").patient_card().start();
        site.switch_off("sign", "sign");
        site.send("sign", "speak", named("unanswered"));
        site.send("sign", "speak", named("queued"));
        site.line("sign").until_sent("unanswered");
        // Each takes about half a second on the wire.
        let texts: Vec<_> = (10..40).map(|count| format!("{count}{}", "-".repeat(28))).collect();
        texts.iter().for_each(|text| site.send("caption", "text", named(text)));
        site.catch_up();
        let took = time_to_stop(&mut site);
        site.until("availability", |state| state == "offline");
        let health = site.until("health", |_| true);
        assert!(health["devices"].get("sign").is_some(), "{health}");

        let mark = site.client.mark();
        site.line("sign").replace();
        site.start_agent();
        assert_eq!(["unanswered", "queued"].map(|id| site.ending("sign", id)), ["failed interrupted"; 2]);
        let mut endings: Vec<_> = texts.iter().map(|id| site.ending("caption", id)).collect();
        endings.dedup();
        assert_eq!(endings.last().unwrap(), "failed interrupted");
        assert!(endings.len() == 1 || endings == ["sent", "failed interrupted"], "{endings:?}");
        site.line("slow").shows(0, &texts[29]);
        assert_eq!(site.line("sign").times_sent("queued"), 0);
        // A result that had to wait for the restart was too late.
        let is_late = site.client.received.look(|all| all[mark..].iter().any(|m| m.topic.ends_with("/result")));
        if is_late { Duration::MAX } else { took }
    });
}

#[test]
#[ignore = "needs Mosquitto"]
fn a_frozen_broker_and_a_silent_device_do_not_hold_up_a_stop() {
    within(STOP_LIMIT, || {
        let mut site = Site::builder().patient_card().start();
        site.switch_off("sign", "sign");
        site.send("sign", "speak", named("unanswered"));
        site.line("sign").until_sent("unanswered");
        site.broker.process.as_ref().unwrap().signal(Signal::STOP);
        let took = time_to_stop(&mut site);
        site.broker.process.as_ref().unwrap().signal(Signal::CONT);
        site.until("availability", |state| state == "offline");
        site.start_agent();
        assert_eq!(site.ending("sign", "unanswered"), "failed interrupted");
        took
    });
}

#[test]
#[ignore = "needs Mosquitto"]
fn a_restart_keeps_the_pause_of_the_killed_agents_last_frame() {
    let mut site = Site::builder().alone("caption", "ql62", "").start();
    // With its pause, it takes 200 ms at 9600 baud.
    let text = "x".repeat(85);
    site.send("caption", "text", json!({"text": text, "scroll": true}));
    site.line("caption").until_frames(|frames| frames.iter().any(|frame| frame.len() > 500));
    site.agent().kill();
    let frames = site.line("caption").frames().len();
    site.spawn_agent();
    site.line("caption").until_frames(|all| all.len() > frames);
    assert_eq!(site.line("caption").violations(), [""; 0]);
}

#[test]
#[ignore = "needs Mosquitto"]
fn a_reload_touches_only_what_changed() {
    let mut site = Site::builder().patient_card().alone("caption", "ql62", "").alone("ticker", "eq2013", "").start();
    site.deliver("caption", "text", "Caption");
    site.deliver("ticker", "text", "Ticker");
    site.switch_off("sign", "sign");
    ["on the wire", "queued"].iter().for_each(|text| site.send("sign", "speak", named(text)));
    site.catch_up();
    let added = Line::start(site.dir.path().join("tty-added").to_str().unwrap(), "ql62");
    let caption_frames = site.line("caption").until_frames(|frames| !frames.is_empty()).len();
    reload(&mut site, |config| {
        let kept = config.replace("[ports.caption]", "[ports.caption]\nmargin_ms = 5");
        let kept = kept.replace("[devices.ticker]\ntype = 'eq2013'\nport = 'ticker'", "");
        let device = "[devices.added]\ntype = 'ql62'\nport = 'added'\ngroups = ['new']";
        format!("{kept}\n[ports.added]\nendpoint = '{}'\n{device}", added.endpoint)
    });

    site.until("info", |info| info["devices"].get("added").is_some() && info["devices"].get("ticker").is_none());
    site.client.publish("display2mqtt/group/new/cmd/text", "Hello");
    added.shows(0, "Hello");
    site.until("ticker/state/display", |state| state == "");
    site.until("ticker/availability", |state| state == "");
    assert_eq!(ending(&site.command("ticker", "text", "gone")), "rejected unknown_device");

    site.line("caption").until_frames(|frames| frames.len() > caption_frames + 1);
    site.line("caption").shows(0, "Caption");
    site.until("health", |health| {
        health["devices"]["sign"]["queue_depth"] == 1 && health["ports"]["added"].is_object()
    });
    assert!(site.results("sign").iter().all(|result| result["command"] == "text"));
    assert_eq!(site.agent().times_logged("port sign is open"), 1);
    assert_eq!(site.client.all(&Site::topic("availability")), ["online"]);
}

#[test]
#[ignore = "needs Mosquitto"]
fn a_bad_file_leaves_the_old_configuration_running_and_is_reported() {
    let mut site = Site::builder().patient_card().start();
    let good = std::fs::read_to_string(site.config_path()).unwrap();
    for (bad, cause) in
        [(format!("{good}adress = 1"), "did you mean address?"), (good.replace("lobby", "gate"), "needs a restart")]
    {
        site.edit_config(|_| bad);
        site.agent().signal(Signal::HUP);
        site.agent().logged(cause);
        site.until("health", |health| health["ok"] == false && health["config_error"].to_string().contains(cause));
        site.deliver("sign", "text", "Running");
    }
    reload(&mut site, |_| good);
    site.until("health", |health| health["ok"] == true && health["config_error"].is_null());
}

#[test]
#[ignore = "needs Mosquitto"]
fn a_reload_moves_the_agent_to_another_broker() {
    let mut site = Site::builder().patient_card().start();
    site.deliver("sign", "text", "Moving");
    let (former, broker) = (site.broker.url(), Broker::start(""));
    reload(&mut site, |config| config.replace(&former, &broker.url()));
    site.until("availability", |state| state == "offline");
    site.client = Client::connect(broker.port);
    site.until("availability", |state| state == "online");
    site.until("sign/state/display", |state| state["text"] == "Moving");
    site.deliver("sign", "text", "Moved");
}

#[test]
#[ignore = "needs Mosquitto"]
fn systemd_hears_of_readiness_without_broker_or_adapter_and_of_all_that_follows() {
    let mut site = Site::builder().alone("caption", "ql62", "").prepare();
    site.broker.stop();
    site.line("caption").unplug();
    let told = supervise(&mut site);
    // Each is looked for behind the one before.
    let mut from = 0;
    let mut expect = |line: &str| from += 1 + told.wait(line, |all| all[from..].iter().position(|told| told == line));

    expect("READY=1");
    expect("STATUS=broker not connected, 0 of 1 ports open, 0 of 1 devices online");
    (0..3).for_each(|_| expect("WATCHDOG=1"));
    site.broker.resume();
    site.line("caption").plug_in();
    expect("STATUS=broker connected, 1 of 1 ports open, 1 of 1 devices online");
    (0..3).for_each(|_| expect("WATCHDOG=1"));

    site.edit_config(|config| config + "nonsense");
    site.agent().signal(Signal::HUP);
    expect("RELOADING=1");
    expect("READY=1");
    expect("STATUS=broker connected, 1 of 1 ports open, 1 of 1 devices online, reload refused");
    assert!(site.agent().terminate().success());
    expect("STOPPING=1");
}

#[test]
#[ignore = "needs Mosquitto"]
fn the_watchdog_goes_unfed_while_a_port_is_stuck() {
    let mut site = Site::builder().alone("caption", "ql62", "").prepare();
    let told = supervise(&mut site);
    site.until("availability", |state| state == "online");
    site.deliver("caption", "text", "Moving");
    // A line whose output is suspended takes no bytes.
    let flags = OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC;
    let line = rustix::fs::open(&site.line("caption").endpoint, flags, Mode::empty()).unwrap();
    tcflow(&line, Action::OOff).unwrap();
    let mark = told.look(<[_]>::len);
    site.send("caption", "text", named("Stuck"));
    let is_unfed = |reports: &[String]| reports.iter().all(|line| line.starts_with("STATUS="));
    let unfed = mark + told.wait("reports without the watchdog", |all| all[mark..].windows(4).position(is_unfed));

    assert_eq!(site.ending("caption", "Stuck"), "failed port_unavailable");
    tcflow(&line, Action::OOn).unwrap();
    told.wait("the watchdog", |all| all[unfed..].iter().position(|line| line == "WATCHDOG=1"));
    site.line("caption").shows(0, "Stuck");
}
