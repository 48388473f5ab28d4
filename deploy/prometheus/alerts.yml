# critical: parts are being cut without compensation that can be trusted. warning: see to it this shift.
groups:
  - name: thermcomp
    rules:
      # A computer may go off with its machine, for a night or for the holidays.
      - alert: ThermcompDown
        expr: up{job="thermcomp"} == 0 unless on (job, instance) last_over_time(thermcomp_machine_off[25d]) == 1
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }}: the daemon does not answer. Check its computer and its service."

      # With cycle_s above 60, widen the window to at least two cycles.
      - alert: ThermcompStalled
        expr: changes(thermcomp_cycles_total[2m]) == 0 and up == 1
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }}: the daemon answers, but completes no cycle. Restart it."

      - alert: ThermcompAlarm
        expr: thermcomp_fault{level="alarm"}
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }}: {{ $labels.code }} {{ $labels.subject }}. Its status page has the remedy."

      - alert: ThermcompNotCompensating
        expr: max without (state) (thermcomp_state{state=~"holding|starting"}) == 1 unless on (job, instance) thermcomp_machine_off == 1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }}: the offset does not follow the machine. Its status page has the cause."

      # Starting and holding have the alert above, and a daemon in shadow tells the controller nothing.
      - alert: ThermcompNotReady
        expr: thermcomp_ready == 0 unless on (job, instance) (thermcomp_state{state=~"holding|starting|shadow"} == 1 or thermcomp_machine_off == 1)
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }}: it is not ready to cut. Its status page has the reason."

      - alert: ThermcompDeviceLost
        expr: thermcomp_device_up == 0 unless on (job, instance) thermcomp_machine_off == 1
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }}: device {{ $labels.device }} does not answer. Check its power and cable."

      # A lost device takes all its inputs with it, and is one alert.
      - alert: ThermcompInputFailing
        expr: thermcomp_input_healthy == 0 unless on (job, instance) (thermcomp_device_up == 0 or thermcomp_machine_off == 1)
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }}: input {{ $labels.input }} is lost or not believed. Check the sensor."

      - alert: ThermcompNearLimit
        expr: abs(thermcomp_requested_offset_meters) / thermcomp_offset_limit_meters > 0.9 unless on (job, instance) thermcomp_machine_off == 1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }}: axis {{ $labels.axis }} needs over 90 % of its limit. Measure a part."

      - alert: ThermcompOutsideCalibration
        expr: count without (code, subject, level) (thermcomp_fault{code="outside_calibration"}) unless on (job, instance) thermcomp_machine_off == 1
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }}: it runs outside what the model was fitted on. Probe, and fit again."

      - alert: ThermcompProbeOverdue
        expr: thermcomp_probe_wanted == 1 unless on (job, instance) thermcomp_machine_off == 1
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }}: the band is wider than the tolerance. Probe the machine."

      - alert: ThermcompLateCycles
        expr: rate(thermcomp_late_cycles_total[10m]) / rate(thermcomp_cycles_total[10m]) > 0.01
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }}: over 1 % of cycles are late. Raise cycle_s, or find the slow device."

      - alert: ThermcompRestarting
        expr: changes(process_start_time_seconds{job="thermcomp"}[15m]) >= 3
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }}: the daemon keeps restarting. Read its log."
