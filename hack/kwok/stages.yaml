# What KWOK's nodes and pods do. Annotations on a pod steer it:
#   kwok.vnfscale.io/start-delay: 5s    it turns Ready this long after its last change
#   kwok.vnfscale.io/stop-delay: 5s     it lingers this long while terminating
#   kwok.vnfscale.io/fault: never-ready | crash | failed
apiVersion: kwok.x-k8s.io/v1alpha1
kind: Stage
metadata: {name: node-ready}
spec:
  resourceRef: {apiGroup: v1, kind: Node}
  selector:
    matchExpressions:
      - {key: '.status.conditions.[] | select(.type == "Ready") | .status', operator: NotIn, values: ["True"]}
  next:
    statusTemplate: |
      conditions:
        - type: Ready
          status: "True"
          reason: KubeletReady
          message: kubelet is posting ready status
          lastHeartbeatTime: {{ Now | Quote }}
          lastTransitionTime: {{ Now | Quote }}
---
apiVersion: kwok.x-k8s.io/v1alpha1
kind: Stage
metadata: {name: pod-ready}
spec:
  resourceRef: {apiGroup: v1, kind: Pod}
  selector:
    matchExpressions:
      - {key: .metadata.deletionTimestamp, operator: DoesNotExist}
      - {key: '.metadata.annotations["kwok.vnfscale.io/fault"]', operator: DoesNotExist}
      - {key: .status.phase, operator: In, values: [Pending, Running]}
      - {key: '.status.conditions.[] | select(.type == "Ready") | .status', operator: NotIn, values: ["True"]}
  delay:
    durationMilliseconds: 0
    durationFrom: {expressionFrom: '.metadata.annotations["kwok.vnfscale.io/start-delay"]'}
  next:
    statusTemplate: |
      {{ $now := Now | Quote }}
      phase: Running
      startTime: {{ $now }}
      podIP: {{ or .status.podIP (PodIPWith .spec.nodeName false .metadata.uid .metadata.name .metadata.namespace) | Quote }}
      conditions:
        - {type: Initialized, status: "True", lastTransitionTime: {{ $now }} }
        - {type: ContainersReady, status: "True", reason: "", lastTransitionTime: {{ $now }} }
        - {type: Ready, status: "True", reason: "", lastTransitionTime: {{ $now }} }
      containerStatuses:
      {{ range .spec.containers }}
        - name: {{ .name | Quote }}
          image: {{ .image | Quote }}
          ready: true
          restartCount: 0
          state: {running: {startedAt: {{ $now }} } }
      {{ end }}
---
apiVersion: kwok.x-k8s.io/v1alpha1
kind: Stage
metadata: {name: pod-fault}
spec:
  resourceRef: {apiGroup: v1, kind: Pod}
  selector:
    matchExpressions:
      - {key: .metadata.deletionTimestamp, operator: DoesNotExist}
      - {key: '.metadata.annotations["kwok.vnfscale.io/fault"]', operator: In, values: [never-ready, crash, failed]}
      - key: '.status.conditions.[] | select(.type == "Ready") | .reason'
        operator: NotIn
        values: [ContainersNotReady]
  next:
    statusTemplate: |
      {{ $now := Now | Quote }}
      {{ $fault := index .metadata.annotations "kwok.vnfscale.io/fault" }}
      phase: {{ if eq $fault "failed" }}Failed{{ else }}Running{{ end }}
      startTime: {{ $now }}
      podIP: {{ or .status.podIP (PodIPWith .spec.nodeName false .metadata.uid .metadata.name .metadata.namespace) | Quote }}
      conditions:
        - {type: Initialized, status: "True", lastTransitionTime: {{ $now }} }
        - {type: ContainersReady, status: "False", reason: ContainersNotReady, lastTransitionTime: {{ $now }} }
        - {type: Ready, status: "False", reason: ContainersNotReady, lastTransitionTime: {{ $now }} }
      containerStatuses:
      {{ range .spec.containers }}
        - name: {{ .name | Quote }}
          image: {{ .image | Quote }}
          ready: false
          {{ if eq $fault "crash" }}
          restartCount: 3
          state: {waiting: {reason: CrashLoopBackOff, message: back-off 40s restarting failed container} }
          {{ else if eq $fault "failed" }}
          restartCount: 0
          state: {terminated: {reason: Error, exitCode: 1, finishedAt: {{ $now }} } }
          {{ else }}
          restartCount: 0
          state: {running: {startedAt: {{ $now }} } }
          {{ end }}
      {{ end }}
---
apiVersion: kwok.x-k8s.io/v1alpha1
kind: Stage
metadata: {name: pod-gone}
spec:
  resourceRef: {apiGroup: v1, kind: Pod}
  selector:
    matchExpressions:
      - {key: .metadata.deletionTimestamp, operator: Exists}
  delay:
    durationMilliseconds: 0
    durationFrom: {expressionFrom: '.metadata.annotations["kwok.vnfscale.io/stop-delay"]'}
  next: {delete: true}
