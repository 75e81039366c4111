//! Questions for the person in front of the display.

use std::io::Write;
use std::str::FromStr;

use tokio::sync::mpsc;

/// An answer from the command line. None skips the question.
#[derive(Clone)]
pub struct Scripted {
    name: String,
    answer: Option<bool>,
}

impl FromStr for Scripted {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let parsed = text.split_once('=').and_then(|(name, answer)| Some((name.into(), parse(answer)?)));
        parsed.map(|(name, answer)| Scripted { name, answer }).ok_or("give NAME=yes, NAME=no or NAME=skip")
    }
}

fn parse(answer: &str) -> Option<Option<bool>> {
    match answer.trim().to_lowercase().as_str() {
        "y" | "yes" => Some(Some(true)),
        "n" | "no" => Some(Some(false)),
        "s" | "skip" => Some(None),
        _ => None,
    }
}

pub fn spell(answer: Option<bool>) -> &'static str {
    answer.map_or("skip", |is_yes| if is_yes { "yes" } else { "no" })
}

pub struct Questions {
    /// Those that haven't been used yet.
    scripted: Vec<Scripted>,
    typed: mpsc::Receiver<String>,
}

impl Questions {
    pub fn new(scripted: &[Scripted]) -> Self {
        // A thread of its own reads, so that Ctrl-C is seen while a question waits.
        let (sender, typed) = mpsc::channel(1);
        std::thread::spawn(move || {
            std::io::stdin().lines().map_while(Result::ok).try_for_each(|line| sender.blocking_send(line))
        });
        Questions { scripted: scripted.to_vec(), typed }
    }

    /// None where it is skipped, as all are after the end of standard input.
    pub async fn ask(&mut self, name: &str, question: &str) -> Option<bool> {
        if let Some(place) = self.scripted.iter().position(|scripted| scripted.name == name) {
            let answer = self.scripted.remove(place).answer;
            tell(&format!("[{name}] {question} {}", spell(answer)));
            return answer;
        }
        loop {
            tell(&format!("[{name}] {question} (y, n, or s to skip)"));
            if let Some(answer) = parse(&self.typed.recv().await?) {
                return answer;
            }
        }
    }

    pub fn unused(&self) -> impl Iterator<Item = &str> {
        self.scripted.iter().map(|scripted| scripted.name.as_str())
    }
}

/// Unlike `eprintln!`, it doesn't panic when the terminal has gone, after which the display is still to be put back.
pub fn tell(line: &str) {
    writeln!(std::io::stderr(), "{line}").ok();
}
