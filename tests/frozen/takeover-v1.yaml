# What a profile with workloadRef and service stores, and a chain that counts requests. Never edit this file.
profile:
  spec:
    capacity: 500rps
    workloadRef: {name: proxy}
    service: {type: NodePort, sessionAffinity: ClientIP, ports: [{port: 80, nodePort: 30080}]}
  status:
    revision: "e38122cc1d"
    workloadTemplate: '{"metadata":{"labels":{"app":"proxy"}},"spec":{"containers":[{"image":"proxy:1","name":"main","resources":{"requests":{"cpu":"1"}}}]}}'
chain:
  status: {rate: 1.25krps}
pool:
  status:
    unserved: {percent: 0.08, unavoidablePercent: 0, predictedPercent: 0.05, seconds: 1000, meanRate: 900}
serviceAnnotations:
  vnfscale.io/service-fields: ports.tcp-80.nodePort,sessionAffinity
