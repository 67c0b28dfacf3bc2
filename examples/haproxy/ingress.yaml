apiVersion: apps/v1
kind: Deployment
metadata:
  name: ingress
spec:
  selector:
    matchLabels: {app: ingress}
  template:
    metadata:
      labels: {app: ingress}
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
            - {name: api, containerPort: 8082}
            - {name: metrics, containerPort: 8404}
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
        - {name: config, configMap: {name: ingress}}
---
apiVersion: v1
kind: Service
metadata:
  name: ingress
spec:
  selector: {app: ingress}
  ports:
    - {name: web, port: 8081}
    - {name: api, port: 8082}
---
apiVersion: v1
kind: Service
metadata:
  name: ingress-pods
spec:
  selector: {app: ingress}
  clusterIP: None # Prometheus finds every ingress pod through this name.
  ports:
    - {name: metrics, port: 8404}
