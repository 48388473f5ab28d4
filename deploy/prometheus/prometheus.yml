global:
  scrape_interval: 10s
  evaluation_interval: 10s

rule_files:
  - alerts.yml

scrape_configs:
  # The alerts and the dashboard go by this job's name, and call each machine by its instance label.
  - job_name: thermcomp
    static_configs:
      - targets: ["daemon:9464"]
        labels: { instance: simulated-mill }
