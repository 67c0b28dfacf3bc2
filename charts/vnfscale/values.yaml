# Generated from hack/chart_values.py by `make generate`.

# One replica leads, and the others stand by.
replicaCount: 2

image:
  # Where the image is. A released chart names its own.
  repository: localhost/vnfscale
  # Empty means the chart's appVersion.
  tag: ''
  # Pins the image, as in sha256:0123...
  digest: ''
  # When nodes pull it.
  pullPolicy: IfNotPresent

# As in a pod: [{name: my-registry}].
imagePullSecrets: []

prometheus:
  # The servers that chains may query, by name. A chain asks "default" unless it names another.
  endpoints: {}

log:
  # json or text.
  format: json
  # debug, info, warning or error.
  level: info

metrics:
  # The port of /metrics, /healthz and /readyz.
  port: 8080
  serviceMonitor:
    # Create a ServiceMonitor. It needs the Prometheus Operator.
    enabled: false
    # How often to scrape.
    interval: 30s
    # The labels that your Prometheus selects ServiceMonitors by.
    labels: {}
  alerts:
    # Create a PrometheusRule. It needs the Prometheus Operator.
    enabled: false
    # The labels that your Prometheus selects rules by.
    labels: {}
    # Set on every alert, for routing.
    alertLabels: {}
  dashboard:
    # Create a ConfigMap with the Grafana dashboard.
    enabled: false
    # The labels that Grafana's sidecar looks for.
    labels:
      grafana_dashboard: '1'
    # Added to the ConfigMap, for instance to name a folder.
    annotations: {}

crds:
  # Install and upgrade the CRDs. They are kept on uninstall.
  install: true

rbac:
  # Create the operator's roles and bind them.
  create: true
  # Let the built-in view role read profiles and chains, and edit write them.
  aggregate: true

serviceAccount:
  # Create the operator's service account.
  create: true
  # Empty means the release's full name.
  name: ''
  # Added to the service account.
  annotations: {}

podDisruptionBudget:
  # With several replicas, let evictions take only one at a time.
  enabled: true

# No CPU limit, since throttling would make slots late.
resources:
  requests:
    cpu: 100m
    memory: 256Mi
  limits:
    memory: 1Gi

# A high priority keeps the operator running on a full cluster.
priorityClassName: ''

# Where the operator runs. A VNFPool says where functions run.
nodeSelector: {}

# Of the operator's pods.
tolerations: []

# Empty means that replicas prefer different nodes.
affinity: {}

# Of the operator's pods.
topologySpreadConstraints: []

# It names no user, so that OpenShift can choose one. The image's is 65532.
podSecurityContext:
  runAsNonRoot: true
  seccompProfile:
    type: RuntimeDefault

# Of the operator's container.
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities:
    drop:
    - ALL

# Added to every object of the release.
commonLabels: {}

# Added to the operator's pods.
podLabels: {}

# Added to the operator's pods.
podAnnotations: {}

# Further arguments of vnfscale run.
extraArgs: []

# Further environment variables, as in a container.
extraEnv: []

# Further volumes, as in a pod.
extraVolumes: []

# Where to mount them.
extraVolumeMounts: []

# Replaces the chart's name in labels and names.
nameOverride: ''

# Replaces the name of the release's objects.
fullnameOverride: ''
