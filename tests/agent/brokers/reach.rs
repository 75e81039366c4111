//! WebSockets, certificates and fallbacks, and what `check --connect` says of them.

use std::path::Path;
use std::process::Command;

use crate::support::{Broker, Process, Site, binary, eventually, free_port};

const NEW_KEY: &str = "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes";

fn shell(dir: &Path, line: &str) {
    let output = Command::new("sh").args(["-ec", line]).current_dir(dir).output().unwrap();
    assert!(output.status.success(), "{line}: {}", String::from_utf8_lossy(&output.stderr));
}

/// Makes `<name>.crt` and its key, and returns a listener for them with its port.
fn listener(dir: &Path, name: &str, options: &str) -> (String, u16) {
    shell(dir, &format!("openssl req {NEW_KEY} -keyout {name}.key -subj /CN=localhost -out {name}.crt {options}"));
    let (port, file) = (free_port(), dir.join(name).display().to_string());
    (format!("listener {port} 127.0.0.1\ncertfile {file}.crt\nkeyfile {file}.key\n"), port)
}

/// Whether `check --connect` passes with these keys of `[mqtt]`, and what it prints.
fn check(dir: &Path, keys: &str) -> (bool, String) {
    std::fs::write(dir.join("check.toml"), format!("[agent]\nid = 'lobby'\n[mqtt]\n{keys}")).unwrap();
    let output = binary().args(["check", "--connect", "--config"]).arg(dir.join("check.toml")).output().unwrap();
    (output.status.success(), String::from_utf8(output.stdout).unwrap())
}

#[track_caller]
fn passes(dir: &Path, keys: &str) {
    let (is_passed, printed) = check(dir, keys);
    assert!(is_passed && printed.contains("commands      ok"), "{keys}: {printed}");
}

#[track_caller]
fn fails(dir: &Path, keys: &str, step: &str, cause: &str) -> String {
    let (is_passed, printed) = check(dir, keys);
    let last = printed.lines().last().unwrap_or_default().trim();
    assert!(
        !is_passed && last.starts_with(step) && last.contains("FAILED") && last.contains(cause),
        "{keys}: {printed}"
    );
    last.into()
}

#[test]
#[ignore = "needs Mosquitto and openssl"]
fn a_self_signed_certificate_is_trusted_as_exactly_that_one() {
    let folder = tempfile::tempdir().unwrap();
    let dir = folder.path();
    let (bare, bare_port) = listener(dir, "bare", "-x509");
    let (named, named_port) = listener(dir, "named", "-x509 -addext subjectAltName=DNS:broker.example");
    let (old, old_port) = listener(dir, "old", "-x509");
    shell(dir, "faketime 2001-01-01 openssl req -x509 -key old.key -subj /CN=localhost -out old.crt");
    let _broker = Broker::start(&(bare + &named + &old));
    let keys = |port, file| format!("url = 'ssl://127.0.0.1:{port}'\nca_file = '{file}.crt'\n");
    passes(dir, &keys(bare_port, "bare"));
    fails(dir, &keys(bare_port, "named"), "TLS", "self-signed, and is not the one in mqtt.ca_file");
    fails(dir, &keys(named_port, "named"), "TLS", "mqtt.server_name");
    passes(dir, &(keys(named_port, "named") + "server_name = 'broker.example'"));
    fails(dir, &keys(old_port, "old"), "TLS", "isn't valid now");
}

#[test]
#[ignore = "needs Mosquitto and openssl"]
fn an_outdated_form_of_certificate_is_named_with_a_command_that_makes_a_good_one() {
    let folder = tempfile::tempdir().unwrap();
    let dir = folder.path();
    shell(dir, &format!("openssl req -x509 {NEW_KEY} -keyout ca.key -subj /CN=ca -out ca.crt"));
    let (cn_only, cn_port) = listener(dir, "cn", "-x509 -CA ca.crt -CAkey ca.key -addext basicConstraints=CA:FALSE");
    let (v1, v1_port) = listener(dir, "v1", "");
    // OpenSSL 3.2 and later make v1 only when asked.
    let sign = "-in v1.crt -key v1.key -CA ca.crt -CAkey ca.key -out signed.crt";
    shell(
        dir,
        &format!(
            "openssl req -x509v1 -config /dev/null {sign} || openssl x509 -req {}",
            sign.replace("-key v1.key", "")
        ),
    );
    shell(dir, "mv signed.crt v1.crt");
    let (as_ca, as_ca_port) = listener(dir, "as-ca", "-x509 -CA ca.crt -CAkey ca.key -addext basicConstraints=CA:TRUE");
    let _broker = Broker::start(&(cn_only + &v1 + &as_ca));
    let keys = |port| format!("url = 'mqtts://localhost:{port}'\nca_file = 'ca.crt'\n");
    fails(dir, &keys(as_ca_port), "TLS", "marked as a CA's (CA:TRUE), which a server's must not be; make a new one");
    fails(dir, &keys(v1_port), "TLS", "X.509 v1");
    fails(dir, &(keys(cn_port) + "cert_file = 'v1.crt'\nkey_file = 'v1.key'"), "TLS", "v1.crt is an X.509 v1");
    let advice = fails(dir, &keys(cn_port), "TLS", "only a CN");

    let (mended, port) = listener(dir, "broker", "-x509");
    let command = advice.split_once("with: ").unwrap().1.split_once(" (").unwrap().0.replace("NAME", "localhost");
    shell(dir, &format!("{command} -CA ca.crt -CAkey ca.key"));
    let _broker = Broker::start(&mended);
    passes(dir, &keys(port));
}

