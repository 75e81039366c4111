//! Versions, fallbacks, pings and the will.

use tokio::time::Instant;

use super::rig::*;
use crate::broker::SessionEvent;
use crate::broker::client::Qos;

/// Plays a broker until it has let the agent itself in, and tells whether that was with MQTT 5.
/// `is_taken` gets the number of each call and whether it is in MQTT 5.
async fn found_version(rig: &mut Rig, is_silent: bool, is_taken: impl Fn(usize, bool) -> bool) -> bool {
    let mut ignored = Vec::new();
    for call in 0..50 {
        let (mut peer, hello) = rig.call().await;
        if !is_taken(call, peer.is_v5) {
            ignored.extend(is_silent.then_some(peer));
            continue;
        }
        peer.accept(&[]).await;
        peer.serve(seconds(1.0), |_| true).await;
        if hello.holds("lobby") {
            return peer.is_v5;
        }
    }
    panic!("the agent never got in");
}

#[test]
fn a_broker_that_hangs_up_on_mqtt_5_or_ignores_it_gets_3_1_1_until_it_learns_better() {
    for is_silent in [false, true] {
        run("", async |mut rig| {
            assert!(!found_version(&mut rig, is_silent, |_, is_v5| !is_v5).await);
            assert!(found_version(&mut rig, is_silent, |_, _| true).await);
            assert!(!found_version(&mut rig, is_silent, |_, is_v5| !is_v5).await);
        });
    }
}

#[test]
fn a_broker_that_is_slow_to_log_in_keeps_mqtt_5() {
    run("", async |mut rig| {
        let _given_up = rig.call().await;
        for is_v5 in [false, true] {
            let (mut peer, _) = rig.call().await;
            assert_eq!(peer.is_v5, is_v5);
            tokio::time::sleep(seconds(6.0)).await;
            peer.accept(&[]).await;
            peer.serve(seconds(1.0), |_| true).await;
        }
        assert_eq!(rig.count(SessionEvent::Subscribed), 1);
    });
}

#[test]
fn a_passing_fault_of_any_length_costs_no_version() {
    for failures in 1..12 {
        run("", async |mut rig| {
            for _connection in 0..2 {
                assert!(found_version(&mut rig, false, |call, _| call >= failures).await, "{failures}");
            }
        });
    }
}

#[test]
fn fallbacks_are_tried_in_turn_and_each_search_begins_with_the_first() {
    run("url = 'mqtt://main'\nfallback_urls = ['mqtt://down', 'mqtt://spare']\nversion = '5'", async |mut rig| {
        assert_eq!(rig.call().await.0.host, "main");
        assert_eq!(rig.settled(&[]).await.host, "spare");
        assert_eq!(rig.settled(&[]).await.host, "main");
    });
}

#[test]
fn a_fallback_is_left_once_the_first_broker_has_let_a_visitor_in_twice_in_a_row() {
    run("url = 'mqtt://main'\nfallback_urls = ['mqtt://spare']\nversion = '5'\nkeep_alive_s = 600", async |mut rig| {
        // The second return takes twice as long, since the first has failed.
        for interval in [10.0, 20.0] {
            assert_eq!(rig.call().await.0.host, "main");
            let (mut spare, start) = (rig.settled(&[]).await, Instant::now());
            for is_up in [false, true, false, true, true] {
                let (mut visit, hello) = rig.call().await;
                assert!(visit.host == "main" && !hello.holds("lobby"));
                if is_up {
                    visit.accept(&[]).await;
                    assert_eq!(visit.read().await.unwrap().kind(), DISCONNECT);
                }
            }
            assert!(spare.read().await.is_none());
            assert_eq!(start.elapsed().as_secs_f64().round(), 5.0 * interval - 1.0);
        }
        assert_eq!(rig.settled(&[]).await.host, "main");
    });
}

#[test]
fn the_session_expiry_is_the_configured_one() {
    run("session_expiry_s = 258", async |mut rig| {
        assert!(rig.call().await.1.body.windows(5).any(|property| property == [0x11, 0, 0, 1, 2]));
    });
    for (expiry_s, clean_session) in [(0, 0b10), (258, 0)] {
        run(&format!("session_expiry_s = {expiry_s}\nversion = '3.1.1'"), async |mut rig| {
            assert_eq!(rig.call().await.1.body[7] & 0b10, clean_session);
        });
    }
}

