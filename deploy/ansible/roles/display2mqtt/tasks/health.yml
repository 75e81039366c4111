- name: Enable and start the agent
  ansible.builtin.systemd:
    name: display2mqtt
    enabled: true
    state: started

- name: Wait until the agent is healthy
  ansible.builtin.command: systemctl show display2mqtt --property ActiveState,StatusText
  register: display2mqtt_status
  until: >-
    'ActiveState=active' in display2mqtt_status.stdout_lines
    and display2mqtt_status.stdout is search(display2mqtt_healthy, multiline=true)
  retries: "{{ display2mqtt_health_timeout_s | int // 5 + 1 }}"
  delay: 5
  changed_when: false
