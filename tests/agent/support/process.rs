use std::io::{BufRead, BufReader, Read, Write};
use std::process::{Child, Command, ExitStatus, Stdio};

use rustix::process::{Pid, Signal, kill_process};

use super::{Feed, eventually};

pub fn binary() -> Command {
    Command::new(env!("CARGO_BIN_EXE_display2mqtt"))
}

/// A child whose output is collected by line. It is killed when dropped.
pub struct Process {
    child: Child,
    pub stdout: Feed<String>,
    pub stderr: Feed<String>,
}

impl Process {
    pub fn spawn(command: &mut Command) -> Process {
        let spawned = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn();
        let mut child = spawned.unwrap_or_else(|error| panic!("can't run {command:?}: {error}"));
        Process { stdout: collect(child.stdout.take().unwrap()), stderr: collect(child.stderr.take().unwrap()), child }
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
    }

    pub fn tell(&mut self, line: &str) {
        writeln!(self.child.stdin.as_mut().unwrap(), "{line}").unwrap();
    }

    pub fn has_exited(&mut self) -> Option<ExitStatus> {
        self.child.try_wait().unwrap()
    }

    #[track_caller]
    pub fn wait(&mut self) -> ExitStatus {
        eventually("the process to exit", || self.has_exited())
    }

    /// All that it wrote to standard output, once it has closed that.
    #[track_caller]
    pub fn all_stdout(&self) -> String {
        eventually("the end of its output", || {
            self.stdout.is_complete().then(|| self.stdout.look(|lines| lines.join("\n")))
        })
    }

    /// SIGTERM, and its exit.
    #[track_caller]
    pub fn terminate(&mut self) -> ExitStatus {
        self.signal(Signal::TERM);
        self.wait()
    }

    pub fn kill(&mut self) {
        self.child.kill().ok();
        self.child.wait().ok();
    }

    /// Waits for a line on standard error that holds this.
    #[track_caller]
    pub fn logged(&self, part: &str) -> String {
        self.stderr.wait(part, |lines| lines.iter().find(|line| line.contains(part)).cloned())
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.kill();
        if std::thread::panicking() {
            self.stderr
                .look(|lines| lines[lines.len().saturating_sub(30)..].iter().for_each(|line| eprintln!("{line}")));
        }
    }
}

fn collect(stream: impl Read + Send + 'static) -> Feed<String> {
    let feed = Feed::default();
    let writer = feed.clone();
    std::thread::spawn(move || BufReader::new(stream).lines().map_while(Result::ok).for_each(|line| writer.push(line)));
    feed
}
