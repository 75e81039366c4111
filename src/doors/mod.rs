//! The doors: each turns its world into commands for the hub, and the hub's events back.

mod homeassistant;
mod live;
mod mqtt;
mod sparkplug;
mod web;

use std::time::Duration;

use futures_util::future::{FutureExt, LocalBoxFuture, join_all};
use tokio::sync::{mpsc, oneshot, watch};

use crate::broker::{Session, Topics};
use crate::config::{self, Config, Edit, EditError};
use crate::hub::Hub;
use crate::preview::Previews;

/// How long a closing door gets for its last messages.
pub const CLOSE_TIMEOUT: Duration = Duration::from_millis(600);

/// Enough for a screenful on a slow line that a few displays share.
const WIND_DOWN_TIMEOUT: Duration = Duration::from_secs(2);

/// A door works for as long as it is kept.
trait Door: 'static {
    /// None where the configuration doesn't ask for this door.
    fn open(shared: &mut Shared, config: &Config) -> anyhow::Result<Option<Self>>
    where
        Self: Sized;

    /// Whether a reload must close the door and open it again.
    fn is_outdated(old: &Config, new: &Config) -> bool
    where
        Self: Sized;

    /// False when its loop is stuck, so that the watchdog restarts the agent.
    fn is_moving(&self) -> bool {
        true
    }

    /// The agent is about to stop, and wants no further command.
    fn stop_receiving(&self) {}

    /// Submits what these devices should be left with, and waits for that to show.
    fn wind_down(&self, _devices: Vec<String>) -> LocalBoxFuture<'_, ()> {
        async {}.boxed_local()
    }

    /// Sends its last messages and lets go of its socket, within [`CLOSE_TIMEOUT`].
    fn close(&mut self) -> LocalBoxFuture<'_, ()> {
        async {}.boxed_local()
    }
}

/// What several doors use. Each part is started when the first door asks for it.
struct Shared {
    hub: Hub,
    broker: Option<(config::Mqtt, Session, Topics)>,
    /// Kept from then on, so that it misses no frame.
    previews: Option<Previews>,
    /// The configuration that is running, for a door that tells of it.
    config: watch::Sender<Config>,
    edits: mpsc::Sender<EditRequest>,
}

/// A door's wish to change the configuration, and where the outcome goes.
type EditRequest = (Edit, oneshot::Sender<Result<(), EditError>>);

impl Shared {
    fn broker(&mut self, settings: &config::Mqtt) -> (Session, Topics) {
        self.broker.take_if(|(former, ..)| former != settings);
        let (_, session, topics) = self.broker.get_or_insert_with(|| {
            let topics = Topics::new(&settings.prefix, self.hub.agent_id());
            (settings.clone(), Session::start(settings, topics.availability()), topics)
        });
        (session.clone(), topics.clone())
    }

    fn previews(&mut self) -> Previews {
        self.previews.get_or_insert_with(|| Previews::start(&self.hub)).clone()
    }
}

type Opened = Option<Box<dyn Door>>;

/// One kind of door, open or not.
struct Slot {
    open: fn(&mut Shared, &Config) -> anyhow::Result<Opened>,
    is_outdated: fn(&Config, &Config) -> bool,
    door: Opened,
}

impl Slot {
    fn of<D: Door>() -> Slot {
        Slot {
            open: |shared, config| Ok(D::open(shared, config)?.map(|door| Box::new(door) as _)),
            is_outdated: D::is_outdated,
            door: None,
        }
    }
}

pub struct Doors {
    shared: Shared,
    slots: Vec<Slot>,
    edits: mpsc::Receiver<EditRequest>,
}

impl Doors {
    pub fn open(hub: &Hub, config: &Config) -> anyhow::Result<Doors> {
        let ((sender, edits), running) = (mpsc::channel(1), watch::Sender::new(config.clone()));
        let mut shared = Shared { hub: hub.clone(), broker: None, previews: None, config: running, edits: sender };
        // The page goes first, since only it can fail to open. The MQTT door precedes the others on its session.
        let mut slots = vec![
            Slot::of::<web::WebDoor>(),
            Slot::of::<mqtt::MqttDoor>(),
            Slot::of::<live::LiveDoor>(),
            Slot::of::<homeassistant::HomeAssistantDoor>(),
            Slot::of::<sparkplug::SparkplugDoor>(),
        ];
        for slot in &mut slots {
            slot.door = (slot.open)(&mut shared, config)?;
        }
        Ok(Doors { shared, slots, edits })
    }

    /// Opens again those whose settings have changed. After an error all are as they were.
    pub async fn reconfigure(&mut self, old: &Config, new: &Config) -> anyhow::Result<()> {
        for slot in self.slots.iter_mut().filter(|slot| (slot.is_outdated)(old, new)) {
            if let Some(door) = &mut slot.door {
                door.close().await;
            }
            match (slot.open)(&mut self.shared, new) {
                Ok(door) => slot.door = door,
                Err(error) => {
                    slot.door = (slot.open)(&mut self.shared, old)?;
                    return Err(error);
                }
            }
        }
        Ok(())
    }

    /// The hub runs this configuration now.
    pub fn note_config(&self, config: &Config) {
        self.shared.config.send_replace(config.clone());
    }

    pub async fn next_edit(&mut self) -> EditRequest {
        self.edits.recv().await.expect("the doors keep a sender")
    }

    pub fn are_moving(&self) -> bool {
        self.slots.iter().flat_map(|slot| &slot.door).all(|door| door.is_moving())
    }

    pub fn stop_receiving(&self) {
        self.slots.iter().flat_map(|slot| &slot.door).for_each(|door| door.stop_receiving());
    }

    /// Gives their last texts to displays that the agent is about to leave.
    pub async fn wind_down(&self, devices: Vec<String>) {
        let doors = self.slots.iter().flat_map(|slot| &slot.door);
        let shown = join_all(doors.map(|door| door.wind_down(devices.clone())));
        drop(tokio::time::timeout(WIND_DOWN_TIMEOUT, shown).await);
    }

    pub async fn close(&mut self) {
        join_all(self.slots.iter_mut().flat_map(|slot| &mut slot.door).map(|door| door.close())).await;
    }
}
