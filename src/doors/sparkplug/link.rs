//! One connection of the edge node, from its subscriptions to its death.

use std::collections::BTreeMap;
use std::rc::Rc;

use prost::Message;
use tokio::time::Instant;

use super::node::{self, Node};
use super::now;
use super::topics::{self, Verb, topic};
use super::trials::Trials;
use crate::broker::client::{Answer, Client, Message as MqttMessage, Publication, Qos};
use crate::broker::restore_dots;
use crate::config;

/// How many packets may wait in the client. Beyond it, news waits in the [`Node`], where it merges.
const MAX_UNSENT: usize = 16;

pub struct Link {
    client: Rc<dyn Client>,
    settings: config::Sparkplug,
    bd_seq: u8,
    filters: Vec<String>,
    /// Subscriptions that the broker has yet to answer, by packet id.
    unanswered: BTreeMap<u16, String>,
    unsent: usize,
    pub awaits_host: bool,
    is_leaving: bool,
    /// Set from birth to death.
    pub node: Option<Node>,
    pub trials: Trials,
    /// Some device [is left out](Self::is_left_out), and has to be looked at again.
    pub has_left_out: bool,
    /// The next message, while it waits for a trial.
    held: Option<Publication>,
}

pub fn death_certificate(settings: &config::Sparkplug, bd_seq: u8) -> Publication {
    Publication::new(topic(settings, Verb::NodeDeath, None), node::death(bd_seq, now()).encode_to_vec())
}

impl Link {
    pub fn subscribe(client: Rc<dyn Client>, settings: &config::Sparkplug, bd_seq: u8, trials: Trials) -> Self {
        let commands = [topic(settings, Verb::NodeCommand, None), topic(settings, Verb::DeviceCommand, Some("+"))];
        let filters: Vec<_> = commands.into_iter().chain(topics::host_state(settings)).collect();
        let unanswered =
            filters.iter().map(|filter| (client.subscribe(filter, Qos::AtLeastOnce), filter.clone())).collect();
        Link {
            client,
            settings: settings.clone(),
            bd_seq,
            unsent: filters.len(),
            filters,
            unanswered,
            awaits_host: settings.primary_host.is_some(),
            is_leaving: false,
            node: None,
            trials,
            has_left_out: false,
            held: None,
        }
    }

    pub fn subscribed(&mut self, id: u16, answer: Answer) {
        if let Some(filter) = self.unanswered.remove(&id).filter(|_| answer != Answer::Accepted) {
            tracing::error!("Sparkplug: the broker refused the subscription to {filter}; check its ACL");
        }
    }

    pub fn unanswered(&self) -> Vec<String> {
        self.unanswered.values().cloned().collect()
    }

    /// A device that lacks one of its topics is left out, since the hosts would take its old values for true.
    pub fn is_left_out(&self, device: &str) -> bool {
        let is_denied = |verb| self.trials.is_denied(&topic(&self.settings, verb, Some(device)), Instant::now());
        [Verb::DeviceBirth, Verb::DeviceData, Verb::DeviceDeath].into_iter().any(is_denied)
    }

    pub fn is_birth_due(&self) -> bool {
        self.node.is_none() && self.unanswered.is_empty() && !self.awaits_host && !self.is_leaving
    }

    /// A rebirth is the same: `seq` starts again, and `bdSeq` stays.
    pub fn give_birth(&mut self) {
        (self.node, self.held) = (Some(Node::new(self.bd_seq)), None);
    }

    /// Acknowledges a message, and mends its topic: Sparkplug's all have a dot.
    pub fn accept(&mut self, message: &mut MqttMessage) {
        message.packet_id.into_iter().for_each(|packet_id| self.client.acknowledge(packet_id));
        restore_dots(self.filters.iter().map(String::as_str), &mut message.topic);
    }

    /// The client has written all that it had.
    pub fn flushed(&mut self) {
        self.unsent = 0;
    }

    pub fn send_news(&mut self) {
        while self.unsent < MAX_UNSENT
            && let Some(publication) = self.held.take().or_else(|| self.next_news())
        {
            if !self.trials.admit(&publication.topic, Instant::now()) {
                self.held = Some(publication);
                return;
            }
            self.client.publish(publication);
            self.unsent += 1;
        }
    }

    fn next_news(&mut self) -> Option<Publication> {
        let message = self.node.as_mut()?.next_message(now())?;
        let topic = topic(&self.settings, message.verb, message.device.as_deref());
        Some(Publication { qos: Qos::AtMostOnce, ..Publication::new(topic, message.payload.encode_to_vec()) })
    }

    /// Publishes NDEATH. The connection ends when the broker has answered that.
    pub fn leave(&mut self) {
        self.send_news();
        (self.node, self.held) = (None, None);
        if !std::mem::replace(&mut self.is_leaving, true) {
            self.client.publish(death_certificate(&self.settings, self.bd_seq));
        }
    }
}
