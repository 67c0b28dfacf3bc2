# For `promtool test rules`, beside the chart's rendered rules.
rule_files: [alerts.yaml]
tests:
  - interval: 1m
    input_series:
      - {series: 'vnfscale_leader{pod="a"}', values: 1x19 0x20}
      - {series: 'vnfscale_leader{pod="b"}', values: 0x40}
      - {series: 'vnfscale_chain_saturated{namespace="n", chain="long"}', values: 0x9 1x30}
      - {series: 'vnfscale_chain_saturated{namespace="n", chain="brief"}', values: 0x9 1x3 0x26}
      - {series: 'vnfscale_chain_rate_capped{namespace="n", chain="long"}', values: 0x4 1x35}
      - {series: 'vnfscale_chain_rate_capped{namespace="n", chain="brief"}', values: 0x9 1x3 0x26}
      - {series: 'vnfscale_chain_traffic_available{namespace="n", chain="long"}', values: 1x9 0x30}
      - {series: 'vnfscale_pool_slot_seconds{pool="late"}', values: 15x40}
      - {series: 'vnfscale_pool_slot_lateness_seconds_count{pool="late"}', values: 0+4x40}
      - {series: 'vnfscale_pool_slot_lateness_seconds_sum{pool="late"}', values: 0+32x40}
      - {series: 'vnfscale_pool_slot_seconds{pool="prompt"}', values: 15x40}
      - {series: 'vnfscale_pool_slot_lateness_seconds_count{pool="prompt"}', values: 0+4x40}
      - {series: 'vnfscale_pool_slot_lateness_seconds_sum{pool="prompt"}', values: 0+28x40}
    promql_expr_test:
      - expr: &firing count by (alertname, chain, pool, team) (ALERTS{alertstate="firing"})
        eval_time: 10m
        exp_samples: []
      - expr: *firing
        eval_time: 16m
        exp_samples:
          - &saturated {labels: '{alertname="VnfscaleChainSaturated", chain="long", team="net"}', value: 1}
          - &down {labels: '{alertname="VnfscaleTrafficSourceDown", chain="long", team="net"}', value: 1}
          - &late {labels: '{alertname="VnfscaleSlotLate", pool="late", team="net"}', value: 1}
      - expr: *firing
        eval_time: 23m
        exp_samples:
          - *saturated
          - *down
          - *late
          - {labels: '{alertname="VnfscaleChainRateCapped", chain="long", team="net"}', value: 1}
          - {labels: '{alertname="VnfscaleNoLeader", team="net"}', value: 1}
  - interval: 1m
    input_series:
      - {series: 'vnfscale_leader{pod="a"}', values: 1x40}
      # Short from minute 10 to minute 24.
      - {series: 'vnfscale_chain_served_bits_per_second{namespace="n", chain="long"}', values: 4x40}
      - {series: 'vnfscale_chain_ready_bits_per_second{namespace="n", chain="long"}', values: 4x9 2x14 4x15}
      - {series: 'vnfscale_chain_dry_run{namespace="n", chain="long"}', values: 0x40}
      # Short for 4 minutes, while pods start.
      - {series: 'vnfscale_chain_served_bits_per_second{namespace="n", chain="brief"}', values: 4x40}
      - {series: 'vnfscale_chain_ready_bits_per_second{namespace="n", chain="brief"}', values: 4x9 2x3 4x26}
      - {series: 'vnfscale_chain_dry_run{namespace="n", chain="brief"}', values: 0x40}
      - {series: 'vnfscale_chain_served_per_second{namespace="n", chain="counted", unit="requests"}', values: 4x40}
      - {series: 'vnfscale_chain_ready_per_second{namespace="n", chain="counted", unit="requests"}', values: 4x9 3x14 4x15}
      # Is in DryRun, and has too few pods.
      - {series: 'vnfscale_chain_served_bits_per_second{namespace="n", chain="frozen"}', values: 4x40}
      - {series: 'vnfscale_chain_ready_bits_per_second{namespace="n", chain="frozen"}', values: 4x9 2x14 4x15}
      - {series: 'vnfscale_chain_dry_run{namespace="n", chain="frozen"}', values: 1x40}
      - {series: 'vnfscale_chain_rehearsing{namespace="n", chain="frozen"}', values: 0x40}
      # Is in DryRun, has no pods, and would not fit.
      - {series: 'vnfscale_chain_saturated{namespace="n", chain="dry"}', values: 1x40}
      - {series: 'vnfscale_chain_rehearsing{namespace="n", chain="dry"}', values: 1x40}
      - {series: 'vnfscale_chain_served_bits_per_second{namespace="n", chain="dry"}', values: 4x40}
      - {series: 'vnfscale_chain_ready_bits_per_second{namespace="n", chain="dry"}', values: 0x40}
      - {series: 'vnfscale_chain_dry_run{namespace="n", chain="dry"}', values: 1x40}
      # Has more traffic than fits, and all that fits is Ready.
      - {series: 'vnfscale_chain_rate_bits_per_second{namespace="n", chain="full"}', values: 9x40}
      - {series: 'vnfscale_chain_served_bits_per_second{namespace="n", chain="full"}', values: 4x40}
      - {series: 'vnfscale_chain_ready_bits_per_second{namespace="n", chain="full"}', values: 4x40}
      - {series: 'vnfscale_chain_dry_run{namespace="n", chain="full"}', values: 0x40}
    promql_expr_test:
      - expr: *firing
        eval_time: 14m
        exp_samples: []
      - expr: *firing
        eval_time: 16m
        exp_samples:
          - {labels: '{alertname="VnfscaleChainShortfall", chain="long", team="net"}', value: 1}
          - {labels: '{alertname="VnfscaleChainShortfall", chain="counted", team="net"}', value: 1}
          - {labels: '{alertname="VnfscaleChainShortfall", chain="frozen", team="net"}', value: 1}
      - expr: *firing
        eval_time: 26m
        exp_samples: []
  - interval: 1m
    input_series:
      - {series: 'vnfscale_leader{pod="a"}', values: 1x40}
      - {series: 'vnfscale_profile_unprotected{namespace="n", profile="long"}', values: 0x9 1x30}
      - {series: 'vnfscale_profile_unprotected{namespace="n", profile="brief"}', values: 0x14 1x12 0x12}
    promql_expr_test:
      - expr: *firing
        eval_time: 24m
        exp_samples: []
      - expr: *firing
        eval_time: 26m
        exp_samples:
          - {labels: '{alertname="VnfscaleProfileUnprotected", team="net"}', value: 1}
  - interval: 1m
    input_series:
      - {series: 'vnfscale_leader{pod="a"}', values: 1x40}
      - {series: 'vnfscale_profile_rollout_stalled{namespace="n", profile="long"}', values: 0x9 1x30}
      - {series: 'vnfscale_profile_rollout_stalled{namespace="n", profile="brief"}', values: 0x10 1x3 0x25}
    promql_expr_test:
      - expr: *firing
        eval_time: 14m
        exp_samples: []
      - expr: *firing
        eval_time: 16m
        exp_samples:
          - {labels: '{alertname="VnfscaleRolloutStalled", team="net"}', value: 1}
  - interval: 1m
    input_series:
      - {series: 'vnfscale_leader{pod="a"}', values: 1x40}
      - {series: 'vnfscale_pool_nodes_unavailable{pool="long"}', values: 0x9 1x30}
      - {series: 'vnfscale_pool_nodes_unavailable{pool="brief"}', values: 0x10 1x1 0x27}
    promql_expr_test:
      - expr: *firing
        eval_time: 11m
        exp_samples: []
      - expr: *firing
        eval_time: 12m
        exp_samples:
          - {labels: '{alertname="VnfscaleNodesUnavailable", pool="long", team="net"}', value: 1}
  - interval: 1m
    input_series:
      - {series: 'vnfscale_leader{pod="a"}', values: 1x70}
      - {series: 'vnfscale_profile_overloaded{namespace="n", profile="long"}', values: 1x70}
      - {series: 'vnfscale_profile_overloaded{namespace="n", profile="brief"}', values: 1x3 0x66}
      - {series: 'vnfscale_profile_uneven_load{namespace="n", profile="long"}', values: 1x70}
      - {series: 'vnfscale_profile_measurement_available{profile="long", measurement="connections"}', values: 0x70}
      - {series: 'vnfscale_profile_measurement_available{profile="long", measurement="utilization"}', values: 1x70}
      - {series: 'vnfscale_pool_unserved_ratio{pool="above"}', values: 0.003x70}
      - {series: 'vnfscale_pool_unavoidable_unserved_ratio{pool="above"}', values: 0.001x70}
      - {series: 'vnfscale_pool_max_unserved_ratio{pool="above"}', values: 0.001x70}
      - {series: 'vnfscale_pool_unserved_ratio{pool="excused"}', values: 0.003x70}
      - {series: 'vnfscale_pool_unavoidable_unserved_ratio{pool="excused"}', values: 0.0025x70}
      - {series: 'vnfscale_pool_max_unserved_ratio{pool="excused"}', values: 0.001x70}
    promql_expr_test:
      - expr: *firing
        eval_time: 4m
        exp_samples: []
      - expr: *firing
        eval_time: 5m
        exp_samples:
          - &overloaded {labels: '{alertname="VnfscaleProfileOverloaded", team="net"}', value: 1}
      - expr: *firing
        eval_time: 59m
        exp_samples:
          - *overloaded
          - &uneven {labels: '{alertname="VnfscaleProfileUnevenLoad", team="net"}', value: 1}
          - &unmeasured {labels: '{alertname="VnfscaleMeasurementDown", team="net"}', value: 1}
      - expr: *firing
        eval_time: 60m
        exp_samples:
          - *overloaded
          - *uneven
          - *unmeasured
          - {labels: '{alertname="VnfscaleUnservedAboveTarget", pool="above", team="net"}', value: 1}
