# promtool test rules rules_test.yml
rule_files: [rules.yml]
evaluation_interval: 1m

tests:
  - name: a sound network raises nothing
    interval: 1m
    input_series:
      - {series: 'up{job="radard"}', values: 1x500}
      - {series: radard_slot_seconds, values: 300x500}
      - {series: radard_wait_seconds, values: 120x500}
      - {series: radard_last_product_timestamp_seconds, values: -600+60x500}
      - {series: 'radard_site_last_scan_timestamp_seconds{site="a"}', values: -600+60x500}
      - {series: 'radard_files_total{site="a",outcome="rejected"}', values: 0x450 1x50}
      - {series: radard_backlog_files, values: 0x490 5000x5 0x5}
      - {series: 'radard_calibration_offset_db{site="a",method="clutter"}', values: -1.5x500}
      - {series: 'radard_disk_free_bytes{folder="output"}', values: 50000000000-1000000x500}
      - {series: radard_disk_full_in_seconds, values: 3000000-60x500}
      - {series: radard_state_deleted_timestamp_seconds, values: 0x500}
    promql_expr_test:
      - {expr: 'ALERTS{alertstate="firing"}', eval_time: 495m, exp_samples: []}

  - name: a silent site, and late products once all are silent
    interval: 1m
    input_series:
      - {series: radard_slot_seconds, values: 300x90}
      - {series: radard_wait_seconds, values: 120x90}
      - {series: 'radard_site_last_scan_timestamp_seconds{site="a"}', values: 0x90}
      - {series: 'radard_site_last_scan_timestamp_seconds{site="b"}', values: 0+60x30 1800x60}
      - {series: radard_last_product_timestamp_seconds, values: 0+60x30 1800x60}
    alert_rule_test:
      - {alertname: RadardSiteSilent, eval_time: 16m, exp_alerts: []}
      - alertname: RadardSiteSilent
        eval_time: 25m
        exp_alerts: [{exp_labels: {site: a, severity: warning}, exp_annotations: {summary: a sends no usable scans}}]
      - {alertname: RadardProductsLate, eval_time: 45m, exp_alerts: []}
      - alertname: RadardProductsLate
        eval_time: 55m
        exp_alerts: [{exp_labels: {severity: critical}, exp_annotations: {summary: The newest map is overdue}}]

  - name: a wrong clock or position is named as such, and a correction raises nothing
    interval: 1m
    input_series:
      - {series: radard_slot_seconds, values: 300x90}
      - {series: radard_wait_seconds, values: 120x90}
      - {series: 'radard_site_last_scan_timestamp_seconds{site="back"}', values: 0x90}
      - {series: 'radard_site_clock_error_seconds{site="back"}', values: -3600x90}
      - {series: 'radard_site_last_scan_timestamp_seconds{site="fast"}', values: 0+60x90}
      - {series: 'radard_site_clock_error_seconds{site="fast"}', values: 300x90}
      - {series: 'radard_site_last_scan_timestamp_seconds{site="corrected"}', values: 0+60x90}
      - {series: 'radard_site_clock_error_seconds{site="corrected"}', values: 0x65 -3600x24}
      - {series: 'radard_site_position_error_meters{site="moved"}', values: 55000x90}
    promql_expr_test:
      - expr: count by (alertname, site) (ALERTS{alertstate="firing"})
        eval_time: 70m
        exp_samples:
          - {labels: '{alertname="RadardSiteClockWrong",site="back"}', value: 1}
          - {labels: '{alertname="RadardSiteClockWrong",site="fast"}', value: 1}
          - {labels: '{alertname="RadardSiteMisplaced",site="moved"}', value: 1}

  - name: every other fault raises its alert
    interval: 1m
    input_series:
      - {series: 'up{job="radard"}', values: 0x400}
      - {series: radard_publish_errors_total, values: 0+30x400}
      - {series: radard_webhook_pending, values: 1x400}
      - {series: radard_inbox_up, values: 0x400}
      - {series: 'radard_files_total{outcome="rejected"}', values: 0+1x400}
      - {series: radard_backlog_files, values: 900x400}
      - {series: radard_failures_total, values: 0+1x400}
      - {series: radard_calibration_offset_db, values: -3x400}
      - {series: radard_disk_free_bytes, values: 50000000000-50000000x400}
      - {series: radard_disk_full_in_seconds, values: 500000-60x400}
      - {series: radard_state_deleted_timestamp_seconds, values: 0x380 22800x20}
      - {series: radard_settings_refused, values: 1x400}
      - {series: radard_freezing_level_stale, values: 1x400}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 390m
        exp_samples:
          - {labels: '{alertname="RadardDown"}', value: 1}
          - {labels: '{alertname="RadardCannotPublish"}', value: 1}
          - {labels: '{alertname="RadardWebhookStuck"}', value: 1}
          - {labels: '{alertname="RadardInboxDown"}', value: 1}
          - {labels: '{alertname="RadardFilesRejected"}', value: 1}
          - {labels: '{alertname="RadardBacklog"}', value: 1}
          - {labels: '{alertname="RadardPartsFailing"}', value: 1}
          - {labels: '{alertname="RadardCalibrationDrift"}', value: 1}
          - {labels: '{alertname="RadardDiskLow"}', value: 1}
          - {labels: '{alertname="RadardDiskFilling"}', value: 1}
          - {labels: '{alertname="RadardStateDeleted"}', value: 1}
          - {labels: '{alertname="RadardSettingsRefused"}', value: 1}
          - {labels: '{alertname="RadardSoundingStale"}', value: 1}
