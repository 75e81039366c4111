display2mqtt_cache: /var/cache/display2mqtt
# Holds former/ and new/, each a copy of the agent's part of /etc, and package/, the unpacked package.
display2mqtt_stage: "{{ display2mqtt_cache }}/stage"

display2mqtt_architecture: "{{ display2mqtt_found.stdout_lines[0] }}"
display2mqtt_former_version: "{{ display2mqtt_found.stdout_lines[1] | default('') }}"
display2mqtt_package: display2mqtt_{{ display2mqtt_version }}_{{ display2mqtt_architecture }}.deb
display2mqtt_former_package: display2mqtt_{{ display2mqtt_former_version }}_{{ display2mqtt_architecture }}.deb
display2mqtt_package_changes: "{{ display2mqtt_version != display2mqtt_former_version }}"

display2mqtt_texts:
  /etc/display2mqtt: "{{ display2mqtt_files | combine({'config.toml': display2mqtt_config}) }}"
  /etc/credstore: "{{ display2mqtt_credentials }}"

# Without the texts, so that a loop over them shows no secret.
display2mqtt_paths: >-
  {{ (['/etc/display2mqtt'] | product(display2mqtt_texts['/etc/display2mqtt']) | list)
     + (['/etc/credstore'] | product(display2mqtt_credentials) | list) }}

# Matches the agent's status line in systemd.
display2mqtt_healthy: >-
  ^StatusText=broker connected, {{ display2mqtt_all_online if display2mqtt_require_devices | bool else '' }}
display2mqtt_all_online: '(\d+) of \1 ports open, (\d+) of \2 devices online$'
