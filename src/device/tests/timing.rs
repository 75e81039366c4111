use serde_json::json;

use super::rig::{Rig, ms};
use crate::config::LineSettings;
use crate::device::Status;

const DISPLAYS: [&str; 5] = ["card1", "card2", "caption", "lcd", "ticker"];

fn mixed_bus(port_keys: &str, coalesce: bool) -> Rig {
    let keys = |own: &str| format!("coalesce = {coalesce}\npoll_interval_s = 1\n{own}");
    Rig::new(
        port_keys,
        &[
            ("card1", "fontcard", &keys("")),
            ("card2", "fontcard", &keys("address = 0x0102")),
            ("caption", "ql62", &keys("model = 'QL6264'")),
            ("lcd", "qdm12864", &keys("replies = true")),
            ("ticker", "eq2013", &keys("")),
            ("wall", "a6000", &keys("")),
        ],
    )
}

/// The models check each manual's pause, and the rig that no frame meets a reply.
#[test]
fn random_traffic_on_a_mixed_bus_keeps_every_rule() {
    for seed in 0..12 {
        let mut random = fastrand::Rng::with_seed(seed);
        let (baud, margin) = (random.choice([9600, 57_600, 115_200]).unwrap(), random.u64(..4));
        let coalesce = random.bool();
        let mut rig = mixed_bus(&format!("baud = {baud}\nmargin_ms = {margin}"), coalesce);
        rig.interference = Some(random.fork());
        let mut orders = Vec::new();
        for count in 0..60 {
            let device = random.choice(DISPLAYS).unwrap();
            let priority = random.choice(["low", "normal", "high"]).unwrap();
            let (device, command, mut payload) = match random.u8(..8) {
                0 => ("wall", "select_input", json!({"source": random.choice(["hdmi2", "hdmi3", "sdi1"])})),
                1 if device != "ticker" => (device, "brightness", json!({"percent": random.u8(1..=100)})),
                2 if device != "lcd" => (device, "text", json!({"text": count.to_string(), "scroll": true})),
                _ => (device, "text", json!({"text": count.to_string()})),
            };
            payload["priority"] = priority.into();
            orders.push((rig.submit(device, command, &payload), device, command, payload));
            rig.run(ms(random.choice([0, 0, 1, 20, 300]).unwrap()));
        }
        for (ticket, ..) in &orders {
            let result = rig.wait(*ticket);
            let is_merged = coalesce && result.status == Status::Superseded;
            assert!(is_merged || matches!(result.status, Status::Confirmed | Status::Sent), "seed {seed}: {result:?}");
        }
        for pair in rig.sent.windows(2) {
            let left_the_wire = pair[0].at + LineSettings::plain(baud).wire_time(pair[0].length);
            let last_bit = pair[0].answered_at.unwrap_or(left_the_wire);
            assert!(pair[1].at >= last_bit + ms(margin), "seed {seed}: {pair:?}");
        }
        assert!(rig.availability.iter().all(|(_, online)| *online), "seed {seed}: {:?}", rig.availability);
        for device in DISPLAYS {
            let own: Vec<_> = orders.iter().filter(|order| order.1 == device).collect();
            if coalesce {
                let last_text =
                    own.iter().rfind(|order| order.2 == "text").map_or(json!(""), |order| order.3["text"].clone());
                assert_eq!(rig.model(device)["text"], last_text, "seed {seed}: {device}");
                continue;
            }
            for priority in ["low", "normal", "high"] {
                let asked: Vec<_> =
                    own.iter().filter(|order| order.3["priority"] == priority).map(|order| order.0).collect();
                let started: Vec<_> = rig.started.iter().copied().filter(|ticket| asked.contains(ticket)).collect();
                assert_eq!(started, asked, "seed {seed}: {device}");
            }
        }
    }
}

#[test]
fn a_burst_takes_exactly_the_wire_time_and_the_pause_a_frame() {
    let mut rig = Rig::new("baud = 115200\nmargin_ms = 0", &[("sign", "ql62", "coalesce = false")]);
    rig.deliver("text", "first");
    let before = rig.sent.len();
    let last = (0..50).map(|_| rig.submit("sign", "text", "12")).last().unwrap();
    rig.wait(last);
    // Ten bytes of ten bits, and the 15 ms that the manual demands after a still caption.
    let period = std::time::Duration::from_nanos(868_056) + ms(15);
    assert_eq!(rig.sent.len() - before, 50);
    assert!(rig.sent[before..].windows(2).all(|pair| pair[1].at - pair[0].at == period));
}

