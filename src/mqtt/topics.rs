//! The topic tree of one agent.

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
    pub(super) fn backlog(&self) -> String {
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

    pub fn state(&self, device: &str, group: &str) -> String {
        format!("{}/{device}/state/{group}", self.root)
    }

    /// Whether the topic lies in the tree that all agents share.
    pub(super) fn is_shared(&self, topic: &str) -> bool {
        topic.strip_prefix(&self.prefix).is_some_and(|rest| rest.starts_with('/'))
    }
}

/// The device or group, and the command, of a command's topic.
pub(super) fn addressee_and_command(topic: &str) -> Option<(&str, &str)> {
    let mut levels = topic.rsplit('/');
    let (command, _, addressee) = (levels.next()?, levels.next()?, levels.next()?);
    Some((addressee, command))
}
