# promtool test rules alerts_test.yml. In each test "mill" has the trouble, and "lathe" comes close without it.
rule_files:
  - ../../deploy/prometheus/alerts.yml

tests:
  - name: one missed scrape is not a dead daemon
    interval: 1m
    input_series:
      - { series: 'up{job="thermcomp", instance="mill"}', values: 1 0 0 1 }
      - { series: 'up{job="thermcomp", instance="lathe"}', values: 1 1 0 1 }
    alert_rule_test:
      - { alertname: ThermcompDown, eval_time: 1m, exp_alerts: [] }
      - { alertname: ThermcompDown, eval_time: 3m, exp_alerts: [] }
      - alertname: ThermcompDown
        eval_time: 2m
        exp_alerts:
          - exp_labels: { severity: critical, job: thermcomp, instance: mill }
            exp_annotations:
              summary: "mill: the daemon does not answer. Check its computer and its service."

  - name: a daemon that is down is not also stalled
    interval: 1m
    input_series:
      - { series: 'thermcomp_cycles_total{job="thermcomp", instance="mill"}', values: 0 60 120x9 }
      - { series: 'up{job="thermcomp", instance="mill"}', values: 1x11 }
      - { series: 'thermcomp_cycles_total{job="thermcomp", instance="lathe"}', values: 0 60 120x9 }
      - { series: 'up{job="thermcomp", instance="lathe"}', values: 1 1 1 0x8 }
    alert_rule_test:
      - { alertname: ThermcompStalled, eval_time: 3m, exp_alerts: [] }
      - alertname: ThermcompStalled
        eval_time: 6m
        exp_alerts:
          - exp_labels: { severity: critical, job: thermcomp, instance: mill }
            exp_annotations:
              summary: "mill: the daemon answers, but completes no cycle. Restart it."

  - name: an alarm is passed on at once, and a warning is not
    interval: 1m
    input_series:
      - { series: 'thermcomp_fault{job="thermcomp", instance="mill", code="at_limit", subject="z", level="alarm"}', values: _ _ 1 stale }
      - { series: 'thermcomp_fault{job="thermcomp", instance="lathe", code="paused", level="warning"}', values: 1x3 }
    alert_rule_test:
      - { alertname: ThermcompAlarm, eval_time: 1m, exp_alerts: [] }
      - { alertname: ThermcompAlarm, eval_time: 3m, exp_alerts: [] }
      - alertname: ThermcompAlarm
        eval_time: 2m
        exp_alerts:
          - exp_labels: { severity: critical, job: thermcomp, instance: mill, code: at_limit, subject: z, level: alarm }
            exp_annotations:
              summary: "mill: at_limit z. Its status page has the remedy."

  - name: starting and then holding count as one stretch
    interval: 1m
    input_series:
      - { series: 'thermcomp_state{job="thermcomp", instance="mill", state="starting"}', values: 1x2 0x5 }
      - { series: 'thermcomp_state{job="thermcomp", instance="mill", state="holding"}', values: 0x2 1x5 }
      - { series: 'thermcomp_state{job="thermcomp", instance="lathe", state="shadow"}', values: 1x8 }
      - { series: 'thermcomp_state{job="thermcomp", instance="lathe", state="holding"}', values: 0x8 }
    alert_rule_test:
      - { alertname: ThermcompNotCompensating, eval_time: 4m, exp_alerts: [] }
      - alertname: ThermcompNotCompensating
        eval_time: 5m
        exp_alerts:
          - exp_labels: { severity: warning, job: thermcomp, instance: mill }
            exp_annotations:
              summary: "mill: the offset does not follow the machine. Its status page has the cause."

  - name: a device that comes back soon raises nothing
    interval: 1m
    input_series:
      - { series: 'thermcomp_device_up{job="thermcomp", instance="mill", device="plc"}', values: 0x3 }
      - { series: 'thermcomp_device_up{job="thermcomp", instance="lathe", device="plc"}', values: 1 0 0 1 }
    alert_rule_test:
      - { alertname: ThermcompDeviceLost, eval_time: 1m, exp_alerts: [] }
      - alertname: ThermcompDeviceLost
        eval_time: 2m
        exp_alerts:
          - exp_labels: { severity: warning, job: thermcomp, instance: mill, device: plc }
            exp_annotations:
              summary: "mill: device plc does not answer. Check its power and cable."

  - name: the inputs of a lost device raise nothing of their own
    interval: 1m
    input_series:
      - { series: 'thermcomp_input_healthy{job="thermcomp", instance="mill", input="bed"}', values: 0x6 }
      - { series: 'thermcomp_device_up{job="thermcomp", instance="mill", device="plc"}', values: 1x6 }
      - { series: 'thermcomp_input_healthy{job="thermcomp", instance="lathe", input="bed"}', values: 0x6 }
      - { series: 'thermcomp_device_up{job="thermcomp", instance="lathe", device="plc"}', values: 0x6 }
    alert_rule_test:
      - { alertname: ThermcompInputFailing, eval_time: 4m, exp_alerts: [] }
      - alertname: ThermcompInputFailing
        eval_time: 5m
        exp_alerts:
          - exp_labels: { severity: warning, job: thermcomp, instance: mill, input: bed }
            exp_annotations:
              summary: "mill: input bed is lost or not believed. Check the sensor."

  - name: the limit is near on either side of zero
    interval: 1m
    input_series:
      - { series: 'thermcomp_requested_offset_meters{job="thermcomp", instance="mill", axis="z"}', values: -0.000095+0x11 }
      - { series: 'thermcomp_offset_limit_meters{job="thermcomp", instance="mill", axis="z"}', values: 0.0001+0x11 }
      - { series: 'thermcomp_requested_offset_meters{job="thermcomp", instance="lathe", axis="z"}', values: 0.000085+0x11 }
      - { series: 'thermcomp_offset_limit_meters{job="thermcomp", instance="lathe", axis="z"}', values: 0.0001+0x11 }
    alert_rule_test:
      - { alertname: ThermcompNearLimit, eval_time: 9m, exp_alerts: [] }
      - alertname: ThermcompNearLimit
        eval_time: 10m
        exp_alerts:
          - exp_labels: { severity: warning, job: thermcomp, instance: mill, axis: z }
            exp_annotations:
              summary: "mill: axis z needs over 90 % of its limit. Measure a part."

  - name: several inputs outside the calibration are one alert
    interval: 1m
    input_series:
      - { series: 'thermcomp_fault{job="thermcomp", instance="mill", code="outside_calibration", subject="bed"}', values: 1x31 }
      - { series: 'thermcomp_fault{job="thermcomp", instance="mill", code="outside_calibration", subject="table"}', values: 1x31 }
      - { series: 'thermcomp_fault{job="thermcomp", instance="lathe", code="input_lost", subject="bed"}', values: 1x31 }
    alert_rule_test:
      - { alertname: ThermcompOutsideCalibration, eval_time: 29m, exp_alerts: [] }
      - alertname: ThermcompOutsideCalibration
        eval_time: 30m
        exp_alerts:
          - exp_labels: { severity: warning, job: thermcomp, instance: mill }
            exp_annotations:
              summary: "mill: it runs outside what the model was fitted on. Probe, and fit again."

  - name: a probe that is made in time raises nothing
    interval: 1m
    input_series:
      - { series: 'thermcomp_probe_wanted{job="thermcomp", instance="mill"}', values: 1x31 }
      - { series: 'thermcomp_probe_wanted{job="thermcomp", instance="lathe"}', values: 1x20 0 1x10 }
    alert_rule_test:
      - { alertname: ThermcompProbeOverdue, eval_time: 29m, exp_alerts: [] }
      - alertname: ThermcompProbeOverdue
        eval_time: 30m
        exp_alerts:
          - exp_labels: { severity: warning, job: thermcomp, instance: mill }
            exp_annotations:
              summary: "mill: the band is wider than the tolerance. Probe the machine."

  - name: late cycles count as a share
    interval: 1m
    input_series:
      - { series: 'thermcomp_late_cycles_total{job="thermcomp", instance="mill"}', values: 0+3x20 }
      - { series: 'thermcomp_cycles_total{job="thermcomp", instance="mill"}', values: 0+60x20 }
      - { series: 'thermcomp_late_cycles_total{job="thermcomp", instance="lathe"}', values: 0+3x20 }
      - { series: 'thermcomp_cycles_total{job="thermcomp", instance="lathe"}', values: 0+6000x20 }
    alert_rule_test:
      - { alertname: ThermcompLateCycles, eval_time: 9m, exp_alerts: [] }
      - alertname: ThermcompLateCycles
        eval_time: 12m
        exp_alerts:
          - exp_labels: { severity: warning, job: thermcomp, instance: mill }
            exp_annotations:
              summary: "mill: over 1 % of cycles are late. Raise cycle_s, or find the slow device."

  - name: one restart is an upgrade, three are a fault
    interval: 1m
    input_series:
      - { series: 'process_start_time_seconds{job="thermcomp", instance="mill"}', values: 0 50 110 170x30 }
      - { series: 'process_start_time_seconds{job="thermcomp", instance="lathe"}', values: 0 50x30 }
    alert_rule_test:
      - { alertname: ThermcompRestarting, eval_time: 2m, exp_alerts: [] }
      - { alertname: ThermcompRestarting, eval_time: 20m, exp_alerts: [] }
      - alertname: ThermcompRestarting
        eval_time: 3m
        exp_alerts:
          - exp_labels: { severity: warning, job: thermcomp, instance: mill }
            exp_annotations:
              summary: "mill: the daemon keeps restarting. Read its log."

  - name: a machine that stays not ready is reported, and a ramp is not
    interval: 1m
    input_series:
      - { series: 'thermcomp_ready{job="thermcomp", instance="mill"}', values: 1 0x12 }
      - { series: 'thermcomp_ready{job="thermcomp", instance="lathe"}', values: 1 0 0 0 1x9 }
    alert_rule_test:
      - alertname: ThermcompNotReady
        eval_time: 12m
        exp_alerts:
          - exp_labels: { severity: warning, job: thermcomp, instance: mill }
            exp_annotations:
              summary: "mill: it is not ready to cut. Its status page has the reason."

  - name: a machine that was switched off in order raises nothing, with its computer on or off
    interval: 1m
    input_series:
      - { series: 'thermcomp_machine_off{job="thermcomp", instance="lathe"}', values: 1x40 stale }
      - { series: 'up{job="thermcomp", instance="lathe"}', values: 1x40 0x600 }
      - { series: 'thermcomp_ready{job="thermcomp", instance="lathe"}', values: 0x40 stale }
      - { series: 'thermcomp_probe_wanted{job="thermcomp", instance="lathe"}', values: 1x40 stale }
      - { series: 'thermcomp_state{job="thermcomp", instance="lathe", state="holding"}', values: 1x40 stale }
      - { series: 'thermcomp_device_up{job="thermcomp", instance="lathe", device="plc"}', values: 0x20 1x19 stale }
      - { series: 'thermcomp_input_healthy{job="thermcomp", instance="lathe", input="bed"}', values: 0x40 stale }
    promql_expr_test:
      - { expr: ALERTS, eval_time: 19m, exp_samples: [] }
      - { expr: ALERTS, eval_time: 39m, exp_samples: [] }
      - { expr: ALERTS, eval_time: 10h, exp_samples: [] }
