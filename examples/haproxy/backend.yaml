apiVersion: apps/v1
kind: Deployment
metadata:
  name: backend
spec:
  selector:
    matchLabels: {app: backend}
  template:
    metadata:
      labels: {app: backend}
    spec:
      automountServiceAccountToken: false
      terminationGracePeriodSeconds: 70
      securityContext: {runAsNonRoot: true, runAsUser: 99, seccompProfile: {type: RuntimeDefault}}
      containers:
        - name: haproxy
          image: docker.io/library/haproxy:3.2-alpine
          command: [haproxy, -W, -db, -f, /config]
          ports:
            - {name: http, containerPort: 8080}
          resources:
            requests: {cpu: 25m, memory: 32Mi}
          readinessProbe:
            httpGet: {path: /ready, port: 8404}
            periodSeconds: 2
            timeoutSeconds: 2
          # The longest requests take a minute, and a pod that is told to stop must outlast them.
          lifecycle:
            preStop: {sleep: {seconds: 65}}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: config, mountPath: /config}
      volumes:
        - {name: config, configMap: {name: backend}}
---
apiVersion: v1
kind: Service
metadata:
  name: backend
spec:
  selector: {app: backend}
  ports:
    - {name: http, port: 8080}
