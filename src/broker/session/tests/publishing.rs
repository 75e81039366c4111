//! Limits, and answers that go wrong.

use super::rig::*;
use crate::broker::SessionEvent::{Dropped, Published};
use crate::broker::client::Publication;

#[test]
fn only_the_newest_state_waits_and_the_oldest_messages_make_room() {
    run("", async |mut rig| {
        ["old", "new"].into_iter().for_each(|payload| rig.session.retain("state".into(), payload));
        (0..8194).for_each(|receipt| publish(&rig, "result", receipt));
        assert_eq!([0, 1, 2].map(|receipt| rig.count(Dropped(Some(receipt)))), [1, 1, 0]);
        let mut peer = rig.accept(&[]).await;
        let packets = peer.serve(seconds(1.0), |_| true).await;
        assert!(packets.len() == 8194 && packets[0].holds("new"));
        rig.session.retain("state".into(), "new");
        assert!(peer.serve(seconds(1.0), |_| true).await.is_empty());
    });
}

#[test]
fn answers_are_matched_by_id_and_one_that_never_comes_is_asked_for_again() {
    run("", async |mut rig| {
        let mut peer = rig.settled(&[]).await;
        [("a", 1), ("b", 2), ("c", 3)].into_iter().for_each(|(topic, receipt)| publish(&rig, topic, receipt));
        let sent = peer.serve(seconds(1.0), |_| false).await;
        peer.answer(&sent[2]).await;
        peer.answer(&sent[1]).await;
        assert!(peer.serve(seconds(8.0), |_| true).await.is_empty());
        assert_eq!([1, 2, 3].map(|receipt| rig.count(Published(receipt))), [0, 1, 1]);
        assert_eq!(topics(&peer.serve(seconds(2.0), |_| true).await), ["a"]);
        peer.answer(&sent[0]).await;
        peer.serve(seconds(1.0), |_| true).await;
        assert_eq!(rig.count(Published(1)), 1);
    });
}

#[test]
fn a_slow_broker_gets_nothing_twice_and_a_topic_that_is_never_answered_is_dropped() {
    run("", async |mut rig| {
        let mut peer = rig.settled(&[]).await;
        publish(&rig, "ignored", 1);
        let sent = peer.serve(seconds(25.0), |_| false).await;
        assert_eq!(topics(&sent), ["ignored"]);
        peer.answer(&sent[1]).await;
        assert_eq!(topics(&peer.serve(seconds(300.0), |packet| packet.kind() != PUBLISH).await).len(), 7);
        assert_eq!(rig.count(Dropped(Some(1))), 1);
    });
}

#[test]
fn a_quota_is_waited_out_and_a_refusal_is_final() {
    run("", async |mut rig| {
        let mut peer = rig.settled(&[]).await;
        [("a", 1), ("b", 2), ("c", 3)].into_iter().for_each(|(topic, receipt)| publish(&rig, topic, receipt));
        for (packet, reason) in peer.serve(seconds(1.0), |_| false).await.iter().zip([0x97, 0x97, 0x87]) {
            peer.send(0x40, &[&packet.id()[..], &[reason]].concat()).await;
        }
        assert!(peer.serve(seconds(0.2), |_| true).await.is_empty());
        assert_eq!(topics(&peer.serve(seconds(60.0), |_| true).await), ["a", "b"]);
        assert_eq!([Published(1), Published(2), Dropped(Some(3))].map(|event| rig.count(event)), [1; 3]);
    });
}

#[test]
fn the_receive_maximum_and_the_maximum_packet_size_are_obeyed() {
    run("", async |mut rig| {
        let mut peer = rig.settled(&[0x21, 0, 2, 0x27, 0, 0, 0, 100]).await;
        // With the topic `t`, a packet is 8 bytes longer than its payload.
        for bytes in [93, 92, 1, 2] {
            rig.session.publish(Publication::new("t", vec![0; bytes]), Some(bytes as u64));
        }
        let sent = peer.serve(seconds(1.0), |_| false).await;
        assert_eq!(sent.iter().map(|packet| 2 + packet.body.len()).collect::<Vec<_>>(), [100, 9]);
        assert_eq!(rig.count(Dropped(Some(93))), 1);
        peer.answer(&sent[0]).await;
        assert_eq!(peer.serve(seconds(1.0), |_| false).await.len(), 1);
    });
}

#[test]
fn no_second_has_more_publications_than_allowed() {
    run("max_publish_per_s = 100", async |mut rig| {
        (0..450).for_each(|count| rig.session.retain(format!("state/{count}"), "x"));
        let mut times = Vec::new();
        let note = |_: &Packet| {
            times.push(tokio::time::Instant::now());
            true
        };
        assert_eq!(topics(&rig.accept(&[]).await.serve(seconds(5.0), note).await).len(), 451);
        assert!(times.windows(101).all(|window| window[100] - window[0] > seconds(1.0)));
    });
}

#[test]
fn a_state_that_is_too_large_leaves_no_older_one_behind() {
    run("", async |mut rig| {
        let mut peer = rig.settled(&[0x27, 0, 0, 0, 100]).await;
        for (bytes, sent, unpublished) in
            [(5, &[5][..], 0), (200, &[0], 1), (300, &[], 1), (6, &[6], 0), (200, &[0], 1)]
        {
            rig.session.retain("showing".into(), vec![b'x'; bytes]);
            let packets = peer.serve(seconds(20.0), |_| true).await;
            let retained = packets.iter().filter(|packet| packet.first == 0x33);
            assert_eq!(retained.map(|packet| packet.body.len() - 12).collect::<Vec<_>>(), sent);
            assert_eq!(rig.session.unpublished(), vec!["showing"; unpublished]);
        }
    });
}

#[test]
fn a_state_that_outlasts_its_tries_is_deleted_and_published_once_the_quota_allows() {
    run("", async |mut rig| {
        let mut peer = rig.settled(&[]).await;
        rig.session.retain("showing".into(), "new");
        let (mut refusals, mut deletions) = (0, 0);
        for _ in 0..6000 {
            for packet in peer.serve(seconds(0.1), |packet| !packet.holds("new")).await {
                if packet.holds("new") {
                    refusals += 1;
                    peer.send(0x40, &[&packet.id()[..], &[0x97]].concat()).await;
                } else if packet.holds("showing") {
                    deletions += 1;
                }
            }
        }
        assert!((12..30).contains(&refusals) && deletions == 1, "{refusals} {deletions}");
        assert_eq!(rig.session.unpublished(), ["showing"]);
        assert!(peer.serve(seconds(301.0), |_| true).await.iter().any(|packet| packet.holds("new")));
        assert_eq!(rig.session.unpublished(), [""; 0]);
    });
}
