//! One page: its checked parameters, when it holds, and what it reads.

use std::sync::Arc;
use std::time::{Duration, Instant};

use jiff::civil::DateTime;
use serde::Deserialize;
use serde_json::{Map, Value};

use super::template::{Condition, Template, Values};
use crate::protocol::calendar::Schedule;
use crate::protocol::color::Color;
use crate::protocol::page::{Line, PageField, SetPage};
use crate::protocol::payload::Priority;
use crate::protocol::standard::Align;
use crate::protocol::{Error, Field, Span};

/// With the limit on each template, these bound the time that a rendering takes on the ports' thread.
const MAX_FIELDS: usize = 32;
const MAX_TEMPLATES: usize = 12;
const MAX_BYTES: usize = 8192;

/// What is wrong with a page.
#[derive(Debug)]
pub struct Fault {
    /// Such as `lines[1][0].template`; empty for the page as a whole.
    pub key: String,
    pub complaint: String,
}

impl Fault {
    fn new(key: &str, complaint: impl Into<String>) -> Fault {
        Fault { key: key.into(), complaint: complaint.into() }
    }
}

impl From<Fault> for Error {
    fn from(Fault { key, complaint }: Fault) -> Error {
        Error::invalid(format!("{} {complaint}", if key.is_empty() { "the page" } else { &key }))
    }
}

/// What templates and conditions read.
#[derive(Clone, Default)]
pub struct Scope {
    /// The device's values, whether or not each is there.
    pub names: Vec<String>,
    pub values: Values,
    /// None while the host doesn't know it.
    pub time: Option<DateTime>,
    pub placeholder: String,
}

enum Wording {
    Text(String),
    Template(Template),
}

/// By line.
type Fields = Vec<Vec<(Wording, Option<Align>, Option<Color>)>>;

enum Content {
    /// The type's own parameters hold it, as the EQ2013's `spans` do.
    Own,
    Whole(Wording),
    Lines(Fields),
}

pub struct Page {
    pub name: String,
    /// Those of `set_page`.
    pub params: Arc<Value>,
    pub priority: Priority,
    pub duration: Duration,
    pub lifetime: Option<Duration>,
    pub ends_at: Option<Instant>,
    /// Where it asks to stand among the pages that were sent, from 0.
    pub place: Option<usize>,
    content: Content,
    text_params: Map<String, Value>,
    when: Option<Condition>,
    schedule: Option<Schedule>,
}

/// The parameters of a `text` command, and the lines that take the place of its text.
#[derive(Clone, Debug, PartialEq)]
pub struct Rendering {
    pub params: Value,
    pub lines: Option<Arc<[Vec<Field>]>>,
}

impl Page {
    /// The parameters have passed the schema of `set_page`.
    pub fn new(params: &Value, names: &[String]) -> Result<Page, Fault> {
        let names: Vec<_> = names.iter().map(String::as_str).collect();
        let size = params.to_string().len();
        if size > MAX_BYTES {
            return Err(Fault::new("", format!("has {size} bytes; the limit is {MAX_BYTES}")));
        }
        let page = SetPage::deserialize(params).map_err(|error| Fault::new("", format!("is not valid: {error}")))?;
        let has_spans = page.text_params.get("spans").is_some_and(|spans| !spans.is_null());
        let content = match (page.text, page.template, page.lines, has_spans) {
            (None, None, None, true) => Content::Own,
            (None, None, Some(lines), false) => Content::Lines(fields(lines, &names)?),
            (text, template, None, false) if text.is_some() != template.is_some() => {
                Content::Whole(wording(PageField { text, template, ..PageField::default() }, "", &names)?)
            }
            _ => return Err(Fault::new("", "needs exactly one of text, template and lines")),
        };
        let when = page.when.map(|when| Condition::new(&when, &names).map_err(|cause| invalid("when", &cause)));
        // A place is taken once. Kept with the page, it would be taken again after a restart.
        let mut params = params.clone();
        params.as_object_mut().and_then(|keys| keys.shift_remove("position"));
        Ok(Page {
            name: page.page,
            params: params.into(),
            place: page.position.map(|position| usize::from(position).saturating_sub(1)),
            priority: page.priority,
            duration: Duration::from_secs_f64(page.duration_s),
            lifetime: page.lifetime_s.map(Duration::from_secs_f64),
            ends_at: None,
            content,
            text_params: page.text_params,
            when: when.transpose()?,
            schedule: page.schedule,
        })
    }

