# docs/operating/runbook.md says what each alert means and what to do. Limits in time follow each network's own cadence.
groups:
  - name: radard
    rules:
      - record: radard:overdue_after_seconds
        expr: 3 * radard_slot_seconds + radard_wait_seconds

      - alert: RadardDown
        expr: up{job="radard"} == 0
        for: 2m
        labels: {severity: critical}
        annotations: {summary: "radard does not answer"}

      - alert: RadardProductsLate
        expr: time() - radard_last_product_timestamp_seconds > radard:overdue_after_seconds
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "The newest map is overdue"}

      - alert: RadardCannotPublish
        expr: increase(radard_publish_errors_total[2m]) > 0
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "The disk refuses the products"}

      - alert: RadardWebhookStuck
        expr: radard_webhook_pending > 0
        for: 5m
        labels: {severity: critical}
        annotations: {summary: "Catchment alerts are not reaching their receiver"}

      - alert: RadardSiteSilent
        expr: |
          (time() - radard_site_last_scan_timestamp_seconds > ignoring (site) group_left radard:overdue_after_seconds)
          unless radard_site_clock_error_seconds != 0
        for: 1m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.site }} sends no usable scans"}

      # A corrected copy of an old scan raises a doubt too, until the site's next scan.
      - alert: RadardSiteClockWrong
        expr: radard_site_clock_error_seconds != 0
        for: 16m
        labels: {severity: warning}
        annotations: {summary: "The clock of {{ $labels.site }} seems wrong"}

      - alert: RadardSiteMisplaced
        expr: radard_site_position_error_meters > 0
        for: 1h
        labels: {severity: warning}
        annotations: {summary: "The files of {{ $labels.site }} put it somewhere else than the settings do"}

      - alert: RadardInboxDown
        expr: radard_inbox_up == 0
        for: 2m
        labels: {severity: warning}
        annotations: {summary: "The inbox of {{ $labels.site }} cannot be read"}

      - alert: RadardFilesRejected
        expr: increase(radard_files_total{outcome="rejected"}[1h]) > 2.5
        labels: {severity: warning}
        annotations: {summary: "Files of {{ $labels.site }} are being rejected"}

      - alert: RadardBacklog
        expr: radard_backlog_files > 200 or radard_open_slots > 50
        for: 15m
        labels: {severity: warning}
        annotations: {summary: "radard is not keeping up with its inboxes"}

      - alert: RadardPartsFailing
        expr: increase(radard_failures_total[1h]) > 2.5
        labels: {severity: warning}
        annotations: {summary: "Sites, steps or products are failing"}

      - alert: RadardCalibrationDrift
        expr: abs(radard_calibration_offset_db) > 2
        for: 6h
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.site }} has drifted, by the {{ $labels.method }} monitor"}

      - alert: RadardDiskLow
        expr: radard_disk_free_bytes < 1e9 or predict_linear(radard_disk_free_bytes[6h], 86400) < 0
        for: 30m
        labels: {severity: warning}
        annotations: {summary: "The {{ $labels.folder }} disk is nearly full, or will be within a day"}

      - alert: RadardDiskFilling
        expr: radard_disk_full_in_seconds < 7 * 86400
        for: 1h
        labels: {severity: warning}
        annotations: {summary: "The products will fill their disk in {{ $value | humanizeDuration }}"}

      - alert: RadardStateDeleted
        expr: radard_state_deleted_timestamp_seconds > 0 and time() - radard_state_deleted_timestamp_seconds < 3600
        labels: {severity: warning}
        annotations: {summary: "The state was deleted, and rain totals may be too low"}

      - alert: RadardSettingsRefused
        expr: radard_settings_refused == 1
        labels: {severity: warning}
        annotations: {summary: "The settings file is wrong, and a restart would fail"}

      - alert: RadardSoundingStale
        expr: radard_freezing_level_stale == 1
        for: 1h
        labels: {severity: warning}
        annotations: {summary: "No fresh sounding gives the freezing level"}
