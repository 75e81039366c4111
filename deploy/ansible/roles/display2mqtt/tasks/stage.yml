- name: Copy the present configuration to the stage
  ansible.builtin.shell: |
    set -e
    rm -rf {{ display2mqtt_stage }}
    install -d -m 700 {{ display2mqtt_stage }}
    cd {{ display2mqtt_stage }}
    mkdir -p former/etc/display2mqtt former/etc/credstore
    for path in /etc/display2mqtt /etc/credstore/mqtt-password /etc/credstore/mqtt-key.pem /etc/credstore/web-token; do
      if [ -e $path ]; then cp -a --parents $path former; fi
    done
    cp -a former new
    {% for path in display2mqtt_paths %}
    mkdir -p new{{ path | join('/') | dirname | quote }}
    {% endfor %}
  changed_when: false

- name: Stage the files
  ansible.builtin.copy:
    content: "{{ display2mqtt_texts[item.0][item.1] }}"
    dest: "{{ display2mqtt_stage }}/new{{ item | join('/') }}"
    mode: "{{ '0600' if item.0 == '/etc/credstore' else '0644' }}"
  diff: "{{ ansible_diff_mode and item.0 != '/etc/credstore' }}"
  loop: "{{ display2mqtt_paths }}"
  when: display2mqtt_texts[item.0][item.1] is not none
  register: display2mqtt_written

- name: Stage the deletions
  ansible.builtin.file:
    path: "{{ display2mqtt_stage }}/new{{ item | join('/') }}"
    state: absent
  loop: "{{ display2mqtt_paths }}"
  when: display2mqtt_texts[item.0][item.1] is none
  register: display2mqtt_deleted

- name: Note whether anything changes
  ansible.builtin.set_fact:
    display2mqtt_changes: "{{ display2mqtt_package_changes or display2mqtt_written.changed or display2mqtt_deleted.changed }}"

- name: Stage the package
  when: display2mqtt_package_changes
  block:
    - name: Upload the package
      ansible.builtin.copy:
        src: "{{ display2mqtt_packages }}/{{ display2mqtt_package }}"
        dest: "{{ display2mqtt_cache }}/"
        mode: "0644"

    - name: Unpack the package
      ansible.builtin.command: >-
        dpkg-deb --extract {{ display2mqtt_cache }}/{{ display2mqtt_package }} {{ display2mqtt_stage }}/package
      changed_when: true

    - name: Look for the former package on the host
      ansible.builtin.stat:
        path: "{{ display2mqtt_cache }}/{{ display2mqtt_former_package }}"
        get_checksum: false
      register: display2mqtt_kept

    - name: Upload the former package, without which there is no way back
      ansible.builtin.copy:
        src: "{{ display2mqtt_packages }}/{{ display2mqtt_former_package }}"
        dest: "{{ display2mqtt_cache }}/"
        mode: "0644"
      when: display2mqtt_former_version != '' and not display2mqtt_kept.stat.exists

# The version that will run checks, and sees the stage where the service will see its files.
- name: Validate the configuration
  ansible.builtin.command: >-
    systemd-run --quiet --wait --pipe --collect
    --property BindReadOnlyPaths={{ display2mqtt_stage }}/new/etc/display2mqtt:/etc/display2mqtt
    --property EnvironmentFile=-/etc/default/display2mqtt
    --setenv CREDENTIALS_DIRECTORY={{ display2mqtt_stage }}/new/etc/credstore
    {{ display2mqtt_stage + '/package' if display2mqtt_package_changes else '' }}/usr/bin/display2mqtt
    check --config /etc/display2mqtt/config.toml
  when: display2mqtt_changes
  changed_when: false
