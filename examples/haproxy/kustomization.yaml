# kubectl create namespace haproxy && kubectl --namespace haproxy apply --kustomize examples/haproxy
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - functions.yaml
  - chains.yaml
  - ingress.yaml
  - backend.yaml
  - prometheus.yaml
  - load.yaml

# Each name gets a hash of the content, so that an edited configuration rolls the pods that use it.
configMapGenerator:
  - {name: ingress, files: [config/0-common.cfg, config/ingress.cfg]}
  - {name: firewall, files: [config/0-common.cfg, config/firewall.cfg]}
  - {name: lb, files: [config/0-common.cfg, config/lb.cfg]}
  - {name: backend, files: [config/0-common.cfg, config/backend.cfg]}
  - {name: prometheus, files: [config/prometheus.yml]}
  - {name: load, files: [load.py]}
configurations:
  - config/name-references.yaml
