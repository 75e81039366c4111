//! Files, environment variables and `--set` pairs, each over those before it.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use ::config::{ConfigError, Source};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value, json};

use super::problems::{Problems, Report, key};
use super::{file, host, shape, source};
use crate::schema::{self, excerpt};

const VARIABLE_PREFIX: &str = "DISPLAY2MQTT_";
/// More levels than any key has.
const DEEPEST_KEY: usize = 8;

pub struct Layers {
    main: String,
    tables: Vec<Value>,
    overrides: Vec<Override>,
    report: Report,
}

/// One key given as bare text, whose type only the schema can tell.
struct Override {
    origin: String,
    names: Vec<String>,
    text: String,
}

impl Layers {
    pub fn new(main: &str) -> Self {
        Layers { main: main.into(), tables: vec![json!({})], overrides: Vec::new(), report: Report::new(main) }
    }

    pub fn add_toml(&mut self, name: &str, bytes: &[u8]) {
        self.tables.push(source::parse(name, bytes, &mut self.report).into());
    }

    /// Adds TOML that was made from other keys, which may hold what TOML can't.
    pub fn add_written(&mut self, name: &str, written: Result<String, toml::ser::Error>) {
        match written {
            Ok(text) => self.add_toml(name, text.as_bytes()),
            Err(error) => {
                self.report.add_at(name, format!("a key can't be stored, since it is null or too large: {error}"))
            }
        }
    }

    pub fn add_file(&mut self, path: &Path) {
        let name = path.display().to_string();
        match host::read(path) {
            Ok(bytes) => self.add_toml(&name, &bytes),
            Err(cause) => self.report.add_at(&name, format!("can't be read: {cause}")),
        }
    }

    /// Adds the folder's `*.toml` in the order of their names. It need not exist.
    pub fn add_folder(&mut self, folder: &Path) {
        let list = || folder.read_dir()?.map(|entry| Ok(entry?.path())).collect::<io::Result<Vec<PathBuf>>>();
        match list() {
            Ok(mut paths) => {
                // Editors keep locks and backups under hidden names.
                let is_wanted = |name: &str| name.ends_with(".toml") && !name.starts_with('.');
                paths.retain(|path| path.file_name().is_some_and(|name| is_wanted(&name.to_string_lossy())));
                paths.sort();
                paths.iter().for_each(|path| self.add_file(path));
            }
            Err(error) if error.kind() == ErrorKind::NotFound => {}
            Err(error) => self.report.add_at(&folder.display().to_string(), format!("can't be read: {error}")),
        }
    }

    pub fn add_variables(&mut self, variables: &BTreeMap<String, OsString>) {
        for (variable, value) in variables {
            let Some(rest) = variable.strip_prefix(VARIABLE_PREFIX).map(str::to_lowercase) else { continue };
            if rest.contains("__") {
                match value.to_str() {
                    Some(text) => self.add_override(variable, rest.splitn(DEEPEST_KEY, "__"), text),
                    None => self.report.add_at(variable, "its value is not UTF-8"),
                }
            } else if rest.split_once('_').is_some_and(|(table, _)| is_table(table)) {
                self.report.add_at(variable, "put two underscores between table and key, as in DISPLAY2MQTT_MQTT__URL");
            }
        }
    }

    pub fn add_pair(&mut self, pair: &str) {
        match pair.split_once('=') {
            Some((name, text)) => self.add_override(&self.main.clone(), name.trim().splitn(DEEPEST_KEY, '.'), text),
            None => self.report.add_at(&self.main, format!("\"{}\" must be KEY=VALUE", excerpt(pair))),
        }
    }

    fn add_override<'a>(&mut self, origin: &str, names: impl Iterator<Item = &'a str>, text: &str) {
        let names = names.map(String::from).collect();
        self.overrides.push(Override { origin: origin.into(), names, text: text.into() });
    }

    /// Merges the layers, and returns the keys that fit the schema with a report on the others. The schema is made from
    /// the merged keys, since a device's type decides which keys it has.
    pub fn merge<T: DeserializeOwned>(mut self, schema_for: impl Fn(&Value) -> Value) -> Result<(T, Report), Problems> {
        // Stop if a layer couldn't be read, since most further problems would only follow from its missing keys.
        self.report.finish(())?;
        match self.merge_and_check(schema_for) {
            Ok(keys) => Ok((keys, self.report)),
            Err(error) => {
                self.report.add_about("", error);
                Err(self.report.problems())
            }
        }
    }

    fn merge_and_check<T: DeserializeOwned>(&mut self, schema_for: impl Fn(&Value) -> Value) -> anyhow::Result<T> {
        let files = stack(self.tables.drain(..))?;
        self.overrides.iter_mut().for_each(|one| one.locate(&files, &mut self.report));

        // An override may set a device's type, on which the types of its other keys depend.
        let as_text = self.overrides.iter().map(|one| one.layer(one.text.as_str().into()));
        let schema = schema_for(&stack([files.clone()].into_iter().chain(as_text))?);
        let typed = self.overrides.iter().map(|one| one.layer(shape::typed(&schema, &one.names, &one.text)));
        let mut merged = stack([files].into_iter().chain(typed))?;

        shape::keep_fitting(&schema, &mut merged, "", &mut self.report);
        Ok(T::deserialize(merged)?)
    }
}

fn is_table(name: &str) -> bool {
    schema::of::<file::File>()["properties"].get(name).is_some()
}

impl Override {
    /// Takes the files' spelling of each name, since a variable has neither case nor `-`.
    fn locate(&mut self, files: &Value, report: &mut Report) {
        let fold = |name: &str| name.to_lowercase().replace(['-', '.', ' '], "_");
        let (mut table, mut path) = (files, String::new());
        for name in &mut self.names {
            let known = table.as_object().into_iter().flat_map(Map::keys);
            let alike: Vec<_> = known.filter(|known| fold(known) == fold(name)).collect();
            match alike[..] {
                [] => {}
                [only] => name.clone_from(only),
                [first, second, ..] => {
                    report.add_at(&self.origin, format!("could mean {first} or {second}; rename one of them"));
                }
            }
            table = &table[name.as_str()];
            path = key(&path, name);
            report.note_table(&path, &self.origin);
        }
        report.note_value(&path, &self.origin);
    }

    fn layer(&self, value: Value) -> Value {
        self.names.iter().rev().fold(value, |inner, name| json!({ name: inner }))
    }
}

/// Merges tables key by key; any other value replaces the one below it.
///
/// The config crate only merges here. Its own sources and typed getters fold case, read names as
/// paths and convert between types, all silently.
fn stack(layers: impl Iterator<Item = Value>) -> anyhow::Result<Value> {
    let layers = layers.map(|table| ::config::Value::deserialize(table).map(Layer)).collect::<Result<Vec<_>, _>>()?;
    Ok(::config::Config::builder().add_source(layers).build()?.get(Layer::ROOT)?)
}

#[derive(Clone, Debug)]
struct Layer(::config::Value);

impl Layer {
    /// Only top-level names are read as paths, so users' names lie one level down.
    const ROOT: &str = "root";
}

impl Source for Layer {
    fn clone_into_box(&self) -> Box<dyn Source + Send + Sync> {
        Box::new(self.clone())
    }

    fn collect(&self) -> Result<::config::Map<String, ::config::Value>, ConfigError> {
        Ok([(Layer::ROOT.into(), self.0.clone())].into())
    }
}
