//! Takes what the agent needs from three large tables: glyphs, transliterations and the variants
//! of Chinese characters. None is compressed, so that only the pages in use take memory.

mod glyphs;
mod transliterations;
mod variants;

use std::path::PathBuf;
use std::{env, fs, io};

fn main() -> io::Result<()> {
    println!("cargo::rerun-if-changed=build");
    let out = PathBuf::from(env::var_os("OUT_DIR").unwrap_or_default());
    let (glyphs, traits) = glyphs::tables();
    fs::write(out.join("glyphs"), glyphs)?;
    fs::write(out.join("glyph_traits"), traits)?;
    fs::write(out.join("transliterations"), transliterations::table())?;
    fs::write(out.join("variants"), variants::table())
}
