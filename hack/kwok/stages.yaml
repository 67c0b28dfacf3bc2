# What KWOK's nodes and pods do. Annotations on a pod steer it:
#   kwok.vnfscale.io/start-delay: 5s    it turns Ready this long after its last change
#   kwok.vnfscale.io/stop-delay: 5s     it lingers this long while terminating
#   kwok.vnfscale.io/crash-after: 5s    once Ready, it gets the fault crash-loop this long after its last change
#   kwok.vnfscale.io/fault:             it is not Ready until this is removed, and shows:
#     creating       ContainerCreating, without a sandbox or an address
#     pulling        ContainerCreating, with both
#     image-pull     ErrImagePull for 2 s and ImagePullBackOff for 8 s, in turn
#     never-ready    a running container
#     crash          CrashLoopBackOff
#     crash-loop     Error for 2 s and CrashLoopBackOff for 8 s, in turn, with a rising restartCount
#     failed         the phase Failed
# A stage sees only its own pod. hack/kubelets.py sets these faults by node, image and volume.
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
      {{/* A condition keeps its time for as long as it keeps its status. */}}
      {{ $since := dict }}
      {{ range .status.conditions }}
        {{ $_ := set $since (print .type .status) (Quote .lastTransitionTime) }}
      {{ end }}
      {{ $last := first (or .status.containerStatuses (list dict)) }}
      phase: Running
      startTime: {{ or .status.startTime Now | Quote }}
      podIP: {{ or .status.podIP (PodIPWith .spec.nodeName false .metadata.uid .metadata.name .metadata.namespace) | Quote }}
      conditions:
      {{ range list "PodReadyToStartContainers" "Initialized" "Ready" "ContainersReady" "PodScheduled" }}
        - type: {{ . }}
          status: "True"
          reason: ""
          message: ""
          lastTransitionTime: {{ or (get $since (print . "True")) $now }}
      {{ end }}
      containerStatuses:
      {{ range .spec.containers }}
        - name: {{ .name | Quote }}
          image: {{ .image | Quote }}
          ready: true
          started: true
          restartCount: {{ or $last.restartCount 0 }}
          lastState: {{ or $last.lastState dict | toJson }}
          state: {running: {startedAt: {{ dig "state" "running" "startedAt" Now $last | Quote }} } }
      {{ end }}
---
apiVersion: kwok.x-k8s.io/v1alpha1
kind: Stage
metadata: {name: pod-crashes-later}
spec:
  resourceRef: {apiGroup: v1, kind: Pod}
  selector:
    matchExpressions:
      - {key: .metadata.deletionTimestamp, operator: DoesNotExist}
      - {key: '.metadata.annotations["kwok.vnfscale.io/crash-after"]', operator: Exists}
      - {key: '.metadata.annotations["kwok.vnfscale.io/fault"]', operator: DoesNotExist}
      - {key: '.status.conditions.[] | select(.type == "Ready") | .status', operator: In, values: ["True"]}
  delay:
    durationMilliseconds: 0
    durationFrom: {expressionFrom: '.metadata.annotations["kwok.vnfscale.io/crash-after"]'}
  next:
    patches:
      - {type: merge, root: metadata, template: 'annotations: {kwok.vnfscale.io/fault: crash-loop}'}
