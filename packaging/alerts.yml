# Prometheus rules for genlock. They assume a scrape job named genlock.
groups:
  - name: genlock
    rules:
      - alert: GenlockDown
        expr: up{job="genlock"} == 0 or genlock_recorder_running == 0
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "The recorder on {{ $labels.instance }} is not running."}
      - alert: GenlockNotRecording
        expr: genlock_last_frame_age_seconds > 60 and genlock_scheduled == 1
        labels: {severity: critical}
        annotations: {summary: "No frame of {{ $labels.camera }} ({{ $labels.stream }}) has reached the disk for {{ $value | humanizeDuration }}."}
      - alert: GenlockUndecodable
        expr: genlock_undecodable == 1
        labels: {severity: critical}
        annotations: {summary: "The video of {{ $labels.camera }} ({{ $labels.stream }}) is stored, but does not play; see genlock status."}
      - alert: GenlockGaps
        expr: increase(genlock_gaps_total[1h]) > 10
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.camera }} ({{ $labels.stream }}) keeps losing footage."}
      - alert: GenlockNoSound
        expr: avg_over_time(genlock_sound_missing[5m]) > 0.5 or increase(genlock_sound_failures_total[1h]) > 10
        for: 1m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.camera }} is recorded without its sound; see genlock status."}
      - alert: GenlockPluginLeftOut
        expr: genlock_plugin_left_out == 1
        labels: {severity: warning}
        annotations: {summary: "A plugin crashed the recorder on {{ $labels.instance }}, and is left out; see genlock status."}
      - alert: GenlockDiskTrouble
        expr: genlock_disk_trouble == 1
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "The archive on {{ $labels.instance }} is in trouble; see genlock status."}
      - alert: GenlockDiskFilling
        expr: predict_linear(genlock_disk_free_bytes[3h], 86400) < 0
        for: 1h
        labels: {severity: warning}
        annotations: {summary: "The disk of {{ $labels.instance }} will be full within a day, unless a limit takes hold."}
      - alert: GenlockUploadsBehind
        expr: genlock_bucket_backlog_age_seconds > 900 or genlock_bucket_trouble == 1
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "Footage of {{ $labels.instance }} is not reaching the bucket; see genlock status."}
      - alert: GenlockFootageLost
        expr: increase(genlock_bucket_lost_segments_total[1h]) > 0
        labels: {severity: critical}
        annotations: {summary: "Retention on {{ $labels.instance }} has deleted footage that was not uploaded."}
      # A camera whose constant delay is not measured always has a wide error bound. So that bound is compared with
      # the best tenth of the stream's last week. Times that wander by over 0.1 s are poor on any camera.
      - alert: GenlockTimeUncertain
        expr: |
          (
            genlock_time_error_bound_seconds > 0.1
              > 2 * quantile_over_time(0.1, genlock_time_error_bound_seconds[7d])
            or genlock_time_wander_bound_seconds > 0.02
              > 3 * quantile_over_time(0.1, genlock_time_wander_bound_seconds[7d])
            or genlock_time_wander_bound_seconds > 0.1
          ) and genlock_recording == 1
        for: 30m
        labels: {severity: warning}
        annotations: {summary: "The times of {{ $labels.camera }} ({{ $labels.stream }}) have become uncertain by {{ $value | humanizeDuration }}; see genlock status."}
      - alert: GenlockHostClockFree
        expr: max by (instance) (genlock_host_clock_synchronised) == 0
        for: 30m
        labels: {severity: warning}
        annotations: {summary: "The clock of {{ $labels.instance }} is not synchronised."}
      - alert: GenlockClusterTrouble
        expr: genlock_cluster_problems > 0
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "Node {{ $labels.node }} has trouble with its cluster; see genlock status."}
      - alert: GenlockCameraOnNoNode
        expr: genlock_cluster_unrecorded_seconds > 60
        labels: {severity: critical}
        annotations: {summary: "No node has recorded {{ $labels.camera }} for {{ $value | humanizeDuration }}."}
