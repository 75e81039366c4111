use std::cell::RefCell;
use std::rc::Rc;

use prost::Message;
use serde_json::{Value, json};

use super::link::Link;
use super::metrics::{State, written};
use super::node::Node;
use super::payload::{DataType, Datum, Metric, Payload, decode_command};
use super::primary_host::PrimaryHost;
use super::topics::Verb;
use crate::broker::client::{Client, Publication, Qos};
use crate::config;
use crate::protocol::{Property, PropertyKind};

fn properties(keys: &[&str]) -> Rc<[Property]> {
    let number = PropertyKind::Number { range: None, unit: None };
    keys.iter().map(|key| Property::new(*key, *key, number.clone()).read("gauges", format!("/{key}"))).collect()
}

fn gauges(values: Value) -> State {
    State::from([("gauges", values)])
}

fn drain(node: &mut Node) -> Vec<(Verb, Vec<Metric>)> {
    std::iter::from_fn(|| node.next_message(1000)).map(|message| (message.verb, message.payload.metrics)).collect()
}

fn verbs(node: &mut Node) -> Vec<Verb> {
    drain(node).into_iter().map(|(verb, _)| verb).collect()
}

/// Born, with a device `tank` whose `level` is 1 and `flow` 2.
fn born_node() -> Node {
    let mut node = Node::new(0);
    node.observe("tank", &properties(&["level", "flow"]), &gauges(json!({"level": 1, "flow": 2})), 10);
    assert_eq!(verbs(&mut node), [Verb::NodeBirth, Verb::DeviceBirth]);
    node
}

fn level(value: Option<i64>, timestamp: u64) -> Vec<(Verb, Vec<Metric>)> {
    let value = value.map(|value| Datum::Long(value.cast_unsigned()));
    vec![(Verb::DeviceData, vec![Metric::new("level", DataType::Int64, value, timestamp)])]
}

#[test]
fn only_what_changed_is_told_with_the_time_of_its_change() {
    let (mut node, both) = (born_node(), properties(&["level", "flow"]));
    node.observe("tank", &both, &gauges(json!({"level": 1, "flow": 2})), 20);
    assert_eq!(drain(&mut node), []);
    node.observe("tank", &both, &gauges(json!({"level": -5, "flow": 2})), 30);
    assert_eq!(drain(&mut node), level(Some(-5), 30));
    node.observe("tank", &both, &gauges(json!({"level": null, "flow": 2})), 40);
    assert_eq!(drain(&mut node), level(None, 40));
}

#[test]
fn a_write_is_answered_once() {
    let mut node = born_node();
    node.mark_written("tank", "level", 1);
    node.echo("tank", "level", 1, 20);
    assert_eq!(drain(&mut node), level(Some(1), 20));

    node.mark_written("tank", "level", 2);
    node.observe("tank", &properties(&["level", "flow"]), &gauges(json!({"level": 7, "flow": 2})), 30);
    assert_eq!(drain(&mut node), level(Some(7), 30));
    node.echo("tank", "level", 2, 40);
    assert_eq!(drain(&mut node), []);
}

#[test]
fn the_end_of_an_earlier_write_does_not_answer_a_later_one() {
    let mut node = born_node();
    node.mark_written("tank", "level", 1);
    node.mark_written("tank", "level", 2);
    node.echo("tank", "level", 1, 20);
    assert_eq!(drain(&mut node), []);
    node.echo("tank", "level", 2, 30);
    assert_eq!(drain(&mut node), level(Some(1), 30));
}

#[test]
fn a_device_with_other_metrics_dies_and_is_born_anew() {
    let mut node = born_node();
    node.observe("tank", &properties(&["level"]), &State::new(), 20);
    assert_eq!(verbs(&mut node), [Verb::DeviceDeath, Verb::DeviceBirth]);
}

#[test]
fn a_device_that_no_host_has_heard_of_has_no_death() {
    let mut node = born_node();
    node.observe("pump", &properties(&["flow"]), &State::new(), 20);
    node.lose("pump");
    assert_eq!(verbs(&mut node), []);
}

#[derive(Default)]
struct Recorder(RefCell<Vec<Publication>>);

