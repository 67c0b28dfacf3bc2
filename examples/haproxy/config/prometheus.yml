global:
  scrape_interval: 2s
scrape_configs:
  - job_name: ingress
    dns_sd_configs:
      - {names: [ingress-pods], type: A, port: 8404, refresh_interval: 5s}
  - job_name: functions
    dns_sd_configs:
      - {names: [firewall-pods, lb-pods], type: A, port: 8404, refresh_interval: 5s}
    # DNS gives no pod's name, so each function has it in its frontend's. A PodMonitor would add the label pod.
    metric_relabel_configs:
      - {source_labels: [proxy], regex: '(\w+):(.+)', target_label: pod, replacement: $2}
      - {source_labels: [proxy], regex: '(\w+):(.+)', target_label: proxy, replacement: $1}
