blueprint:
  name: Show a sensor as a page
  description: >-
    Gives any entity a page on a display2mqtt display, which takes turns with the display's text and its other pages.
    The page goes while the entity is unavailable, and within 11 minutes of Home Assistant's stopping.
  domain: automation
  homeassistant:
    min_version: 2024.11.0
  input:
    sensor:
      name: Sensor
      selector:
        entity:
    display:
      name: Display
      selector:
        device:
          filter:
            - {integration: mqtt, model_id: fontcard}
            - {integration: mqtt, model_id: eq2013}
            - {integration: mqtt, model_id: ql62}
            - {integration: mqtt, model_id: qdm12864}
    label:
      name: Label
      description: The line above the value. By default it is the sensor's name.
      default: ""
      selector:
        text:
    seconds:
      name: Length of its turn
      default: 10
      selector:
        number: {min: 1, max: 3600, unit_of_measurement: s, mode: box}

mode: restart

triggers:
  - trigger: state
    entity_id: !input sensor
    to: null
  # This renews the page's lifetime, and brings it to a display that has been away.
  - trigger: time_pattern
    minutes: /5

variables:
  sensor: !input sensor
  display: !input display
  label: !input label
  seconds: !input seconds
  page: "{{ sensor[-64:] }}"
  # The display's entity Showing knows its topics, for as long as the display is online.
  prefix: "{{ device_entities(display) | map('state_attr', 'command_prefix') | select | first | default('') }}"

conditions: "{{ prefix != '' }}"

actions:
  - if: "{{ has_value(sensor) }}"
    then:
      - action: mqtt.publish
        data:
          topic: "{{ prefix }}set_page"
          qos: 1
          payload: >-
            {% set title = label or state_attr(sensor, 'friendly_name') or sensor %}
            {% set lines = [title | string, states(sensor, rounded=true, with_unit=true)] %}
            {{ {'page': page, 'lines': lines, 'duration_s': seconds, 'lifetime_s': 660} | to_json }}
    else:
      - action: mqtt.publish
        data:
          topic: "{{ prefix }}delete_page"
          qos: 1
          payload: "{{ {'page': page} | to_json }}"
