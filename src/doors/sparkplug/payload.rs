//! Sparkplug B's protobuf messages, with the fields that we use. Decoding skips the others.

use prost::{Message, Oneof};

#[derive(Clone, Copy, Debug, PartialEq, Eq, prost::Enumeration)]
pub enum DataType {
    Int8 = 1,
    Int16 = 2,
    Int32 = 3,
    Int64 = 4,
    UInt64 = 8,
    Double = 10,
    Boolean = 11,
    String = 12,
}

#[derive(Clone, PartialEq, Message)]
pub struct Payload {
    /// Milliseconds since 1970, like every timestamp here.
    #[prost(uint64, optional, tag = "1")]
    pub timestamp: Option<u64>,
    #[prost(message, repeated, tag = "2")]
    pub metrics: Vec<Metric>,
    #[prost(uint64, optional, tag = "3")]
    pub seq: Option<u64>,
}

#[derive(Clone, PartialEq, Message)]
pub struct Metric {
    #[prost(string, optional, tag = "1")]
    pub name: Option<String>,
    #[prost(uint64, optional, tag = "3")]
    pub timestamp: Option<u64>,
    #[prost(enumeration = "DataType", optional, tag = "4")]
    pub datatype: Option<i32>,
    #[prost(bool, optional, tag = "7")]
    pub is_null: Option<bool>,
    #[prost(message, optional, tag = "9")]
    pub properties: Option<PropertySet>,
    #[prost(oneof = "Datum", tags = "10, 11, 12, 13, 14, 15")]
    pub value: Option<Datum>,
}

/// Signed numbers travel as their two's complement.
#[derive(Clone, PartialEq, Oneof)]
pub enum Datum {
    #[prost(uint32, tag = "10")]
    Int(u32),
    #[prost(uint64, tag = "11")]
    Long(u64),
    #[prost(float, tag = "12")]
    Float(f32),
    #[prost(double, tag = "13")]
    Double(f64),
    #[prost(bool, tag = "14")]
    Boolean(bool),
    #[prost(string, tag = "15")]
    String(String),
}

#[derive(Clone, PartialEq, Message)]
pub struct PropertySet {
    #[prost(string, repeated, tag = "1")]
    pub keys: Vec<String>,
    #[prost(message, repeated, tag = "2")]
    pub values: Vec<PropertyValue>,
}

#[derive(Clone, PartialEq, Message)]
pub struct PropertyValue {
    #[prost(enumeration = "DataType", optional, tag = "1")]
    pub datatype: Option<i32>,
    #[prost(oneof = "PropertyDatum", tags = "6, 7, 8")]
    pub value: Option<PropertyDatum>,
}

#[derive(Clone, PartialEq, Oneof)]
pub enum PropertyDatum {
    #[prost(double, tag = "6")]
    Double(f64),
    #[prost(bool, tag = "7")]
    Boolean(bool),
    #[prost(string, tag = "8")]
    String(String),
}

/// Far more than any text that a display takes. Decoding can swell a payload many times over.
pub const MAX_COMMAND_BYTES: usize = 32 * 1024;
/// Far more than any device has.
const MAX_COMMAND_METRICS: usize = 256;

/// The metrics of an NCMD or DCMD, or why it can't be taken.
pub fn decode_command(bytes: &[u8]) -> Result<Vec<Metric>, String> {
    if bytes.len() > MAX_COMMAND_BYTES {
        return Err(format!("it has {} bytes, and the limit is {MAX_COMMAND_BYTES}", bytes.len()));
    }
    let payload = Payload::decode(bytes).map_err(|error| format!("it is no Sparkplug B payload ({error})"))?;
    match payload.metrics.len() {
        count if count > MAX_COMMAND_METRICS => {
            Err(format!("it has {count} metrics, and the limit is {MAX_COMMAND_METRICS}"))
        }
        _ => Ok(payload.metrics),
    }
}

impl Metric {
    pub fn new(name: &str, datatype: DataType, value: Option<Datum>, timestamp: u64) -> Self {
        Metric {
            name: Some(name.into()),
            timestamp: Some(timestamp),
            datatype: Some(datatype.into()),
            is_null: value.is_none().then_some(true),
            properties: None,
            value,
        }
    }
}

impl PropertySet {
    pub fn add(&mut self, key: &str, value: PropertyDatum) {
        let datatype = match value {
            PropertyDatum::Double(_) => DataType::Double,
            PropertyDatum::Boolean(_) => DataType::Boolean,
            PropertyDatum::String(_) => DataType::String,
        };
        self.keys.push(key.into());
        self.values.push(PropertyValue { datatype: Some(datatype.into()), value: Some(value) });
    }
}
