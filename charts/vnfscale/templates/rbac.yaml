{{- if .Values.rbac.create }}
{{- $name := include "vnfscale.fullname" . | quote }}
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ $name }}
  labels: {{- include "vnfscale.labels" . | nindent 4 }}
rules:
  - apiGroups: [vnfscale.io]
    resources: [vnfprofiles, servicechains, vnfpools]
    verbs: [list, watch]
  - apiGroups: [vnfscale.io]
    resources: [vnfprofiles/status, servicechains/status, vnfpools/status]
    verbs: [patch]
  # Before it adopts an object, it checks that the profile is not being deleted.
  - apiGroups: [vnfscale.io]
    resources: [vnfprofiles]
    verbs: [get]
  # The pool "default" is created when a profile needs it.
  - apiGroups: [vnfscale.io]
    resources: [vnfpools]
    verbs: [create]
  - apiGroups: [""]
    resources: [nodes]
    verbs: [list, watch]
  - apiGroups: [""]
    resources: [resourcequotas]
    verbs: [list, watch]
  # Their access modes tell whether only one node or pod can mount a volume.
  - apiGroups: [""]
    resources: [persistentvolumeclaims]
    verbs: [list, watch]
  - apiGroups: [resource.k8s.io]
    resources: [deviceclasses, resourceslices]
    verbs: [list, watch]
  # For measure.utilization.resource.
  - apiGroups: [metrics.k8s.io]
    resources: [pods]
    verbs: [list]
  # In an elastic pool, they tell which of Karpenter's nodes boot and which have drifted.
  - apiGroups: [karpenter.sh]
    resources: [nodeclaims]
    verbs: [list, watch]
  # patch marks a pod running or idle. create is for dry runs, which show what admission makes of a pod.
  - apiGroups: [""]
    resources: [pods]
    verbs: [list, watch, patch, create]
  - apiGroups: [apps]
    resources: [deployments]
    verbs: [get, list, watch, create, update, patch, delete]
  # Its status tells that it has seen which pod is to go, and that it has stopped rolling out an edit.
  # patch and delete keep a user's Deployment from adopting ours after a restore.
  - apiGroups: [apps]
    resources: [replicasets]
    verbs: [get, list, watch, patch, delete]
  - apiGroups: [""]
    resources: [services]
    verbs: [get, list, watch, create, update, patch, delete]
  - apiGroups: [policy]
    resources: [poddisruptionbudgets]
    verbs: [get, list, watch, create, update, patch, delete]
  # A chain's trace.
  - apiGroups: [""]
    resources: [configmaps]
    verbs: [get]
  # list tells whether a pod that is slow to start pulls its image.
  - apiGroups: [""]
    resources: [events]
    verbs: [create, list]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: {{ $name }}
  labels: {{- include "vnfscale.labels" . | nindent 4 }}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: {{ $name }}}
subjects:
  - kind: ServiceAccount
    name: {{ include "vnfscale.serviceAccountName" . | quote }}
    namespace: {{ .Release.Namespace | quote }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata: {{- include "vnfscale.metadata" . | nindent 2 }}
rules:
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    verbs: [get, create, update]
  # An elastic pool's requests for nodes, and the autoscaler's answers.
  - apiGroups: [""]
    resources: [pods]
    verbs: [delete]
  - apiGroups: [""]
    resources: [pods/status]
    verbs: [patch]
  - apiGroups: [""]
    resources: [podtemplates]
    verbs: [list, watch, create, delete]
  - apiGroups: [autoscaling.x-k8s.io]
    resources: [capacitybuffers]
    verbs: [list, watch, create, patch, delete]
  - apiGroups: [""]
    resources: [events]
    verbs: [list, watch]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata: {{- include "vnfscale.metadata" . | nindent 2 }}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: {{ $name }}}
subjects:
  - kind: ServiceAccount
    name: {{ include "vnfscale.serviceAccountName" . | quote }}
    namespace: {{ .Release.Namespace | quote }}
{{- end }}
