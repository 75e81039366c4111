//! Brokers that hang up, on a topic or for reasons of their own.

use tokio::time::Instant;

use super::rig::*;
use crate::broker::SessionEvent::{Dropped, Published};
use crate::broker::client::{Publication, Qos};

/// What a broker has seen until a connection lasted.
struct Course {
    peer: Peer,
    hang_ups: usize,
    /// The publications that got through, each with its time from the start.
    taken: Vec<(Packet, f64)>,
}

impl Course {
    /// When the first publication that holds this text got through.
    fn time_of(&self, text: &str) -> Option<f64> {
        self.taken.iter().find(|(packet, _)| packet.holds(text)).map(|(_, time)| *time)
    }
}

/// Plays a broker that hangs up on some packets, until a connection has lasted for 30 s.
async fn hang_up_on(rig: &mut Rig, is_denied: impl Fn(&Packet) -> bool) -> Course {
    let (start, mut taken) = (Instant::now(), Vec::new());
    'connections: for hang_ups in 0..100 {
        let mut peer = rig.accept(&[]).await;
        // It answers nothing that came together with a denied packet.
        for _ in 0..1500 {
            let packets = peer.serve(seconds(0.02), |_| false).await;
            if packets.iter().any(&is_denied) {
                continue 'connections;
            }
            for packet in packets {
                peer.answer(&packet).await;
                taken.extend((packet.kind() == PUBLISH).then_some((packet, start.elapsed().as_secs_f64())));
            }
        }
        return Course { peer, hang_ups, taken };
    }
    panic!("the session reconnects for ever");
}

#[test]
fn topics_on_which_the_broker_hangs_up_are_given_up_until_it_relents_and_the_rest_gets_through() {
    run("version = '3.1.1'", async |mut rig| {
        let _held =
            ["cmd/+", "denied/in", "watch"].map(|filter| rig.session.subscribe(filter, Qos::AtLeastOnce, |_| ()));
        publish(&rig, "before", 1);
        rig.session.retain("denied/health".into(), "1");
        publish(&rig, "denied/result", 2);
        publish(&rig, "after", 3);
        let mut course = hang_up_on(&mut rig, |packet| packet.holds("denied")).await;
        assert!(course.hang_ups <= 12 && course.time_of("online").is_some(), "{}", course.hang_ups);
        assert_eq!([Published(1), Dropped(Some(2)), Published(3)].map(|event| rig.count(event)), [1; 3]);
        assert_eq!(rig.session.refused(), ["denied/in"]);
        assert_eq!(rig.session.unpublished(), ["denied/result", "denied/health"]);

        rig.session.retain("denied/health".into(), "2");
        assert_eq!(topics(&course.peer.serve(seconds(500.0), |_| true).await), [""; 0]);
        assert_eq!(topics(&course.peer.serve(seconds(200.0), |_| true).await), ["denied/health"]);
        assert_eq!(rig.session.unpublished(), [""; 0]);
    });
}

#[test]
fn a_denied_subtree_costs_a_few_hang_ups_however_large_and_results_do_not_wait_for_them() {
    run("version = '3.1.1'", async |mut rig| {
        for device in 0..50 {
            for below in ["state/display", "state/flash", "state/showing", "availability"] {
                rig.session.retain(format!("lobby/{device}/{below}"), "x");
            }
        }
        publish(&rig, "lobby/7/result", 1);
        let course = hang_up_on(&mut rig, |packet| packet.holds("/state/")).await;
        let times = ["result", "online"].map(|text| course.time_of(text).unwrap());
        assert!(course.hang_ups <= 10 && times[0] < 1.5 && times[1] < 12.0, "{} {times:?}", course.hang_ups);
        assert!((0..50).all(|device| course.time_of(&format!("/{device}/availability")).is_some()));
    });
}

#[test]
fn a_topic_that_only_looks_like_denied_ones_is_tried_later() {
    run("version = '3.1.1'", async |mut rig| {
        ["denied 1", "denied 2", "open"].iter().for_each(|group| rig.session.retain(format!("a/state/{group}"), "x"));
        let mut course = hang_up_on(&mut rig, |packet| packet.holds("denied")).await;
        assert_eq!(topics(&course.peer.serve(seconds(330.0), |_| true).await), ["a/state/open"]);
    });
}

