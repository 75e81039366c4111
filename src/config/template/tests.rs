use serde_json::json;

use super::*;
use crate::config::Binding;

fn compile(template: &str) -> Result<Template, String> {
    let bind = |name: &str| (name.into(), Binding { topic: name.into(), stale_after: None });
    let values = ["spaces", "temp", "list"].map(bind).into();
    Template::new(&Live { template: template.into(), values, placeholder: "--".into(), style: json!({}) })
}

fn render(template: &str, values: serde_json::Value) -> Result<String, String> {
    let payloads = values.as_object().unwrap().iter().map(|(name, value)| (name.clone(), value.to_string()));
    compile(template)?.render(&payloads.collect())
}

#[test]
fn a_payload_is_json_or_else_text_and_a_number_shows_as_typed() {
    for (template, payload, shown) in [
        ("{{ temp }}", "21.50", "21.50"),
        ("{{ temp }}", "007", "007"),
        ("{{ temp }}", "123456789012345678901234567890", "123456789012345678901234567890"),
        ("{{ temp.a.b }}", r#"{"a": {"b": 1.50 }}"#, "1.50"),
        ("{{ temp | round(1) }} {{ temp * 2 }}", "21.50", "21.5 43.0"),
        ("{% if temp %}some{% else %}none{% endif %}", "0.00", "none"),
        ("{% set copy = temp %}{{ copy + 1 }}", "1.50", "2.5"),
        ("{{ temp }} {% set temp = temp + 1 %}{{ temp }}", "1.50", "1.50 2.5"),
        ("{% for temp in [7] %}{{ temp }}{% endfor %} {{ temp }}", "1.50", "7 1.50"),
        ("{{ temp }}", r#""warm""#, "warm"),
        ("{{ temp }}", "{warm", "{warm"),
    ] {
        let payloads = [("temp".into(), payload.into())].into();
        assert_eq!(compile(template).unwrap().render(&payloads).as_deref(), Ok(shown), "{template} with {payload}");
    }
}

#[test]
fn with_every_value_there_the_text_is_what_minijinja_gives() {
    let values = json!({"spaces": {"free": 12, "name": "北区"}, "temp": 21.46, "list": [3, 4]});
    for template in [
        "Free {{ spaces.free }}  {{ temp | round(1) }}°C",
        "{{ spaces['free'] * 2 }} {{ list[1] }} {{ list.0 }} {{ spaces.name[:1] }} {{ -temp | int }}",
        "{% if temp > 30 %}hot{% elif temp > 20 %}warm{% else %}cold{% endif %}",
        "{% for n in list %}{{ loop.index }}:{{ n }}{{ ',' if not loop.last }}{% else %}none{% endfor %}",
        "{% for k, v in spaces | items %}{{ k }}={{ v }} {% endfor %}{% for i in range(2) %}{{ i }}{% endfor %}",
        "{% set used = 50 - spaces.free %}{{ '%03d' | format(used) }}",
        "a  {{- temp -}}  b  {%- if true -%}  c  {%- endif -%}  d\n",
        r#"{ {# {{ no }} #}{{ "}} \" | no" }} {{ {'a': {'b': temp}}['a'].b }} } 100%"#,
        "{{ 'ok' if temp is not none else 'no' }}{{ 1 < temp < 30 }}{{ (temp, 1)[0] }}",
        "{{ temp | round(precision=1) }} {{ temp == 1e3 }} {{ not temp }} {{ 3 not in list }} {{ temp is undefined }}",
        "",
    ] {
        let expected = Environment::new().render_str(template, Serde(&values)).unwrap();
        assert_eq!(render(template, values.clone()), Ok(expected), "{template}");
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
        "{{ spaces.free[:2] }}",
        "{{ temp ~ spaces.free }}",
        "{{ 'full' if spaces.free == 0 else 'open' }}",
        "{% if spaces.free > 0 %}open{% else %}full{% endif %}",
        "{% if spaces['free'] != 0 %}open{% else %}full{% endif %}",
        "{% if not spaces.free %}full{% endif %}",
        "{% if temp > 30 %}hot{% elif spaces.free %}open{% else %}full{% endif %}",
        "{% for n in spaces.free %}{{ n }}{% else %}none{% endfor %}",
        "{% set full = spaces.free == 0 %}{% if full %}full{% else %}open{% endif %}",
    ] {
        let template = format!("<{part}> {{{{ temp }}}}");
        let mut cases = vec![json!({"temp": 7}), json!({"temp": 7, "spaces": null})];
        if part.contains("free") {
            cases.extend([json!({"temp": 7, "spaces": {}}), json!({"temp": 7, "spaces": {"free": null}})]);
        }
        for values in cases {
            assert_eq!(render(&template, values.clone()).as_deref(), Ok("<--> 7"), "{part} with {values}");
        }
    }
}

#[test]
fn a_template_may_ask_whether_a_value_is_there() {
    let template = "{% if spaces.free is defined %}{{ spaces.free }}{% else %}Welcome{% endif %}";
    assert_eq!(render(template, json!({})).unwrap(), "Welcome");
    assert_eq!(render(template, json!({"spaces": {"free": 0}})).unwrap(), "0");
}

#[test]
fn a_value_that_makes_no_sense_shows_the_placeholder() {
    assert_eq!(render("{{ temp | round(1) }}°C", json!({"temp": "unavailable"})).unwrap(), "--°C");
    assert_eq!(render("{{ 1 / temp }}", json!({"temp": 0})).unwrap(), "--");
}

#[test]
fn values_are_text_and_never_a_template() {
    assert_eq!(render("{{ temp }}", json!({"temp": "{{ 1 + 1 }} <b>"})).unwrap(), "{{ 1 + 1 }} <b>");
}

#[test]
fn faults_are_found_even_in_a_branch_that_is_never_taken() {
    for (template, fault) in [
        ("{{ temp", "syntax error"),
        ("{% if temp %}", "syntax error"),
        ("{% if false %}{{ tmep }}{% endif %}", "tmep is unknown; did you mean temp?"),
        ("{{ tmep[:2] }}", "tmep is unknown"),
        ("{% for n in list %}{% endfor %}{{ n }}", "n is unknown"),
        ("{% if false %}{{ temp | rund }}{% endif %}", "the filter rund is unknown"),
        ("{{ temp is not hot }}", "the test hot is unknown"),
        ("{{ spaces.get('free') }}", ".get() is unknown"),
        ("{% if temp %}{% set a = 1 %}{% endif %}", "set can't be inside"),
        ("{% with a = 1 %}{% endwith %}", "not supported"),
    ] {
        let error = compile(template).err().unwrap_or_default();
        assert!(error.contains(fault), "{template}: {error}");
    }
}

#[test]
fn work_and_output_are_bounded() {
    let spin = "{% for a in range(temp) %}{% for b in range(temp) %}{% endfor %}{% endfor %}";
    assert!(render(spin, json!({"temp": 1000})).unwrap_err().contains("too many steps"));
    assert!(render("{{ temp }}", json!({"temp": "x".repeat(9000)})).unwrap_err().contains("longer than 8192"));
    assert!(render("{{ ('#' * temp) | length }}", json!({"temp": 90_000_000})).is_err());
}

#[test]
fn no_mix_of_fragments_panics() {
    let fragments =
        ["{{", "}}", "{%", "%}", "{#", "#}", "{", "-", "'", "\\", "北", " temp ", " if ", " endif ", "|", "."];
    let mut random = fastrand::Rng::with_seed(1);
    let mut rendered = 0;
    for _ in 0..5000 {
        let template: String = (0..random.usize(..8)).filter_map(|_| random.choice(fragments)).collect();
        rendered += usize::from(render(&template, json!({"temp": 1})).is_ok());
    }
    assert!(rendered > 100);
}
