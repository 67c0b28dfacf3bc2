# The capacities are far below what HAProxy can do, so that a laptop's worth of traffic needs many instances.
# maxPerNode spreads them: every kind node reports all of the host's CPUs, so one node would hold them all.
apiVersion: vnfscale.io/v1alpha1
kind: VNFProfile
metadata:
  name: firewall
spec:
  capacity: 3Mbps # A guess, and too high: see status.measuredCapacity.
  deploymentCost: 1m
  minInstances: 2
  maxPerNode: 3
  measure:
    # Stands for a real limit, such as the CPU: an instance counts as full at 2.5 Mbit/s.
    utilization:
      query: sum by (pod) (rate(haproxy_frontend_bytes_in_total{proxy="firewall"}[15s])) * 8 / 2.5e6
      target: 0.8
    connections:
      query: sum by (pod) (haproxy_frontend_current_sessions{proxy="firewall"})
      maxWait: 5m
  template:
    spec:
      automountServiceAccountToken: false
      securityContext: {runAsNonRoot: true, runAsUser: 99, seccompProfile: {type: RuntimeDefault}}
      containers:
        - name: haproxy
          image: docker.io/library/haproxy:3.2-alpine
          command: [haproxy, -W, -db, -f, /config]
          env:
            - {name: NAMESPACE, valueFrom: {fieldRef: {fieldPath: metadata.namespace}}}
          # The Service "firewall" gets these ports.
          ports:
            - {name: web, containerPort: 8081}
            - {name: api, containerPort: 8082}
          resources:
            requests: {cpu: 25m, memory: 32Mi}
          # An instance gets traffic, and counts as serving, only once this passes.
          readinessProbe:
            httpGet: {path: /ready, port: 8404}
            periodSeconds: 2
            timeoutSeconds: 2
          # Keep accepting until every node has heard that the pod is going. Then the image's stop
          # signal, SIGUSR1, lets HAProxy finish its open requests.
          lifecycle:
            preStop: {sleep: {seconds: 5}}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: config, mountPath: /config}
      volumes:
        - {name: config, configMap: {name: firewall}}
---
apiVersion: vnfscale.io/v1alpha1
kind: VNFProfile
metadata:
  name: lb
spec:
  capacity: 3Mbps
  deploymentCost: 1m
  maxPerNode: 2
  headroomPercent: 0 # Exactly what the rate needs. Without this, it gets the default margin.
  measure:
    connections:
      query: sum by (pod) (haproxy_frontend_current_sessions{proxy="lb"})
      maxWait: 5m
  template:
    spec:
      automountServiceAccountToken: false
      securityContext: {runAsNonRoot: true, runAsUser: 99, seccompProfile: {type: RuntimeDefault}}
      containers:
        - name: haproxy
          image: docker.io/library/haproxy:3.2-alpine
          command: [haproxy, -W, -db, -f, /config]
          env:
            - {name: NAMESPACE, valueFrom: {fieldRef: {fieldPath: metadata.namespace}}}
          ports:
            - {name: web, containerPort: 8081}
          resources:
            requests: {cpu: 25m, memory: 32Mi}
          readinessProbe:
            httpGet: {path: /ready, port: 8404}
            periodSeconds: 2
            timeoutSeconds: 2
          lifecycle:
            preStop: {sleep: {seconds: 5}}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: config, mountPath: /config}
      volumes:
        - {name: config, configMap: {name: lb}}
