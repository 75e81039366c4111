"""A Sparkplug host made of pysparkplug, for the agent's tests to drive.

Usage: sparkplug_host.py PORT

It prints each message from an edge node as a line of JSON. It publishes each line of its input:
{"topic": …, "retain": …} with either "state": {"online": …, "timestamp": …} or
"metrics": [[name, datatype, value], …]. A datatype of null is left out of the payload.
"""

import json
import sys
from typing import Any

import pysparkplug as psp
from paho.mqtt import client as mqtt

# The library's own Metric leaves out the properties, so those are read with its protobuf class.
from pysparkplug._protobuf import Payload

FROM_HOSTS = {"NCMD", "DCMD", "STATE"}
BIRTH_TYPES = {bool: "BOOLEAN", int: "INT64", str: "STRING"}


def say(line: dict[str, Any]) -> None:
    print(json.dumps(line), flush=True)


def describe(metric: psp.Metric, properties: Any) -> dict[str, Any]:
    values = (getattr(value, value.WhichOneof("value")) for value in properties.values)
    return {
        "type": metric.datatype.name,
        "value": metric.value,
        "is_null": metric.is_null,
        "timestamp": metric.timestamp,
        "properties": dict(zip(properties.keys, values, strict=True)),
    }


def on_message(_client: mqtt.Client, _data: None, raw: mqtt.MQTTMessage) -> None:
    if FROM_HOSTS.intersection(raw.topic.split("/")):
        return
    message = psp.Message.from_mqtt_message(raw)
    payload, wire = message.payload, Payload.FromString(raw.payload)
    metrics = getattr(payload, "metrics", [])
    if isinstance(payload, psp.NDeath):
        metrics = [payload.bd_seq_metric]
    say(
        {
            "verb": str(message.topic.message_type),
            "device": message.topic.device_id,
            "qos": raw.qos,
            "seq": wire.seq if wire.HasField("seq") else None,
            "timestamp": wire.timestamp,
            "metrics": {
                metric.name: describe(metric, on_wire.properties)
                for metric, on_wire in zip(metrics, wire.metrics, strict=True)
            },
        }
    )


def encode(order: dict[str, Any]) -> bytes:
    if "state" in order:
        return psp.State(**order["state"]).encode()
    now = psp.get_current_timestamp()
    metrics = tuple(
        psp.Metric(now, name, psp.DataType[datatype or BIRTH_TYPES[type(value)]], value=value)
        for name, datatype, value in order["metrics"]
    )
    is_typed = all(datatype for _, datatype, _ in order["metrics"])
    command = psp.DCmd if "/DCMD/" in order["topic"] else psp.NCmd
    return command(now, metrics).encode(include_dtypes=is_typed)


def main() -> None:
    client = mqtt.Client()
    client.reconnect_delay_set(1, 1)
    client.on_connect = lambda *_: client.subscribe("spBv1.0/#", qos=1)
    client.on_subscribe = lambda *_: say({"verb": "subscribed"})
    client.on_message = on_message
    client.connect("127.0.0.1", int(sys.argv[1]))
    client.loop_start()
    for line in sys.stdin:
        order = json.loads(line)
        client.publish(order["topic"], encode(order), qos=1, retain=order["retain"])


if __name__ == "__main__":
    main()
