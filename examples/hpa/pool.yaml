# Until its mode is Active, the pool decides and reports, and starts no pod.
apiVersion: vnfscale.io/v1alpha1
kind: VNFPool
metadata:
  name: default
spec:
  mode: DryRun
