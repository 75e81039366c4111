use super::*;
use crate::protocol::{LateReply, Nature, Scan};

fn ms(count: u64) -> Duration {
    Duration::from_millis(count)
}

/// At 10,000 baud a byte takes a millisecond.
fn line_after(exchange: Exchange) -> (Line, Instant) {
    let start = Instant::now();
    let port = config::Port {
        endpoint: config::Endpoint::Serial("port".into()),
        line: Some(LineSettings::plain(10_000)),
        margin: ms(2),
        timeout: ms(100),
        echo: false,
        rs485: false,
        is_baud_assumed: false,
    };
    let mut line = Line::new(&port, start);
    line.stage(exchange, port.line);
    assert!(line.poll_transmit(start).is_some());
    line.handle_written(start);
    (line, start)
}

fn question() -> Exchange {
    Exchange::new(vec![1; 10], Nature::Read).reply(|bytes| match bytes {
        [7, _, _, _, ..] => Scan::Frame(4),
        [7, ..] => Scan::Partial,
        _ => Scan::No,
    })
}

#[test]
fn the_silence_is_wire_time_plus_pause_plus_margin() {
    let (mut line, start) = line_after(Exchange::new(vec![1; 10], Nature::Once).pause(ms(15)));
    assert!(line.handle_timeout(start + ms(9)).is_none());
    assert_eq!(line.handle_timeout(start + ms(10)).unwrap().ending, Ending::Unanswered);
    line.stage(question(), line.settings);
    assert!(line.poll_transmit(start + ms(27) - Duration::from_nanos(1)).is_none());
    assert!(line.poll_transmit(start + ms(27)).is_some());
}

#[test]
fn the_timeout_counts_from_the_end_of_the_request() {
    let (mut line, start) = line_after(question());
    assert_eq!(line.next_timeout(), Some(start + ms(110)));
    assert_eq!(line.handle_timeout(start + ms(110)).unwrap().ending, Ending::TimedOut);
}

#[test]
fn a_reply_that_is_arriving_outlasts_the_timeout() {
    let (mut line, start) = line_after(question());
    for time in [100, 130, 160] {
        assert!(line.handle_timeout(start + ms(time)).is_none());
        assert!(line.handle_bytes(&[7], start + ms(time)).is_none());
    }
    assert_eq!(line.handle_bytes(&[7], start + ms(190)).unwrap().ending, Ending::Replied(vec![7; 4]));
}

#[test]
fn a_late_reply_holds_the_line_but_endless_noise_does_not() {
    let (mut line, start) = line_after(question());
    line.handle_timeout(start + ms(110));
    line.handle_bytes(&[7, 7], start + ms(120));
    assert_eq!(line.free_at(), start + ms(142));
    for time in (130..5000).step_by(10) {
        line.handle_bytes(&[0], start + ms(time));
    }
    assert_eq!(line.free_at(), start + ms(120 + 100 + 1300));
}

#[test]
fn a_frame_found_by_its_gaps_gets_silence_before_it() {
    let (mut line, start) = line_after(question());
    line.handle_bytes(&[7; 4], start + ms(50)).unwrap();
    line.stage(Exchange { lead: ms(10), ..question() }, line.settings);
    assert_eq!(line.next_timeout(), Some(start + ms(62)));
}

/// Sends a frame to each address in turn, as soon as the line allows. Device 1 answers after `delay`, device 2
/// never, and device 3 at once. Yields for each frame how long it took, and whether its own reply confirmed it.
fn talk(addresses: &[u32], delay: Duration, must_answer: u32) -> Vec<(Duration, bool)> {
    let (mut line, mut now) = line_after(Exchange::new(vec![1], Nature::Once));
    line.abandon(now);
    let mut inbound: Vec<(Instant, u8)> = Vec::new();
    let mut one = |(number, address): (u8, &u32)| {
        let late_reply = Some(LateReply { address: *address, within: ms(1200) });
        let exchange = Exchange { late_reply, ..Exchange::new(vec![0xFF; 10], Nature::Idempotent) };
        // Each reply holds its frame's number, which the line has no way to check.
        let any = |bytes: &[u8]| if bytes[0] == 0xFF { Scan::No } else { Scan::Frame(1) };
        line.stage(
            if *address == must_answer { exchange.reply(any) } else { exchange.perhaps_reply(ms(150), any) },
            line.settings,
        );
        let began = now;
        loop {
            now += ms(1);
            if line.poll_transmit(now).is_some() {
                line.handle_written(now);
                inbound.extend(
                    [Some(delay), None, Some(ms(1))][*address as usize - 1].map(|delay| (now + ms(10) + delay, number)),
                );
            }
            let bytes: Vec<_> = inbound.extract_if(.., |(due, _)| *due <= now).map(|(_, number)| number).collect();
            let heard = if bytes.is_empty() { None } else { line.handle_bytes(&bytes, now) };
            match heard.or_else(|| line.handle_timeout(now)).map(|completion| completion.ending) {
                Some(Ending::Replied(reply)) => {
                    assert_eq!(reply, [number], "another frame's reply confirmed it");
                    return (now - began, true);
                }
                Some(ending) => {
                    assert_eq!(ending, Ending::Unanswered);
                    return (now - began, false);
                }
                None => {}
            }
        }
    };
    (0..).zip(addresses).map(&mut one).collect()
}

#[test]
fn a_late_reply_confirms_its_own_frame_or_none() {
    for delay in (10..1200).step_by(37) {
        let outcomes = talk(&[1; 12], ms(delay), 0);
        assert!(outcomes[9..].iter().all(|(_, is_confirmed)| *is_confirmed), "{delay}: {outcomes:?}");
        // A slow card's reply must not confirm a frame for its silent neighbour either.
        talk(&[1, 2, 2, 1, 2, 1, 1, 2, 2, 2], ms(delay), 0);
    }
}

#[test]
fn a_card_that_never_answers_is_not_slowed() {
    let outcomes = talk(&[2; 30], ms(0), 0);
    assert!(outcomes.iter().all(|(took, _)| *took < ms(170)), "{outcomes:?}");
    let beside_one_that_must = talk(&[2, 3, 2, 3], ms(0), 3);
    assert!(beside_one_that_must.chunks(2).all(|pair| pair[0].0 < ms(170) && pair[1].1), "{beside_one_that_must:?}");
}
