use std::time::Instant;

use super::*;

/// Each asks for gigabytes or for hours, unless something stops it.
fn greedy_templates() -> Vec<String> {
    let doubled = |start: &str, step: &str| {
        format!("{{% set a = {start} %}}{}{{{{ a }}}}", format!("{{% set a = {step} %}}").repeat(60))
    };
    let mut templates = vec![
        doubled("'ab'", "a ~ a"),
        doubled("'ab'", "a + a"),
        doubled("[1]", "a + a"),
        doubled("[1]", "[a, a]"),
        doubled("[1]", "{'x': a, 'y': a}"),
        doubled("[1]", "a | chain(a)"),
        doubled("[1]", "a | zip(a)"),
        doubled("'aa'", "a | replace('a', a)"),
        doubled("'aa'", "a | join(a)"),
        doubled("'\\\\'", "a | pprint"),
        doubled("'<'", "a | e | string | replace('&', '<<')"),
        format!("{}{}", "{% for i in range(99) %}".repeat(5), "{% endfor %}".repeat(5)),
        format!("{}{}{}", "{% for i in range(99) %}".repeat(3), "{{ '' }}".repeat(600), "{% endfor %}".repeat(3)),
        format!("{}{{% for i in range(9999) %}}{{{{ temp }}}}{{% endfor %}}", "{%set a=1%}".repeat(300)),
    ];
    let repeated = |expr| {
        format!(
            "{{% for i in range(999) %}}{{% for j in range(999) %}}{{% if {expr} %}}{{% endif %}}{{% endfor %}}{{% endfor %}}"
        )
    };
    templates.extend(
        [
            "'a' * 10**9",
            "'a' * 10**8",
            "'a' * 300000",
            "[1] * 10**8",
            "(1,) * 10**8",
            "range(100000)",
            "range(0, -9223372036854775807, -9223372036854775807)",
            "range(999) | map('string') | sort | unique | list",
            "range(999) | select('in', range(999)) | list",
            "range(999) | map('round', 1000) | list",
            "range(999) | map('indent', 9999, true) | list",
            "[[1] * 99] * 99 == [[1] * 99] * 99",
            "'%999999999d' | format(1)",
            "'%.999999999f' | format(1.5)",
            "'%.1000f' | format(1e-300)",
            "'%f' | format(1e308)",
            "(['%.999e'] * 999) | map('format', 1e-300) | list",
            "1e308 | round(1)",
            "1e308 ~ ''",
            "([1e-300] * 999) | join",
            "'a\nb' | indent(10**9)",
            "[1] | batch(10**9, 0)",
            "[1] | slice(10**9)",
            "'a' | map(*(['map'] * 999))",
            "('é' * 4000) | trim('è' * 4000 ~ 'é')",
            "('é' * 9000) | title | upper",
            "range(999) | map('string') | map('trim', 'è' * 9000) | list",
            "([[1] * 9] * 300) | sum(start=[])",
            "now.strftime('%255d' * 25)",
            "3 ** 4000000000",
            "i * j + 1.5",
            "([1.23456789] * 999) | join",
            "([{'a': 1}] * 99) | groupby('a')",
            "([{'a': '1'}] * 99) | sort(attribute='a')",
            "range(300) | max",
            "n | upper",
            "n[i]",
            "n | list | sort",
            "list | unique | list",
            "list | groupby('a')",
            "list | string",
            "list | last",
            "spaces | dictsort",
            "spaces | last",
            "spaces == spaces",
        ]
        .map(repeated),
    );
    templates
}

fn large_values() -> Values {
    let object: serde_json::Map<_, _> = (0..2000).map(|key| (key.to_string(), key.into())).collect();
    let [list, object] = [serde_json::json!(vec![1; 8000]), object.into()].map(|json| json.to_string());
    Values::from_iter([("n", "é".repeat(16_000).as_str()), ("list", &list), ("spaces", &object), ("temp", "1")])
}

#[test]
fn a_greedy_template_is_stopped_early() {
    // The fastest of a few tries, in a bound that leaves room for a busy machine.
    let limit = Duration::from_millis(if cfg!(debug_assertions) { 200 } else { 5 });
    let (values, now) = (large_values(), Some(DateTime::default()));
    for source in greedy_templates() {
        let template = Template::new(&source, &NAMES).unwrap_or_else(|fault| panic!("{source}: {fault}"));
        let is_quick = (0..10).any(|_| {
            let start = Instant::now();
            assert!(template.render(&values, now, "--").is_err(), "{source}");
            start.elapsed() < limit
        });
        assert!(is_quick, "{source}");
    }
}

