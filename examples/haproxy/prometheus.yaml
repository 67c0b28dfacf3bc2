apiVersion: apps/v1
kind: Deployment
metadata:
  name: prometheus
spec:
  selector:
    matchLabels: {app: prometheus}
  template:
    metadata:
      labels: {app: prometheus}
    spec:
      automountServiceAccountToken: false
      securityContext: {runAsNonRoot: true, runAsUser: 65534, seccompProfile: {type: RuntimeDefault}}
      containers:
        - name: prometheus
          image: quay.io/prometheus/prometheus:v3.5.0
          command:
            - /bin/prometheus
            - --config.file=/config/prometheus.yml
            - --storage.tsdb.path=/data
            - --storage.tsdb.retention.time=6h
          ports:
            - {name: http, containerPort: 9090}
          resources:
            requests: {cpu: 25m, memory: 128Mi}
          readinessProbe:
            httpGet: {path: /-/ready, port: http}
            periodSeconds: 2
            timeoutSeconds: 2
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: config, mountPath: /config}
            - {name: data, mountPath: /data}
      volumes:
        - {name: config, configMap: {name: prometheus}}
        - {name: data, emptyDir: {}}
---
apiVersion: v1
kind: Service
metadata:
  name: prometheus
spec:
  selector: {app: prometheus}
  ports:
    - {name: http, port: 9090}
---
# Prometheus finds the functions' pods through these. Their own Services leave out the idle ones.
apiVersion: v1
kind: Service
metadata:
  name: firewall-pods
spec:
  selector: {vnfscale.io/profile: firewall}
  clusterIP: None
  publishNotReadyAddresses: true
  ports:
    - {name: metrics, port: 8404}
---
apiVersion: v1
kind: Service
metadata:
  name: lb-pods
spec:
  selector: {vnfscale.io/profile: lb}
  clusterIP: None
  publishNotReadyAddresses: true
  ports:
    - {name: metrics, port: 8404}
