{{- if .Values.metrics.dashboard.enabled }}
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ include "vnfscale.fullname" . }}-dashboard
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "vnfscale.labelsWith" (list . .Values.metrics.dashboard.labels) | nindent 4 }}
  {{- with .Values.metrics.dashboard.annotations }}
  annotations: {{- toYaml . | nindent 4 }}
  {{- end }}
data:
  vnfscale.json: |
    {{- .Files.Get "files/dashboard.json" | nindent 4 }}
{{- end }}
