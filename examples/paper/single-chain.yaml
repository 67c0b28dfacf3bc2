# The chain firewall -> IDS -> load balancer of "Online VNF Scaling in Datacenters" (Wang et al.).
# The firewall drops 10% of its traffic and the IDS 20%. The pause image stands in for the functions.
apiVersion: vnfscale.io/v1alpha1
kind: VNFProfile
metadata:
  name: firewall
spec:
  capacity: 900Mbps
  template:
    spec:
      containers:
        - name: firewall
          image: registry.k8s.io/pause:3.10
          ports:
            - containerPort: 8080
          resources:
            requests:
              cpu: 4
---
apiVersion: vnfscale.io/v1alpha1
kind: VNFProfile
metadata:
  name: ids
spec:
  capacity: 600Mbps
  template:
    spec:
      containers:
        - name: ids
          image: registry.k8s.io/pause:3.10
          ports:
            - containerPort: 8080
          resources:
            requests:
              cpu: 8
---
apiVersion: vnfscale.io/v1alpha1
kind: VNFProfile
metadata:
  name: lb
spec:
  capacity: 900Mbps
  template:
    spec:
      containers:
        - name: lb
          image: registry.k8s.io/pause:3.10
          ports:
            - containerPort: 8080
          resources:
            requests:
              cpu: 2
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
    static: 5Gbps
