use minijinja::Environment;
use minijinja::value::Serde;

use super::*;

const FREE: &str = "{% if n > 0 %}FREE{% else %}FULL{% endif %}";
const ON: &str = "{% if n %}ON{% else %}OFF{% endif %}";

#[test]
fn a_failed_sensor_never_reads_as_a_fact() {
    let words = "unavailable Unknown nan NaN -nan inf -Infinity None NULL null undefined N/A ovf 1e999";
    for word in words.split(' ') {
        for template in [FREE, ON, "{{ n }}", "{{ n | int }}", "{{ n | float(0) }}", "{{ n == 0 }}", "{{ n ~ '' }}"] {
            let in_field = template.replace(" n ", " n.a ");
            let [quoted, bare_field, quoted_field] =
                [format!("\"{word}\""), format!(r#"{{"a": {word}}}"#), format!(r#"{{"a": "{word}"}}"#)];
            assert_shows(&[(template, word, "--"), (template, &quoted, "--")]);
            assert_shows(&[(&in_field, &bare_field, "--"), (&in_field, &quoted_field, "--")]);
        }
    }
}

#[test]
fn a_word_against_a_number_has_no_answer() {
    assert_shows(&[
        (FREE, "error", "--"),
        (FREE, "\"\"", "--"),
        (FREE, "{\"free\": 0}", "--"),
        (FREE, "[0]", "--"),
        ("{{ 0 < n < 9 }}|{{ n is gt 0 }}|{{ n is even }}|{{ n * 2 }}|{{ n | round }}", "error", "--|--|--|--|--"),
        (
            "{{ n | max }}|{{ n | sort | first }}|{{ n | select('>', 1) | list | length }}",
            r#"[1, "error"]"#,
            "--|--|--",
        ),
        ("{{ n | sum }}|{{ n | min }}|{{ n[0] }}", "[1, null]", "--|--|1"),
        ("{{ n | sum(attribute='w') }}", r#"[{"w": 1}, {"w": "unknown"}]"#, "--"),
        ("{{ n | int }}|{{ n * n }}", "1e300", "--|--"),
        ("{{ n | split(',') | last | int }}", "5,nan", "--"),
        ("{{ 1 / n }}", "0", "--"),
        ("{{ n >= '08:00' }} {{ n == 1 }}", "09:30", "True False"),
    ]);
}

#[test]
fn a_number_in_quotes_is_a_number_and_keeps_its_digits() {
    assert_shows(&[
        (FREE, "\"0\"", "FULL"),
        (FREE, "\"12\"", "FREE"),
        (FREE, " 0.00 ", "FULL"),
        (
            "{{ n * 2 }} {{ n + n }} {{ n - 1 }} {{ -n }} {{ n == 20 }} {{ n > '9' }}",
            "\"20\"",
            "40 40 19 -20 True True",
        ),
        ("{{ n is even }} {{ n is number }} {{ n in [10, 20] }} {{ n is gt 3 }}", "\"20\"", "True True True True"),
        ("{{ '#' * n }} {{ range(n) | join }} {{ 'abcd'[:n] }} {{ [5, 6, 7][n] }}", "\"2\"", "## 01 ab 7"),
        ("{{ n | sum }} {{ n | max }} {{ n | sort | join(' ') }}", r#"["9", 10.50, "08"]"#, "27.5 10.50 08 9 10.50"),
        ("{{ (n | min(attribute='p')).id }}", r#"[{"id": "01", "p": 10.0}, {"id": "02", "p": "9"}]"#, "02"),
        ("{{ n | select | join }} {{ n | map('round') | join }}", r#"["0", 0.00, 1.40]"#, "1.40 001"),
        ("{{ '%s %d %.1f%%' | format(n, n, n) }}", "007", "007 7 7.0%"),
        ("{{ '%(a).1f' | format(n) }}", r#"{"a": 1.50}"#, "1.5"),
        ("{{ n }} {{ n[:2] }} {{ n | length }} {{ n == '007' }} {{ 'No ' + n }}", "007", "007 00 3 True No 007"),
        ("{{ {'1': 'one'}[n] }} {{ '0' * 2 ~ n }} {{ '0' + n }}", "\"1\"", "one 001 01"),
        ("{{ n | int(base=16) }}", "\"10\"", "16"),
        ("{{ n | replace(' W', '') * 2 }}", "20 W", "40"),
    ]);
}

#[test]
fn words_for_off_are_false() {
    for (payloads, shown) in [("off OFF False false no 0 0.00 \"0\" \"Off\"", "OFF"), ("on True yes 1 open", "ON")] {
        for payload in payloads.split(' ') {
            assert_shows(&[(ON, payload, shown), ("{{ 'OFF' if not n | bool else 'ON' }}", payload, shown)]);
        }
    }
    assert_shows(&[("{{ n }} {{ n == 'off' }} {{ n == false }} {{ n is false }}", "off", "off True True True")]);
}

#[test]
fn a_rounded_number_has_no_needless_sign_or_decimal() {
    assert_shows(&[
        ("{{ n | round }}", "-0.3", "0"),
        (
            "{{ n | round }} {{ n | round(0) }} {{ n | round(-1) }} {{ n | round(method='ceil') }}",
            "21.2",
            "21 21 20 22",
        ),
        ("{{ n | round(1) }} {{ n * 0 }} {{ '%.1f %.2f' | format(n, n) }}", "-0.04", "0.0 0.0 0.0 -0.04"),
        ("{{ n | round(1) }} {{ n * 2 }}", "21.50", "21.5 43.0"),
    ]);
}

#[test]
fn a_payload_is_json_or_else_text_and_a_number_shows_as_published() {
    assert_shows(&[
        ("{{ n }}", "21.50", "21.50"),
        (
            "{{ n[0] }} {{ n[:1] }} {{ n | first }} {{ n | sum }} {% for d in n %}{% endfor %}",
            "21.50",
            "-- -- -- -- --",
        ),
        ("{{ n }}", r#"[1.50, "1.50"]"#, "[1.5, '1.50']"),
        ("{{ n }}", "123456789012345678901234567890123456789012", "123456789012345678901234567890123456789012"),
        ("{{ n.a.b }} {{ n['a']['b'] }} {{ 'EUR ' ~ n.a.b }}", r#"{"a": {"b": 1.50 }}"#, "1.50 1.50 EUR 1.50"),
        ("{{ n[0] }} {% for price in n %}{{ price }}{% endfor %}", "[1.50]", "1.50 1.50"),
        ("{{ n }} {% set n = n + 1 %}{{ n }}", "1.50", "1.50 2.5"),
        ("{% for n in [7] %}{{ n }}{% endfor %} {{ n }}", "1.50", "7 1.50"),
        ("{{ n.a }} {{ n.b }}", r#"{"a": 4, "b": nan}"#, "4 --"),
        ("{{ n.a }} {{ n.b }} {{ n.b + 1 }}", r#"{"a": 4, "b": 0010}"#, "4 0010 11"),
        ("{{ n.a }}", r#"{"a": 4, "b": "#, "--"),
        ("{{ n }}", r#""w\u00e4rm""#, "wärm"),
        ("{{ n }}", "{warm", "{warm"),
        ("{{ n }}", "[warm]", "[warm]"),
        ("{{ n }}", "1,5", "1,5"),
        ("{{ n }}", "{{ 1 + 1 }} <b>", "{{ 1 + 1 }} <b>"),
    ]);
}

#[test]
fn with_every_value_there_the_text_is_what_minijinja_gives() {
    let values = [("spaces", r#"{"free": 12, "name": "北区"}"#), ("temp", "21.46"), ("list", "[3, 4]")];
    let json = |(name, payload)| (name, serde_json::from_str::<serde_json::Value>(payload).unwrap());
    for template in [
        "Free {{ spaces.free }}  {{ temp | round(1) }}°C",
        "{{ spaces['free'] * 2 }} {{ list[1] }} {{ list.0 }} {{ list[-1] }} {{ spaces.name[:1] }} {{ -temp | int }}",
        "{% if temp > 30 %}hot{% elif temp > 20 %}warm{% else %}cold{% endif %}",
        "{% for n in list %}{{ loop.index }}:{{ n }}{{ ',' if not loop.last }}{% else %}none{% endfor %}",
        "{% for n in list if n > 3 %}{{ loop.length }}{{ n }}{% endfor %}{% for n in [] %}{% else %}none{% endfor %}",
        "{% for k, v in spaces | items %}{{ k }}={{ v }} {% endfor %}{% for i in range(2) %}{{ i }}{% endfor %}",
        "{% set used = 50 - spaces.free %}{{ '%03d' | format(used) }}{% set a, b = list %}{{ b }}{{ a }}",
        "a  {{- temp -}}  b  {%- if true -%}  c  {%- endif -%}  d\n",
        r#"{ {# {{ no }} #}{{ "}} \" | no" }} {{ {'a': {'b': temp}}['a'].b }} } 100%{% raw %}{{ a }}{% endraw %}"#,
        "{{ 'ok' if temp is not none else 'no' }}{{ 1 < temp < 30 }}{{ (temp, 1)[0] }}",
        "{{ temp | round(precision=1) }} {{ temp == 1e3 }} {{ not temp }} {{ 3 not in list }} {{ temp is undefined }}",
        "{{ 7 // 2 }} {{ 7 % 4 }} {{ 2 ** 5 }} {{ 7 / 2 }} {{ list + [5] }} {{ list[::-1] | join('-') }} {{ 'free' in spaces }}",
        "{{ {3: 'three'}[list[1]] | default('?') }} {{ list[7] | default(0) }} {{ [] | max | default('none') }}",
        "{{ 0 or 'b' }} {{ 1 and list | length }} {{ 1 / 0 if false else 2 }} {{ '%d/%d' | format(*list) }}",
        "{{ list | sum }} {{ list | sort(reverse=true) }} {{ ['b', 'A'] | min }} {{ dict(a=1).a }} {{ 'a' ~ 1 ~ true }}",
        "{{ spaces | dictsort }} {{ list | reject('odd') | list }} {{ 'ab' | upper }} {{ -3 | abs }} {{ '4' | float }}",
        "{{ ('a' if temp > 30) | default('b') }} {{ ('12:30' | split(':'))[0] + '0' }} {{ true is number }}",
        "",
    ] {
        let context = std::collections::BTreeMap::from(values.map(json));
        let expected = Environment::new().render_str(template, Serde(&context)).unwrap();
        assert_eq!(render(template, &values), Ok(expected), "{template}");
    }
}

#[test]
fn what_depends_on_a_missing_value_shows_the_placeholder_and_the_rest_stays() {
    for part in [
        "{{ spaces }}",
        "{{ spaces.free }}",
        "{{ spaces['free'] + 1 }}",
        "{{ spaces.free | round(1) }}",
        "{{ spaces.free | default(0) }}",
        "{{ spaces['free'] | default(0) }}",
        "{{ spaces.free[:2] }}",
        "{{ temp ~ spaces.free }}",
        "{{ temp or spaces.free }}",
        "{{ temp if temp else spaces.free }}",
        "{{ 'full' if spaces.free == 0 else 'open' }}",
        "{% if spaces.free > 0 %}open{% else %}full{% endif %}",
        "{% if spaces['free'] != 0 %}open{% else %}full{% endif %}",
        "{% if not spaces.free %}full{% endif %}",
        "{% if temp > 30 %}hot{% elif spaces.free %}open{% else %}full{% endif %}",
        "{% for n in spaces.free %}{{ n }}{% else %}none{% endfor %}",
        "{% set full = spaces.free == 0 %}{% if full %}full{% else %}open{% endif %}",
    ] {
        let template = format!("<{part}> {{{{ temp }}}}");
        for spaces in ["", "null", "{}", r#"{"free": null}"#].iter().take(if part.contains("free") { 4 } else { 2 }) {
            let shown = render(&template, &[("temp", "7"), ("spaces", spaces)]);
            assert_eq!(shown.as_deref(), Ok("<--> 7"), "{part} with {spaces}");
        }
    }
}

#[test]
fn a_template_may_ask_whether_a_value_is_there() {
    for template in [
        "{% if n.free is defined %}{{ n.free }}{% else %}Welcome{% endif %}",
        "{{ n['free'] if n['free'] is defined else 'Welcome' }}",
        "{% if n.free is not defined or n.free > 9 %}Welcome{% else %}{{ n.free }}{% endif %}",
    ] {
        assert_shows(&[(template, "", "Welcome"), (template, "unknown", "Welcome"), (template, r#"{"free": 0}"#, "0")]);
    }
}

#[test]
fn a_condition_over_a_missing_value_does_not_hold() {
    let holds =
        |source, payload| Condition::new(source, &NAMES).unwrap().holds(&Values::from_iter([("n", payload)]), None);
    for source in ["n == 0", "not n", "n < 1", "n != 1", "{{ n == 0 }}", "true or n"] {
        assert!(holds(source, "\"0\""), "{source}");
        assert!(!holds(source, "unavailable") && !holds(source, ""), "{source}");
    }
    assert!(!holds("n == 0", "3") && !holds("n", "OFF") && holds("n is not defined", "nan"));
    assert!(Condition::new("n = 0", &NAMES).unwrap_err().contains("syntax error"));
    assert!(Condition::new("tmep > 0", &NAMES).unwrap_err().contains("did you mean temp?"));
}

#[test]
fn faults_are_found_even_in_a_branch_that_is_never_taken() {
    for (template, fault) in [
        ("{{ temp", "syntax error"),
        ("{% if temp %}", "syntax error"),
        ("{% if false %}{{ tmep }}{% endif %}", "tmep is unknown; did you mean temp?"),
        ("{{ humidity[:2] }}", "humidity is unknown; add values.humidity"),
        ("{% for item in list %}{% endfor %}{{ item }}", "item is unknown"),
        ("{% if false %}{{ temp | rund }}{% endif %}", "the filter rund is unknown"),
        ("{{ temp is not hot }}", "the test hot is unknown"),
        ("{{ spaces.get('free') }}", ".get() is unknown"),
        ("{{ states('a') }}", "function is unknown"),
        ("{% if temp %}{% set a = 1 %}{% endif %}", "set can't be inside"),
        ("{% with a = 1 %}{% endwith %}", "not supported"),
        ("{{ n.DS18B20-1.t }}", "n['DS18B20-1'].t"),
        ("{{ n.SHT3X-0x44.t | round }}", "n['SHT3X-0x44'].t"),
        ("{{ n.params.switch:0.apower }}", "n.params['switch:0'].apower"),
        ("{{ n.battery-low }}", "n['battery-low']"),
        ("{{ n.温度 }}", "n['温度']"),
    ] {
        let error = Template::new(template, &NAMES).err().unwrap_or_default();
        assert!(error.contains(fault), "{template}: {error}");
    }
    assert_shows(&[("{{ n.count-1 }} {{ n.count-n.count }}", r#"{"count": 3}"#, "2 0")]);
}

#[test]
fn the_parts_of_a_payload_are_read_like_a_whole_one() {
    assert_shows(&[
        ("{% set a, b = n | split(',') %}{{ a * 2 }} {{ a + b }} {{ 'ON' if b else 'OFF' }}", "9,0", "18 9 OFF"),
        ("{{ n[:2] * 2 }} {{ n[:2] + 1 }} {{ n[:2] + n[3:] }} {{ n[:2] + 'h' }}", "20:05", "40 21 2005 20h"),
        ("{{ (n | split(','))[0] }} {{ (n | split(','))[1] }}", "5,nan", "5 --"),
        ("{{ n }}", "\u{FEFF}21.5\r\n\0\0", "21.5"),
    ]);
}

#[test]
fn a_gap_in_a_list_is_neither_counted_nor_left_out() {
    let doors = r#"[{"open": true}, {"open": false}, {"open": "unknown"}]"#;
    assert_shows(&[
        (
            "{{ n | rejectattr('open') | list | length }} {{ n | selectattr('open', 'ne', true) | list | length }}",
            doors,
            "-- --",
        ),
        ("{{ n | selectattr('open', 'defined') | rejectattr('open') | list | length }}", doors, "1"),
        ("{{ n }} {{ n | join('/') }} {{ n | select('defined') | join('/') }}", "[1, null, 3]", "-- -- 1/3"),
    ]);
}

#[test]
fn broken_json_is_missing_and_offline_is_false() {
    assert_shows(&[(ON, r#"{ "free": 1"#, "--"), (ON, "Offline", "OFF"), (ON, "online", "ON")]);
}

#[test]
fn arithmetic_shows_no_error_of_binary_fractions() {
    assert_shows(&[
        (
            "{{ n * 3 }} {{ n + 2.2 }} {{ 1234.5 - n }} {{ 3.3 / n }} {{ [n, 2.2] | sum }}",
            "1.1",
            "3.3 3.3 1233.4 3.0 3.3",
        ),
        ("{{ 1 / n }}", "3", "0.3333333333333333"),
    ]);
}

#[test]
fn a_template_may_ask_for_a_word_that_means_no_value_by_name() {
    let guarded = "{% if n not in ['unknown', 'unavailable'] and n > 0 %}{{ n }}{% else %}No data{% endif %}";
    assert_shows(&[
        (guarded, "unavailable", "No data"),
        (guarded, "7", "7"),
        (guarded, "nan", "--"),
        ("{{ 'OK' if n.alarm == 'none' else n.alarm }}", r#"{"alarm": "none"}"#, "OK"),
        ("{{ 'OK' if n.alarm == 'none' else 'ALARM' }}", r#"{"alarm": "unknown"}"#, "--"),
        ("{{ 'No data' if n == 'unavailable' else n }}", "", "--"),
        ("{{ n if n != 'unknown' else '?' }}", "unknown", "?"),
    ]);
}

#[test]
fn common_ways_to_name_a_field_and_to_format_work() {
    assert_shows(&[
        ("{{ n.SDS0X1.PM2.5 }} {{ n.relay1.0 }}", r#"{"SDS0X1": {"PM2.5": 7.3}, "relay1": [4]}"#, "7.3 4"),
        ("{{ '%.1f' % n }} {{ '%d/%s' % (n, n) }} {{ '%d%%' | format(n) }}", "45.60", "45.6 45/45.60 45%"),
    ]);
}
