//! One connection of the edge node, from its subscriptions to its death.

use std::collections::VecDeque;
use std::rc::Rc;

use prost::Message;

use super::node::{self, Node};
use super::now;
use super::topics::{self, Verb, topic};
use crate::broker::client::{Client, Publication, Qos};
use crate::config;

/// How many packets may wait in the client. Beyond it, news waits in the [`Node`], where it merges.
const MAX_UNSENT: usize = 16;

pub struct Link {
    client: Rc<dyn Client>,
    settings: config::Sparkplug,
    bd_seq: u8,
    /// Subscriptions that the broker has yet to answer.
    unanswered: VecDeque<String>,
    unsent: usize,
    pub awaits_host: bool,
    is_leaving: bool,
    /// Set from birth to death.
    pub node: Option<Node>,
}

pub fn death_certificate(settings: &config::Sparkplug, bd_seq: u8) -> Publication {
    Publication::new(topic(settings, Verb::NodeDeath, None), node::death(bd_seq, now()).encode_to_vec())
}

impl Link {
    pub fn subscribe(client: Rc<dyn Client>, settings: &config::Sparkplug, bd_seq: u8) -> Self {
        let commands = [topic(settings, Verb::NodeCommand, None), topic(settings, Verb::DeviceCommand, Some("+"))];
        let filters: VecDeque<_> = commands.into_iter().chain(topics::host_state(settings)).collect();
        filters.iter().for_each(|filter| client.subscribe(filter, Qos::AtLeastOnce));
        Link {
            client,
            settings: settings.clone(),
            bd_seq,
            unsent: filters.len(),
            unanswered: filters,
            awaits_host: settings.primary_host.is_some(),
            is_leaving: false,
            node: None,
        }
    }

    pub fn subscribed(&mut self, is_refused: bool) {
        if let Some(filter) = self.unanswered.pop_front().filter(|_| is_refused) {
            tracing::error!("Sparkplug: the broker refused the subscription to {filter}; check its ACL");
        }
    }

    pub fn is_birth_due(&self) -> bool {
        self.node.is_none() && self.unanswered.is_empty() && !self.awaits_host && !self.is_leaving
    }

    /// A rebirth is the same: `seq` starts again, and `bdSeq` stays.
    pub fn give_birth(&mut self) {
        self.node = Some(Node::new(self.bd_seq));
    }

    pub fn acknowledge(&mut self, packet_id: u16) {
        self.client.acknowledge(packet_id);
        self.unsent += 1;
    }

    /// The client has written a packet. Its pings look the same, which lets one more through.
    pub fn packet_left(&mut self) {
        self.unsent = self.unsent.saturating_sub(1);
    }

    pub fn send_news(&mut self) {
        while self.unsent < MAX_UNSENT
            && let Some(message) = self.node.as_mut().and_then(|node| node.next_message(now()))
        {
            let topic = topic(&self.settings, message.verb, message.device.as_deref());
            let publication = Publication::new(topic, message.payload.encode_to_vec());
            self.client.publish(Publication { qos: Qos::AtMostOnce, ..publication });
            self.unsent += 1;
        }
    }

    /// Publishes NDEATH. The connection ends when the broker has answered that.
    pub fn leave(&mut self) {
        self.send_news();
        self.node = None;
        if !std::mem::replace(&mut self.is_leaving, true) {
            self.client.publish(death_certificate(&self.settings, self.bd_seq));
        }
    }
}
