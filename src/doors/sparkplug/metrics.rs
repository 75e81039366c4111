//! A device's properties as metrics, and a written metric as a command's value.

use std::collections::BTreeMap;

use serde_json::Value;

use super::payload::{DataType, Datum, Metric, PropertyDatum, PropertySet};
use crate::protocol::{Property, PropertyKind};

pub type State = BTreeMap<&'static str, Value>;

/// None while the device hasn't told. A property without state always reads as its value at rest.
pub fn read(property: &Property, state: &State) -> Option<Datum> {
    let value = property.read.as_ref().and_then(|read| state.get(read.group)?.pointer(&read.pointer));
    match property.kind {
        PropertyKind::Message => Some(Datum::String(String::new())),
        PropertyKind::Action => Some(Datum::Boolean(false)),
        PropertyKind::Flag => value?.as_bool().map(Datum::Boolean),
        PropertyKind::Number { .. } => value?.as_i64().map(|number| Datum::Long(number.cast_unsigned())),
        PropertyKind::Text | PropertyKind::Choice(_) => match value? {
            Value::Null => None,
            Value::String(text) => Some(Datum::String(text.clone())),
            Value::Array(lines) => {
                Some(Datum::String(lines.iter().filter_map(Value::as_str).collect::<Vec<_>>().join("\n")))
            }
            other => Some(Datum::String(other.to_string())),
        },
    }
}

/// It carries its datatype outside births too, since some hosts decode each message on its own.
pub fn metric(property: &Property, value: Option<Datum>, timestamp: u64) -> Metric {
    let datatype = match property.kind {
        PropertyKind::Flag | PropertyKind::Action => DataType::Boolean,
        PropertyKind::Number { .. } => DataType::Int64,
        PropertyKind::Text | PropertyKind::Choice(_) | PropertyKind::Message => DataType::String,
    };
    Metric::new(&property.key, datatype, value, timestamp)
}

/// What a birth says about a metric. The specification leaves these keys open; they are Ignition's.
pub fn description(property: &Property) -> PropertySet {
    let mut set = PropertySet::default();
    let documentation = match &property.kind {
        PropertyKind::Choice(names) => format!("{}: {}", property.label, names.join(", ")),
        _ => property.label.clone(),
    };
    set.add("documentation", PropertyDatum::String(documentation));
    set.add("readOnly", PropertyDatum::Boolean(property.write.is_none()));
    if let PropertyKind::Number { range, unit } = property.kind {
        if let Some(unit) = unit {
            set.add("engUnit", PropertyDatum::String(unit.into()));
        }
        if let Some((low, high)) = range {
            set.add("engLow", PropertyDatum::Double(low as f64));
            set.add("engHigh", PropertyDatum::Double(high as f64));
        }
    }
    set
}

/// The value that a host wrote, in whichever scalar type. Whether it suits is for the command to say.
pub fn written(metric: &Metric) -> Option<Value> {
    let datatype = metric.datatype.and_then(|code| DataType::try_from(code).ok());
    Some(match (metric.value.as_ref().filter(|_| !metric.is_null())?, datatype) {
        (Datum::Int(bits), Some(DataType::Int8)) => (*bits as i8).into(),
        (Datum::Int(bits), Some(DataType::Int16)) => (*bits as i16).into(),
        (Datum::Int(bits), Some(DataType::Int32)) => bits.cast_signed().into(),
        (Datum::Int(number), _) => (*number).into(),
        (Datum::Long(number), Some(DataType::UInt64)) => (*number).into(),
        (Datum::Long(bits), _) => bits.cast_signed().into(),
        // By way of its digits, so that 21.3 doesn't become 21.299999237060547.
        (Datum::Float(number), _) => real(number.to_string().parse().ok()?)?,
        (Datum::Double(number), _) => real(*number)?,
        (Datum::Boolean(flag), _) => (*flag).into(),
        (Datum::String(text), _) => text.as_str().into(),
    })
}

fn real(number: f64) -> Option<Value> {
    let whole = number as i64;
    if whole as f64 == number { Some(whole.into()) } else { serde_json::Number::from_f64(number).map(Value::Number) }
}

/// Whether a write asks for anything. A released button and an emptied message don't.
pub fn is_request(property: &Property, value: &Value) -> bool {
    match property.kind {
        PropertyKind::Action => *value == true || *value == 1,
        PropertyKind::Message => *value != "",
        _ => true,
    }
}
