# A proxy as it runs today, with its Service. Its HPA is in hpa.yaml.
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
          command: [sh, -c, 'echo "$CONFIG" > /tmp/haproxy.cfg && exec haproxy -W -db -f /tmp/haproxy.cfg']
          env:
            - name: CONFIG
              value: |
                defaults
                    mode http
                    maxconn 1000
                    timeout client 30s
                frontend web
                    bind :8080
                    http-request return status 200
                frontend metrics
                    bind :8404
                    http-request use-service prometheus-exporter
          ports:
            - {name: http, containerPort: 8080}
            - {name: metrics, containerPort: 8404}
          resources:
            requests: {cpu: 500m, memory: 64Mi}
          readinessProbe:
            tcpSocket: {port: http}
          lifecycle:
            preStop: {sleep: {seconds: 5}}
---
apiVersion: v1
kind: Service
metadata:
  name: proxy
spec:
  selector: {app: proxy}
  ports:
    - {name: http, port: 80, targetPort: http}
