- name: Change the agent, or leave it as it was
  block:
    - name: Go forward
      ansible.builtin.import_tasks: activate.yml
      vars:
        display2mqtt_side: new
        display2mqtt_side_package: "{{ display2mqtt_package }}"
  rescue:
    - name: Read the agent's last words
      ansible.builtin.command: journalctl --unit display2mqtt --lines 15 --output cat
      register: display2mqtt_log
      changed_when: false

    - name: Show them
      ansible.builtin.debug:
        var: display2mqtt_log.stdout_lines

    - name: Go back
      ansible.builtin.import_tasks: activate.yml
      vars:
        display2mqtt_side: former
        display2mqtt_side_package: "{{ display2mqtt_former_package }}"
      when: display2mqtt_former_version != ''

    - name: End the rollout
      ansible.builtin.fail:
        msg: >-
          The change failed;
          {{ 'the former package and configuration are back' if display2mqtt_former_version
             else 'it stays in place, since this host had no agent before' }}.

- name: Delete older packages
  ansible.builtin.command: >-
    find {{ display2mqtt_cache }} -maxdepth 1 -name '*.deb'
    ! -name {{ display2mqtt_package }} ! -name {{ display2mqtt_former_package }} -print -delete
  register: display2mqtt_pruned
  changed_when: display2mqtt_pruned.stdout != ''
  when: display2mqtt_package_changes
