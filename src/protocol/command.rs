//! The one declaration of a command, from which its parsing, checks, schema and reference follow.

use std::pin::Pin;
use std::sync::{Arc, OnceLock};

use schemars::JsonSchema;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::context::AnyCx;
use super::{Cx, Driver, Error, Rect, Standard, TextRequest};
use crate::schema;

/// A command's `data`, if it has any.
pub type Outcome = Result<Option<Value>, Error>;

/// A command of the device type `D`. The implementing type is its parameters: the doc comments,
/// ranges and defaults on it are what users see and what payloads are checked against.
pub trait Command<D: Driver>: DeserializeOwned + JsonSchema + 'static {
    const SPEC: Spec;

    /// What a standing command sets, as a path such as `screen/zone/3`; by default its name. It
    /// replaces older commands with this target or one below it. What the screen shows lies under
    /// `screen`, which a notice covers. A one-shot has none, unless it is lasting; `""` says that this call isn't.
    fn target(&self) -> String {
        Self::SPEC.name.into()
    }

    /// Further targets whose standing content this command ends, each with all below it; `""` is
    /// everything. For one-shots too, such as a factory reset.
    fn ends(&self) -> Vec<String> {
        Vec::new()
    }

    /// The part of the screen of which this command leaves nothing else, if it draws there.
    fn area(&self) -> Option<Rect> {
        None
    }

    /// Whether this call writes flash, where neither [`Spec::flash`] nor `"save": true` says so.
    fn writes_flash(&self) -> bool {
        false
    }

    /// Carries the command out. It is also run up to its first `await` on arrival, on a copy of the
    /// driver, to reject bad input early: so check all that can be checked before that.
    fn run(self, cx: Cx<D>) -> impl Future<Output = Outcome> + 'static;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// Changes nothing.
    Query,
    /// Sets what should stay true: merged in the queue, and sent again when the device returns.
    Standing,
    /// Never merged, and never run from a retained message.
    OneShot,
}

/// What a command does to the picture, where its target doesn't say.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Touch {
    Nothing,
    /// It sets what later content depends on, such as a colour or a zone. It keeps its order with such content.
    Prepares,
    /// It removes or saves content, and so waits while a notice covers that.
    Edits,
    /// It changes the picture in a way that the agent can't follow, and waits like an edit.
    Draws,
}

/// An item of a device's `allow` list.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Permission {
    Maintenance,
    Raw,
}

impl Permission {
    pub fn name(self) -> &'static str {
        match self {
            Permission::Maintenance => "maintenance",
            Permission::Raw => "raw",
        }
    }
}

/// What is true of a command whatever its parameters.
#[derive(Clone, Copy, Debug)]
pub struct Spec {
    pub name: &'static str,
    pub kind: Kind,
    pub main: Option<&'static str>,
    pub needs: Option<Permission>,
    pub flash: bool,
    pub bulky: bool,
    pub resend_unsaved: bool,
    pub touch: Touch,
    pub is_lasting: bool,
    pub standard: Option<Standard>,
}

impl Spec {
    const fn new(name: &'static str, kind: Kind) -> Self {
        Spec {
            name,
            kind,
            main: None,
            needs: None,
            flash: false,
            bulky: false,
            resend_unsaved: false,
            touch: Touch::Nothing,
            is_lasting: false,
            standard: None,
        }
    }

    pub const fn query(name: &'static str) -> Self {
        Spec::new(name, Kind::Query)
    }

    pub const fn standing(name: &'static str) -> Self {
        Spec::new(name, Kind::Standing)
    }

    pub const fn one_shot(name: &'static str) -> Self {
        Spec::new(name, Kind::OneShot)
    }

    /// Names the parameter that a payload other than an object gives.
    pub const fn main(mut self, parameter: &'static str) -> Self {
        self.main = Some(parameter);
        self
    }

    /// It can strand or wipe the device.
    pub const fn maintenance(mut self) -> Self {
        self.needs = Some(Permission::Maintenance);
        self
    }

    /// It always writes flash.
    pub const fn flash(mut self) -> Self {
        self.flash = true;
        self
    }

    /// See [`Touch::Draws`].
    pub const fn draws(mut self) -> Self {
        self.touch = Touch::Draws;
        self
    }

    /// See [`Touch::Edits`].
    pub const fn edits(mut self) -> Self {
        self.touch = Touch::Edits;
        self
    }

    /// See [`Touch::Prepares`].
    pub const fn prepares(mut self) -> Self {
        self.touch = Touch::Prepares;
        self
    }

    /// This one-shot is never merged, but what it sets is sent again when the device has lost it.
    pub const fn lasting(mut self) -> Self {
        self.is_lasting = true;
        self
    }

    pub const fn standard(which: Standard, kind: Kind) -> Self {
        Spec { standard: Some(which), ..Spec::new(which.name(), kind) }
    }

    /// Its payload may carry a file.
    pub const fn bulky(mut self) -> Self {
        self.bulky = true;
        self
    }

    /// A standing command that wrote flash is normally not sent again, since the device keeps it.
    /// This one is, with `"save": false`.
    pub const fn resend_unsaved(mut self) -> Self {
        self.resend_unsaved = true;
        self
    }
}

pub(super) type Running = Pin<Box<dyn Future<Output = Outcome>>>;

