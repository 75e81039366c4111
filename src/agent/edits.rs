//! The page's edits of the configuration: checked, then stored, then applied like a reload.

use std::path::Path;

use tokio::task::spawn_blocking;

use super::Agent;
use crate::config::{AdminFile, Edit, EditError};

impl Agent {
    /// After an error, the page's file and the running configuration are as they were.
    pub(super) async fn edit(&mut self, edit: Edit, main: Option<&Path>) -> Result<(), EditError> {
        let failed = |cause: &dyn std::fmt::Display| EditError::Failed(format!("{cause:#}"));
        let main = main.ok_or_else(|| failed(&"this agent has no configuration file"))?;
        let path = AdminFile::path(&self.config.agent);
        let given = (edit.clone(), path.clone(), main.to_owned(), self.config.clone());
        let store = move || {
            let (edit, path, main, running) = given;
            let former = AdminFile::read(&path).map_err(|problems| EditError::Failed(problems.to_string()))?;
            let (file, config) = former.edited(&edit, &main, &running)?;
            file.write(&path).map(|()| (former, config))
        };
        let (former, config) = spawn_blocking(store).await.map_err(|error| failed(&error))??;
        if let Edit::Rename { device, to } = &edit {
            self.hub.pass_on_memory(device, to);
        }
        if let Err(error) = self.take_on(config, main).await {
            spawn_blocking(move || former.write(&path)).await.map_err(|error| failed(&error))??;
            return Err(failed(&error));
        }
        tracing::info!("the page has {edit}");
        self.hub.set_config_error(None);
        Ok(())
    }
}
