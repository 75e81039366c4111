# Required: display2mqtt_version, such as 0.1.0-1, and display2mqtt_config, the text of config.toml.

# The folder on the controller that holds the packages.
display2mqtt_packages: "{{ playbook_dir }}/../../target/debian"

# Further files in /etc/display2mqtt, such as conf.d/site.toml or ca.pem: name to text, or to null to delete one.
# Files that aren't named are left alone.
display2mqtt_files: {}

# Likewise for /etc/credstore: mqtt-password, mqtt-key.pem and web-token.
display2mqtt_credentials: {}

# A healthy agent has its broker, and with this also every port open and every device online.
display2mqtt_require_devices: true
display2mqtt_health_timeout_s: 90
