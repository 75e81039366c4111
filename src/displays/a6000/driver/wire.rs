//! Typed contents as bytes, and the merging of a partial one with what the unit holds.
//!
//! A value that the user may leave out is an `Option`. Whatever is read has them all.

use std::io::Cursor;

use binrw::{BinRead, BinWrite};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::protocol::Error;

pub trait Wire: Serialize + for<'a> BinRead<Args<'a> = ()> + for<'a> BinWrite<Args<'a> = ()> {}

impl<T: Serialize + for<'a> BinRead<Args<'a> = ()> + for<'a> BinWrite<Args<'a> = ()>> Wire for T {}

pub fn to_bytes(content: &impl Wire) -> Vec<u8> {
    let mut bytes = Cursor::new(Vec::new());
    content.write_be(&mut bytes).expect("writing to memory can't fail");
    bytes.into_inner()
}

pub fn from_bytes<T: for<'a> BinRead<Args<'a> = ()>>(bytes: &[u8]) -> Result<T, Error> {
    let mut cursor = Cursor::new(bytes);
    match T::read_be(&mut cursor) {
        Ok(content) if cursor.position() == bytes.len() as u64 => Ok(content),
        Err(error) if !error.is_eof() => Err(Error::malformed("it holds a value that the manual doesn't list")),
        _ => Err(Error::malformed("its length doesn't suit its command")),
    }
}

pub fn to_json(content: &impl Serialize) -> Value {
    serde_json::to_value(content).expect("contents have only text for keys")
}

/// The path of the first value that was left out.
pub fn first_gap(content: &impl Serialize) -> Option<String> {
    fn search(value: &Value) -> Option<String> {
        match value {
            Value::Null => Some(String::new()),
            Value::Array(items) => {
                items.iter().enumerate().find_map(|(at, item)| Some(format!("[{at}]{}", search(item)?)))
            }
            Value::Object(fields) => fields.iter().find_map(|(key, field)| Some(format!(".{key}{}", search(field)?))),
            _ => None,
        }
    }
    search(&to_json(content)).map(|path| path.trim_start_matches('.').into())
}

/// `given`, with what it leaves out taken from `current`.
pub fn merged<T: Serialize + DeserializeOwned>(given: &T, current: &T) -> T {
    fn fill(given: &mut Value, current: &Value) {
        match given {
            Value::Null => *given = current.clone(),
            Value::Array(items) => items.iter_mut().enumerate().for_each(|(at, item)| fill(item, &current[at])),
            Value::Object(fields) => fields.iter_mut().for_each(|(key, field)| fill(field, &current[key])),
            _ => {}
        }
    }
    let mut value = to_json(given);
    fill(&mut value, &to_json(current));
    T::deserialize(value).expect("two values of a type merge into one of that type")
}
