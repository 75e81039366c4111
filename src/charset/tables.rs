//! Look-ups in the tables that `build/` prepares.

/// A letter, a digit or a currency in ASCII.
pub(super) fn transliteration(c: char) -> Option<&'static str> {
    static TABLE: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/transliterations"));
    let form = std::str::from_utf8(TABLE.chunks(4).nth(c as usize)?).ok()?.trim_end_matches('\0');
    (!form.is_empty()).then_some(form)
}

/// The simplified, traditional and Japanese forms of a Chinese character, the best first.
pub(super) fn variants(c: char) -> impl Iterator<Item = char> {
    static TABLE: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/variants"));
    let (pairs, _) = TABLE.as_chunks::<4>();
    let code = |high, low| u32::from(u16::from_be_bytes([high, low]));
    let first = pairs.partition_point(|pair| code(pair[0], pair[1]) < c.into());
    let own = pairs[first..].iter().take_while(move |pair| code(pair[0], pair[1]) == u32::from(c));
    own.filter_map(move |pair| char::from_u32(code(pair[2], pair[3])))
}