/// A command in a device type's table.
pub struct Entry {
    pub spec: Spec,
    schema: OnceLock<Value>,
    derive_schema: fn() -> Value,
    inspect: fn(&Value) -> Result<Reach, Error>,
    pub(super) start: fn(&Value, AnyCx) -> Result<Running, Error>,
}

struct Reach {
    target: String,
    ends: Vec<String>,
    area: Option<Rect>,
    writes_flash: bool,
}

/// A command with parameters that fit its schema.
#[derive(Clone)]
pub struct CheckedCommand {
    pub entry: &'static Entry,
    /// Shared by the devices of a group, and with what is stored.
    pub params: Arc<Value>,
    /// Reject text that would need a substitute character.
    pub strict: bool,
    /// Set for a standing command.
    pub target: Option<String>,
    pub ends: Vec<String>,
    pub area: Option<Rect>,
    pub writes_flash: bool,
    pub text: TextRequest,
}

impl Entry {
    pub fn of<D: Driver, C: Command<D>>() -> Self {
        fn parse<C: DeserializeOwned>(params: &Value) -> Result<C, Error> {
            C::deserialize(params).map_err(|error| Error::invalid(error.to_string()))
        }
        Entry {
            spec: C::SPEC,
            schema: OnceLock::new(),
            derive_schema: schema::of::<C>,
            inspect: |params| {
                let command = parse::<C>(params)?;
                Ok(Reach {
                    target: command.target(),
                    ends: command.ends(),
                    area: command.area(),
                    writes_flash: command.writes_flash(),
                })
            },
            start: |params, cx| Ok(Box::pin(parse::<C>(params)?.run(cx.typed()))),
        }
    }

    /// The JSON Schema of the parameters.
    pub fn schema(&self) -> &Value {
        self.schema.get_or_init(|| {
            let mut schema = (self.derive_schema)();
            if schema["properties"].is_null() {
                schema["properties"] = json!({});
            }
            if self.spec.flash && schema["properties"]["save"].is_null() {
                schema["properties"]["save"] =
                    json!({"type": "boolean", "const": true, "description": "Implied: this always writes flash."});
            }
            schema
        })
    }

    /// Adds some parameters of another command to this one's. One that both have stays as this one declares it.
    pub fn with_parameters_of(self, other: &Entry, wanted: impl Fn(&str) -> bool) -> Self {
        let mut schema = (self.derive_schema)();
        let mut properties = other.schema()["properties"].as_object().cloned().unwrap_or_default();
        properties.retain(|key, _| wanted(key));
        let own = schema["properties"].as_object().cloned().unwrap_or_default();
        let required = |schema: &Value| schema["required"].as_array().cloned().unwrap_or_default();
        let mut borrowed = required(other.schema());
        borrowed.retain(|key| key.as_str().is_some_and(|key| wanted(key) && !own.contains_key(key)));
        schema["required"] = [borrowed, required(&schema)].concat().into();
        properties.extend(own);
        schema["properties"] = properties.into();
        Entry { schema: schema.into(), ..self }
    }

    /// Checks the parameters.
    pub fn check(&'static self, mut params: Value) -> Result<CheckedCommand, Error> {
        schema::validate(self.schema(), &mut params).map_err(Error::invalid)?;
        let reach = (self.inspect)(&params)?;
        Ok(CheckedCommand {
            entry: self,
            strict: false,
            target: Some(reach.target)
                .filter(|target| self.spec.kind == Kind::Standing || (self.spec.is_lasting && !target.is_empty())),
            ends: reach.ends,
            area: reach.area,
            text: TextRequest::default(),
            writes_flash: self.spec.flash || reach.writes_flash || params["save"] == true,
            params: params.into(),
        })
    }
}

impl CheckedCommand {
    pub fn name(&self) -> &'static str {
        self.entry.spec.name
    }

    /// Copies the parameters first if they are shared.
    pub fn params_mut(&mut self) -> &mut Value {
        Arc::make_mut(&mut self.params)
    }

    /// Whether the other is a standing command of which this one leaves nothing.
    pub fn replaces(&self, other: &CheckedCommand) -> bool {
        let covers = |target: &str| self.target.iter().chain(&self.ends).any(|own| is_within(target, own));
        let draws_over = self.area.zip(other.area).is_some_and(|(own, other)| own.contains(other));
        draws_over || other.target.as_deref().is_some_and(covers)
    }

    pub fn is(&self, standard: Standard) -> bool {
        self.entry.spec.standard == Some(standard)
    }

    /// Whether it leaves nothing of a notice or a page that was on the display.
    pub fn fills_screen(&self) -> bool {
        self.is(Standard::Text) || self.is(Standard::Clear)
    }

    /// Whether it is the screen's to carry out, and has no frame of its own.
    pub fn is_for_screen(&self) -> bool {
        use Standard::{DeletePage, ListPages, SetPage, SetStyle};
        matches!(self.entry.spec.standard, Some(SetStyle | SetPage | DeletePage | ListPages))
    }

    /// Whether it sets or changes what the screen shows.
    pub fn is_content(&self) -> bool {
        matches!(self.entry.spec.touch, Touch::Edits | Touch::Draws)
            || self.target.as_deref().is_some_and(|target| is_within(target, super::standard::SCREEN))
    }
}

/// Whether a target is the root or lies below it.
pub fn is_within(target: &str, root: &str) -> bool {
    root.is_empty() || target.strip_prefix(root).is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
}
