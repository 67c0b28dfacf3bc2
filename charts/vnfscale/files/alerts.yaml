# A plain Prometheus rule file. The chart wraps it in a PrometheusRule.
groups:
  - name: vnfscale
    rules:
      - alert: VnfscaleNoLeader
        expr: absent(vnfscale_leader == 1)
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: No vnfscale operator is leading.
          description: >-
            Functions keep serving, but they are not scaled, and not replaced when a node fails.
            Look at the operator's pods and their logs.

      - alert: VnfscaleChainSaturated
        expr: |-
          max by (namespace, chain) (vnfscale_chain_saturated) == 1
          unless max by (namespace, chain) (vnfscale_chain_rehearsing) == 1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: A chain has more traffic than it can be given instances for.
          description: >-
            Add nodes to the pool or raise maxInstances.
            `kubectl -n {{ $labels.namespace }} describe servicechain {{ $labels.chain }}` shows the shortfall.

      # Traffic that does not fit is VnfscaleChainSaturated. A dry run without pods loses none.
      - alert: VnfscaleChainShortfall
        expr: |-
          max by (namespace, chain) (vnfscale_chain_ready_bits_per_second or vnfscale_chain_ready_per_second)
            < max by (namespace, chain) (vnfscale_chain_served_bits_per_second or vnfscale_chain_served_per_second)
          unless max by (namespace, chain) (vnfscale_chain_rehearsing) == 1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: A chain's Ready pods cannot carry its traffic.
          description: >-
            The pool has room, but pods are missing or not Ready, or the mode is Paused or DryRun.
            `kubectl -n {{ $labels.namespace }} describe servicechain {{ $labels.chain }}` shows the cause.

      - alert: VnfscaleChainRateCapped
        expr: max by (namespace, chain) (vnfscale_chain_rate_capped) == 1
        for: 15m
        labels: {severity: critical}
        annotations:
          summary: A chain's pods are full, and its query cannot show how much traffic they drop.
          description: >-
            Add nodes to the pool or raise maxInstances.
            `kubectl -n {{ $labels.namespace }} describe servicechain {{ $labels.chain }}` names the function.

      - alert: VnfscaleProfileOverloaded
        expr: max by (namespace, profile) (vnfscale_profile_overloaded) == 1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Most instances of a function are full, and may be dropping traffic.
          description: >-
            Either no more instances can start, or adding them has not lowered the load.
            `kubectl -n {{ $labels.namespace }} describe vnfprofile {{ $labels.profile }}` shows the measured capacity.

      - alert: VnfscaleProfileUnevenLoad
        expr: max by (namespace, profile) (vnfscale_profile_uneven_load) == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: One instance of a function is full while most are not.
          description: >-
            More instances would not help. Look for a heavy flow, or at how connections are balanced.
            `kubectl -n {{ $labels.namespace }} describe vnfprofile {{ $labels.profile }}` names the pod.

      - alert: VnfscaleMeasurementDown
        expr: min by (namespace, profile, measurement) (vnfscale_profile_measurement_available) == 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: A function's utilization or connections are unknown.
          description: >-
            Its capacity is held, and its pods count as having open connections.
            `kubectl -n {{ $labels.namespace }} describe vnfprofile {{ $labels.profile }}` shows the cause.

      - alert: VnfscaleUnservedAboveTarget
        expr: |-
          max by (pool) (vnfscale_pool_unserved_ratio - vnfscale_pool_unavoidable_unserved_ratio)
            > max by (pool) (vnfscale_pool_max_unserved_ratio)
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: A pool has left more traffic unserved than its maxUnserved.
          description: >-
            Traffic that no margin could have served is not counted here.
            `kubectl describe vnfpool {{ $labels.pool }}` shows the share and the margin.

      - alert: VnfscaleNodesUnavailable
        expr: max by (pool) (vnfscale_pool_nodes_unavailable) == 1
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: An elastic pool needs nodes that do not come.
          description: >-
            The autoscaler refuses them or does not answer, or the pool is at its maxNodes.
            `kubectl describe vnfpool {{ $labels.pool }}` shows the cause.

      - alert: VnfscaleRolloutStalled
        expr: max by (namespace, profile) (vnfscale_profile_rollout_stalled) == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: A function's changed template does not roll out.
          description: >-
            Its new pods fail, are refused or have no room.
            `kubectl -n {{ $labels.namespace }} describe vnfprofile {{ $labels.profile }}` shows the cause.

      - alert: VnfscaleProfileUnprotected
        expr: max by (namespace, profile) (vnfscale_profile_unprotected) == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: A function would not survive the loss of a node or zone.
          description: >-
            Its pool has spec.survive, but too few spare instances are serving.
            `kubectl -n {{ $labels.namespace }} describe vnfprofile {{ $labels.profile }}` shows the cause.

      - alert: VnfscaleTrafficSourceDown
        expr: min by (namespace, chain) (vnfscale_chain_traffic_available) == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: A chain's traffic rate is unknown.
          description: >-
            The chain is held at its last rate, or at its fallback if that is higher.
            `kubectl -n {{ $labels.namespace }} describe servicechain {{ $labels.chain }}` shows the cause.

      - alert: VnfscaleSlotLate
        expr: |-
          sum by (pool) (rate(vnfscale_pool_slot_lateness_seconds_sum[15m]))
            / sum by (pool) (rate(vnfscale_pool_slot_lateness_seconds_count[15m]))
          > max by (pool) (vnfscale_pool_slot_seconds) / 2
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: A pool's decisions come more than half a slot late.
          description: >-
            Slots of the pool {{ $labels.pool }} start {{ $value | humanizeDuration }} late on average.
            Give the operator more CPU, or the pool a longer slot.
