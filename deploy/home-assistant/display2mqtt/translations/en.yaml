configuration:
  agent_id:
    name: Agent id
    description: The second level of every topic, as in display2mqtt/home/entrance/cmd/text. With a new id, the displays become new devices.
  mqtt_url:
    name: Broker
    description: Such as mqtt://broker.local. Leave it out to use Home Assistant's Mosquitto broker.
  mqtt_username:
    name: User name
    description: For the broker above.
  mqtt_password:
    name: Password
    description: For the broker above.
  log_level:
    name: Log level
    description: The default is info.