#[test]
#[ignore = "needs openssl"]
fn the_handshake_carries_the_server_name_and_alpn() {
    let folder = tempfile::tempdir().unwrap();
    let (dir, port) = (folder.path(), listener(folder.path(), "own", "-x509").1);
    let options =
        "-cert own.crt -key own.key -cert2 own.crt -key2 own.key -servername other.example -alpn x-amzn-mqtt-ca";
    let line = format!("exec stdbuf -oL openssl s_server -accept 127.0.0.1:{port} -www {options}");
    let server = Process::spawn(Command::new("sh").args(["-c", &line]).current_dir(dir));
    eventually("the server", || std::net::TcpStream::connect(("127.0.0.1", port)).ok());
    let keys = "ca_file = 'own.crt'\nserver_name = 'iot.example'\nalpn = ['x-amzn-mqtt-ca']";
    std::fs::write(dir.join("alpn.toml"), format!("[mqtt]\nurl = 'mqtts://127.0.0.1:{port}'\n{keys}")).unwrap();
    let _client = Process::spawn(binary().args(["fleet", "--config"]).arg(dir.join("alpn.toml")));
    for part in ["Hostname in TLS extension: \"iot.example\"", "ALPN protocols selected: x-amzn-mqtt-ca"] {
        server.stdout.wait(part, |lines| lines.iter().find(|line| line.contains(part)).cloned());
    }
}

#[test]
#[ignore = "needs Mosquitto"]
fn check_names_the_step_that_fails() {
    let folder = tempfile::tempdir().unwrap();
    let dir = folder.path();
    shell(dir, "mosquitto_passwd -c -b passwords lobby right; printf 'user lobby\\ntopic read #\\n' > acl");
    shell(dir, &format!("openssl req -x509 {NEW_KEY} -keyout ca.key -subj /CN=ca -out ca.crt"));
    let broker = Broker::start(&format!("password_file {0}/passwords\nacl_file {0}/acl", dir.display()));
    let url = |scheme: &str| format!("url = '{scheme}://127.0.0.1:{}'\nusername = 'lobby'\n", broker.port);
    // An empty label is refused before any name server is asked.
    fails(dir, "url = 'mqtt://no..name'", "name", "check the host");
    fails(dir, &format!("url = 'tcp://127.0.0.1:{}'", free_port()), "connection", "refused");
    fails(dir, &(url("mqtts") + "ca_file = 'ca.crt'"), "TLS", "this port is for TLS");
    fails(dir, &url("ws"), "WebSocket", "this port is for WebSocket");
    fails(dir, &(url("mqtt") + "password = 'wrong'"), "log-in", "username or password");
    fails(dir, &(url("mqtt") + "password = 'right'"), "publication", "refused the message");
    fails(dir, &(url("mqtt") + "password = 'right'\nversion = '3.1.1'"), "publication", "doesn't come back");

    shell(dir, "printf 'topic readwrite #\\ntopic deny display2mqtt/lobby/+/cmd/+\\n' > deaf");
    let deaf = Broker::start(&format!("acl_file {}/deaf", dir.display()));
    fails(dir, &format!("url = '{}'", deaf.url()), "commands", "cmd/_check");

    let site = Site::builder().prepare();
    let relay = crate::support::relay::Relay::to_broker(&site);
    relay.set_rule(|mut piece| {
        if piece.is_packet(crate::support::relay::SUBACK) {
            *piece.bytes.last_mut().unwrap() = 0x80;
        }
        piece.pass_on();
    });
    fails(dir, &format!("url = 'mqtt://127.0.0.1:{}'", relay.port), "subscription", "lobby/+/cmd/+");
}

#[test]
#[ignore = "needs Mosquitto"]
fn a_running_agent_takes_no_notice_of_a_check() {
    let site = Site::builder().patient_card().start();
    let output = binary().args(["check", "--connect", "--config"]).arg(site.config_path()).output().unwrap();
    assert!(output.status.success(), "{output:?}");
    site.client.until(&Site::topic("sign/cmd/_check"), |_| true);
    site.deliver("sign", "text", "After");
    assert_eq!(site.results("sign").len(), 1);
}

#[test]
#[ignore = "needs Mosquitto and openssl"]
fn the_agent_sparkplug_and_the_tools_reach_a_fallback_over_websocket() {
    let folder = tempfile::tempdir().unwrap();
    let ((secure, secure_port), plain_port) = (listener(folder.path(), "own", "-x509"), free_port());
    let listeners = format!("{secure}protocol websockets\nlistener {plain_port} 127.0.0.1\nprotocol websockets");
    let trust = format!("ca_file = '{}/own.crt'", folder.path().display());
    for keys in [
        format!("fallback_urls = ['ws://127.0.0.1:{plain_port}']"),
        format!("fallback_urls = ['wss://127.0.0.1:{secure_port}/mqtt']\n{trust}\nversion = '3.1.1'"),
    ] {
        let builder = Site::builder().broker(&listeners).mqtt(&keys).patient_card();
        let mut site = builder.toml("[sparkplug]\ngroup = 'plant'").prepare();
        site.edit_config(|config| config.replace(&site.broker.url(), &format!("mqtt://127.0.0.1:{}", free_port())));
        site.start_agent();
        site.client.until("spBv1.0/plant/NBIRTH/lobby", |_| true);
        // This takes several frames.
        assert_eq!(site.command("sign", "text", "x".repeat(50_000))["status"], "rejected");
        let watch = Process::spawn(binary().args(["watch", "--config"]).arg(site.config_path()));
        watch.stdout.wait("the watch", |lines| lines.first().cloned());
        for arguments in [&["send", "sign", "text", "Tunnelled"][..], &["fleet"]] {
            let output = binary().args(arguments).arg("--config").arg(site.config_path()).output().unwrap();
            assert!(output.status.success(), "{output:?}");
        }
        site.line("sign").shows(0, "Tunnelled");
    }
}
