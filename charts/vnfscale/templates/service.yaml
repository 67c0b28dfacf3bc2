apiVersion: v1
kind: Service
metadata: {{- include "vnfscale.metadata" . | nindent 2 }}
spec:
  # Headless: each replica is scraped by itself, and only the leader has the chains' series.
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {{- include "vnfscale.selectorLabels" . | nindent 4 }}
  ports:
    - {name: metrics, port: {{ .Values.metrics.port }}, targetPort: metrics}
