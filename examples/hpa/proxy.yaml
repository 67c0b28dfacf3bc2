# What a vendor's chart might install: a proxy with a Service, an HPA and a disruption budget.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: proxy
spec:
  selector:
    matchLabels: {app: proxy}
  template:
    metadata:
      labels: {app: proxy}
    spec:
      containers:
        - name: haproxy
          image: docker.io/library/haproxy:3.2-alpine
          command: [haproxy, -W, -db, -f, /config]
          ports:
            - {name: http, containerPort: 8080}
          resources:
            requests: {cpu: 500m, memory: 64Mi}
          readinessProbe:
            httpGet: {path: /, port: http}
          lifecycle:
            preStop: {sleep: {seconds: 5}}
          volumeMounts:
            - {name: config, mountPath: /config}
      volumes:
        - {name: config, configMap: {name: proxy}}
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: proxy
data:
  haproxy.cfg: |
    frontend web
        mode http
        maxconn 1000
        timeout client 30s
        bind :8080
        http-request return status 200
---
apiVersion: v1
kind: Service
metadata:
  name: proxy
spec:
  selector: {app: proxy}
  ports:
    - {name: http, port: 80, targetPort: http}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: proxy
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: proxy}
  minReplicas: 3
  maxReplicas: 40
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: 70}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: proxy
spec:
  selector:
    matchLabels: {app: proxy}
  maxUnavailable: 1
