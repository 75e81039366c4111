#!/usr/bin/env python3
"""Tries the agent's discovery, the blueprints and the manual's automations on a real Home Assistant. Run it as root."""

import argparse
import json
import re
import tempfile
from contextlib import ExitStack
from pathlib import Path

from rig import DEVICES, PROJECT, Rig, expect

MOST_ENABLED = 12


def entities_of(rig: Rig, device: str) -> dict[str, str]:
    return {name: held["state"] for name, held in rig.ask()["entities"].items() if re.search(rf"\.{device}(_|$)", name)}


def wait_for_discovery(rig: Rig) -> None:
    expect("the tree of devices", lambda: rig.ask()["parents"], {"lobby": None} | dict.fromkeys(DEVICES, "lobby"))
    for device in DEVICES:
        rig.holds(f"sensor.{device}_last_error", "")
    expect(
        "what is unavailable", lambda: [e for e, s in rig.ask()["entities"].items() if s["state"] == "unavailable"], []
    )


def a_released_registry_keeps_every_entity(rig: Rig, released: Path) -> None:
    rig.start_agent(released)
    rig.start_blank_home_assistant()
    wait_for_discovery(rig)
    before = rig.ask()["unique_ids"]
    rig.stop_home_assistant()
    rig.stop_agent()
    rig.start_agent()
    rig.start_home_assistant()
    rig.holds("light.entrance", "on")
    wait_for_discovery(rig)
    after = rig.ask()
    lost = [name for name in before if after["unique_ids"].get(name) != before[name] or name not in after["entities"]]
    expect(f"what is lost or disabled of {len(before)} released entities", lambda: lost, [])


def a_new_registry_enables_few_entities(rig: Rig) -> None:
    rig.start_agent()
    rig.start_blank_home_assistant()
    wait_for_discovery(rig)
    counts = {device: len(entities_of(rig, device)) for device in DEVICES}
    expect(f"the keeping of {counts} within {MOST_ENABLED}", lambda: max(counts.values()) <= MOST_ENABLED, True)


def enable_all_entities(rig: Rig) -> None:
    rig.ask(enable=rig.ask()["disabled"])
    rig.stop_home_assistant()
    rig.start_home_assistant()
    rig.holds("sensor.entrance_queue_depth", "0")
    wait_for_discovery(rig)


def birth_brings_discovery_back(rig: Rig) -> None:
    rig.stop_home_assistant()
    read_flag = ["-t", "homeassistant/device/display2mqtt--lobby--ticker/config", "-C", "1", "-W", "1", "-F", "%r"]
    expect("the retain flag of discovery", lambda: rig.mosquitto("sub", *read_flag), "1")
    rig.mosquitto("sub", "-t", "homeassistant/#", "--remove-retained", "-W", "2")
    expect("discovery after its deletion", lambda: rig.mosquitto("sub", *read_flag), "")
    rig.start_blank_home_assistant()
    rig.holds("text.entrance_text", "Welcome")
    rig.holds("text.ticker_text", "Back")


def entities_hold_the_simulators_values(rig: Rig) -> None:
    rig.holds("binary_sensor.lobby_connected", "on")
    rig.holds("binary_sensor.lobby_problem", "off")
    rig.holds("sensor.entrance_flash_free", "2473984")
    rig.shows("entrance", 2473984, "flash_free_bytes")
    rig.holds("sensor.entrance_flash_used", str(4194304 - 2473984))
    rig.holds("sensor.entrance_flash_used", "data_size", "device_class")
    rig.holds("number.entrance_brightness", "51")
    rig.holds("switch.entrance_power", "on")
    rig.holds("text.lcd_text", 255, "max")
    rig.edit_config("[devices.lcd]\n", "[devices.lcd]\noverflow = 'reject'\n")
    rig.reload()
    rig.holds("text.lcd_text", 64, "max")
    rig.holds("button.entrance_dismiss", "mdi:message-off-outline", "icon")
    link = f"http://127.0.0.1:{rig.page_port}/#/displays/entrance"
    expect("the link to the page", lambda: rig.ask()["devices"]["entrance"]["url"], link)
    rig.holds("number.entrance_brightness", "%", "unit_of_measurement")
    rig.holds("number.ticker_program", 99, "max")
    rig.holds("select.wall_input_a_source", ["cvbs1", "hdmi1", "sdi1"], "options")
    rig.holds("binary_sensor.wall_busy", "off")
    for letter, card in zip("abcd", rig.simulated["wall"]["inputs"], strict=True):
        rig.holds(f"select.wall_input_{letter}_source", card["source"])
        rig.holds(f"binary_sensor.wall_input_{letter}_signal", "on" if card["signal"] else "off")
        rig.holds(f"binary_sensor.wall_input_{letter}_present", "on" if card["present"] else "off")


