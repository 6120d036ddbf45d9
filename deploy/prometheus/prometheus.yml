# Copy this job and the rule file into your own Prometheus. List one target for each network.
rule_files:
  - rules.yml

scrape_configs:
  - job_name: radard
    scrape_interval: 15s
    static_configs:
      - targets: ["127.0.0.1:9464"]
