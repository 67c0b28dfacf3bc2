# A pool at rest, as release 0.1.0 stored it. Never change this file.
apiVersion: vnfscale.io/v1alpha1
kind: VNFPool
metadata: {creationTimestamp: '2026-12-21T07:15:00Z', generation: 1, name: default, resourceVersion: '326', uid: 62b2ec24-060a-4382-8b08-544f327b83f5}
spec:
  algorithm: Sticky
  headroomPercent: 10
  mode: Active
  nodeSelector:
    matchLabels: {tier: edge}
  reserve: {cpu: 100m}
  seed: 1
  slot: 1h
  tolerations:
  - {key: edge, operator: Exists}
status:
  algorithm: Sticky
  chains: 3
  conditions:
  - {lastTransitionTime: '2026-12-21T07:15:05Z', message: The pool is scaling its profiles, observedGeneration: 1,
    reason: Active, status: 'True', type: Ready}
  idle: 1
  nodes: 2
  nodesInUse: 2
  observedGeneration: 1
  running: 2
---
apiVersion: vnfscale.io/v1alpha1
kind: VNFProfile
metadata: {creationTimestamp: '2026-12-21T07:15:00Z', generation: 1, name: fw, namespace: default, resourceVersion: '327',
  uid: fb8f3daf-8c3c-4050-86e8-348dcad25980}
spec:
  capacity: 1Gbps
  deploymentCost: 100000h
  hourlyCost: 0.5
  idleTraffic: Drain
  maxInstances: 9
  maxPerNode: 3
  maxUnavailable: 20%
  minInstances: 1
  pool: default
  startupTime: 10s
  template:
    metadata:
      annotations: {}
    spec:
      containers:
      - image: vnf:1
        name: vnf
        ports:
        - {containerPort: 8080}
        resources:
          requests: {cpu: '4'}
status:
  conditions:
  - {lastTransitionTime: '2026-12-21T07:15:06Z', message: All running instances are Ready, observedGeneration: 1,
    reason: Serving, status: 'True', type: Ready}
  - {lastTransitionTime: '2026-12-21T07:15:05Z', message: All instances run the current template, observedGeneration: 1,
    reason: UpToDate, status: 'False', type: Progressing}
  idle: 1
  nodes: 2
  observedGeneration: 1
  ready: 2
  required: 2
  revision: 8f72223394
  running: 2
  updated: 3
---
apiVersion: vnfscale.io/v1alpha1
kind: ServiceChain
metadata: {creationTimestamp: '2026-12-21T07:15:00Z', generation: 1, name: measured, namespace: default, resourceVersion: '286',
  uid: 1359f08d-4a95-4c74-ad25-753e71296a8b}
spec:
  hops:
  - {gain: 1, profile: fw}
  priority: 0
  traffic:
    fallback: 100Mbps
    prometheus: {endpoint: default, query: up, timeout: 1s, unit: Bps}