def typed_text_stays_text(rig: Rig) -> None:
    for device in ["entrance", "caption", "ticker", "lcd"]:
        rig.call("text.set_value", f"text.{device}_text", value="Hello")
        rig.shows(device, "Hello")
        rig.holds(f"text.{device}_text", "Hello")
    for text in ["{", '{"text": "x"}', '"quoted"', "", "21.50", "None", "b'x'", "{{ 1 + 1 }}", "a\\n <b>&", "欢迎"]:
        rig.call("text.set_value", "text.entrance_text", value=text)
        rig.shows("entrance", text)
        rig.holds("text.entrance_text", text)
    rig.mosquitto("pub", "-t", "display2mqtt/lobby/entrance/cmd/text", "-m", json.dumps({"text": "x" * 300}))
    rig.holds("text.entrance_text", "x" * 255)
    rig.call("button.press", "button.entrance_clear")
    rig.shows("entrance", "")
    rig.holds("text.entrance_text", "")


def controls_work_the_simulators(rig: Rig) -> None:
    switches: list[tuple[str, str, list[str | int]]] = [
        ("entrance", "power", ["power"]),
        ("entrance", "output_1", ["outputs", 1]),
        ("wall", "window_2", ["windows", 1, "on"]),
    ]
    for device, key, path in switches:
        for turn, is_on in [("off", False), ("on", True)]:
            rig.call(f"switch.turn_{turn}", f"switch.{device}_{key}")
            rig.shows(device, is_on, *path)
            rig.holds(f"switch.{device}_{key}", turn)
    for device, key, value, field in [
        ("entrance", "brightness", 0, "brightness"),
        ("entrance", "volume", 0, "volume"),
        ("ticker", "program", 7, "program"),
        ("wall", "display_mode", 2, "mode"),
    ]:
        rig.call("number.set_value", f"number.{device}_{key}", value=value)
        rig.shows(device, value, field)
        rig.holds(f"number.{device}_{key}", str(value))
    rig.call("button.press", "button.ticker_next_program")
    rig.holds("number.ticker_program", "unknown")
    rig.call("text.set_value", "text.ticker_text", value="Back")
    rig.shows("ticker", "Back")
    rig.call("select.select_option", "select.wall_input_c_source", option="dp1")
    rig.shows("wall", "dp1", "inputs", 2, "source")
    rig.holds("select.wall_input_c_source", "dp1")
    rig.call("switch.turn_on", "switch.wall_input_a_pip")
    rig.holds("switch.wall_input_a_pip", "on")
    expect("the simulated PIP", lambda: rig.simulated["wall"]["inputs"][0].get("pip") is not None, True)
    rig.call("notify.send_message", "notify.entrance_speak", message="Welcome")
    expect("the simulated speech", lambda: "Welcome" in str(rig.simulated["entrance"]["spoken"]), True)
    rig.call("notify.send_message", "notify.lcd_notify", message='{"a"')
    rig.shows("lcd", '{"a"')
    rig.call("button.press", "button.caption_dismiss")
    rig.holds("sensor.caption_last_error", "dismiss: no notice is showing")
    rig.call("text.set_value", "text.caption_text", value="Mended")
    rig.holds("sensor.caption_last_error", "")