    /// Drops one of the parameters of `text`.
    pub fn unset(&mut self, key: &str) {
        self.text_params.shift_remove(key);
        Arc::make_mut(&mut self.params).as_object_mut().and_then(|keys| keys.shift_remove(key));
    }

    /// `local_time` is for the schedule, which still counts when templates are no longer given the time.
    pub fn holds(&self, scope: &Scope, local_time: Option<DateTime>) -> bool {
        self.schedule.as_ref().is_none_or(|schedule| local_time.is_some_and(|time| schedule.holds(time)))
            && self.when.as_ref().is_none_or(|when| when.holds(&scope.values, scope.time))
    }

    /// How often time alone can change what it reads, or whether it holds.
    pub fn time_step(&self) -> Option<Duration> {
        let wordings: Vec<_> = match &self.content {
            Content::Own => Vec::new(),
            Content::Whole(wording) => vec![wording],
            Content::Lines(lines) => lines.iter().flatten().map(|(wording, ..)| wording).collect(),
        };
        let templates = wordings.into_iter().filter_map(|wording| match wording {
            Wording::Template(template) => template.time_step(),
            Wording::Text(_) => None,
        });
        let schedule = self.schedule.as_ref().map(|_| Duration::from_secs(60));
        templates.chain(self.when.as_ref().and_then(Condition::time_step)).chain(schedule).min()
    }

    /// A template that fails gives the placeholder, and its reason goes into `problem`.
    pub fn render(&self, scope: &Scope, problem: &mut Option<String>) -> Rendering {
        let mut text = |wording: &Wording| match wording {
            Wording::Text(text) => text.clone(),
            Wording::Template(template) => {
                template.render(&scope.values, scope.time, &scope.placeholder).unwrap_or_else(|cause| {
                    *problem = Some(format!("a template of page {} gives no text: {cause}", self.name));
                    scope.placeholder.clone()
                })
            }
        };
        let mut rendering = Rendering { params: self.text_params.clone().into(), lines: None };
        match &self.content {
            Content::Own => {}
            Content::Whole(wording) => rendering.params["text"] = text(wording).into(),
            Content::Lines(lines) => {
                let mut field = |(wording, align, color): &(_, _, _)| Field {
                    spans: vec![Span { text: text(wording), color: *color }],
                    align: *align,
                };
                rendering.lines = Some(lines.iter().map(|line| line.iter().map(&mut field).collect()).collect());
                rendering.params["text"] = "".into();
            }
        }
        rendering
    }
}

fn invalid(key: &str, cause: &str) -> Fault {
    Fault::new(key, format!("is not valid: {cause}"))
}

fn fields(lines: Vec<Line>, names: &[&str]) -> Result<Fields, Fault> {
    let mut all = Fields::new();
    for (row, line) in lines.into_iter().enumerate() {
        let key = format!("lines[{row}]");
        let keyed = match line {
            Line::Text(text) => vec![(key, PageField { text: Some(text), ..PageField::default() })],
            Line::Field(field) => vec![(key, field)],
            Line::Fields(fields) => {
                fields.into_iter().enumerate().map(|(n, field)| (format!("{key}[{n}]"), field)).collect()
            }
        };
        let checked = keyed.into_iter().map(|(key, field)| {
            let (align, color) = (field.align, field.color);
            Ok((wording(field, &key, names)?, align, color))
        });
        all.push(checked.collect::<Result<_, Fault>>()?);
    }
    let templates = all.iter().flatten().filter(|(wording, ..)| matches!(wording, Wording::Template(_))).count();
    match all.iter().flatten().count() {
        count if count > MAX_FIELDS => {
            Err(Fault::new("lines", format!("has {count} fields; the limit is {MAX_FIELDS}")))
        }
        _ if templates > MAX_TEMPLATES => {
            Err(Fault::new("lines", format!("has {templates} templates; the limit is {MAX_TEMPLATES}")))
        }
        _ => Ok(all),
    }
}

fn wording(field: PageField, key: &str, names: &[&str]) -> Result<Wording, Fault> {
    match (field.text, field.template) {
        (Some(text), None) => Ok(Wording::Text(text)),
        (None, Some(source)) => Template::new(&source, names)
            .map(Wording::Template)
            .map_err(|cause| invalid(format!("{key}.template").trim_start_matches('.'), &cause)),
        _ => Err(Fault::new(key, "needs either text or template")),
    }
}
