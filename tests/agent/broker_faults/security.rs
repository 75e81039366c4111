//! Passwords and TLS.

use std::path::Path;
use std::process::Command;

use tempfile::TempDir;

use crate::support::relay::Relay;
use crate::support::{Process, Site, binary, free_port};

fn run_in(dir: &Path, line: &str) {
    let words: Vec<_> = line.split_whitespace().collect();
    let output = Command::new(words[0]).args(&words[1..]).current_dir(dir).output().unwrap();
    assert!(output.status.success(), "{line}: {}", String::from_utf8_lossy(&output.stderr));
}

/// `ca` has signed `broker`, for 127.0.0.1, and `agent`; `stranger` has signed nothing.
fn certificates() -> TempDir {
    let dir = tempfile::tempdir().unwrap();
    let signed = "-CA ca.pem -CAkey ca.key -addext basicConstraints=CA:FALSE -addext subjectAltName=IP:127.0.0.1";
    for (name, issuer) in [("ca", ""), ("stranger", ""), ("broker", signed), ("agent", signed)] {
        let key = format!("-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout {name}.key");
        run_in(dir.path(), &format!("openssl req -x509 -days 2 -subj /CN={name} {key} -out {name}.pem {issuer}"));
    }
    dir
}

/// The agent, with these variables of `[mqtt]` and others.
fn agent_with(site: &Site, variables: &[(&str, &str)]) -> Process {
    Process::spawn(site.agent_command().env("DISPLAY2MQTT_LOG", "trace").envs(variables.iter().copied()))
}

#[test]
#[ignore = "needs Mosquitto"]
fn a_wrong_password_is_named_and_no_password_is_ever_shown() {
    const SECRET: &str = "s3cret";
    let dir = tempfile::tempdir().unwrap();
    let folder = dir.path().to_str().unwrap();
    run_in(dir.path(), &format!("mosquitto_passwd -c -b passwords lobby {SECRET}-right"));
    std::fs::write(dir.path().join("mqtt-password"), format!("{SECRET}-right\n")).unwrap();
    std::fs::write(dir.path().join("wrong"), format!("{SECRET}-wrong\n")).unwrap();
    let broker = format!("password_file {folder}/passwords");
    let site = Site::builder().broker(&broker).mqtt("username = 'lobby'").patient_card().prepare();
    let (wrong, right) = (format!("{folder}/wrong"), format!("{SECRET}-right"));
    let (file, refused) = ("DISPLAY2MQTT_MQTT__PASSWORD_FILE", "refused the username or password");
    let attempts: [(&[(&str, &str)], &str); 4] = [
        (&[(file, &wrong)], refused),
        (&[(file, &wrong), ("DISPLAY2MQTT_MQTT__VERSION", "3.1.1")], refused),
        (&[("CREDENTIALS_DIRECTORY", folder)], "connected to the broker"),
        (&[("DISPLAY2MQTT_MQTT__PASSWORD", &right)], "connected to the broker"),
    ];
    for (variables, expected) in attempts {
        let mark = site.client.mark();
        let agent = agent_with(&site, variables);
        agent.logged(expected);
        if expected != refused {
            site.client.next(&Site::topic("availability"), mark, |state| state == "online");
        }
        assert_eq!(agent.times_logged(SECRET), 0);
        let mut check = binary();
        let check = check.args(["check", "--config"]).arg(site.config_path()).envs(variables.iter().copied());
        let output = check.output().unwrap();
        let printed = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        assert!(printed.contains("lobby") && !printed.contains(SECRET), "{printed}");
    }
    site.until("info", |info| info["id"] == "lobby");
    assert!(site.client.received.look(|all| all.iter().all(|message| !message.text().contains(SECRET))));
}

#[test]
#[ignore = "needs Mosquitto and openssl"]
fn tls_trusts_the_system_or_a_given_ca_and_shows_a_client_certificate() {
    let dir = certificates();
    let file = |name: &str| dir.path().join(name).display().to_string();
    let (ca, stranger, cert, key) = (file("ca.pem"), file("stranger.pem"), file("agent.pem"), file("agent.key"));
    let (open, strict) = (free_port(), free_port());
    let own = format!("cafile {ca}\ncertfile {}\nkeyfile {}", file("broker.pem"), file("broker.key"));
    let listeners =
        format!("listener {open} 127.0.0.1\n{own}\nlistener {strict} 127.0.0.1\n{own}\nrequire_certificate true");
    let site = Site::builder().broker(&listeners).patient_card().prepare();
    let urls = [("127.0.0.1", open), ("127.0.0.1", strict), ("localhost", open)];
    let urls = urls.map(|(host, port)| format!("mqtts://{host}:{port}"));
    let [open, strict, misnamed] = urls.each_ref().map(|url| ("DISPLAY2MQTT_MQTT__URL", url.as_str()));
    let (own_ca, system_ca) = (("DISPLAY2MQTT_MQTT__CA_FILE", &*ca), ("SSL_CERT_FILE", &*ca));
    let identity = [("DISPLAY2MQTT_MQTT__CERT_FILE", &*cert), ("DISPLAY2MQTT_MQTT__KEY_FILE", &*key)];

    for (variables, cause) in [
        (&[open, (system_ca.0, &stranger)][..], "UnknownIssuer"),
        (&[open, system_ca, (own_ca.0, &stranger)], "UnknownIssuer"),
        (&[misnamed, own_ca], "not valid for name"),
        (&[strict, own_ca], ""),
    ] {
        let complaint = agent_with(&site, variables).logged("can't connect to the broker");
        assert!(complaint.contains(cause), "{complaint}");
    }
    assert_eq!(site.client.mark(), 0);

    for variables in [&[open, own_ca][..], &[open, system_ca], &[strict, own_ca, identity[0], identity[1]]] {
        let mark = site.client.mark();
        let _agent = agent_with(&site, variables);
        site.client.next(&Site::topic("availability"), mark, |state| state == "online");
        site.deliver("sign", "text", "Private");
    }
}

#[test]
#[ignore = "needs Mosquitto and openssl"]
fn tls_never_falls_back_to_plain_text() {
    const HANDSHAKE: u8 = 0x16;
    let (dir, site) = (certificates(), Site::builder().prepare());
    let relay = Relay::to_line(site.broker.port);
    let (url, ca) = (format!("mqtts://127.0.0.1:{}", relay.port), dir.path().join("ca.pem"));
    let agent = agent_with(&site, &[("DISPLAY2MQTT_MQTT__URL", &url), ("SSL_CERT_FILE", ca.to_str().unwrap())]);
    agent.logged("can't connect to the broker");
    let attempts = relay.from_agent.wait("further attempts", |all| (all.len() >= 3).then(|| all.to_vec()));
    assert!(attempts.iter().all(|bytes| bytes[0] == HANDSHAKE), "{attempts:?}");
    assert_eq!(site.client.mark(), 0);
}
