# What `make demo` applies, beside the profiles of examples/paper/single-chain.yaml and a ConfigMap
# "day" with made-up traffic. A slot of half a second stands for twelve minutes.
apiVersion: vnfscale.io/v1alpha1
kind: VNFPool
metadata:
  name: default
spec:
  slot: 500ms
  seed: 1
  algorithm: Preplanned # Named, it runs exactly what the rate needs, without the default margin.
---
apiVersion: vnfscale.io/v1alpha1
kind: ServiceChain
metadata:
  name: web
spec:
  hops:
    - {profile: firewall, gain: 0.9}
    - {profile: ids, gain: 0.8}
    - {profile: lb}
  traffic:
    trace: {configMap: day, key: rates.csv}
