global:
  scrape_interval: 2s
scrape_configs:
  - job_name: ingress
    dns_sd_configs:
      - {names: [ingress-pods], type: A, port: 8404, refresh_interval: 5s}
  # Not through their Services, since those leave out the idle pods, whose connections matter most.
  - job_name: functions
    kubernetes_sd_configs:
      - role: pod
        namespaces: {own_namespace: true}
        selectors: [{role: pod, label: vnfscale.io/profile}]
    relabel_configs:
      - {source_labels: [__meta_kubernetes_pod_ip], regex: .+, action: keep}
      - {source_labels: [__meta_kubernetes_pod_ip], target_label: __address__, replacement: "$1:8404"}
      - {source_labels: [__meta_kubernetes_pod_name], target_label: pod}
