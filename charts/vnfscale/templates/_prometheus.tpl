{{/*
The arguments, and the sources of one projected volume, for prometheus.endpoints, as YAML.
Credentials are mounted as files, so they rotate without a restart and need no right to read Secrets.
*/}}
{{- define "vnfscale.prometheus" -}}
{{- $args := list }}
{{- $sources := list }}
{{- range $name, $endpoint := .Values.prometheus.endpoints }}
  {{- $where := printf "prometheus.endpoints.%s" $name }}
  {{- if gt (len (compact (list .bearerToken .serviceAccountToken .basicAuth))) 1 }}
    {{- fail (printf "%s: give only one of bearerToken, serviceAccountToken and basicAuth" $where) }}
  {{- end }}
  {{- $tls := .tls | default dict }}
  {{- if and (compact (values $tls)) (not (hasPrefix "https://" .url)) }}
    {{- fail (printf "%s: tls needs an https:// url" $where) }}
  {{- end }}

  {{- $settings := merge (pick . "timeout" "tenant") (pick $tls "serverName" "insecureSkipVerify") }}
  {{- if .serviceAccountToken }}
    {{- $_ := set $settings "bearerTokenFile" "/var/run/secrets/kubernetes.io/serviceaccount/token" }}
  {{- end }}

  {{- /* Each file is: its setting, the kind of its source, the source's name, and its key there. */}}
  {{- $files := list }}
  {{- with .bearerToken }}
    {{- $files = append $files (list "bearerTokenFile" "secret" .secretName (.key | default "token")) }}
  {{- end }}
  {{- with .basicAuth }}
    {{- $files = append $files (list "usernameFile" "secret" .secretName (.usernameKey | default "username")) }}
    {{- $files = append $files (list "passwordFile" "secret" .secretName (.passwordKey | default "password")) }}
  {{- end }}
  {{- with $tls.ca }}
    {{- if eq (empty .secretName) (empty .configMapName) }}
      {{- fail (printf "%s.tls.ca: give either secretName or configMapName" $where) }}
    {{- end }}
    {{- $kind := ternary "configMap" "secret" (empty .secretName) }}
    {{- $files = append $files (list "caFile" $kind (.secretName | default .configMapName) (.key | default "ca.crt")) }}
  {{- end }}
  {{- with $tls.clientCertificate }}
    {{- $files = append $files (list "certFile" "secret" .secretName "tls.crt") }}
    {{- $files = append $files (list "keyFile" "secret" .secretName "tls.key") }}
  {{- end }}
  {{- range $files }}
    {{- $path := printf "%s/%s" $name (index . 0) }}
    {{- $_ := set $settings (index . 0) (printf "/etc/vnfscale/prometheus/%s" $path) }}
    {{- $items := list (dict "key" (index . 3) "path" $path) }}
    {{- $sources = append $sources (dict (index . 1) (dict "name" (index . 2) "items" $items)) }}
  {{- end }}

  {{- $args = append $args (printf "--prometheus=%s=%s" $name .url) }}
  {{- range $key, $value := $settings }}
    {{- if $value }}
      {{- $args = append $args (printf "--prometheus-setting=%s.%s=%v" $name $key $value) }}
    {{- end }}
  {{- end }}
{{- end }}
{{- dict "args" $args "sources" $sources | toYaml }}
{{- end }}
