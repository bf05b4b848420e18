# A whole configuration for a Prometheus on the same host. For one that exists
# already, copy the rule file and the job.
global:
  scrape_interval: 15s
  evaluation_interval: 1m

rule_files:
  - cpstatd.rules.yml

scrape_configs:
  # Counters and histograms hold every burst whatever the interval. Peaks cover
  # the trailing minute, so scrape at least that often.
  - job_name: cpstatd
    static_configs:
      # To be reached from another host, cpstatd needs web.listen-address: ":10277".
      - targets: ["127.0.0.1:10277"]
