//! What a device shows by itself: its values, its template, its pages and its timers.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use serde_json::Value;

use super::problems::{Report, key};
use super::{Binding, Device, Live, Timer, file, names};
use crate::displays::find_command;
use crate::protocol::{CheckedCommand, Error, Instance, Job, Moment, Standard, payload};
use crate::screen::{MAX_PAGES, Page, template};

const MAX_TIMERS: usize = 64;

/// Fills in these parts of a device whose other keys are resolved.
pub fn resolve(path: &str, device: &mut Device, keys: &file::Device, report: &mut Report) {
    let shows_text = device.kind.entry(Standard::Text.name()).is_some();
    let text_keys = [
        ("template", keys.template.is_some()),
        ("overflow", keys.overflow.is_some()),
        ("pages", !keys.pages.is_empty()),
        ("values", !keys.values.is_empty() && keys.template.is_none()),
    ];
    for (name, _) in text_keys.iter().filter(|(_, is_set)| *is_set && !shows_text) {
        report
            .reject(&key(path, name), format!("is set, but type {} shows no text; remove it", device.kind.facts.name));
    }
    device.live = live(path, keys, report);
    let instance = device.kind.instance(&device.settings, device.profile.clone()).ok();
    check_silence(path, device, instance.as_ref(), report);
    // Skip the pages if a value was dropped as faulty, or each template that uses it would report an unknown name too.
    if shows_text && !report.is_faulty(&key(path, "values")) {
        device.pages = pages(&key(path, "pages"), device, keys, instance.as_ref(), report);
    }
    device.timers = timers(&key(path, "timers"), device, keys, instance.as_ref(), report);
}

fn live(path: &str, keys: &file::Device, report: &mut Report) -> Option<Live> {
    let (template_key, values_key) = (key(path, "template"), key(path, "values"));
    if keys.template.is_none() && !keys.style.is_empty() {
        report.add(&template_key, "is missing; add it, or remove style");
    }
    if keys.template.is_none() && keys.placeholder.is_none() && keys.values.is_empty() {
        return None;
    }
    let has_all_values = !report.is_faulty(&values_key);
    let bind = |(name, keys): (&String, _)| (name.clone(), binding(&key(&values_key, name), name, keys, report));
    let live = Live {
        template: keys.template.clone(),
        values: keys.values.iter().map(bind).collect(),
        placeholder: keys.placeholder.clone().unwrap_or_else(|| Live::PLACEHOLDER.into()),
        style: keys.style.clone().into(),
    };
    if has_all_values {
        report.accept(&template_key, live.compile().map_err(|cause| format!("is not valid: {cause}")));
    }
    Some(live)
}

fn binding(path: &str, name: &str, keys: &file::Binding, report: &mut Report) -> Binding {
    if !template::is_name(name) {
        report.add_name(path, "can't be used in a template; use letters, digits and _, and start with a letter");
    }
    if let Some(topic) = &keys.topic {
        report.accept(&key(path, "topic"), names::topic(topic));
    }
    Binding {
        topic: keys.topic.clone().unwrap_or_default(),
        stale_after: keys.stale_after_s.map(Duration::from_secs_f64),
        missing: keys.missing.clone(),
        merge: keys.merge,
        matching: keys.matching.clone(),
    }
}

/// A device with an `offline` text shows it when it hears nothing for a while. This checks that it is polled often
/// enough.
fn check_silence(path: &str, device: &Device, instance: Option<&Instance>, report: &mut Report) {
    let Some(longest) = instance.and_then(|instance| instance.driver.longest_silence()) else { return };
    if !device.profile.replies || device.poll_interval.is_none_or(|interval| 2 * interval > longest) {
        let most = longest.as_secs_f64() / 2.0;
        report.add(
            &key(path, "offline"),
            format!("needs replies = true, and a poll_interval_s above 0 and at most {most}"),
        );
    }
}

/// Finds what the driver would refuse, with every value missing.
fn try_out(device: &Device, instance: Option<&Instance>, command: &CheckedCommand) -> Result<(), Error> {
    let Some(instance) = instance else { return Ok(()) };
    Job::try_out(instance, &*device.screen().trial(command)?, Moment::undated(Instant::now())).map(drop)
}

fn pages(
    path: &str,
    device: &Device,
    keys: &file::Device,
    instance: Option<&Instance>,
    report: &mut Report,
) -> Vec<Value> {
    if keys.pages.len() > MAX_PAGES {
        report.add(path, format!("has {} pages; the limit is {MAX_PAGES}", keys.pages.len()));
    }
    let page = |(name, params): (&String, &Value)| {
        let (path, mut params) = (key(path, name), params.clone());
        if name == Standard::Text.name() {
            report.add_name(&path, "is the name of the standing text; choose another, or use the device's template");
        }
        if report.is_faulty(&path) {
            return None;
        }
        params["page"] = name.as_str().into();
        let checked = device.kind.command(Standard::SetPage.name()).and_then(|entry| entry.check(params));
        let checked = checked.map_err(|error| report.add_about(&path, error)).ok()?;
        if let Err(fault) = Page::new(&checked.params, &device.value_names()) {
            report.reject(format!("{path}.{}", fault.key).trim_end_matches('.'), fault.complaint);
            return None;
        }
        try_out(device, instance, &checked).map_err(|error| report.add_about(&path, error)).ok()?;
        Some(Value::clone(&checked.params))
    };
    keys.pages.iter().filter_map(page).collect()
}

fn timers(
    path: &str,
    device: &Device,
    keys: &file::Device,
    instance: Option<&Instance>,
    report: &mut Report,
) -> BTreeMap<String, Timer> {
    if keys.timers.len() > MAX_TIMERS {
        report.add(path, format!("has {} timers; the limit is {MAX_TIMERS}", keys.timers.len()));
    }
    let timer = |(name, keys): (&String, &file::Timer)| {
        let path = key(path, name);
        report.accept(&path, names::level(name, &[]))?;
        let at = report
            .accept(&key(&path, "at"), keys.at.clone()?.try_into().map_err(|cause| format!("is not valid: {cause}")));
        let command = keys.command.clone()?;
        let entry = find_command(device.kind, &command).map_err(|error| format!("is not valid: {error}"));
        let entry = report.accept(&key(&path, "command"), entry)?;
        if let Some(needed) = entry.spec.needs.filter(|needed| !device.allow.contains(needed)) {
            report.add(&key(&path, "command"), format!("needs allow = [\"{}\"] on the device", needed.name()));
        }
        let timer = Timer { at: at?, days: keys.days.clone(), command, params: keys.params.clone() };
        let tried = payload::parse(entry, timer.payload(name).as_bytes())
            .and_then(|(checked, _)| try_out(device, instance, &checked));
        report.accept(&key(&path, "params"), tried.map_err(|error| format!("is not valid: {error}")))?;
        Some((name.clone(), timer))
    };
    keys.timers.iter().filter_map(timer).collect()
}
