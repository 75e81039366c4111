use jiff::civil::date;

use super::*;

/// A Sunday.
const NOW: Option<DateTime> = Some(date(2025, 3, 9).at(7, 5, 3, 999));

#[test]
fn a_template_reads_the_local_time_and_tells_how_often_that_matters() {
    for (source, shown, seconds) in [
        ("{{ now.time }} {{ now.date }}", "07:05 2025-03-09", Some(60)),
        (
            "{{ [now.year, now.month, now.day, now.weekday, now.hour, now.minute] | join(' ') }}",
            "2025 3 9 6 7 5",
            Some(60),
        ),
        ("{{ now.hour }} {{ now.second }}", "7 3", Some(1)),
        ("{{ now.strftime('%a %-d %b %H:%M %%S') }}", "Sun 9 Mar 07:05 %S", Some(60)),
        ("{{ now.strftime('%T%.f') }}", "07:05:03", Some(1)),
        ("{{ now.strftime('%' ~ 'H') }}", "07", Some(1)),
        ("{{ now.strftime('%H') if false else now.time if true else now.date }}", "07:05", Some(60)),
        ("now {% set now = 3 %}{{ now }}", "now 3", None),
    ] {
        let template = Template::new(source, &NAMES).unwrap();
        assert_eq!(template.render(&Values::default(), NOW, "--").unwrap(), shown);
        assert_eq!(template.time_step(), seconds.map(Duration::from_secs), "{source}");
    }
}

#[test]
fn an_unsynchronised_clock_is_a_missing_value() {
    let source = "{{ now.time }} {{ now.strftime('%H') }} {{ now.time if now is defined else 'Hello' }}";
    let template = Template::new(source, &[]).unwrap();
    assert_eq!(template.render(&Values::default(), None, "--").unwrap(), "-- -- Hello");
    assert_eq!(template.render(&Values::default(), NOW, "--").unwrap(), "07:05 07 07:05");
    let morning = Condition::new("not now.time >= '12:00'", &[]).unwrap();
    assert!(morning.holds(&Values::default(), NOW) && !morning.holds(&Values::default(), None));
    assert_eq!(morning.time_step(), Some(Duration::from_secs(60)));
}

#[test]
fn a_value_may_take_the_clocks_name() {
    let template = Template::new("{{ now.hour }}", &["now"]).unwrap();
    assert_eq!(template.render(&Values::from_iter([("now", r#"{"hour": 99}"#)]), NOW, "--").unwrap(), "99");
    assert_eq!(template.render(&Values::default(), NOW, "--").unwrap(), "--");
    assert_eq!(template.time_step(), None);
}

#[test]
fn a_wrong_use_of_the_clock_is_a_fault() {
    for source in ["now", "now()", "now().hour", "now().strftime('%H')", "now.hours", "now.weekday()", "now.strftime()"]
    {
        assert!(Condition::new(source, &[]).unwrap_err().contains("write now.strftime('%H:%M')"), "{source}");
    }
    assert!(Condition::new("now.strftime('%Z')", &[]).unwrap_err().contains("the time format '%Z' is wrong"));
}