#[test]
fn a_payload_too_large_for_the_broker_does_not_cost_its_topic_and_leaves_no_older_state() {
    run("version = '3.1.1'", async |mut rig| {
        rig.session.publish(Publication::new("result", vec![0; 5000]), Some(1));
        publish(&rig, "result", 2);
        rig.session.retain("showing".into(), vec![0; 5000]);
        let course = hang_up_on(&mut rig, |packet| packet.body.len() > 4000).await;
        assert_eq!([Dropped(Some(1)), Published(2)].map(|event| rig.count(event)), [1, 1]);
        let (deletion, _) = course.taken.iter().find(|(packet, _)| packet.topic() == "showing").unwrap();
        assert!(deletion.first == 0x33 && deletion.body.ends_with(&deletion.id()));
    });
}

#[test]
fn a_state_that_outgrows_even_a_small_limit_is_deleted_and_a_shorter_one_gets_through() {
    run("version = '3.1.1'", async |mut rig| {
        rig.session.retain("showing".into(), "short");
        drop(rig.settled(&[]).await);
        rig.session.retain("showing".into(), vec![b'x'; 100]);
        let mut course = hang_up_on(&mut rig, |packet| packet.body.len() > 100).await;
        let (deletion, _) = course.taken.iter().find(|(packet, _)| packet.topic() == "showing").unwrap();
        assert!(deletion.body.ends_with(&deletion.id()));
        rig.session.retain("showing".into(), "brief");
        assert!(course.peer.serve(seconds(1.0), |_| true).await[0].holds("brief"));
    });
}

#[test]
fn a_spell_of_hang_ups_on_every_publication_is_blamed_on_no_topic() {
    for spell in [5.0, 30.0, 90.0] {
        run("version = '3.1.1'", async |mut rig| {
            let mut peer = rig.settled(&[]).await;
            publish(&rig, "result", 1);
            peer.serve(seconds(0.1), |_| false).await;
            drop(peer);
            ["showing", "health"].iter().for_each(|topic| rig.session.retain(topic.to_string(), "x"));
            let end = Instant::now() + seconds(spell);
            let course = hang_up_on(&mut rig, |packet| packet.kind() == PUBLISH && Instant::now() < end).await;
            for text in ["result", "showing", "health", "online"] {
                assert!(course.time_of(text).is_some_and(|time| time < 1.25 * spell + 11.0), "{text} after {spell}");
            }
            assert_eq!(rig.session.unpublished(), [""; 0]);
        });
    }
}

#[test]
fn a_broker_that_never_takes_a_publication_is_left_in_peace_so_that_commands_can_come() {
    run("version = '3.1.1'", async |mut rig| {
        publish(&rig, "result", 1);
        let course = hang_up_on(&mut rig, |packet| packet.kind() == PUBLISH).await;
        assert!(course.hang_ups < 40, "{}", course.hang_ups);
        assert_eq!(rig.count(Dropped(Some(1))), 0);
    });
}

#[test]
fn a_denied_availability_is_given_up_like_any_other_topic() {
    run("version = '3.1.1'", async |mut rig| {
        rig.session.retain("info".into(), "x");
        let course = hang_up_on(&mut rig, |packet| packet.holds("availability")).await;
        assert!(course.time_of("info").is_some() && course.hang_ups < 8, "{}", course.hang_ups);
        assert_eq!(rig.session.unpublished(), ["availability"]);
    });
}

#[test]
fn connections_that_end_for_other_reasons_cost_no_result() {
    run("version = '3.1.1'", async |mut rig| {
        publish(&rig, "result", 1);
        for _ in 0..10 {
            rig.accept(&[]).await.serve(seconds(7.0), |_| false).await;
        }
        for _ in 0..10 {
            rig.accept(&[]).await.serve(seconds(0.1), |_| false).await;
        }
        rig.accept(&[]).await.serve(seconds(60.0), |_| true).await;
        assert_eq!(rig.count(Published(1)), 1);
    });
}
