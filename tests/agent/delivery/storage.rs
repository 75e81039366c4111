//! Standing content across restarts, and disks that fail.

use std::os::unix::fs::MetadataExt;
use std::time::Duration;

use crate::support::Site;
use crate::support::faults::named;

#[test]
#[ignore = "needs Mosquitto"]
fn standing_content_returns_without_a_broker_after_a_stop_a_kill_and_a_power_cut() {
    let stop: fn(&mut Site) = Site::stop_agent;
    let power_cut: fn(&mut Site) = |site| {
        site.until_saved("Welcome");
        site.kill_agent();
        std::fs::remove_file(site.journal()).unwrap();
    };
    for end in [stop, Site::kill_agent, power_cut] {
        let mut site = Site::builder().patient_card().alone("caption", "ql62", "").prepare();
        // They are all there at the start, and so in the first write of the state file.
        for (topic, payload) in [("sign/cmd/brightness", "0"), ("sign/cmd/text", "Welcome"), ("caption/cmd/text", "Hi")]
        {
            site.client.retain(&Site::topic(topic), payload);
        }
        site.start_agent();
        site.until("sign/state/display", |state| state["text"] == "Welcome" && state["brightness"] == 0);
        site.until("caption/state/display", |state| state["text"] == "Hi");
        let dimmed = site.line("sign").until(0, |state| state["text"] == "Welcome")["brightness"].clone();
        end(&mut site);
        site.broker.stop();
        site.lines.values_mut().for_each(|line| line.replace());
        site.spawn_agent();
        site.line("sign").until(0, |state| state["text"] == "Welcome" && state["brightness"] == dimmed);
        site.line("caption").shows(0, "Hi");
    }
}

#[test]
#[ignore = "needs Mosquitto"]
fn a_damaged_or_newer_state_file_is_set_aside_with_a_warning() {
    for (content, warning) in [(r#"{"version": 1, "devi"#, "is damaged"), (r#"{"version": 2}"#, "has format 2")] {
        let mut site = Site::builder().patient_card().prepare();
        for (file, content) in [(site.state_file(), content), (site.journal(), "\0\0\0\n\n")] {
            std::fs::create_dir(file.parent().unwrap()).unwrap();
            std::fs::write(file, content).unwrap();
        }
        site.start_agent();
        assert!(site.agent().logged(warning).contains("set aside"));
        assert_eq!(std::fs::read_to_string(site.state_file().with_extension("json.damaged")).unwrap(), content);
        site.deliver("sign", "text", "afresh");
        site.stop_agent();
        site.until_saved("afresh");
    }
}

#[test]
#[ignore = "needs Mosquitto, and root for a mount namespace"]
fn a_full_or_read_only_disk_stops_no_display() {
    let full = r#"mount -t tmpfs -o size=4k,mode=700 none "$dir" && head -c 4096 /dev/zero > "$dir/filler""#;
    let read_only = r#"mount -t tmpfs -o ro,mode=700 none "$dir""#;
    for (mount, cause) in [(full, "No space left"), (read_only, "Read-only")] {
        let mut site = Site::builder().patient_card().prepare();
        let script = format!(r#"for dir in "$0/state" "$0/run"; do mkdir "$dir" && {mount} || exit; done; exec "$@""#);
        let folder = site.dir.path().display().to_string();
        site.start_agent_behind(&["unshare", "--mount", "sh", "-c", &script, &folder]);
        site.deliver("sign", "text", "before");
        assert!(site.agent().logged("a crash would lose").contains(cause));
        assert!(site.agent().logged("a power cut would lose").contains(cause));
        site.until("health", |health| health["ok"] == false && health["storage_error"].to_string().contains(cause));
        site.deliver("sign", "text", "after");
        site.line("sign").replace();
        site.line("sign").shows(0, "after");
        site.stop_agent();
    }
}

#[test]
#[ignore = "needs Mosquitto"]
fn updates_share_a_write_of_the_state_file_and_an_idle_agent_makes_none() {
    let version =
        |site: &Site| site.state_file().metadata().map(|file| (file.ino(), file.modified().unwrap())).unwrap();
    // Longer than the agent waits before a write that is due.
    let wait_for_a_write = || std::thread::sleep(Duration::from_secs(3));
    let mut site = Site::builder().alone("sign", "fontcard", "poll_interval_s = 0.2").start();
    // The first value of each state group is a new topic, which is noted without delay. The card's first polls bring them.
    site.until("sign/state/batches", |_| true);
    let polls = site.line("sign").frames().len();
    site.line("sign").until_frames(|frames| frames.len() > polls + 10);
    site.catch_up();
    let topics: Vec<_> = site.client.received.look(|all| all.iter().map(|message| message.topic.clone()).collect());
    for (_, group) in topics.iter().filter_map(|topic| topic.split_once("sign/state/")) {
        if !["diagnostics", "display", "showing"].contains(&group) {
            site.until_saved(&format!("\"{group}\""));
        }
    }
    let first = version(&site);
    (0..20).for_each(|count| drop(site.deliver("sign", "text", named(&format!("update {count}")))));
    wait_for_a_write();
    assert_eq!(version(&site), first);

    site.stop_agent();
    site.until_saved("update 19");
    let last = version(&site);
    assert_ne!(last.0, first.0, "it is replaced, not written over");
    site.start_agent();
    wait_for_a_write();
    site.stop_agent();
    assert_eq!(version(&site), last);
}
