- name: Find the architecture and the installed version
  ansible.builtin.shell: |
    dpkg --print-architecture
    dpkg-query --show --showformat '${db:Status-Status} ${Version}\n' display2mqtt | sed -n 's/^installed //p'
  register: display2mqtt_found
  changed_when: false
  check_mode: false

- name: Bring the agent up to date
  block:
    - name: Prepare and validate the change beside the running agent
      ansible.builtin.import_tasks: stage.yml
      check_mode: false

    - name: Make the change
      ansible.builtin.include_tasks: change.yml
      when: display2mqtt_changes and not ansible_check_mode

    # Else a second run would carry a change that failed on a new host on to the next batch.
    - name: See that an unchanged agent is healthy
      ansible.builtin.include_tasks: health.yml
      when: not display2mqtt_changes and not ansible_check_mode
  always:
    - name: Delete the stage
      ansible.builtin.file:
        path: "{{ display2mqtt_stage }}"
        state: absent
      changed_when: false
      check_mode: false
