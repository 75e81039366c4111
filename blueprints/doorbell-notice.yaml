blueprint:
  name: Show a notice when the doorbell rings
  description: Covers a display2mqtt display with a notice for a while. What it showed before then returns by itself.
  domain: automation
  homeassistant:
    min_version: 2024.11.0
  input:
    doorbell:
      name: Doorbell
      description: A sensor that turns on, or an event or a button that fires.
      selector:
        entity:
          filter:
            domain: [binary_sensor, event, input_boolean, input_button]
    display:
      name: Display
      selector:
        device:
          filter:
            - {integration: mqtt, model_id: fontcard}
            - {integration: mqtt, model_id: eq2013}
            - {integration: mqtt, model_id: ql62}
            - {integration: mqtt, model_id: qdm12864}
    message:
      name: Text
      default: Somebody is at the door
      selector:
        text:
    seconds:
      name: Duration
      default: 20
      selector:
        number: {min: 1, max: 3600, unit_of_measurement: s, mode: box}

mode: queued

triggers:
  - trigger: state
    entity_id: !input doorbell
    not_from: unavailable
    not_to: ["off", unknown, unavailable]

variables:
  doorbell: !input doorbell
  display: !input display
  message: !input message
  seconds: !input seconds
  # The display's entity Showing knows its topics, for as long as the display is online.
  prefix: "{{ device_entities(display) | map('state_attr', 'command_prefix') | select | first | default('') }}"

conditions: "{{ prefix != '' }}"

actions:
  # A second ring starts the notice anew, since it has the same name.
  - action: mqtt.publish
    data:
      topic: "{{ prefix }}notify"
      qos: 1
      payload: "{{ {'notice': doorbell[-64:], 'text': message | string, 'duration_s': seconds} | to_json }}"