status:
  conditions:
  - {lastTransitionTime: '2026-12-21T07:15:05Z', message: 'The operator has no Prometheus endpoint named default
      (it has: none). Holding at 100Mbps', observedGeneration: 1, reason: TrafficUnknown, status: 'False', type: Ready}
  - {lastTransitionTime: '2026-12-21T07:15:05Z', message: 'The operator has no Prometheus endpoint named default
      (it has: none). Holding at 100Mbps', observedGeneration: 1, reason: UnknownEndpoint, status: 'False', type: TrafficAvailable}
  - {lastTransitionTime: '2026-12-21T07:15:05Z', message: The whole rate is served, observedGeneration: 1, reason: Fits,
    status: 'False', type: Saturated}
  hops:
  - {gain: 1, profile: fw}
  observedGeneration: 1
  rateMbps: 100
  servedMbps: 100
  shortfallMbps: 0
---
apiVersion: vnfscale.io/v1alpha1
kind: ServiceChain
metadata: {creationTimestamp: '2026-12-21T07:15:00Z', generation: 1, name: replay, namespace: default, resourceVersion: '314',
  uid: 0d21406b-0344-4a7a-a9f9-e74ecb23b716}
spec:
  hops:
  - {gain: 1, profile: fw}
  priority: 0
  traffic:
    trace: {column: 1, configMap: day, key: rates, peak: 500Mbps, unit: Mbps}
status:
  conditions:
  - {lastTransitionTime: '2026-12-21T07:15:06Z', message: Every hop has the instances that the rate needs, observedGeneration: 1,
    reason: Serving, status: 'True', type: Ready}
  - {lastTransitionTime: '2026-12-21T07:15:05Z', message: The rate comes from the trace, observedGeneration: 1,
    reason: Reading, status: 'True', type: TrafficAvailable}
  - {lastTransitionTime: '2026-12-21T07:15:05Z', message: The whole rate is served, observedGeneration: 1, reason: Fits,
    status: 'False', type: Saturated}
  hops:
  - {gain: 1, profile: fw}
  observedGeneration: 1
  rateMbps: 500
  servedMbps: 500
  shortfallMbps: 0
  traceDigest: d3a8b400663f6d95
  traceStartedAt: '2026-12-21T07:00:00.000Z'
---
apiVersion: vnfscale.io/v1alpha1
kind: ServiceChain
metadata: {creationTimestamp: '2026-12-21T07:15:00Z', generation: 2, name: web, namespace: default, resourceVersion: '324',
  uid: fa7c280e-cd2d-429d-94cc-ab9b54cc3ba6}
spec:
  hops:
  - {gain: 1, profile: fw}
  priority: 1
  traffic: {static: 1Gbps}
status:
  conditions:
  - {lastTransitionTime: '2026-12-21T07:15:06Z', message: Every hop has the instances that the rate needs, observedGeneration: 2,
    reason: Serving, status: 'True', type: Ready}
  - {lastTransitionTime: '2026-12-21T07:15:05Z', message: The rate comes from the spec, observedGeneration: 2, reason: Reading,
    status: 'True', type: TrafficAvailable}
  - {lastTransitionTime: '2026-12-21T07:15:05Z', message: The whole rate is served, observedGeneration: 2, reason: Fits,
    status: 'False', type: Saturated}
  hops:
  - {gain: 1, profile: fw}
  observedGeneration: 2
  rateMbps: 1000
  servedMbps: 1000
  shortfallMbps: 0
---
apiVersion: v1
kind: Node
metadata:
  name: node-0
  uid: cbc04152-d11b-4257-8868-84d680f2db66
  resourceVersion: '236'
  creationTimestamp: '2026-12-21T07:14:58Z'
  labels: {beta.kubernetes.io/os: linux, kubernetes.io/hostname: node-0, kubernetes.io/os: linux, tier: edge}
  annotations: {node.alpha.kubernetes.io/ttl: '0'}
spec: {}
status:
  capacity: {cpu: '16', memory: 64Gi, pods: '110'}
  allocatable: {cpu: '16', memory: 64Gi, pods: '110'}
  conditions:
  - {type: Ready, status: 'True', lastHeartbeatTime: '2026-12-21T07:14:58Z', lastTransitionTime: '2026-12-21T07:14:58Z',
    reason: KubeletReady, message: kubelet is posting ready status}
  daemonEndpoints:
    kubeletEndpoint: {Port: 0}
  nodeInfo: {machineID: '', systemUUID: '', bootID: '', kernelVersion: '', osImage: '', containerRuntimeVersion: '',
    kubeletVersion: '', kubeProxyVersion: '', operatingSystem: '', architecture: ''}
---
apiVersion: v1
kind: Node
metadata:
  name: node-1
  uid: 0bc464cf-29de-4647-8da9-b57e8146716e
  resourceVersion: '237'
  creationTimestamp: '2026-12-21T07:14:58Z'
  labels: {beta.kubernetes.io/os: linux, kubernetes.io/hostname: node-1, kubernetes.io/os: linux, tier: edge}
  annotations: {node.alpha.kubernetes.io/ttl: '0'}
spec: {}
status:
  capacity: {cpu: '16', memory: 64Gi, pods: '110'}
  allocatable: {cpu: '16', memory: 64Gi, pods: '110'}
  conditions:
  - {type: Ready, status: 'True', lastHeartbeatTime: '2026-12-21T07:14:58Z', lastTransitionTime: '2026-12-21T07:14:58Z',
    reason: KubeletReady, message: kubelet is posting ready status}
  daemonEndpoints:
    kubeletEndpoint: {Port: 0}
  nodeInfo: {machineID: '', systemUUID: '', bootID: '', kernelVersion: '', osImage: '', containerRuntimeVersion: '',
    kubeletVersion: '', kubeProxyVersion: '', operatingSystem: '', architecture: ''}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: fw-node-0-a9100edd32
  namespace: default
  uid: 57f5a2ee-0fc8-4e91-a8ca-e93530e7e2e0
  resourceVersion: '316'
  generation: 1
  creationTimestamp: '2026-12-21T07:15:05Z'
  labels: {app.kubernetes.io/managed-by: vnfscale, vnfscale.io/pool: default, vnfscale.io/profile: fw, vnfscale.io/revision: 8f72223394}
  annotations: {deployment.kubernetes.io/revision: '1', vnfscale.io/node: node-0, vnfscale.io/template-digest: c2228f4cb8}
  ownerReferences:
  - {apiVersion: vnfscale.io/v1alpha1, kind: VNFProfile, name: fw, uid: fb8f3daf-8c3c-4050-86e8-348dcad25980, controller: true}
spec:
  replicas: 2
  selector:
    matchLabels: {vnfscale.io/deployment: fw-node-0-a9100edd32, vnfscale.io/profile: fw, vnfscale.io/revision: 8f72223394}
  template:
    metadata:
      labels: {vnfscale.io/deployment: fw-node-0-a9100edd32, vnfscale.io/pool: default, vnfscale.io/profile: fw,
        vnfscale.io/revision: 8f72223394, vnfscale.io/state: running}
    spec:
      containers:
      - name: vnf
        image: vnf:1
        ports:
        - {containerPort: 8080, protocol: TCP}
        resources:
          requests: {cpu: '4'}
        terminationMessagePath: /dev/termination-log
        terminationMessagePolicy: File
        imagePullPolicy: IfNotPresent
      restartPolicy: Always
      terminationGracePeriodSeconds: 30
      dnsPolicy: ClusterFirst
      securityContext: {}
      affinity:
        nodeAffinity:
          requiredDuringSchedulingIgnoredDuringExecution:
            nodeSelectorTerms:
            - matchFields:
              - key: metadata.name
                operator: In
                values: [node-0]
      schedulerName: default-scheduler
      tolerations:
      - {key: edge, operator: Exists}
  strategy:
    type: RollingUpdate
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
  revisionHistoryLimit: 0
  progressDeadlineSeconds: 600
status:
  observedGeneration: 1
  replicas: 2
  updatedReplicas: 2
  readyReplicas: 2
  availableReplicas: 2
  terminatingReplicas: 0
  conditions:
  - {type: Available, status: 'True', lastUpdateTime: '2026-12-21T07:15:06Z', lastTransitionTime: '2026-12-21T07:15:06Z',
    reason: MinimumReplicasAvailable, message: Deployment has minimum availability.}
  - {type: Progressing, status: 'True', lastUpdateTime: '2026-12-21T07:15:06Z', lastTransitionTime: '2026-12-21T07:15:05Z',
    reason: NewReplicaSetAvailable, message: ReplicaSet "fw-node-0-a9100edd32-7d949c66f6" has successfully progressed.}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: fw-node-1-6a6034db4c
  namespace: default
  uid: 74c42ecd-995b-4bcf-888d-da940447aad7
  resourceVersion: '311'
  generation: 1
  creationTimestamp: '2026-12-21T07:15:05Z'
  labels: {app.kubernetes.io/managed-by: vnfscale, vnfscale.io/pool: default, vnfscale.io/profile: fw, vnfscale.io/revision: 8f72223394}
  annotations: {deployment.kubernetes.io/revision: '1', vnfscale.io/node: node-1, vnfscale.io/template-digest: c2228f4cb8}
  ownerReferences:
  - {apiVersion: vnfscale.io/v1alpha1, kind: VNFProfile, name: fw, uid: fb8f3daf-8c3c-4050-86e8-348dcad25980, controller: true}
spec:
  replicas: 1
  selector:
    matchLabels: {vnfscale.io/deployment: fw-node-1-6a6034db4c, vnfscale.io/profile: fw, vnfscale.io/revision: 8f72223394}
  template:
    metadata:
      labels: {vnfscale.io/deployment: fw-node-1-6a6034db4c, vnfscale.io/pool: default, vnfscale.io/profile: fw,
        vnfscale.io/revision: 8f72223394, vnfscale.io/state: running}
    spec:
      containers:
      - name: vnf
        image: vnf:1
        ports:
        - {containerPort: 8080, protocol: TCP}
        resources:
          requests: {cpu: '4'}
        terminationMessagePath: /dev/termination-log
        terminationMessagePolicy: File
        imagePullPolicy: IfNotPresent
      restartPolicy: Always
      terminationGracePeriodSeconds: 30
      dnsPolicy: ClusterFirst
      securityContext: {}
      affinity:
        nodeAffinity:
          requiredDuringSchedulingIgnoredDuringExecution:
            nodeSelectorTerms:
            - matchFields:
              - key: metadata.name
                operator: In
                values: [node-1]
      schedulerName: default-scheduler
      tolerations:
      - {key: edge, operator: Exists}
  strategy:
    type: RollingUpdate
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
  revisionHistoryLimit: 0
  progressDeadlineSeconds: 600
status:
  observedGeneration: 1
  replicas: 1
  updatedReplicas: 1
  readyReplicas: 1
  availableReplicas: 1
  terminatingReplicas: 0
  conditions:
  - {type: Available, status: 'True', lastUpdateTime: '2026-12-21T07:15:06Z', lastTransitionTime: '2026-12-21T07:15:06Z',
    reason: MinimumReplicasAvailable, message: Deployment has minimum availability.}
  - {type: Progressing, status: 'True', lastUpdateTime: '2026-12-21T07:15:06Z', lastTransitionTime: '2026-12-21T07:15:05Z',
    reason: NewReplicaSetAvailable, message: ReplicaSet "fw-node-1-6a6034db4c-8474fd98f6" has successfully progressed.}
---
apiVersion: v1
kind: Pod
metadata:
  name: fw-node-0-a9100edd32-7d949c66f6-k6qfw
  generateName: fw-node-0-a9100edd32-7d949c66f6-
  namespace: default
  uid: 4b941746-e485-4cae-848f-a45b23d6f449
  resourceVersion: '292'
  generation: 1
  creationTimestamp: '2026-12-21T07:15:05Z'
  labels: {pod-template-hash: 7d949c66f6, vnfscale.io/deployment: fw-node-0-a9100edd32, vnfscale.io/pool: default,
    vnfscale.io/profile: fw, vnfscale.io/revision: 8f72223394, vnfscale.io/state: running}
  ownerReferences:
  - {apiVersion: apps/v1, kind: ReplicaSet, name: fw-node-0-a9100edd32-7d949c66f6, uid: 00ad9ce5-e4ba-4955-b27e-ed189466f08e,
    controller: true, blockOwnerDeletion: true}
spec:
  volumes:
  - name: kube-api-access-h2ss5
    projected:
      sources:
      - serviceAccountToken: {expirationSeconds: 3607, path: token}
      - configMap:
          name: kube-root-ca.crt
          items:
          - {key: ca.crt, path: ca.crt}
      - downwardAPI:
          items:
          - path: namespace
            fieldRef: {apiVersion: v1, fieldPath: metadata.namespace}
      defaultMode: 420
  containers:
  - name: vnf
    image: vnf:1
    ports:
    - {containerPort: 8080, protocol: TCP}
    resources:
      requests: {cpu: '4'}
    volumeMounts:
    - {name: kube-api-access-h2ss5, readOnly: true, mountPath: /var/run/secrets/kubernetes.io/serviceaccount}
    terminationMessagePath: /dev/termination-log
    terminationMessagePolicy: File
    imagePullPolicy: IfNotPresent
  restartPolicy: Always
  terminationGracePeriodSeconds: 30
  dnsPolicy: ClusterFirst
  serviceAccountName: default
  serviceAccount: default
  nodeName: node-0
  securityContext: {}
  affinity:
    nodeAffinity:
      requiredDuringSchedulingIgnoredDuringExecution:
        nodeSelectorTerms:
        - matchFields:
          - key: metadata.name
            operator: In
            values: [node-0]
  schedulerName: default-scheduler
  tolerations:
  - {key: edge, operator: Exists}
  - {key: node.kubernetes.io/not-ready, operator: Exists, effect: NoExecute, tolerationSeconds: 300}
  - {key: node.kubernetes.io/unreachable, operator: Exists, effect: NoExecute, tolerationSeconds: 300}
  priority: 0
  enableServiceLinks: true
  preemptionPolicy: PreemptLowerPriority
status:
  phase: Running
  conditions:
  - {type: Initialized, status: 'True', lastProbeTime: null, lastTransitionTime: '2026-12-21T07:15:05Z'}
  - {type: ContainersReady, status: 'True', lastProbeTime: null, lastTransitionTime: '2026-12-21T07:15:05Z'}
  - {type: Ready, status: 'True', lastProbeTime: null, lastTransitionTime: '2026-12-21T07:15:05Z'}
  - {type: PodScheduled, status: 'True', lastProbeTime: null, lastTransitionTime: '2026-12-21T07:15:05Z'}
  podIP: 10.128.0.2
  podIPs:
  - {ip: 10.128.0.2}
  startTime: '2026-12-21T07:15:05Z'
  containerStatuses:
  - name: vnf
    state:
      running: {startedAt: '2026-12-21T07:15:05Z'}
    lastState: {}
    ready: true
    restartCount: 0
    image: vnf:1
    imageID: ''
  qosClass: Burstable
---
apiVersion: v1
kind: Pod
metadata:
  name: fw-node-0-a9100edd32-7d949c66f6-s4vb9
  generateName: fw-node-0-a9100edd32-7d949c66f6-
  namespace: default
  uid: b10153c4-326b-42e1-b9fa-43c0ed2a422f
  resourceVersion: '321'
  generation: 1
  creationTimestamp: '2026-12-21T07:15:05Z'
  labels: {pod-template-hash: 7d949c66f6, vnfscale.io/deployment: fw-node-0-a9100edd32, vnfscale.io/pool: default,
    vnfscale.io/profile: fw, vnfscale.io/revision: 8f72223394, vnfscale.io/state: idle}
  annotations: {controller.kubernetes.io/pod-deletion-cost: '-1000000', vnfscale.io/release-at: '2038-02-19T08:00:00.000Z'}
  ownerReferences:
  - {apiVersion: apps/v1, kind: ReplicaSet, name: fw-node-0-a9100edd32-7d949c66f6, uid: 00ad9ce5-e4ba-4955-b27e-ed189466f08e,
    controller: true, blockOwnerDeletion: true}
spec:
  volumes:
  - name: kube-api-access-68vp8
    projected:
      sources:
      - serviceAccountToken: {expirationSeconds: 3607, path: token}
      - configMap:
          name: kube-root-ca.crt
          items:
          - {key: ca.crt, path: ca.crt}
      - downwardAPI:
          items:
          - path: namespace
            fieldRef: {apiVersion: v1, fieldPath: metadata.namespace}
      defaultMode: 420
  containers:
  - name: vnf
    image: vnf:1
    ports:
    - {containerPort: 8080, protocol: TCP}
    resources:
      requests: {cpu: '4'}
    volumeMounts:
    - {name: kube-api-access-68vp8, readOnly: true, mountPath: /var/run/secrets/kubernetes.io/serviceaccount}
    terminationMessagePath: /dev/termination-log
    terminationMessagePolicy: File
    imagePullPolicy: IfNotPresent
  restartPolicy: Always
  terminationGracePeriodSeconds: 30
  dnsPolicy: ClusterFirst
  serviceAccountName: default
  serviceAccount: default
  nodeName: node-0
  securityContext: {}
  affinity:
    nodeAffinity:
      requiredDuringSchedulingIgnoredDuringExecution:
        nodeSelectorTerms:
        - matchFields:
          - key: metadata.name
            operator: In
            values: [node-0]
  schedulerName: default-scheduler
  tolerations:
  - {key: edge, operator: Exists}
  - {key: node.kubernetes.io/not-ready, operator: Exists, effect: NoExecute, tolerationSeconds: 300}
  - {key: node.kubernetes.io/unreachable, operator: Exists, effect: NoExecute, tolerationSeconds: 300}
  priority: 0
  enableServiceLinks: true
  preemptionPolicy: PreemptLowerPriority
status:
  phase: Running
  conditions:
  - {type: Initialized, status: 'True', lastProbeTime: null, lastTransitionTime: '2026-12-21T07:15:05Z'}
  - {type: ContainersReady, status: 'True', lastProbeTime: null, lastTransitionTime: '2026-12-21T07:15:05Z'}
  - {type: Ready, status: 'True', lastProbeTime: null, lastTransitionTime: '2026-12-21T07:15:05Z'}
  - {type: PodScheduled, status: 'True', lastProbeTime: null, lastTransitionTime: '2026-12-21T07:15:05Z'}
  podIP: 10.128.0.3
  podIPs:
  - {ip: 10.128.0.3}
  startTime: '2026-12-21T07:15:05Z'
  containerStatuses:
  - name: vnf
    state:
      running: {startedAt: '2026-12-21T07:15:05Z'}
    lastState: {}
    ready: true
    restartCount: 0
    image: vnf:1
    imageID: ''
  qosClass: Burstable
---
apiVersion: v1
kind: Pod
metadata:
  name: fw-node-1-6a6034db4c-8474fd98f6-wzbqd
  generateName: fw-node-1-6a6034db4c-8474fd98f6-
  namespace: default
  uid: 3dd2c57b-8cb8-4d63-8a4a-d54c0ef536bb
  resourceVersion: '301'
  generation: 1
  creationTimestamp: '2026-12-21T07:15:05Z'
  labels: {pod-template-hash: 8474fd98f6, vnfscale.io/deployment: fw-node-1-6a6034db4c, vnfscale.io/pool: default,
    vnfscale.io/profile: fw, vnfscale.io/revision: 8f72223394, vnfscale.io/state: running}
  ownerReferences:
  - {apiVersion: apps/v1, kind: ReplicaSet, name: fw-node-1-6a6034db4c-8474fd98f6, uid: 108c143c-693f-40cb-b6fe-f95c9b82a0e1,
    controller: true, blockOwnerDeletion: true}
spec:
  volumes:
  - name: kube-api-access-cttx8
    projected:
      sources:
      - serviceAccountToken: {expirationSeconds: 3607, path: token}
      - configMap:
          name: kube-root-ca.crt
          items:
          - {key: ca.crt, path: ca.crt}
      - downwardAPI:
          items:
          - path: namespace
            fieldRef: {apiVersion: v1, fieldPath: metadata.namespace}
      defaultMode: 420
  containers:
  - name: vnf
    image: vnf:1
    ports:
    - {containerPort: 8080, protocol: TCP}
    resources:
      requests: {cpu: '4'}
    volumeMounts:
    - {name: kube-api-access-cttx8, readOnly: true, mountPath: /var/run/secrets/kubernetes.io/serviceaccount}
    terminationMessagePath: /dev/termination-log
    terminationMessagePolicy: File
    imagePullPolicy: IfNotPresent
  restartPolicy: Always
  terminationGracePeriodSeconds: 30
  dnsPolicy: ClusterFirst
  serviceAccountName: default
  serviceAccount: default
  nodeName: node-1
  securityContext: {}
  affinity:
    nodeAffinity:
      requiredDuringSchedulingIgnoredDuringExecution:
        nodeSelectorTerms:
        - matchFields:
          - key: metadata.name
            operator: In
            values: [node-1]
  schedulerName: default-scheduler
  tolerations:
  - {key: edge, operator: Exists}
  - {key: node.kubernetes.io/not-ready, operator: Exists, effect: NoExecute, tolerationSeconds: 300}
  - {key: node.kubernetes.io/unreachable, operator: Exists, effect: NoExecute, tolerationSeconds: 300}
  priority: 0
  enableServiceLinks: true
  preemptionPolicy: PreemptLowerPriority
status:
  phase: Running
  conditions:
  - {type: Initialized, status: 'True', lastProbeTime: null, lastTransitionTime: '2026-12-21T07:15:06Z'}
  - {type: ContainersReady, status: 'True', lastProbeTime: null, lastTransitionTime: '2026-12-21T07:15:06Z'}
  - {type: Ready, status: 'True', lastProbeTime: null, lastTransitionTime: '2026-12-21T07:15:06Z'}
  - {type: PodScheduled, status: 'True', lastProbeTime: null, lastTransitionTime: '2026-12-21T07:15:06Z'}
  podIP: 10.128.0.4
  podIPs:
  - {ip: 10.128.0.4}
  startTime: '2026-12-21T07:15:06Z'
  containerStatuses:
  - name: vnf
    state:
      running: {startedAt: '2026-12-21T07:15:06Z'}
    lastState: {}
    ready: true
    restartCount: 0
    image: vnf:1
    imageID: ''
  qosClass: Burstable
---
apiVersion: v1
kind: Service
metadata:
  name: fw
  namespace: default
  uid: bd99dc37-d284-4a77-bfb4-ee8c31819d4a
  resourceVersion: '258'
  creationTimestamp: '2026-12-21T07:15:05Z'
  labels: {app.kubernetes.io/managed-by: vnfscale, vnfscale.io/pool: default, vnfscale.io/profile: fw}
  ownerReferences:
  - {apiVersion: vnfscale.io/v1alpha1, kind: VNFProfile, name: fw, uid: fb8f3daf-8c3c-4050-86e8-348dcad25980, controller: true}
spec:
  ports:
  - {name: tcp-8080, protocol: TCP, port: 8080, targetPort: 8080}
  selector: {vnfscale.io/profile: fw, vnfscale.io/state: running}
  clusterIP: 10.96.222.163
  clusterIPs: [10.96.222.163]
  type: ClusterIP
  sessionAffinity: None
  ipFamilies: [IPv4]
  ipFamilyPolicy: SingleStack
  internalTrafficPolicy: Cluster
status:
  loadBalancer: {}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: fw
  namespace: default
  uid: 231f27bb-bea9-46e3-9dad-61d004023720
  resourceVersion: '320'
  generation: 2
  creationTimestamp: '2026-12-21T07:15:05Z'
  labels: {app.kubernetes.io/managed-by: vnfscale, vnfscale.io/pool: default, vnfscale.io/profile: fw}
  ownerReferences:
  - {apiVersion: vnfscale.io/v1alpha1, kind: VNFProfile, name: fw, uid: fb8f3daf-8c3c-4050-86e8-348dcad25980, controller: true}
spec:
  minAvailable: 2
  selector:
    matchLabels: {vnfscale.io/profile: fw, vnfscale.io/state: running}
  unhealthyPodEvictionPolicy: AlwaysAllow
status:
  observedGeneration: 2
  disruptionsAllowed: 1
  currentHealthy: 3
  desiredHealthy: 2
  expectedPods: 3
  conditions:
  - {type: DisruptionAllowed, status: 'True', observedGeneration: 2, lastTransitionTime: '2026-12-21T07:15:06Z',
    reason: SufficientPods, message: ''}
