//! Tells a serial port from any other file, without opening it.

use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::path::Path;

use rustix::fs::{major, minor};

const PTY_MAJORS: std::ops::RangeInclusive<u32> = 136..=143;

/// A tty with hardware behind it, or a pty that is nobody's terminal, as those of `simulate` and of socat are.
pub fn is_port(path: &Path) -> bool {
    let Some(file) = path.metadata().ok().filter(|file| file.file_type().is_char_device()) else { return false };
    let number = file.rdev();
    if PTY_MAJORS.contains(&major(number)) {
        return !is_terminal_of_a_process(number);
    }
    let entry = Path::new("/sys/dev/char").join(format!("{}:{}", major(number), minor(number)));
    entry.join("subsystem").read_link().is_ok_and(|class| class.ends_with("tty")) && entry.join("device").exists()
}

fn is_terminal_of_a_process(number: u64) -> bool {
    let terminal = |process: std::fs::DirEntry| {
        let status = std::fs::read_to_string(process.path().join("stat")).ok()?;
        // After the name in brackets come the state, the parent, the group, the session and the terminal.
        status.rsplit_once(')')?.1.split_whitespace().nth(4)?.parse::<u64>().ok()
    };
    Path::new("/proc").read_dir().into_iter().flatten().flatten().filter_map(terminal).any(|own| own == number)
}
