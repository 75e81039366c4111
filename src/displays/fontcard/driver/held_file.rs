//! The files that are on their way to cards. An upload can take an hour, so equal files share their memory, and all
//! together have a limit.

use std::ops::Deref;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};

use serde_json::Value;

use super::packets::Closing;
use crate::protocol::{Code, Error};

const MAX_HELD_BYTES: usize = 20 << 20;
/// Such a file is neither shared nor counted. A card holds only one at a time.
const SMALL_BYTES: usize = 16 << 10;

static HELD: Registry = Registry { entries: Mutex::new(Vec::new()) };

/// Making a large one takes too long for the ports' thread.
#[derive(Clone)]
pub struct HeldFile(Arc<Content>);

struct Content {
    bytes: Vec<u8>,
    closing: Closing,
}

struct Registry {
    /// Each file with the parameters of the command that it was read for, if any.
    entries: Mutex<Vec<(Weak<Content>, Weak<Value>)>>,
}

impl HeldFile {
    pub fn new(bytes: Vec<u8>) -> Result<HeldFile, Error> {
        HELD.add(bytes, Weak::new())
    }

    /// The file is read only for the first card of a group.
    pub fn for_command(params: &Arc<Value>, read: impl FnOnce() -> Result<Vec<u8>, Error>) -> Result<HeldFile, Error> {
        HELD.for_command(params, read)
    }

    /// The last packet of its upload.
    pub fn closing(&self) -> &Closing {
        &self.0.closing
    }
}

impl Deref for HeldFile {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.0.bytes
    }
}

impl Registry {
    fn for_command(
        &self,
        params: &Arc<Value>,
        read: impl FnOnce() -> Result<Vec<u8>, Error>,
    ) -> Result<HeldFile, Error> {
        let params = Arc::downgrade(params);
        let known = self.entries().iter().filter(|(_, own)| own.ptr_eq(&params)).find_map(|(file, _)| file.upgrade());
        known.map_or_else(|| self.add(read()?, params), |content| Ok(HeldFile(content)))
    }

    fn add(&self, bytes: Vec<u8>, params: Weak<Value>) -> Result<HeldFile, Error> {
        let content = |bytes: Vec<u8>| Arc::new(Content { closing: Closing::of(&bytes), bytes });
        if bytes.len() <= SMALL_BYTES {
            return Ok(HeldFile(content(bytes)));
        }
        // The lock is not held while files are compared, since the ports' thread may want it.
        let mut held: Vec<_> = self.entries().iter().filter_map(|(file, _)| file.upgrade()).collect();
        held.sort_by_key(Arc::as_ptr);
        held.dedup_by(|one, other| Arc::ptr_eq(one, other));
        let held_bytes: usize = held.iter().map(|file| file.bytes.len()).sum();
        let file = match held.into_iter().find(|file| file.bytes == bytes) {
            Some(equal) => equal,
            None if held_bytes + bytes.len() <= MAX_HELD_BYTES => content(bytes),
            None => {
                let sizes =
                    format!("{held_bytes} of the {MAX_HELD_BYTES} bytes for files, and this has {}", bytes.len());
                return Err(Error::new(
                    Code::QueueFull,
                    format!("other uploads hold {sizes}; send it when they are done"),
                ));
            }
        };
        self.entries().push((Arc::downgrade(&file), params));
        Ok(HeldFile(file))
    }

    fn entries(&self) -> MutexGuard<'_, Vec<(Weak<Content>, Weak<Value>)>> {
        let mut entries = self.entries.lock().unwrap_or_else(PoisonError::into_inner);
        entries.retain(|(file, _)| file.strong_count() > 0);
        entries
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_group_reads_its_file_once_and_other_files_wait_for_room() {
        let registry = Registry { entries: Mutex::default() };
        let load = |byte, size| registry.for_command(&Arc::default(), || Ok(vec![byte; size]));
        let group = Arc::default();
        let first = registry.for_command(&group, || Ok(vec![1; 19 << 20])).unwrap();
        let second = registry.for_command(&group, || panic!("it is read again")).unwrap();
        let equal = load(1, 19 << 20).unwrap();
        assert!(Arc::ptr_eq(&first.0, &second.0) && Arc::ptr_eq(&first.0, &equal.0));

        assert_eq!(load(2, (1 << 20) + 1).err().map(|error| error.code), Some(Code::QueueFull));
        assert!(load(2, 1 << 20).is_ok());
        drop((first, second, equal));
        assert!(load(2, (1 << 20) + 1).is_ok());
    }
}
