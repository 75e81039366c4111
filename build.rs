//! Two things that keep the agent small.

use std::path::Path;
use std::{env, fs, io};

fn main() -> io::Result<()> {
    println!("cargo::rerun-if-changed=build.rs");
    // Linux maps the code around each page that runs. Sorted by name, the code of a module lies
    // together, so what never runs (TLS, images, the page) takes no memory.
    println!("cargo::rustc-link-arg-bins=-Wl,--sort-section=name");
    fs::write(Path::new(&env::var_os("OUT_DIR").unwrap_or_default()).join("transliterations"), transliterations())
}

/// The rows of deunicode that the charset needs, since its whole table would be a twentieth of the
/// binary. Four bytes for each code point from zero: its ASCII form, padded with zeros.
fn transliterations() -> Vec<u8> {
    // Pinyin for a Chinese character, or an emoji's name, would mislead more than a question mark.
    let is_readable = |c| matches!(c, '\u{A0}'..='\u{52F}' | '\u{1E00}'..='\u{22FF}');
    let row = |c: char| {
        let form = deunicode::deunicode_char(c).filter(|form| is_readable(c) && form.len() <= 4);
        form.unwrap_or_default().bytes().chain([0; 4]).take(4)
    };
    ('\0'..='\u{22FF}').flat_map(row).collect()
}
