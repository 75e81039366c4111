//! Adapters, devices and clocks that misbehave.

use std::io::Write;
use std::net::TcpListener;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use rustix::process::Signal;
use serde_json::json;

use crate::support::faults::{QUIET_CARD, behind, ending, named, within};
use crate::support::relay::Relay;
use crate::support::{Feed, Line, Process, Site, binary, eventually, free_port};

/// An agent whose device `unit` is behind a relay.
fn relayed(kind: &str, port_keys: &str, device_keys: &str) -> (Site, Relay, Line) {
    let port = free_port();
    let (line, relay) = (Line::start(&format!("tcp://127.0.0.1:{port}"), kind), Relay::to_line(port));
    let port = format!("[ports.net]\nendpoint = 'tcp://127.0.0.1:{}'\n{port_keys}", relay.port);
    (Site::builder().toml(&port).device("unit", kind, "net", device_keys).start(), relay, line)
}

#[test]
#[ignore = "needs Mosquitto"]
fn an_unplugged_adapter_is_let_go_and_is_back_within_two_seconds() {
    let mut site = Site::builder()
        .line("bus", "fontcard ql62", "baud = 9600\ntimeout_ms = 3000")
        .device("sign", "fontcard", "bus", QUIET_CARD)
        .device("caption", "ql62", "bus", "")
        .start();
    site.deliver("sign", "text", "Gate 4");
    site.deliver("caption", "text", "Live");
    let all_are = |site: &Site, wanted: &str| {
        for name in ["sign", "caption"] {
            site.until(&format!("{name}/availability"), |state| state == wanted);
        }
    };
    within(Duration::from_secs(2), || {
        assert_eq!(site.agent().open_ptys(), 1);
        site.line("bus").unplug();
        all_are(&site, "offline");
        assert_eq!(site.agent().open_ptys(), 0);
        assert_eq!(ending(&site.command("sign", "speak", "unsaid")), "failed port_unavailable");

        let busy = site.agent().cpu_time();
        std::thread::sleep(Duration::from_secs(1));
        assert!(site.agent().cpu_time() - busy < Duration::from_millis(100), "it loops while the adapter is away");

        site.line("bus").plug_in();
        let returned = Instant::now();
        site.line("bus").shows(0, "Gate 4");
        site.line("bus").shows(1, "Live");
        // The caption generator never answers, and so follows its port.
        all_are(&site, "online");
        returned.elapsed()
    });
    assert_eq!(site.line("bus").times_sent("unsaid"), 0);
}

#[test]
#[ignore = "needs Mosquitto"]
fn a_tcp_peer_that_takes_writes_and_says_nothing_goes_offline() {
    let (site, _relay, line) = relayed("fontcard", "timeout_ms = 300", "poll_interval_s = 0.3");
    site.until("unit/availability", |state| state == "online");
    line.process().signal(Signal::STOP);
    site.until("unit/availability", |state| state == "offline");
    assert_eq!(ending(&site.command("unit", "text", "kept")), "failed timeout");
    line.process().signal(Signal::CONT);
    site.until("unit/state/display", |state| state["text"] == "kept");
    line.shows(0, "kept");
}

#[test]
#[ignore = "needs Mosquitto"]
fn a_connection_on_which_nothing_answers_any_more_is_replaced() {
    let (site, relay, line) = relayed("fontcard", "timeout_ms = 1000", "poll_interval_s = 0.3");
    site.deliver("unit", "text", "before");
    relay.set_rule(move |piece| {
        if piece.call > 1 {
            piece.pass_on();
        }
    });
    site.until("unit/availability", |state| state == "offline");
    site.send("unit", "text", "after");
    line.shows(0, "after");
    site.until("unit/availability", |state| state == "online");
}

