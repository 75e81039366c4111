//! The health check of a container.

use std::fs::File;
use std::time::{Duration, SystemTime};

use crate::support::{Process, binary, eventually, free_port};

#[test]
fn health_passes_only_while_the_agent_reports() {
    let dir = tempfile::tempdir().unwrap();
    let (file, config) = (dir.path().join("health"), dir.path().join("config.toml"));
    let keys = format!(
        "agent = {{ state_dir = 'state', runtime_dir = 'run' }}\nmqtt.url = 'mqtt://127.0.0.1:{}'",
        free_port()
    );
    std::fs::write(&config, keys).unwrap();
    let health = || {
        let output = binary().arg("health").env("DISPLAY2MQTT_HEALTH_FILE", &file).output().unwrap();
        let text = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        if output.status.success() { Ok(text) } else { Err(text) }
    };
    let age = || File::open(&file).unwrap().set_modified(SystemTime::now() - Duration::from_secs(31)).unwrap();
    assert!(health().unwrap_err().contains("no running agent has written"));

    let start = || {
        let variables = [("DISPLAY2MQTT_LOG", ""), ("TZ", "Europe/Berlinn")];
        Process::spawn(
            binary().args(["run", "--config"]).arg(&config).env("DISPLAY2MQTT_HEALTH_FILE", &file).envs(variables),
        )
    };
    let mut agent = start();
    agent.logged("TZ=Europe/Berlinn is no known time zone");
    let status = "broker not connected, 0 of 0 ports open, 0 of 0 devices online\n";
    eventually("a first report", || health().ok().filter(|text| text == status));
    age();
    eventually("a further report", || health().ok());

    agent.kill();
    age();
    assert!(health().unwrap_err().contains("stuck or has ended"));

    let mut agent = start();
    eventually("the successor's report", || health().ok());
    assert!(agent.terminate().success());
    assert!(health().unwrap_err().contains("no running agent"));
}
