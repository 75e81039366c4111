//! A linker script that puts the code which an agent runs together.
//!
//! Linux maps the code around each page that runs, so scattered code makes nearly all of the binary
//! resident, and a command then meets a cold page at every other call.

/// The starts of mangled names, as `benchmarks/list-hot-code` writes them: those on a command's way,
/// an empty line, and the rest.
const HOT_CODE: &str = include_str!("hot-code.txt");

pub fn script() -> String {
    let sections = |name: &str| format!(".text._ZN{name}* .text.unlikely._ZN{name}*\n");
    let group = |names: &str| format!("*({})\n", names.lines().map(sections).collect::<String>());
    let groups: String = HOT_CODE.split("\n\n").map(group).collect();
    // The standard library's names differ with each compiler, so all of it counts.
    format!("SECTIONS {{ .text.hot : {{\n{groups}*(.text._R* .text.unlikely._R*)\n}} }} INSERT AFTER .text;\n")
}
