{{- if and .Values.rbac.create .Values.rbac.aggregate }}
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ include "vnfscale.fullname" . }}-view
  labels: {{- include "vnfscale.labelsWith" (list . (dict "rbac.authorization.k8s.io/aggregate-to-view" "true")) | nindent 4 }}
rules:
  - apiGroups: [vnfscale.io]
    resources: [vnfprofiles, servicechains, vnfpools]
    verbs: [get, list, watch]
---
# Pools span namespaces, so they stay with the cluster's administrator.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ include "vnfscale.fullname" . }}-edit
  labels: {{- include "vnfscale.labelsWith" (list . (dict "rbac.authorization.k8s.io/aggregate-to-edit" "true")) | nindent 4 }}
rules:
  - apiGroups: [vnfscale.io]
    resources: [vnfprofiles, servicechains]
    verbs: [create, update, patch, delete, deletecollection]
{{- end }}
