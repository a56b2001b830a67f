# Prometheus alert rules. docs/runbook.md says what to do about each.
# TailraceDown expects the scrape job to be named tailrace.
groups:
  - name: tailrace
    rules:
      - alert: TailraceDown
        expr: up{job="tailrace"} == 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} does not answer scrapes"
      - alert: TailraceStuck
        expr: tailrace_liveness_rule_failing == 1
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} fails the liveness rule {{ $labels.rule }}, and nothing restarts it"
      - alert: TailraceRestarting
        expr: changes(tailrace_restarts_total[30m]) >= 3
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} has restarted three times or more in 30 minutes"
      - alert: TailraceLostData
        expr: >-
          increase(tailrace_lost_bytes_total[15m]) > 0
          or (tailrace_lost_bytes_total > 0 and on (instance, job) time() - process_start_time_seconds < 900)
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} has lost bytes ({{ $labels.reason }})"
      - alert: TailraceDiskUnwritable
        expr: tailrace_data_disk_writable == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} cannot write to its data disk, so shipping is paused"
      - alert: TailraceOutputFailing
        expr: tailrace_output_up == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} cannot deliver to {{ $labels.output }}"
      - alert: TailraceLagging
        expr: tailrace_lag_seconds > 300
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} is more than five minutes behind on {{ $labels.output }}"
      - alert: TailraceSettingEventsAside
        expr: increase(tailrace_events_set_aside_total[15m]) > 0
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} has set events for {{ $labels.output }} aside ({{ $labels.reason }})"
      - alert: TailraceSlowDisk
        expr: histogram_quantile(0.99, rate(tailrace_registry_sync_seconds_bucket[10m])) > 1
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} takes over a second to save its positions"
