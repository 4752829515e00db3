# Run by the tests of cmd/genlock, or with: promtool test rules packaging/alerts_test.yml
rule_files: [alerts.yml]
evaluation_interval: 5m
tests:
  - name: GenlockTimeUncertain fires for what got worse, and not for an unmeasured constant
    interval: 5m
    input_series:
      # Never calibrated.
      - {series: 'genlock_time_error_bound_seconds{camera="late",stream="main"}', values: 1.003x60}
      - {series: 'genlock_time_wander_bound_seconds{camera="late",stream="main"}', values: 0.5 0.003x30 0.012x28}
      - {series: 'genlock_recording{camera="late",stream="main"}', values: 1x60}
      # Its calibration goes stale.
      - {series: 'genlock_time_error_bound_seconds{camera="stale",stream="main"}', values: 0.01x36 1x23}
      - {series: 'genlock_time_wander_bound_seconds{camera="stale",stream="main"}', values: 0.003x60}
      - {series: 'genlock_recording{camera="stale",stream="main"}', values: 1x60}
      # Never calibrated, and its link gets worse.
      - {series: 'genlock_time_error_bound_seconds{camera="shaky",stream="main"}', values: 1.003x36 1.05x23}
      - {series: 'genlock_time_wander_bound_seconds{camera="shaky",stream="main"}', values: 0.003x36 0.05x23}
      - {series: 'genlock_recording{camera="shaky",stream="main"}', values: 1x60}
      # Unsteady from the start, but recorded only later.
      - {series: 'genlock_time_error_bound_seconds{camera="wild",stream="main"}', values: 1.3x60}
      - {series: 'genlock_time_wander_bound_seconds{camera="wild",stream="main"}', values: 0.3x60}
      - {series: 'genlock_recording{camera="wild",stream="main"}', values: 0x36 1x23}
    alert_rule_test:
      - {eval_time: 3h, alertname: GenlockTimeUncertain, exp_alerts: []}
      - eval_time: 5h
        alertname: GenlockTimeUncertain
        exp_alerts:
          - exp_labels: {camera: stale, stream: main, severity: warning}
            exp_annotations: {summary: "The times of stale (main) have become uncertain by 1s; see genlock status."}
          - exp_labels: {camera: shaky, stream: main, severity: warning}
            exp_annotations: {summary: "The times of shaky (main) have become uncertain by 50ms; see genlock status."}
          - exp_labels: {camera: wild, stream: main, severity: warning}
            exp_annotations: {summary: "The times of wild (main) have become uncertain by 300ms; see genlock status."}
