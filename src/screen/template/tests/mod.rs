mod limits;
mod payloads;
mod rules;
mod time;

use super::*;

const NAMES: [&str; 4] = ["n", "spaces", "temp", "list"];

fn render(template: &str, values: &[(&str, &str)]) -> Result<String, String> {
    Template::new(template, &NAMES)?.render(&values.iter().copied().collect(), None, "--")
}

/// Rows of a template, the payload of `n`, and what shows.
#[track_caller]
fn assert_shows(rows: &[(&str, &str, &str)]) {
    let check = |&(template, payload, expected): &(&str, &str, &str)| {
        let shown = render(template, &[("n", payload)]);
        (shown.as_deref() != Ok(expected)).then(|| format!("{template} with {payload} gives {shown:?}, not {expected}"))
    };
    let wrong: Vec<_> = rows.iter().filter_map(check).collect();
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}