impl Client for Recorder {
    fn publish(&self, publication: Publication) -> u16 {
        self.0.borrow_mut().push(publication);
        1
    }
    fn subscribe(&self, _: &str, _: Qos) -> u16 {
        1
    }
    fn unsubscribe(&self, _: &str) -> u16 {
        1
    }
    fn acknowledge(&self, _: u16) {}
    fn disconnect(&self) {}
}

#[test]
fn a_stalled_connection_queues_little_and_then_gets_the_newest_values_in_sequence() {
    let client = Rc::new(Recorder::default());
    let settings = config::Sparkplug { group: "plant".into(), node: "lobby".into(), primary_host: None };
    let mut link = Link::subscribe(client.clone(), &settings, 0, Default::default());
    link.give_birth();
    for count in 0..=1000 {
        for device in ["pump", "tank"] {
            link.node.as_mut().unwrap().observe(device, &properties(&["level"]), &gauges(json!({"level": count})), 0);
            link.send_news();
        }
    }
    let stalled = client.0.borrow().len();
    assert!(stalled <= 16, "{stalled}");
    for _ in 0..100 {
        link.flushed();
        link.send_news();
    }
    let sent: Vec<_> = client.0.take().into_iter().map(|sent| Payload::decode(sent.payload).unwrap()).collect();
    let late: Vec<_> = sent[stalled..].iter().map(|payload| written(&payload.metrics[0]).unwrap()).collect();
    assert_eq!(late, [1000, 1000]);
    assert!(sent.iter().zip(0..).all(|(payload, seq)| payload.seq == Some(seq)));
}

#[test]
fn written_numbers_keep_their_sign_and_digits() {
    for (datatype, datum, expected) in [
        (DataType::Int8, Datum::Int(0xFF), Some(json!(-1))),
        (DataType::Int8, Datum::Int(0xFFFF_FFFF), Some(json!(-1))),
        (DataType::Int16, Datum::Int(0xFFFE), Some(json!(-2))),
        (DataType::Int32, Datum::Int(0xFFFF_FFFD), Some(json!(-3))),
        (DataType::Int64, Datum::Long(u64::MAX), Some(json!(-1))),
        (DataType::UInt64, Datum::Long(u64::MAX), Some(json!(u64::MAX))),
        (DataType::Double, Datum::Double(40.0), Some(json!(40))),
        (DataType::Double, Datum::Float(21.3), Some(json!(21.3))),
        (DataType::Double, Datum::Double(f64::NAN), None),
        (DataType::Double, Datum::Float(f32::INFINITY), None),
    ] {
        assert_eq!(written(&Metric::new("level", datatype, Some(datum.clone()), 0)), expected, "{datum:?}");
    }
}

#[test]
fn a_damaged_command_is_refused_or_read_and_never_panics() {
    let metric = Metric::new("text", DataType::String, Some(Datum::String("Hello".into())), 1);
    let whole = Payload { timestamp: Some(1), metrics: vec![metric; 3], seq: None }.encode_to_vec();
    let mut random = fastrand::Rng::with_seed(6);
    let outcomes = (0..5000).map(|_| {
        let mut bytes = whole.clone();
        bytes[random.usize(..whole.len())] = random.u8(..);
        decode_command(&bytes).map(|metrics| metrics.iter().filter_map(written).count())
    });
    let refused = outcomes.filter(Result::is_err).count();
    assert!((1..5000).contains(&refused), "{refused}");

    let crowded = Payload { metrics: vec![Metric::default(); 257], ..Payload::default() };
    assert_eq!(decode_command(&crowded.encode_to_vec()), Err("it has 257 metrics, and the limit is 256".into()));
}

#[test]
fn a_state_counts_unless_it_is_older_than_the_last_or_malformed() {
    let mut host = PrimaryHost::default();
    let mut hear = |state: Value| host.hear(state.to_string().as_bytes()).ok();
    assert_eq!(hear(json!({"online": true, "timestamp": 200})), Some(true));
    assert_eq!(hear(json!({"online": false, "timestamp": 199})), None);
    assert_eq!(hear(json!({"online": false, "timestamp": 200})), Some(false));
    assert_eq!(hear(json!({"online": true, "timestamp": 199})), None);
    assert_eq!(hear(json!({"online": true})), None);
    assert_eq!(hear(json!("ONLINE")), None);
    assert_eq!(hear(json!({"online": true, "timestamp": 201})), Some(true));
}
