{{- define "vnfscale.name" -}}
{{ default .Chart.Name .Values.nameOverride | trunc 63 | trimSuffix "-" }}
{{- end }}

{{/* At most 53 characters, which leaves room for the suffixes. */}}
{{- define "vnfscale.fullname" -}}
{{- $name := include "vnfscale.name" . }}
{{- $joined := ternary .Release.Name (printf "%s-%s" .Release.Name $name) (contains $name .Release.Name) }}
{{- default $joined .Values.fullnameOverride | trunc 53 | trimSuffix "-" }}
{{- end }}

{{- define "vnfscale.serviceAccountName" -}}
{{- if .Values.serviceAccount.create }}
{{- default (include "vnfscale.fullname" .) .Values.serviceAccount.name }}
{{- else }}
{{- required "serviceAccount.name is required when serviceAccount.create is false" .Values.serviceAccount.name }}
{{- end }}
{{- end }}

{{- define "vnfscale.selectorLabels" -}}
app.kubernetes.io/name: {{ include "vnfscale.name" . | quote }}
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{- define "vnfscale.labels" -}}
{{- $own := include "vnfscale.selectorLabels" . | fromYaml }}
{{- $_ := set $own "app.kubernetes.io/version" .Chart.AppVersion }}
{{- $_ := set $own "app.kubernetes.io/managed-by" .Release.Service }}
{{- $_ := set $own "helm.sh/chart" (printf "%s-%s" .Chart.Name .Chart.Version | replace "+" "_") }}
{{- merge $own .Values.commonLabels | toYaml }}
{{- end }}

{{/* The usual labels and more. Takes a list of the root and the further labels. */}}
{{- define "vnfscale.labelsWith" -}}
{{ merge (include "vnfscale.labels" (first .) | fromYaml) (last .) | toYaml }}
{{- end }}

{{/* The metadata of a namespaced object that is named after the release. */}}
{{- define "vnfscale.metadata" -}}
name: {{ include "vnfscale.fullname" . | quote }}
namespace: {{ .Release.Namespace | quote }}
labels: {{- include "vnfscale.labels" . | nindent 2 }}
{{- end }}
