{{- if .Values.metrics.serviceMonitor.enabled }}
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  name: {{ include "vnfscale.fullname" . | quote }}
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "vnfscale.labelsWith" (list . .Values.metrics.serviceMonitor.labels) | nindent 4 }}
spec:
  selector:
    matchLabels: {{- include "vnfscale.selectorLabels" . | nindent 6 }}
  endpoints:
    - port: metrics
      interval: {{ .Values.metrics.serviceMonitor.interval }}
      # The label "namespace" must stay the chain's, and not become the operator's.
      honorLabels: true
{{- end }}