#[test]
fn a_broker_without_retain_or_qos_1_gets_neither_in_the_will_or_afterwards() {
    run("", async |mut rig| {
        // The will's retain flag and QoS, and the reason code that refuses them.
        for (flags, refusal) in [(0b10_1000, 0x9A), (0b00_1000, 0x9B)] {
            let (mut peer, hello) = rig.call().await;
            assert_eq!(hello.body[7] & 0b11_1000, flags);
            peer.send(0x20, &[0, refusal, 0]).await;
        }
        let (mut peer, hello) = rig.call().await;
        assert_eq!(hello.body[7] & 0b11_1100, 0b100);
        peer.accept(&[0x25, 0, 0x24, 0]).await;
        (0..40).for_each(|count| rig.session.retain(format!("state/{count}"), "x"));
        let packets = peer.serve(seconds(1.0), |_| true).await;
        assert_eq!(packets.iter().map(|packet| packet.first).collect::<Vec<_>>(), [0x30; 41]);
        assert_eq!(rig.count(SessionEvent::Drained), 1);
    });
}

#[test]
fn pings_follow_the_brokers_keep_alive_and_silence_ends_the_connection() {
    run("keep_alive_s = 60", async |mut rig| {
        let mut peer = rig.settled(&[0x13, 0, 10]).await;
        let packets = peer.serve(seconds(100.0), |_| true).await;
        assert_eq!(packets.iter().map(Packet::kind).collect::<Vec<_>>(), [PINGREQ; 10]);
        let start = Instant::now();
        peer.serve(seconds(100.0), |_| false).await;
        assert_eq!(start.elapsed().as_secs_f64().round(), 19.0);
        assert_eq!(rig.count(SessionEvent::Lost { is_hang_up: false }), 1);
    });
}

#[test]
fn a_goodbye_with_a_reason_is_no_bare_hang_up() {
    run("", async |mut rig| {
        for goodbye in [&[0x8E][..], &[0x8B, 0]] {
            rig.settled(&[]).await.send(0xE0, goodbye).await;
        }
        rig.call().await;
        assert_eq!(rig.count(SessionEvent::Lost { is_hang_up: false }), 2);
    });
}

#[test]
fn online_follows_the_subscriptions_the_state_and_any_hold_and_offline_precedes_the_goodbye() {
    run("", async |mut rig| {
        let _commands = rig.session.subscribe("cmd/+", Qos::AtLeastOnce, |_| ());
        rig.session.retain("state".into(), "x");
        rig.session.hold_online(true);
        let mut peer = rig.accept(&[]).await;
        let unanswered = peer.serve(seconds(5.0), |_| false).await;
        assert_eq!(unanswered.iter().map(Packet::kind).collect::<Vec<_>>(), [SUBSCRIBE]);
        peer.answer(&unanswered[0]).await;
        assert_eq!(topics(&peer.serve(seconds(1.0), |_| true).await), ["state"]);
        rig.session.hold_online(false);
        assert!(peer.serve(seconds(1.0), |_| true).await[0].holds("online"));
        let ((), last) = tokio::join!(rig.session.close(seconds(1.0)), peer.serve(seconds(1.0), |_| true));
        assert!(last[0].holds("offline") && last[1].kind() == DISCONNECT, "{last:?}");
    });
}

#[test]
fn an_acknowledgement_counts_as_arrived_only_once_a_later_packet_is_answered() {
    run("version = '3.1.1'", async |mut rig| {
        let mut peer = rig.settled(&[]).await;
        peer.send(0x32, &[0, 1, b't', 0, 7]).await;
        let packets = peer.serve(seconds(1.0), |_| false).await;
        assert_eq!(packets.iter().map(Packet::kind).collect::<Vec<_>>(), [PUBACK, PINGREQ]);
        assert_eq!(rig.count(SessionEvent::Acknowledged(7)), 0);
        peer.answer(&packets[1]).await;
        peer.serve(seconds(1.0), |_| true).await;
        assert_eq!(rig.count(SessionEvent::Acknowledged(7)), 1);
    });
}

#[test]
fn no_bytes_from_a_broker_stop_the_session() {
    let mut random = fastrand::Rng::with_seed(1);
    for version in ["5", "3.1.1"] {
        run(&format!("version = '{version}'"), async |mut rig| {
            for _ in 0..300 {
                let body: Vec<_> = (0..random.usize(..12)).map(|_| random.u8(..) >> random.u8(..8)).collect();
                rig.accept(&[]).await.send(random.u8(..), &body).await;
            }
            let packets = rig.accept(&[]).await.serve(seconds(330.0), |_| true).await;
            assert!(packets.iter().any(|packet| packet.holds("online")));
        });
    }
}

#[test]
fn the_watchdog_sees_at_once_whether_a_connected_loop_runs() {
    run("version = '5'", async |mut rig| {
        let mut peer = rig.settled(&[]).await;
        for _ in 0..3 {
            assert_eq!([rig.session.is_moving(), rig.session.is_moving()], [true, false]);
            peer.serve(seconds(1.0), |_| true).await;
        }
        drop(peer);
        for _ in 0..100 {
            tokio::time::sleep(seconds(5.0)).await;
            assert!(rig.session.is_moving());
        }
    });
}
