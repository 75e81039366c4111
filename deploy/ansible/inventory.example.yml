displays:
  hosts:
    lobby.local:
    garage.local:
      sign_address: "0x0102"
  vars:
    ansible_pipelining: true
    display2mqtt_version: 0.1.0-1
    # Each agent takes its host's name as its id.
    display2mqtt_config: |
      [mqtt]
      url = "mqtt://broker.local"

      [ports.bus1]
      endpoint = "/dev/ttyUSB0"

      [devices.entrance]
      type = "fontcard"
      port = "bus1"
      address = {{ sign_address | default("0x0101") }}
      groups = ["hall"]
