{{- if .Values.metrics.alerts.enabled }}
{{- $rules := .Files.Get "files/alerts.yaml" | fromYaml }}
{{- range $rules.groups }}
{{- range .rules }}
{{- $_ := mergeOverwrite .labels $.Values.metrics.alerts.alertLabels }}
{{- end }}
{{- end }}
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: {{ include "vnfscale.fullname" . | quote }}
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "vnfscale.labelsWith" (list . .Values.metrics.alerts.labels) | nindent 4 }}
spec: {{- toYaml $rules | nindent 2 }}
{{- end }}
