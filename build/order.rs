//! A linker script that puts the code which an agent runs together.
//!
//! Linux maps the code around each page that runs, so scattered code makes nearly all of the binary
//! resident, and a command then meets a cold page at every other call.

/// Patterns for the starts of v0-mangled names, as `benchmarks/list-hot-code` writes them: those on a
/// command's way, an empty line, and the rest.
const HOT_CODE: &str = include_str!("hot-code.txt");

pub fn script() -> String {
    // A statement each, since GNU ld takes minutes over one statement with them all.
    let statement = |name| format!("*(.text.{name}* .text.unlikely.{name}*)\n");
    let statements: String = HOT_CODE.split_whitespace().map(statement).collect();
    format!("SECTIONS {{ .text.hot : {{\n{statements}}} }} INSERT AFTER .text;\n")
}
