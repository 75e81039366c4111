//! Keeps the agent small: takes only what it needs from two large tables, and orders its code.

mod glyphs;
mod order;
mod transliterations;

use std::path::PathBuf;
use std::{env, fs, io};

fn main() -> io::Result<()> {
    println!("cargo::rerun-if-changed=build");
    let variable = |name| env::var(name).unwrap_or_default();
    let out = PathBuf::from(variable("OUT_DIR"));
    fs::write(out.join("glyphs"), glyphs::table())?;
    fs::write(out.join("transliterations"), transliterations::table())?;
    // mold and gold don't take such a script.
    let has_usual_linker = !["mold", "gold"].iter().any(|name| variable("CARGO_ENCODED_RUSTFLAGS").contains(name));
    if variable("PROFILE") == "release" && has_usual_linker {
        fs::write(out.join("order.ld"), order::script())?;
        println!("cargo::rustc-link-arg-bins=-T{}", out.join("order.ld").display());
    }
    Ok(())
}
