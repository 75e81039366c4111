//! Timers, in a zone that is an hour ahead of UTC in winter and two in summer.

use super::rig::{Rig, ms};

const DIMMING: &str = "timers.night = { at = '22:00', command = 'brightness', params = { percent = 20 } }
timers.day = { at = '07:00', command = 'brightness', params = 100 }";

fn brightness_at(rig: &mut Rig, time: &str) -> u64 {
    rig.set_clock(time);
    rig.run(ms(3000));
    rig.state("display")["brightness"].as_u64().unwrap()
}

fn rings_at(at: &str) -> Rig {
    Rig::fast("ql62", &format!("timers.bell = {{ at = '{at}', command = 'notify', params = 'Break' }}"))
}

#[test]
fn the_last_standing_timer_holds_on_every_type_whichever_way_the_clock_steps() {
    for kind in ["fontcard", "ql62", "qdm12864", "a6000"] {
        let mut rig = Rig::fast(kind, DIMMING);
        assert_eq!(rig.timer_commands.len(), 1, "{kind}");
        for (time, percent) in [
            ("2030-01-07T20:59:50Z", 100),
            ("2030-01-07T20:59:59Z", 20),
            ("2030-01-07T12:00:00Z", 100),
            ("2030-01-20T03:00:00Z", 20),
        ] {
            assert_eq!(brightness_at(&mut rig, time), percent, "{kind} {time}");
        }
    }
}

#[test]
fn a_sign_that_boots_at_night_is_dim_unless_somebody_has_changed_it_since() {
    let mut rig = Rig::fast("ql62", DIMMING);
    rig.restart_after(ms(10 * 3_600_000), false);
    rig.run(ms(1000));
    assert_eq!(rig.state("display")["brightness"], 20);
    rig.deliver("brightness", 67);
    rig.restart_after(ms(3_600_000), false);
    rig.run(ms(1000));
    assert_eq!(rig.state("display")["brightness"], 67);
}

#[test]
fn a_missed_one_shot_is_not_run_and_none_runs_twice() {
    let mut rig = rings_at("13:30");
    rig.restart_after(ms(1_810_000), false);
    rig.run(ms(3000));
    rig.set_clock("2030-01-08T15:00:00Z");
    rig.run(ms(3000));
    assert_eq!(rig.timer_commands.len(), 0);
    for _ in 0..2 {
        rig.set_clock("2030-01-09T12:29:55Z");
        rig.run(ms(7000));
        assert_eq!(rig.timer_commands.len(), 1);
    }
}

#[test]
fn a_time_that_daylight_saving_skips_or_repeats_runs_once() {
    for (start, due_after_s) in [("2030-03-31T00:00:00Z", 3600), ("2030-10-27T00:00:00Z", 1800)] {
        let mut rig = rings_at("02:30");
        rig.set_clock(start);
        rig.run(ms(1000 * due_after_s - 1000));
        assert_eq!(rig.timer_commands.len(), 0, "{start}");
        rig.run(ms(2000));
        assert_eq!(rig.shown(), "Break", "{start}");
        rig.run(ms(2 * 3_600_000));
        assert_eq!(rig.timer_commands.len(), 1, "{start}");
    }
}

#[test]
fn timers_keep_to_their_days_and_wait_for_a_clock_that_is_set() {
    let mut rig =
        Rig::fast("ql62", "timers.bell = { at = '13:30', days = ['tue'], command = 'notify', params = 'Break' }");
    let zone = std::mem::replace(&mut rig.zone, || None);
    // The 8th and the 15th are Tuesdays.
    for (day, count) in [("08", 0), ("14", 0), ("15", 1)] {
        rig.set_clock(&format!("2030-01-{day}T12:29:55Z"));
        rig.run(ms(70_000));
        assert_eq!(rig.timer_commands.len(), count, "{day}");
        rig.zone = zone;
    }
}

#[test]
fn a_page_with_a_lifetime_is_set_on_time_or_not_at_all() {
    let params = "{ page = 'x', text = 'Happy', lifetime_s = 600 }";
    let mut rig = Rig::fast("ql62", &format!("timers.a = {{ at = '02:30', command = 'set_page', params = {params} }}"));
    rig.run(ms(3000));
    assert_eq!(rig.timer_commands.len(), 0);
    rig.set_clock("2030-01-09T01:29:55Z");
    rig.run(ms(7000));
    assert_eq!(rig.shown(), "Happy");
}

#[test]
fn a_new_timer_leaves_a_senders_text_until_its_next_time() {
    let mut rig = Rig::fast("ql62", "");
    rig.deliver("text", "Closed today");
    rig.config = Rig::fast("ql62", "timers.open = { at = '08:00', command = 'text', params = 'Open' }").config;
    for _ in 0..2 {
        rig.restart();
        rig.run(ms(120_000));
        assert_eq!(rig.lines(), ["Closed", "today"]);
    }
    rig.restart_after(ms(20 * 3_600_000), false);
    rig.run(ms(1000));
    assert_eq!(rig.lines(), ["Open"]);
}
