global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: thermogate
    static_configs:
      - targets: ["127.0.0.1:8080"]
    # If [http] has a password, as it does under docker-compose.yml:
    # basic_auth:
    #   username: viewer
    #   password_file: ../secrets/viewer