---
apiVersion: kwok.x-k8s.io/v1alpha1
kind: Stage
metadata: {name: pod-fault}
spec:
  resourceRef: {apiGroup: v1, kind: Pod}
  selector:
    matchExpressions:
      - {key: .metadata.deletionTimestamp, operator: DoesNotExist}
      - {key: .status.phase, operator: In, values: [Pending, Running]}
      # It matches until the status shows the fault, and always for the two faults that go round.
      - key: |-
          (.status.containerStatuses[0] // {}) as $last
          | {
              "creating": ($last.state.waiting.reason != "ContainerCreating"),
              "pulling": ($last.state.waiting.reason != "ContainerCreating" or .status.podIP == null),
              "image-pull": true,
              "never-ready": ($last.state.running == null or $last.ready),
              "crash": ($last.state.waiting.reason != "CrashLoopBackOff"),
              "crash-loop": true,
              "failed": true
            }[.metadata.annotations["kwok.vnfscale.io/fault"] // ""]
          | tostring
        operator: In
        values: ["true"]
  delay:
    durationMilliseconds: 0
    durationFrom:
      expressionFrom: |-
        (.status.containerStatuses[0].state | .waiting.reason // .terminated.reason // "") as $reason
        | {
            "image-pull": {"ErrImagePull": "2s", "ImagePullBackOff": "8s"},
            "crash-loop": {"Error": "2s", "CrashLoopBackOff": "8s"}
          }[.metadata.annotations["kwok.vnfscale.io/fault"]][$reason] // "0s"
  next:
    statusTemplate: |
      {{ $now := Now | Quote }}
      {{/* A condition keeps its time for as long as it keeps its status. */}}
      {{ $since := dict }}
      {{ range .status.conditions }}
        {{ $_ := set $since (print .type .status) (Quote .lastTransitionTime) }}
      {{ end }}
      {{ $last := first (or .status.containerStatuses (list dict)) }}
      {{ $fault := index .metadata.annotations "kwok.vnfscale.io/fault" }}
      {{ $waited := dig "state" "waiting" "reason" "" $last }}
      {{ $ended := dig "state" "terminated" dict $last }}
      {{ $exit := dict "reason" "Error" "exitCode" 1 "startedAt" (dig "state" "running" "startedAt" Now $last) "finishedAt" Now }}
      {{ $restarts := int (or $last.restartCount 0) }}
      {{ $sandbox := ternary "False" "True" (has $fault (list "creating" "failed")) }}
      phase: {{ if eq $fault "failed" }}Failed{{ else if has $fault (list "creating" "pulling" "image-pull") }}Pending{{ else }}Running{{ end }}
      startTime: {{ or .status.startTime Now | Quote }}
      {{ if ne $fault "creating" }}
      podIP: {{ or .status.podIP (PodIPWith .spec.nodeName false .metadata.uid .metadata.name .metadata.namespace) | Quote }}
      {{ end }}
      conditions:
      {{ range $type, $status := dict "PodReadyToStartContainers" $sandbox "Initialized" "True" "PodScheduled" "True" }}
        - type: {{ $type }}
          status: {{ $status | Quote }}
          lastTransitionTime: {{ or (get $since (print $type $status)) $now }}
      {{ end }}
      {{ range list "Ready" "ContainersReady" }}
        - type: {{ . }}
          status: "False"
          reason: ContainersNotReady
          message: "containers with unready status: [{{ (first $.spec.containers).name }}]"
          lastTransitionTime: {{ or (get $since (print . "False")) $now }}
      {{ end }}
      containerStatuses:
      {{ range .spec.containers }}
        - name: {{ .name | Quote }}
          image: {{ .image | Quote }}
          ready: false
          started: {{ eq $fault "never-ready" }}
          {{ if has $fault (list "creating" "pulling") }}
          restartCount: 0
          state: {waiting: {reason: ContainerCreating} }
          {{ else if and (eq $fault "image-pull") (eq $waited "ErrImagePull") }}
          restartCount: 0
          state: {waiting: {reason: ImagePullBackOff, message: 'Back-off pulling image "{{ .image }}"'} }
          {{ else if eq $fault "image-pull" }}
          restartCount: 0
          state: {waiting: {reason: ErrImagePull, message: 'failed to pull and unpack image "{{ .image }}"'} }
          {{ else if eq $fault "never-ready" }}
          restartCount: {{ $restarts }}
          state: {running: {startedAt: {{ dig "state" "running" "startedAt" Now $last | Quote }} } }
          {{ else if or (eq $fault "crash") (and (eq $fault "crash-loop") $ended) }}
          restartCount: {{ if eq $fault "crash" }}3{{ else }}{{ $restarts }}{{ end }}
          lastState: {terminated: {{ or $ended $exit | toJson }} }
          state: {waiting: {reason: CrashLoopBackOff, message: back-off 40s restarting failed container} }
          {{ else }}
          restartCount: {{ if eq $waited "CrashLoopBackOff" }}{{ add1 $restarts }}{{ else }}{{ $restarts }}{{ end }}
          lastState: {{ or $last.lastState dict | toJson }}
          state: {terminated: {{ toJson $exit }} }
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
