//! Values that arrive on other topics, for a device's pages and its template.

mod parser;
mod sign;
mod values;
mod writer;

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::rc::{Rc, Weak};
use std::time::Duration;

use futures_util::future::LocalBoxFuture;
use serde_json::json;

use super::{Door, Shared};
use crate::broker::Session;
use crate::config::Config;
use crate::hub::{Event, Hub, Listener, calling};
use parser::Parser;
use sign::Sign;

/// The hub's note of the devices whose standing text came from a template. Without it, the last
/// numbers would stand for ever once the template has left the config.
const DEVICES_NOTE: &str = "live.devices";

const WIND_DOWN_CHECK: Duration = Duration::from_millis(10);

pub struct LiveDoor {
    signs: Rc<Signs>,
}

impl Door for LiveDoor {
    /// Submits each template's first text before it returns, ahead of the stored text's old numbers.
    fn open(shared: &mut Shared, config: &Config) -> anyhow::Result<Option<Self>> {
        let signs = Rc::new_cyclic(|this: &Weak<Signs>| Signs {
            hub: shared.hub.clone(),
            session: shared.broker(&config.mqtt).0,
            parser: Parser::default(),
            by_device: Default::default(),
            _listener: shared.hub.listen(calling(this, Signs::hub_event)),
        });
        signs.follow_config();
        Ok(Some(LiveDoor { signs }))
    }

    fn is_outdated(old: &Config, new: &Config) -> bool {
        old.mqtt != new.mqtt
    }

    /// A stopped agent can't take a number or a clock off a sign, so that is done now.
    fn wind_down(&self, devices: Vec<String>) -> LocalBoxFuture<'_, ()> {
        let Signs { hub, by_device, .. } = &*self.signs;
        let mut changing = Vec::new();
        for name in devices {
            let is_changing = by_device.borrow().get(&name).is_some_and(Sign::wind_down);
            if hub.wind_down(&name) || is_changing {
                changing.push(name);
            }
        }
        let is_behind =
            |name: &String| by_device.borrow().get(name).is_some_and(Sign::is_running) || hub.is_catching_up(name);
        Box::pin(async move {
            while changing.iter().any(is_behind) {
                tokio::time::sleep(WIND_DOWN_CHECK).await;
            }
        })
    }
}

struct Signs {
    hub: Hub,
    session: Session,
    parser: Parser,
    by_device: RefCell<BTreeMap<String, Sign>>,
    _listener: Listener,
}

impl Signs {
    fn hub_event(self: &Rc<Self>, event: &Event) {
        if let Event::Reconfigured = event {
            self.follow_config();
        }
    }

    fn follow_config(&self) {
        let noted = self.hub.note(DEVICES_NOTE).and_then(|note| serde_json::from_value(note).ok());
        let mut noted: BTreeSet<String> = noted.unwrap_or_default();
        let mut former = self.by_device.take();
        for view in self.hub.devices() {
            let sign = match former.remove(&view.name) {
                Some(sign) if sign.config == view.config => Some(sign),
                former => Sign::start(&self.hub, &self.session, &self.parser, &view, former.as_ref()),
            };
            if view.config.live.as_ref().is_some_and(|live| live.template.is_some()) {
                noted.insert(view.name.clone());
            } else if noted.remove(&view.name) {
                writer::blank(&self.hub, &view);
            }
            if let Some(sign) = sign {
                sign.repeat_values();
                self.by_device.borrow_mut().insert(view.name, sign);
            }
        }
        self.hub.set_note(DEVICES_NOTE, json!(noted));
    }
}
