name: display2mqtt
version: "0.1.0"
slug: display2mqtt
description: Puts serial LED signs, caption generators, LCD terminals and video walls on MQTT
stage: experimental
arch:
  - aarch64
  - amd64
# The first release that has the address /app/<slug>, to which each device links.
homeassistant: "2026.2.0"
services:
  - mqtt:want
uart: true
ingress: true
ingress_port: 8099
panel_icon: mdi:sign-text
panel_title: Displays
map:
  - type: app_config
    read_only: false
tmpfs: true
backup_exclude:
  - "*journal.jsonl*"
options:
  agent_id: home
schema:
  agent_id: match(^[A-Za-z0-9_-]{1,64}$)
  mqtt_url: str?
  mqtt_username: str?
  mqtt_password: password?
  log_level: list(error|warn|info|debug)?