#[test]
fn a_flooded_display_is_never_more_than_two_frames_behind() {
    let mut rig = Rig::one("ql62", "");
    rig.deliver("text", "0000");
    let frame_time = LineSettings::plain(9600).wire_time(14) + ms(15 + 2);
    for value in 1000..1500 {
        rig.submit("sign", "text", value);
        rig.run(ms(10));
        let shown: u32 = rig.shown().as_str().unwrap().parse().unwrap();
        assert!(value < 1010 || ms(10) * (value - shown) <= 2 * frame_time, "{shown} at {value}");
    }
}

#[test]
fn polls_go_on_under_a_flood_of_commands() {
    let mut rig = Rig::new("baud = 9600", &[("caption", "ql62", ""), ("wall", "a6000", "poll_interval_s = 1")]);
    rig.exchanges.clear();
    for value in 0..2000 {
        rig.submit("caption", "text", value);
        rig.run(ms(5));
    }
    let polls = rig.exchanges.iter().filter(|(_, command, _)| *command == "get_status").count();
    assert!((7..=10).contains(&polls), "{polls} polls in ten seconds");
}

#[test]
fn dead_devices_back_off_and_delay_a_neighbour_by_one_timeout_at_most() {
    let cards = [
        ("dead1", "fontcard", "address = 0x0102"),
        ("dead2", "fontcard", "address = 0x0103"),
        ("sign", "fontcard", ""),
    ];
    let mut rig = Rig::new("timeout_ms = 500", &cards);
    rig.set_power("dead1", false);
    rig.set_power("dead2", false);
    rig.run(ms(120_000));
    rig.exchanges.clear();
    rig.run(ms(200_000));
    assert!(rig.exchanges.iter().filter(|(device, ..)| device == "dead1").count() <= 10);

    let mut random = fastrand::Rng::with_seed(1);
    for value in 0..200 {
        rig.submit("dead1", "text", value);
        rig.submit("dead2", "speak", value);
        rig.run(ms(random.u64(..700)));
        let asked = rig.now;
        rig.deliver("text", json!({"text": value.to_string(), "scroll": random.bool()}));
        assert!(rig.now - asked <= ms(500 + 60), "{:?}", rig.now - asked);
    }
}

#[test]
fn cards_that_die_at_once_cost_a_neighbour_one_timeout_each() {
    let keys: Vec<_> = (1..=9).map(|n| (format!("card{n}"), format!("address = {}", 0x0100 + n))).collect();
    let cards: Vec<_> = keys.iter().map(|(name, keys)| (name.as_str(), "fontcard", keys.as_str())).collect();
    let mut rig = Rig::new("timeout_ms = 500", &cards);
    cards[..8].iter().for_each(|(name, ..)| rig.set_power(name, false));
    let (asked, tickets): (_, Vec<_>) =
        (rig.now, cards.iter().map(|(name, ..)| rig.submit(name, "text", "all")).collect());
    assert_eq!(rig.wait(tickets[8]).status, Status::Confirmed);
    assert!(rig.now - asked <= ms(8 * 500 + 100), "{:?}", rig.now - asked);
}

#[test]
fn others_carry_on_while_a_wall_switches_and_its_next_write_waits() {
    let mut rig = Rig::new("baud = 115200", &[("sign", "fontcard", ""), ("wall", "a6000", "")]);
    let switch = rig.submit("wall", "select_input", "hdmi3");
    let next = rig.submit("wall", "recall_mode", 2);
    assert_eq!(rig.wait(switch).status, Status::Confirmed);
    let switched = rig.now;
    rig.deliver("text", "meanwhile");
    assert!(rig.now - switched < ms(50));
    assert_eq!(rig.wait(next).status, Status::Confirmed);
    assert!(rig.now - switched >= ms(1000));
}

#[test]
fn a_neighbour_is_served_between_the_packets_of_an_upload() {
    let mut rig = Rig::new("", &[("card", "fontcard", "address = 0x0102"), ("sign", "fontcard", "")]);
    let commands =
        vec![json!({"command": "draw_text", "params": {"width": 8, "height": 8, "text": "x".repeat(1000)}}); 20];
    let upload = rig.submit("card", "upload_batch", json!({"name": "big", "commands": commands}));
    rig.run(ms(300));
    rig.deliver("text", "meanwhile");
    assert_eq!(rig.results.get(&upload), None);
    assert_eq!(rig.wait(upload).error, None);
}