def the_light_and_the_style_work_the_simulators(rig: Rig) -> None:
    rig.call("text.set_value", "text.entrance_text", value="Sale")
    rig.call("light.turn_off", "light.entrance")
    rig.shows("entrance", False, "power")
    rig.holds("light.entrance", "off")
    rig.call("light.turn_on", "light.entrance", brightness_pct=40, rgb_color=[20, 240, 30])
    rig.shows("entrance", 396, "brightness")
    rig.holds("light.entrance", 102, "brightness")
    rig.holds("light.entrance", [0, 255, 0], "rgb_color")
    rig.holds("light.lcd", None, "rgb_color")
    rig.call("switch.turn_on", "switch.entrance_scrolling")
    rig.shows("entrance", "Sale", "zones", 0, "programs", 0, "content")
    rig.holds("sensor.entrance_showing", "scrolling", "fit")
    rig.call("switch.turn_off", "switch.entrance_scrolling")
    rig.holds("switch.entrance_scrolling", "off")
    rig.call("select.select_option", "select.ticker_colour", option="yellow")
    rig.holds("select.ticker_colour", "yellow")

    rig.call("number.set_value", "number.entrance_notice_duration", value=0)
    rig.holds("number.entrance_notice_duration", "0")
    rig.call("notify.send_message", "notify.entrance_notify", message="The lift is out of order")
    rig.holds("sensor.entrance_showing", "The lift is out of order")
    rig.holds("sensor.entrance_showing", "notice", "source")
    rig.call("button.press", "button.entrance_dismiss")
    rig.shows("entrance", "Sale")
    rig.holds("sensor.entrance_showing", "Sale")


def the_picture_follows_the_display(rig: Rig) -> None:
    before = rig.ask(picture="image.lcd_preview")["answer"]
    expect("the picture's signature", lambda: bytes.fromhex(before)[:4], b"\x89PNG")
    rig.call("text.set_value", "text.lcd_text", value="Changed")
    expect("a new picture", lambda: rig.ask(picture="image.lcd_preview")["answer"] != before, True)


def from_blueprints(rig: Rig) -> list[str]:
    display = rig.ask()["devices"]["caption"]["id"]
    inputs: dict[str, dict[str, object]] = {
        "doorbell-notice": {"doorbell": "binary_sensor.bell", "message": 'Ring "1"', "seconds": 3600},
        "sensor-page": {"sensor": "sensor.terrace"},
    }
    uses = [{"path": f"display2mqtt/{name}.yaml", "input": own | {"display": display}} for name, own in inputs.items()]
    return [json.dumps({"alias": use["path"], "use_blueprint": use}) for use in uses]


def the_blueprints_run(rig: Rig) -> None:
    rig.call("button.press", "button.caption_clear")
    for value in ["21.50", "{{ 7 }}"]:
        rig.ask(set="sensor.terrace", state=value, attributes={"friendly_name": "Terrace", "unit_of_measurement": "K"})
        rig.holds("sensor.caption_showing", f"Terrace {value} K")
    rig.ask(set="binary_sensor.bell", state="on")
    rig.shows("caption", 'Ring "1"')
    rig.ask(set="sensor.terrace", state="unavailable")
    rig.call("button.press", "button.caption_dismiss")
    rig.shows("caption", "")
    # "Run actions", with which people try a new automation, gives it no trigger.
    rig.call("automation.trigger", "automation.display2mqtt_sensor_page_yaml")
    rig.call("automation.trigger", "automation.display2mqtt_doorbell_notice_yaml")
    rig.shows("caption", 'Ring "1"')
    rig.call("button.press", "button.caption_dismiss")
    rig.shows("caption", "")


