# Puts one side of the stage (display2mqtt_side) and a package (display2mqtt_side_package) into effect.
- name: Install the files
  ansible.builtin.shell: |
    set -e
    put() {
      if [ -e "{{ display2mqtt_stage }}/{{ display2mqtt_side }}$1" ]; then
        mkdir -p "$(dirname "$1")"
        cp -a "{{ display2mqtt_stage }}/{{ display2mqtt_side }}$1" "$1.new"
        sync "$1.new"
        mv "$1.new" "$1"
      else
        rm -f "$1"
      fi
    }
    {% for path in display2mqtt_paths %}
    put {{ path | join('/') | quote }}
    {% endfor %}
  changed_when: true

- name: Install the package
  ansible.builtin.apt:
    deb: "{{ display2mqtt_cache }}/{{ display2mqtt_side_package }}"
    allow_downgrade: true
  when: display2mqtt_package_changes

# A reload would take on neither a new id nor new credentials.
- name: Restart the agent
  ansible.builtin.systemd:
    name: display2mqtt
    state: restarted
  when: not display2mqtt_package_changes

- name: Wait for the agent
  ansible.builtin.import_tasks: health.yml
