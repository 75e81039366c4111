//! One command straight to the port, through a hub that has this device alone.

use std::path::Path;

use anyhow::{Context, bail};
use serde_json::Value;
use tokio::sync::mpsc;

use super::request::{Request, TRANSFER};
use crate::cli::local_port::{LATE_REFUSAL, take_device};
use crate::cli::target::DEFAULT_FILE;
use crate::config::{self, Endpoint};
use crate::device::{CommandResult, Memory, Status};
use crate::displays::find_command;
use crate::hub::{Event, Hub, RawCommand, Report};
use crate::protocol::{Code, Error};
use crate::store::{State, StateFile, StateFolder};

/// What systemd gives the service as its state folder, which a shell's environment doesn't tell.
const SERVICE_STATE_DIR: &str = "/var/lib/display2mqtt";
const STATE_FILE: &str = "state.json";

/// `progress` gets each `state/transfer`.
pub async fn send(file: &Path, request: &Request, progress: impl FnMut(&Value)) -> anyhow::Result<Report> {
    let mut config = config::load(file)?;
    let name = &request.device;
    let mut device = take_device(&mut config, name)?;
    let entry = match find_command(device.kind, &request.command) {
        Ok(entry) => entry,
        Err(error) => return Ok(request.refused(error)),
    };
    request.check_file(Some(entry))?;
    let mut fields = match request.fields(Some(entry)) {
        Ok(fields) => fields.unwrap_or_default(),
        Err(error) => return Ok(request.refused(error)),
    };
    // Without a deadline of its own, a standing command that fails is said to be kept for later.
    fields.set_unless_given("expires_s", request.timeout.as_secs_f64());
    if let Some(upload) = &request.file {
        let upload = upload.canonicalize().with_context(|| format!("can't read {}", upload.display()))?;
        device.profile.assets_dir = upload.parent().map(Into::into);
        fields.set_unless_given("file", upload.file_name().unwrap_or_default().to_string_lossy());
    }
    device.keep_quiet();
    config.ports.retain(|port, _| *port == device.port);
    config.devices = [(name.clone(), device)].into();
    for port in config.ports.values().filter(|port| matches!(port.endpoint, Endpoint::Serial(_))) {
        crate::cli::local_port::open_alone(port).await?;
    }

    let scratch = tempfile::tempdir().context("can't make a temporary folder")?;
    let is_service = file == Path::new(DEFAULT_FILE) && !config.agent.state_dir.join(STATE_FILE).exists();
    let agents_state = if is_service { Path::new(SERVICE_STATE_DIR) } else { &config.agent.state_dir };
    copy_followed(&StateFolder::find(agents_state, &config.agent.id), scratch.path(), name)?;
    (config.agent.state_dir, config.agent.runtime_dir) = (scratch.path().into(), scratch.path().join("run"));

    let hub = Hub::start(&config).await.map_err(anyhow::Error::msg)?;
    let mut report = run(&hub, request, fields.to_payload(), progress).await;
    let is_dialled = config.ports.values().any(|port| matches!(port.endpoint, Endpoint::Tcp(_)));
    if let Some(report) = report.as_mut().ok().filter(|report| is_dialled && report.result.status == Status::Sent)
        && let Some(why) = loss_of_port(&hub).await
    {
        let error = Error::new(Code::PortUnavailable, format!("the command may not have reached the device: {why}"));
        report.result = CommandResult { error: Some(error), ..Status::Failed.into() };
    }
    let advice = hub.health().devices.remove(name).map(|device| device.config_advice).unwrap_or_default();
    let is_paged = hub
        .device(name)
        .and_then(|mut view| view.state.remove("showing"))
        .is_some_and(|showing| showing["fit"] == "paged");
    hub.stop().await;

    let mut report = report?;
    // The hub's advice begins by saying that the agent follows the change, which here it doesn't.
    for warning in report.result.warnings.iter_mut().filter(|warning| advice.contains(warning)) {
        let advice = warning.rsplit("; ").next().unwrap_or_default();
        *warning = format!("the agent doesn't know of this change; {advice}");
    }
    if is_paged {
        report.result.warnings.push("only the first screenful shows, since no agent is there to turn it".into());
    }
    if request.command == "notify" && report.result.error.is_none() {
        report.result.warnings.push("the notice stays, since no agent is there to end it".into());
    }
    Ok(report)
}

/// Why the port has closed, if it does so soon.
async fn loss_of_port(hub: &Hub) -> Option<String> {
    let closed = async {
        loop {
            match hub.health().ports.into_values().find_map(|port| port.error) {
                Some(why) => return why,
                None => tokio::time::sleep(LATE_REFUSAL / 20).await,
            }
        }
    };
    tokio::time::timeout(LATE_REFUSAL, closed).await.ok()
}

/// Carries over the changes of address and line that the agent follows, but none of its content,
/// which would be sent again. The agent's own file is only read.
fn copy_followed(agents_state: &Path, scratch: &Path, device: &str) -> anyhow::Result<()> {
    let Ok(bytes) = std::fs::read(agents_state.join(STATE_FILE)) else { return Ok(()) };
    std::fs::write(scratch.join(STATE_FILE), bytes).context("can't write to a temporary folder")?;
    let copy = StateFile::in_dir(scratch);
    let stored = copy.load().devices.remove(device).unwrap_or_default();
    let memory = Memory { kind: stored.kind.clone(), followed: stored.followed.clone(), ..Memory::default() };
    let devices = [(device.into(), memory.into())].into();
    copy.save(&State { devices, ..State::default() }).map_err(anyhow::Error::msg)
}

async fn run(
    hub: &Hub,
    request: &Request,
    payload: Vec<u8>,
    mut progress: impl FnMut(&Value),
) -> anyhow::Result<Report> {
    let (sender, mut transfers) = mpsc::unbounded_channel();
    let _listener = hub.listen(move |event| {
        if let Event::State { group: TRANSFER, value, .. } = event {
            sender.send(value.clone()).ok();
        }
    });
    let mut result = std::pin::pin!(hub.call(RawCommand::new(&request.device, &request.command, payload)));
    loop {
        tokio::select! {
            biased;
            Some(transfer) = transfers.recv() => progress(&transfer),
            report = &mut result => return report.context("the command got no result"),
            _ = tokio::signal::ctrl_c() => bail!("interrupted; the command may have reached the device"),
            () = tokio::time::sleep(request.timeout) => {
                bail!("no result within {} s; the command may have reached the device", request.timeout.as_secs_f64());
            }
        }
    }
}
