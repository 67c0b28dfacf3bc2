kind: Cluster
apiVersion: kind.x-k8s.io/v1alpha4
name: vnfscale
nodes:
  - role: control-plane
  - role: worker
  - role: worker
  - role: worker
