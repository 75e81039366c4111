//! The topic tree of one agent.

/// `check --connect` sends this on a device's command topic, to see whether it comes back. The agent ignores it.
pub const CHECK_COMMAND: &str = "_check";

#[derive(Clone, Debug)]
pub struct Topics {
    prefix: String,
    /// `<prefix>/<agent id>`
    root: String,
}

impl Topics {
    pub fn new(prefix: &str, agent_id: &str) -> Self {
        Topics { prefix: prefix.into(), root: format!("{prefix}/{agent_id}") }
    }

    pub fn prefix(&self) -> &str {
        &self.prefix
    }

    pub fn availability(&self) -> String {
        format!("{}/availability", self.root)
    }

    pub fn info(&self) -> String {
        format!("{}/info", self.root)
    }

    pub fn health(&self) -> String {
        format!("{}/health", self.root)
    }

    /// The agent's note to itself, which marks the end of what the broker had queued for it.
    pub fn backlog(&self) -> String {
        format!("{}/backlog", self.root)
    }

    /// A message here has the agent publish its [`traffic`](Self::traffic) for a while.
    pub fn watch(&self) -> String {
        format!("{}/watch", self.root)
    }

    pub fn traffic(&self, device: &str) -> String {
        format!("{}/{device}/traffic", self.root)
    }

    pub fn command(&self, device: &str, command: &str) -> String {
        format!("{}/{device}/cmd/{command}", self.root)
    }

    pub fn group_command(&self, group: &str, command: &str) -> String {
        format!("{}/group/{group}/cmd/{command}", self.prefix)
    }

    pub fn result(&self, device: &str) -> String {
        format!("{}/{device}/result", self.root)
    }

    pub fn device_availability(&self, device: &str) -> String {
        format!("{}/{device}/availability", self.root)
    }

    pub fn preview(&self, device: &str) -> String {
        format!("{}/{device}/preview", self.root)
    }

    pub fn state(&self, device: &str, group: &str) -> String {
        format!("{}/{device}/state/{group}", self.root)
    }

    /// A sender must not be able to use the agent's rights to command or impersonate an agent or a
    /// device, or to name a topic on which the broker hangs up.
    pub fn may_respond_on(&self, topic: &str) -> bool {
        const MAX_BYTES: usize = 1024;
        const MAX_LEVELS: usize = 32;
        let levels: Vec<_> = topic.split('/').collect();
        let is_valid = (1..=MAX_BYTES).contains(&topic.len())
            && levels.len() <= MAX_LEVELS
            && !topic.starts_with('$')
            && !topic.contains(['+', '#']);
        let is_shared = topic.strip_prefix(&self.prefix).is_some_and(|rest| rest.starts_with('/'));
        let has_a_meaning = matches!(
            levels[..],
            [.., "cmd" | "state", _]
                | [.., "result" | "availability" | "info" | "health" | "watch" | "traffic" | "preview"]
        );
        let is_another_doors = matches!(levels[..], ["spBv1.0" | "homeassistant", ..]);
        is_valid && !(is_shared && has_a_meaning) && !is_another_doors
    }
}

/// The device or group, and the command, of a command's topic.
pub fn addressee_and_command(topic: &str) -> Option<(&str, &str)> {
    let mut levels = topic.rsplit('/');
    let (command, _, addressee) = (levels.next()?, levels.next()?, levels.next()?);
    Some((addressee, command))
}
