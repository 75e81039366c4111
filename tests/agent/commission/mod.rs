//! `scan`, `selftest`, `send`, `watch` and `fleet`, as an installer uses them.

mod direct;
mod scan;
mod selftest;
mod through_broker;

use std::path::{Path, PathBuf};

use base64::prelude::{BASE64_STANDARD, Engine};

/// Writes a PNG of 8 by 8 pixels into the folder.
fn picture(folder: &Path) -> PathBuf {
    let png =
        "iVBORw0KGgoAAAANSUhEUgAAAAgAAAAIAQAAAADsdIMmAAAAE0lEQVR4nGOQYLBhqGP4zyABgQAUZQIyduAhXwAAAABJRU5ErkJggg==";
    let path = folder.join("arrow.png");
    std::fs::write(&path, BASE64_STANDARD.decode(png).unwrap()).unwrap();
    path
}
