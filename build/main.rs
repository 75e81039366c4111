//! Takes what the agent needs from two large tables: glyphs and transliterations.

mod glyphs;
mod transliterations;

use std::path::PathBuf;
use std::{env, fs, io};

fn main() -> io::Result<()> {
    println!("cargo::rerun-if-changed=build");
    let out = PathBuf::from(env::var_os("OUT_DIR").unwrap_or_default());
    fs::write(out.join("glyphs"), glyphs::table())?;
    fs::write(out.join("transliterations"), transliterations::table())
}