#[test]
fn ordinary_work_on_large_payloads_is_within_the_limits() {
    let source = "{{ n[:2] }} {{ list | length }} {{ list[7999] }} {{ spaces['1999'] }} \
        {% for i in range(100) %}{{ list[i] * 2 if i == 99 }}{% endfor %}";
    assert_eq!(Template::new(source, &NAMES).unwrap().render(&large_values(), None, "--").unwrap(), "éé 8000 1 1999 2");
    let elifs: String = (1..100).map(|code| format!("{{% elif n == {code} %}}code {code}")).collect();
    assert_shows(&[(&format!("{{% if n == 0 %}}{elifs}{{% endif %}}"), "99", "code 99")]);
    assert!(render("{{ n }}", &[("n", &"x".repeat(9000))]).unwrap_err().contains("longer than 8192"));
}

#[test]
fn no_nesting_overflows_the_stack() {
    assert!(Template::new(&"a".repeat(8193), &[]).unwrap_err().contains("the limit is 8192"));
    for (before, after) in [
        ("-", ""),
        ("not ", ""),
        ("(", ")"),
        ("[", "]"),
        ("1+", ""),
        ("1if 1else ", ""),
        ("", " if 1"),
        ("1 is in ", ""),
        ("", "|e"),
        ("", ".a"),
        ("", "[0]"),
        ("", "()"),
        ("", ".a()"),
        ("range(", ")"),
        ("1|d(", ")"),
    ] {
        let nested = |depth| format!("{{{{ {}n{} }}}}", before.repeat(depth), after.repeat(depth));
        for depth in [300, 8100 / (before.len() + after.len())] {
            assert!(render(&nested(depth), &[]).is_err(), "{before} {after}");
        }
        // Just within the limits, any result will do.
        for depth in [23, 63, 140] {
            render(&nested(depth), &[("n", "1")]).ok();
        }
    }
    for (open, close) in [("{%if n%}", "{%endif%}"), ("{%for a in[1]%}", "{%endfor%}")] {
        assert!(render(&[open.repeat(160), close.repeat(160)].concat(), &[]).is_err());
        assert_shows(&[(&[&open.repeat(100), "a", &close.repeat(100)].concat(), "1", "a")]);
    }
    assert!(render(&format!("{{%if n%}}{}{{%endif%}}", "{%elif n%}".repeat(800)), &[]).is_err());
    assert!(render(&format!("{{%for {}a in n%}}{{%endfor%}}", "(".repeat(8000)), &[]).is_err());
    assert_shows(&[("{{ n | length }}", &"[".repeat(30_000), "30000")]);
}

#[test]
fn no_mix_of_fragments_panics() {
    let operands =
        ["n", "list", "spaces", "0", "-1", "1e308", "2**126", "'北'", "'%5.2f'", "''", "[]", "(n,)", "now.time"];
    let links = " + , * , // , % , ** , < , == , in , ~ , and , if ".split(',');
    let filters = "round int float abs sum min sort format join batch slice indent first items select map attr groupby";
    let values = Values::from_iter([("n", "007"), ("list", "[1.50, null, \"a\"]"), ("spaces", r#"{"a": [1]}"#)]);
    let mut random = fastrand::Rng::with_seed(1);
    let mut rendered = 0;
    for _ in 0..3000 {
        let mut source = random.choice(operands).unwrap().to_owned();
        for _ in 0..random.usize(1..4) {
            let [a, b] = [(); 2].map(|()| random.choice(operands).unwrap());
            let filter = random.choice(filters.split(' ').collect::<Vec<_>>()).unwrap();
            source = match random.u8(..5) {
                0 => format!("({source})[{a}:{b}:{a}]"),
                1 => format!("{source} | {filter}"),
                2 => format!("{source} | {filter}({a})"),
                _ => format!("({source}){}{a}", random.choice(links.clone().collect::<Vec<_>>()).unwrap()),
            };
        }
        let template = Template::new(&format!("{{{{ {source} }}}}"), &NAMES).unwrap();
        rendered +=
            usize::from(template.render(&values, Some(DateTime::default()), "--").is_ok_and(|text| text != "--"));
    }
    assert!(rendered > 300, "{rendered}");
}