def the_manuals_automations_run(rig: Rig) -> None:
    automations = re.findall(r"```yaml\n(.*?)```", (PROJECT / "docs/home-assistant.md").read_text(), re.DOTALL)
    rig.ask(set="binary_sensor.loading_door", state="off")
    rig.ask(set="sun.sun", state="above_horizon")
    rig.ask(set="binary_sensor.bell", state="off")
    rig.ask(automations=automations + from_blueprints(rig))
    rig.holds("automation.warn_while_the_loading_door_is_open", "on")
    rig.holds("automation.dim_the_sign_at_night", "on")
    rig.call("text.set_value", "text.entrance_text", value="Welcome")
    rig.shows("entrance", "Welcome")
    for door, text in [("on", "Door open"), ("off", "Welcome")]:
        rig.ask(set="binary_sensor.loading_door", state=door)
        rig.shows("entrance", text)
    for sun, percent in [("below_horizon", "20"), ("above_horizon", "100")]:
        rig.ask(set="sun.sun", state=sun)
        rig.holds("number.entrance_brightness", percent)


def availability_combines_agent_and_device(rig: Rig) -> None:
    rig.simulators["lcd"].kill()
    rig.holds("text.lcd_text", "unavailable")
    rig.holds("binary_sensor.lobby_problem", "on")
    rig.holds("text.entrance_text", "Welcome")
    expect("the offline picture's loss", lambda: entities_of(rig, "lcd")["image.lcd_preview"] == "unavailable", False)
    unique_ids = rig.ask()["unique_ids"]
    rig.stop_agent()
    rig.holds("binary_sensor.lobby_connected", "off")
    expect("the sign's states", lambda: set(entities_of(rig, "entrance").values()), {"unavailable"})
    rig.start_agent()
    rig.holds("text.entrance_text", "Welcome")
    expect("the ids' being the same after a restart", lambda: rig.ask()["unique_ids"] == unique_ids, True)


def what_leaves_the_config_is_removed(rig: Rig) -> None:
    rig.edit_config("preview = true", "preview = false")
    rig.reload()
    expect("the image entities", lambda: [name for name in rig.ask()["unique_ids"] if name.startswith("image.")], [])
    rig.stop_agent()
    rig.edit_config("[devices.wall]\ntype = 'a6000'\nport = 'wall'\n", "")
    rig.start_agent()
    expect("the wall's entities", lambda: entities_of(rig, "wall"), {})
    expect("the devices", lambda: sorted(rig.ask()["parents"]), ["caption", "entrance", "lcd", "lobby", "ticker"])


def switching_discovery_off_removes_everything(rig: Rig) -> None:
    # For each disabled entity of a device that goes, Home Assistant deletes the topic again, and hears its own echo.
    rig.expected_warnings.append("No device components to cleanup")
    rig.edit_config("preview = false", "enabled = false")
    rig.reload()
    expect("the devices", lambda: rig.ask()["parents"], {})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("chroot", type=Path, help="the folder that `setup` has filled")
    parser.add_argument("--binary", type=Path, default=PROJECT / "target/debug/display2mqtt")
    parser.add_argument("--released", type=Path, help="an earlier release, which then makes the registry first")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        rig = Rig(stack, Path(folder), args.binary, args.chroot)
        if args.released:
            a_released_registry_keeps_every_entity(rig, args.released)
        else:
            a_new_registry_enables_few_entities(rig)
        enable_all_entities(rig)
        count = len(rig.ask()["entities"])
        entities_hold_the_simulators_values(rig)
        typed_text_stays_text(rig)
        controls_work_the_simulators(rig)
        the_light_and_the_style_work_the_simulators(rig)
        the_picture_follows_the_display(rig)
        the_manuals_automations_run(rig)
        the_blueprints_run(rig)
        availability_combines_agent_and_device(rig)
        what_leaves_the_config_is_removed(rig)
        birth_brings_discovery_back(rig)
        switching_discovery_off_removes_everything(rig)
        rig.stop_home_assistant()
    print(f"passed, with {count} entities and nothing logged")


if __name__ == "__main__":
    main()
