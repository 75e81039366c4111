galaxy_info:
  role_name: display2mqtt
  author: The display2mqtt contributors
  description: Installs and configures display2mqtt, and goes back when the agent isn't healthy afterwards
  license: MIT OR Apache-2.0
  min_ansible_version: "2.14"
