//! The other ways to write a Chinese character, from the tables of OpenCC.

use std::collections::BTreeMap;

use hanconv::RawDictionary;

type Variants = BTreeMap<u16, Vec<u16>>;

/// Pairs of big-endian code points: a character and a variant. They are sorted by character, and
/// a character's best variant comes first.
pub fn table() -> Vec<u8> {
    let mut direct = Variants::new();
    for dictionary in [RawDictionary::TSCharacters, RawDictionary::STCharacters] {
        for (character, variants) in dictionary.var_iter() {
            add(&mut direct, character, &variants);
        }
    }
    // These lead from the standard traditional form to a region's own.
    for dictionary in [RawDictionary::JPVariants, RawDictionary::TWVariants, RawDictionary::HKVariants] {
        for (regional, traditional) in dictionary.inv_iter() {
            add(&mut direct, regional, &[traditional]);
        }
    }
    let mut table = Vec::new();
    for (character, variants) in &direct {
        // A Japanese form reaches the simplified one by way of the traditional one.
        let further = variants.iter().filter_map(|variant| direct.get(variant)?.first());
        for variant in variants.iter().chain(further).filter(|variant| *variant != character) {
            table.extend([character.to_be_bytes(), variant.to_be_bytes()].concat());
        }
    }
    table
}

fn add(all: &mut Variants, character: &str, variants: &[&str]) {
    let code = |text: &str| u16::try_from(text.chars().next()?).ok();
    if let Some(character) = code(character) {
        all.entry(character).or_default().extend(variants.iter().filter_map(|variant| code(variant)));
    }
}
