global: {scrape_interval: 5s, evaluation_interval: 5s}
rule_files: [alerts.yaml]
scrape_configs:
  - job_name: mayday
    static_configs:
      - targets: ["pcscf:8080", "ecscf:8080", "lrf:8080", "psap-gateway:8080", "probe:8080"]
        labels: {namespace: harbour}
