# Both queries need `option contstats` in the ingress: see config/0-common.cfg.
#
# load -> ingress:8081 -> firewall:8081 -> lb:8081 -> backend
apiVersion: vnfscale.io/v1alpha1
kind: ServiceChain
metadata:
  name: web
spec:
  hops:
    - {profile: firewall, gain: 0.9}
    - {profile: lb}
  traffic:
    prometheus:
      query: sum(rate(haproxy_frontend_bytes_in_total{proxy="web"}[15s]))
      unit: Bps
      offered: true # The ingress is in front of the functions, so full pods cannot cap what it counts.
---
# load -> ingress:8082 -> firewall:8082 -> backend
apiVersion: vnfscale.io/v1alpha1
kind: ServiceChain
metadata:
  name: api
spec:
  hops:
    - {profile: firewall, gain: 0.9}
  traffic:
    prometheus:
      query: sum(rate(haproxy_frontend_bytes_in_total{proxy="api"}[15s]))
      unit: Bps
      offered: true
