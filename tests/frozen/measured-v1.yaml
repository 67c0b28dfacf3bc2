# What measure and maxUnserved add to the objects of cluster-v1.yaml, by kind. Never change this file.
VNFPool:
  spec: {algorithm: Auto, maxUnserved: 0.1%}
  status:
    margin: 0
    unserved: {percent: 0.08, unavoidablePercent: 0.02, predictedPercent: 0.05, seconds: 86400, meanRate: 1500000000}
VNFProfile:
  spec:
    startupTime: 0s
    measure:
      utilization: {query: load, endpoint: default, target: 0.8}
      connections: {query: open, endpoint: default, maxWait: 1h}
  status: {statedCapacity: 1Gbps, measuredCapacity: 1.25Gbps, measuredStartupTime: 1s, waitingForConnections: 0, margin: 0}
idlePodAnnotations: {vnfscale.io/idle-since: '2026-12-21T07:14:30.000Z'}
