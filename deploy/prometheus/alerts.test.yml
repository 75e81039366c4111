# promtool test rules deploy/prometheus/alerts.test.yml
rule_files: [alerts.yml]
tests:
  - name: only the device whose commands fail raises an alert
    interval: 1m
    input_series:
      - {series: 'display2mqtt_results_total{instance="pi",device="bad",status="failed"}', values: 0+2x30}
      - {series: 'display2mqtt_results_total{instance="pi",device="bad",status="confirmed"}', values: 0+8x30}
      - {series: 'display2mqtt_results_total{instance="pi",device="good",status="failed"}', values: 0+1x30}
      - {series: 'display2mqtt_results_total{instance="pi",device="good",status="superseded"}', values: 0+50x30}
    alert_rule_test:
      - eval_time: 30m
        alertname: DisplayCommandsFailing
        exp_alerts:
          - exp_labels: {severity: warning, instance: pi, device: bad}
            exp_annotations: {summary: Over 10% of the commands for bad on pi go wrong}

  - name: the timeouts of an offline device are no noise
    interval: 1m
    input_series:
      - {series: 'display2mqtt_timeouts_total{instance="pi",device="noisy"}', values: 0+3x30}
      - {series: 'display2mqtt_timeouts_total{instance="pi",device="dead"}', values: 0+3x30}
      - {series: 'display2mqtt_device_online{instance="pi",device="noisy"}', values: 1+0x30}
      - {series: 'display2mqtt_device_online{instance="pi",device="dead"}', values: 0+0x30}
    alert_rule_test:
      - eval_time: 30m
        alertname: DisplayLineNoisy
        exp_alerts:
          - exp_labels: {severity: warning, instance: pi, device: noisy}
            exp_annotations: {summary: noisy on pi is online but misses replies}
