global:
  scrape_interval: 2s
scrape_configs:
  - job_name: ingress
    dns_sd_configs:
      - {names: [ingress-pods], type: A, port: 8404, refresh_interval: 5s}
