# Example rules for agents that are scraped as the job "display2mqtt".
groups:
  - name: display2mqtt
    rules:
      - alert: DisplayAgentDown
        expr: up{job="display2mqtt"} == 0
        for: 2m
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} doesn't answer"}

      - alert: DisplayBrokerUnreachable
        expr: display2mqtt_broker_connected == 0
        for: 2m
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} has no connection to its broker"}

      - alert: DisplayOffline
        expr: display2mqtt_device_online == 0
        for: 2m
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.device }} on {{ $labels.instance }} is offline"}

      - alert: DisplayPortClosed
        expr: display2mqtt_port_open == 0
        for: 2m
        labels: {severity: warning}
        annotations: {summary: "Port {{ $labels.port }} on {{ $labels.instance }} can't be opened"}

      - alert: DisplayPortFlapping
        expr: increase(display2mqtt_port_reconnects_total[30m]) > 5
        labels: {severity: warning}
        annotations: {summary: "Port {{ $labels.port }} on {{ $labels.instance }} keeps closing; check cable and power"}

      - alert: DisplayBrokerFlapping
        expr: increase(display2mqtt_broker_reconnects_total[30m]) > 5
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} keeps losing its broker; do two agents share an id?"}

      - alert: DisplayCommandsFailing
        expr: |
          sum without (status) (rate(display2mqtt_results_total{status=~"failed|rejected"}[15m]))
            / sum without (status) (rate(display2mqtt_results_total[15m])) > 0.1
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "Over 10% of the commands for {{ $labels.device }} on {{ $labels.instance }} go wrong"}

      - alert: DisplayLineNoisy
        expr: increase(display2mqtt_timeouts_total[15m]) > 20 and min_over_time(display2mqtt_device_online[15m]) == 1
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.device }} on {{ $labels.instance }} is online but misses replies"}

      - alert: DisplayWireBusy
        expr: rate(display2mqtt_port_wire_seconds_total[5m]) > 0.8
        for: 15m
        labels: {severity: warning}
        annotations: {summary: "Port {{ $labels.port }} on {{ $labels.instance }} is over 80% busy"}

      - alert: DisplayQueueLong
        expr: display2mqtt_queue_depth > 20
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "Commands pile up for {{ $labels.device }} on {{ $labels.instance }}"}

      - alert: DisplayCommandsSlow
        expr: histogram_quantile(0.95, rate(display2mqtt_command_seconds_bucket[10m])) > 5
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "Commands for {{ $labels.device }} on {{ $labels.instance }} take over 5 s"}

      - alert: DisplayFlashWear
        expr: increase(display2mqtt_flash_writes_total[1d]) > 100
        labels: {severity: warning}
        annotations: {summary: "The flash of {{ $labels.device }} on {{ $labels.instance }} is written over 100 times a day"}

      - alert: DisplayResultsDropped
        expr: increase(display2mqtt_dropped_results_total[15m]) > 0
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} dropped results that the broker didn't take"}

      - alert: DisplayConfigRefused
        expr: display2mqtt_config_error == 1
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} refused a reload, and won't start with that file"}

      - alert: DisplayStorageFailing
        expr: display2mqtt_storage_error == 1
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} can't save its state; check the SD card"}