#[test]
#[ignore = "needs Mosquitto"]
fn a_busy_serial_server_is_quoted_and_called_less_and_less() {
    let server = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = format!("[ports.net]\nendpoint = 'tcp://{}'", server.local_addr().unwrap());
    let (calls, is_busy) = (Feed::default(), Arc::new(AtomicBool::new(true)));
    let (record, still_busy) = (calls.clone(), is_busy.clone());
    std::thread::spawn(move || {
        for mut caller in server.incoming().flatten() {
            if !still_busy.load(Ordering::SeqCst) {
                std::io::copy(&mut caller, &mut std::io::sink()).ok();
                return;
            }
            caller.write_all(b"Port already in use\r\n").ok();
            record.push(Instant::now());
        }
    });
    let mut site = Site::builder().toml(&port).device("caption", "ql62", "net", "").start();
    site.agent().logged(r#"after it said "Port already in use""#);
    let last_pause = calls.wait("three calls", |calls| Some(*calls.get(2)? - calls[1]));
    assert!(last_pause > Duration::from_millis(1500), "{last_pause:?}");
    site.until("caption/availability", |state| state == "offline");
    // On a busy machine the server may be so slow to hang up that the first call seems to have got through.
    assert!(site.agent().times_logged("device caption is online") <= 1);
    is_busy.store(false, Ordering::SeqCst);
    site.until("caption/availability", |state| state == "online");
}

#[test]
#[ignore = "needs Mosquitto"]
fn an_eq2013s_late_reply_confirms_no_later_text() {
    let (site, relay, line) = relayed("eq2013", "", "");
    let held = Mutex::new(Vec::new());
    // Only the first text is answered, and not before the second has been sent.
    relay.set_rule(move |piece| match piece.is_from_agent {
        true if piece.holds("two") => piece.send_back(&held.lock().unwrap()),
        true => piece.pass_on(),
        false => *held.lock().unwrap() = piece.bytes,
    });
    site.send("unit", "fill_zone", json!({"id": "one", "zone": 1, "text": "one"}));
    site.send("unit", "fill_zone", json!({"id": "two", "zone": 2, "text": "two"}));
    assert_eq!(["one", "two"].map(|id| ending(&site.result("unit", id))), ["sent", "sent"]);
    line.shows(0, "one");
}

#[test]
#[ignore = "needs root for a network namespace"]
fn a_tcp_peer_that_has_vanished_is_noticed_though_its_device_never_answers() {
    const ENDPOINT: &str = "tcp://127.0.0.1:4001";
    let isolated = ["unshare", "--net", "sh", "-c", r#"ip link set lo up && exec "$@""#, "sh"];
    let peer = Process::spawn(&mut behind(&isolated, binary().args(["simulate", "ql62", "--at", ENDPOINT])));
    peer.stdout.wait("the simulator", |lines| lines.first().cloned());
    let beside_it = ["nsenter", "--net", "--target", &peer.id().to_string()];
    let set_link = |state| {
        let mut ip = behind(&beside_it, std::process::Command::new("ip").args(["link", "set", "lo", state]));
        assert!(ip.status().unwrap().success());
    };
    let dir = tempfile::tempdir().unwrap();
    let config = format!(
        "agent = {{ state_dir = 'state', runtime_dir = 'run' }}\nports.net.endpoint = '{ENDPOINT}'\n\
         devices.caption = {{ type = 'ql62', port = 'net' }}"
    );
    let file = dir.path().join("config.toml");
    std::fs::write(&file, config).unwrap();
    let agent = Process::spawn(&mut behind(&beside_it, binary().args(["run", "--config"]).arg(file)));
    agent.logged("device caption is online");
    set_link("down");
    agent.logged("device caption is offline");
    set_link("up");
    eventually("its return", || (agent.times_logged("device caption is online") == 2).then_some(()));
}

#[test]
#[ignore = "needs Mosquitto"]
fn a_dead_device_backs_off_costs_its_neighbour_one_timeout_and_gets_its_content_back() {
    const TIMEOUT: Duration = Duration::from_millis(400);
    let mut site = Site::builder()
        .line("bus", "fontcard:address=0x0101 fontcard:address=0x0102", "timeout_ms = 400")
        .device("dead", "fontcard", "bus", "address = 0x0101\npoll_interval_s = 0.5")
        .device("live", "fontcard", "bus", &format!("address = 0x0102\n{QUIET_CARD}"))
        .start();
    // The result is awaited, so that the power is not cut between the frames of this command.
    site.command("dead", "text", "mine");
    site.line("bus").shows(0, "mine");
    site.line("bus").set_power(0, false);
    site.until("dead/availability", |state| state == "offline");

    // Without backing off, its polls would take the line every half second.
    let (probes, began) = (site.line("bus").frames().len(), Instant::now());
    site.line("bus").until_frames(|frames| frames.len() >= probes + 3);
    assert!(began.elapsed() > 6 * TIMEOUT, "{:?}", began.elapsed());

    within(TIMEOUT + Duration::from_millis(100), || {
        (0..3).for_each(|_| site.send("dead", "speak", "unheard"));
        let result = site.command("live", "text", "on time");
        Duration::from_millis(result["elapsed_ms"].as_u64().unwrap())
    });
    site.line("bus").shows(0, "");
    site.line("bus").set_power(0, true);
    site.line("bus").shows(0, "mine");
    site.until("dead/availability", |state| state == "online");
}

#[test]
#[ignore = "needs Mosquitto"]
fn an_echo_whole_or_split_is_no_reply() {
    for (kind, port_keys, device_keys) in
        [("fontcard", "", QUIET_CARD), ("a6000", "echo = true", "poll_interval_s = 0")]
    {
        let (site, relay, _line) = relayed(kind, &format!("timeout_ms = 300\n{port_keys}"), device_keys);
        for (piece_size, is_alive) in [(1000, true), (3, true), (1000, false), (3, false)] {
            relay.set_rule(move |piece| {
                for part in piece.bytes.chunks(piece_size).filter(|_| piece.is_from_agent) {
                    piece.send_back(part);
                    std::thread::sleep(Duration::from_millis(1));
                }
                if is_alive {
                    piece.pass_on();
                }
            });
            let set = || ending(&site.command("unit", "brightness", 50));
            match is_alive {
                true => eventually("a reply behind the echo", || (set() == "confirmed").then_some(())),
                false => assert_eq!(set(), "failed timeout", "{kind}, in pieces of {piece_size}"),
            }
        }
    }
}

#[test]
#[ignore = "needs Mosquitto"]
fn a_late_reply_answers_no_later_request() {
    let (site, relay, _line) = relayed("fontcard", "timeout_ms = 500", QUIET_CARD);
    let held = Mutex::new(Vec::new());
    // Each reply comes only when the next is due, in its place.
    relay.set_rule(move |mut piece| {
        if !piece.is_from_agent {
            std::mem::swap(&mut piece.bytes, &mut held.lock().unwrap());
        }
        piece.pass_on();
    });
    for _ in 0..2 {
        assert_eq!(ending(&site.command("unit", "speak", "again")), "failed timeout");
    }
    relay.lose(|_| false);
    eventually("a reply in time", || (site.command("unit", "speak", "again")["status"] == "confirmed").then_some(()));
}

#[test]
#[ignore = "needs Mosquitto"]
fn another_cards_reply_is_no_reply() {
    // The low byte of the address that sent a frame, which no CRC covers here.
    const SOURCE: usize = 6;
    let (site, relay, line) = relayed("fontcard", "timeout_ms = 500", &format!("{QUIET_CARD}\ncrc = false"));
    relay.set_rule(|mut piece| {
        if !piece.is_from_agent {
            piece.bytes[SOURCE] += 1;
        }
        piece.pass_on();
    });
    assert_eq!(ending(&site.command("unit", "speak", "heard")), "failed timeout");
    line.until_sent("heard");
    relay.lose(|_| false);
    eventually("its own reply", || (site.command("unit", "speak", "again")["status"] == "confirmed").then_some(()));
}

#[test]
#[ignore = "needs Mosquitto"]
fn direction_control_is_asked_of_the_kernel_and_a_refusal_is_explained() {
    let site = Site::builder().line("bus", "ql62", "rs485 = true").device("caption", "ql62", "bus", "").start();
    site.until("health", |health| health["ports"]["bus"]["error"].to_string().contains("refuses RS-485 mode"));
}

#[test]
#[ignore = "needs Mosquitto and libfaketime"]
fn jumps_of_the_wall_clock_change_no_pause_timeout_or_poll() {
    let mut site = Site::builder()
        .alone("caption", "ql62", "coalesce = false")
        .alone("wall", "a6000", "poll_interval_s = 0.25")
        .patient_card()
        .prepare();
    let offset = site.dir.path().join("offset");
    let jump = |to: &str| {
        std::fs::write(offset.with_extension("new"), to).unwrap();
        std::fs::rename(offset.with_extension("new"), &offset).unwrap();
    };
    jump("-3650d");
    let file = format!("FAKETIME_TIMESTAMP_FILE={}", offset.display());
    let library = "LD_PRELOAD=/usr/$LIB/faketime/libfaketimeMT.so.1";
    site.start_agent_behind(&["env", library, &file, "FAKETIME_NO_CACHE=1", "FAKETIME_DONT_FAKE_MONOTONIC=1"]);
    let year: i16 = site.agent().logged("starts as agent")[..4].parse().unwrap();
    assert!(year <= jiff::ZonedDateTime::now().year() - 9, "libfaketime is not at work");

    site.switch_off("sign", "sign");
    site.send("sign", "speak", named("waits for its reply"));
    site.send("sign", "speak", named("waits for its turn"));
    site.send("sign", "speak", json!({"id": "expires", "text": "x", "expires_s": 1}));
    let (polls, began) = (site.line("wall").frames().len(), Instant::now());
    for (round, to) in ["+3650d", "-3650d", "+1d", "-1d"].into_iter().enumerate() {
        (1..=3).for_each(|count| site.send("caption", "text", format!("{round}.{count}")));
        jump(to);
        site.line("caption").shows(0, &format!("{round}.3"));
        let so_far = site.line("wall").frames().len();
        site.line("wall").until_frames(|frames| frames.len() > so_far);
    }
    assert!(site.result("sign", "expires")["elapsed_ms"].as_u64().unwrap() >= 1000);
    assert!(site.results("sign").iter().all(|result| !result["id"].to_string().contains("waits")));
    // A few more are the reads that follow the start.
    let polls = site.line("wall").frames().len() - polls;
    assert!(polls as u128 <= 12 + began.elapsed().as_millis() / 250, "{polls} polls in {:?}", began.elapsed());
}
