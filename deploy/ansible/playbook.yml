# ansible-playbook -i inventory.example.yml playbook.yml
- name: Roll display2mqtt out
  hosts: displays
  become: true
  gather_facts: false
  # One host first, then ever larger batches. A failure ends the rollout with its batch.
  serial: "{{ display2mqtt_batches | default([1, '10%', '25%']) }}"
  max_fail_percentage: 0
  roles:
    - display2mqtt
