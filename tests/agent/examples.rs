//! The commands of the README and of docs/mqtt.md, as they are written there.

use crate::support::Site;

const PAGES: [&str; 2] = [include_str!("../../README.md"), include_str!("../../docs/mqtt.md")];

#[test]
#[ignore = "needs Mosquitto and its clients"]
fn a_font_card_confirms_each_command_of_the_introduction() {
    let mut site = Site::builder().alone("entrance", "fontcard", "").start();
    for line in PAGES.iter().flat_map(|page| page.lines()).filter(|line| line.starts_with("mosquitto_pub")) {
        let mark = site.client.mark();
        site.broker.run_client(line);
        assert_eq!(site.client.next(&Site::topic("entrance/result"), mark, |_| true)["status"], "confirmed", "{line}");
    }
    site.line("entrance").shows(0, "Full");
}
