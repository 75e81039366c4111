//! Runs the scenarios of tests/python/browser/, and looks at the simulators for them.
//!
//! `DISPLAY2MQTT_SCREENSHOTS=<folder>` keeps pictures of the page, of which `dark.png` is the README's.

use std::io::{BufRead, BufReader, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::process::{Command, Stdio};

use serde_json::Value;

use super::serve;
use crate::support::{Line, Site, eventually};

const TOKEN: &str = "s3cret";
const PREFIX: &str = "/behind/a/proxy";

/// Serves the agent's port under a path prefix, and answers nothing outside it. Each connection takes one request.
fn start_proxy(agent_port: u16) -> u16 {
    let relay = move |mut browser: TcpStream| -> std::io::Result<()> {
        let mut request = BufReader::new(browser.try_clone()?);
        let mut first_line = String::new();
        request.read_line(&mut first_line)?;
        let Some((method, rest)) = first_line.split_once(PREFIX) else { return Ok(()) };
        let mut agent = TcpStream::connect(("127.0.0.1", agent_port))?;
        agent.set_nodelay(true)?;
        agent.write_all(format!("{method}{rest}Connection: close\r\n").as_bytes())?;
        let mut upstream = agent.try_clone()?;
        std::thread::spawn(move || {
            std::io::copy(&mut request, &mut upstream).ok();
            upstream.shutdown(Shutdown::Both).ok();
        });
        std::io::copy(&mut agent, &mut browser)?;
        browser.shutdown(Shutdown::Write)
    };
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = listener.local_addr().unwrap().port();
    std::thread::spawn(move || {
        for browser in listener.incoming().flatten() {
            std::thread::spawn(move || relay(browser));
        }
    });
    port
}

fn run(scenario: &str, site: &mut Site, port: u16, arguments: &[&str]) {
    let python = std::env::var("DISPLAY2MQTT_TEST_PYTHON").unwrap_or("python3".into());
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/python/browser/main.py");
    let address = format!("http://127.0.0.1:{}/", start_proxy(port));
    let log = tempfile::NamedTempFile::new().unwrap();
    let mut command = Command::new(python);
    command.args(["-B", script, scenario, &address, TOKEN]).args(arguments).stderr(log.reopen().unwrap());
    let mut script = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let mut answers = script.stdin.take().unwrap();
    for request in BufReader::new(script.stdout.take().unwrap()).lines().map(Result::unwrap) {
        println!("{request}");
        carry_out(&serde_json::from_str(&request).unwrap(), site);
        writeln!(answers).unwrap();
    }
    let status = script.wait().unwrap();
    println!("{}", std::fs::read_to_string(log.path()).unwrap());
    assert!(status.success());
}

fn carry_out(request: &Value, site: &mut Site) {
    let word = |pointer: &str| request.pointer(pointer).and_then(Value::as_str).unwrap();
    if let Some(expected) = request["expected"].as_object() {
        let holds = |state: &Value| expected.iter().all(|(pointer, value)| state.pointer(pointer) == Some(value));
        site.line(word("/port")).until(0, holds);
    } else if let Some(texts) = request["in_turn"].as_array() {
        let line = site.line(word("/port"));
        eventually("the texts in turn", || line.texts(0).windows(texts.len()).any(|seen| texts == seen).then_some(()));
    } else if let Some(ports) = request["untouched"].as_array() {
        for port in ports.iter().filter_map(Value::as_str) {
            assert!(site.line(port).texts(0).iter().all(String::is_empty), "{port}");
        }
    } else if let Some(on) = request["power"].as_bool() {
        site.line(word("/port")).set_power(0, on);
    } else if request["deliver"].is_array() {
        site.deliver(word("/deliver/0"), word("/deliver/1"), &request["deliver"][2]);
    } else if request["send"].is_array() {
        site.command(word("/send/0"), word("/send/1"), &request["send"][2]);
    } else {
        site.client.retain(word("/retain"), word("/payload"));
    }
}

#[test]
#[ignore = "needs Mosquitto, Chromium and Playwright"]
fn each_everyday_job_takes_no_more_steps_than_it_should() {
    let (mut site, browser) = serve(Site::builder().five_devices(), &format!("token = '{TOKEN}'"));
    run("everyday", &mut site, browser.port, &[]);
}

#[test]
#[ignore = "needs Mosquitto, Chromium and Playwright"]
fn nothing_that_waits_stalls_the_page() {
    let (mut site, browser) = serve(Site::builder().five_devices(), &format!("token = '{TOKEN}'"));
    run("delays", &mut site, browser.port, &[]);
}

#[test]
#[ignore = "needs Mosquitto, Chromium and Playwright"]
fn every_command_and_the_traffic_are_one_step_further_in() {
    let (mut site, browser) = serve(Site::builder().five_devices(), &format!("token = '{TOKEN}'"));
    run("console", &mut site, browser.port, &[]);
}

#[test]
#[ignore = "needs Mosquitto, Chromium and Playwright"]
fn a_sign_is_set_up_without_a_file() {
    // A pty is listed only where the configuration names it.
    let builder = Site::builder().line("bus", "fontcard:address=0x0102", "timeout_ms = 3000");
    let (mut site, browser) = serve(builder, &format!("token = '{TOKEN}'\nadmin = true"));
    // A scan sends every type's questions.
    site.line("bus").tolerates_violations = true;
    let (listed, other) = (site.line("bus").endpoint.clone(), format!("{}/tty-other", site.dir.path().display()));
    site.lines.insert("other".into(), Line::start(&other, "eq2013:width=96"));
    run("set_up", &mut site, browser.port, &[&listed, &other]);
}
