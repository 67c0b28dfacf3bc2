# The names of one release, from hack/released_names.py. Later releases may only add to them. Do not edit.
# In a path, [] is any item of a list and * any key of a map.

strings:
  labels and annotations: [app.kubernetes.io/managed-by, controller.kubernetes.io/pod-deletion-cost,
    vnfscale.io/deployment, vnfscale.io/node, vnfscale.io/pool, vnfscale.io/profile, vnfscale.io/release-at,
    vnfscale.io/retried-at, vnfscale.io/revision, vnfscale.io/state, vnfscale.io/template-digest]
  condition types: [Progressing, Ready, Saturated, TrafficAvailable]
  condition reasons: [Active, CredentialsUnreadable, DryRun, Fits, InstanceTooLarge, InvalidReply,
    InvalidSpec, InvalidTemplate, InvalidTrace, InvalidValue, ManySeries, MaxInstances, NameClash, NoData,
    NoMatchingNode, NoNodes, NoRequests, NoRoom, PartialAnswer, Paused, PodsFailing, PodsRefused, PoolFull,
    PoolNotFound, ProfileNotFound, ProfileNotReady, QueryRejected, Reading, Recovering, Redirected,
    ReplyTooLarge, RollingOut, RolloutStalled, Serving, SourceUnavailable, Starting, TLSFailed, Timeout,
    TraceNotFound, TrafficUnknown, Unauthorized, UnknownEndpoint, Unschedulable, UpToDate, WriteRefused,
    WrongResultType]
  event reasons: [LaunchedAhead, Moved, NodeAvoided, Released, ScaledDown, ScaledUp]

resources:
  vnfscale.io/v1alpha1 VNFProfile: [Namespaced, vnfprofiles, vnf, vnfscale, apiVersion string, kind string,
    metadata object, metadata.name string, spec object, spec.capacity integer, spec.capacity string,
    spec.template object, spec.template.metadata object, spec.template.spec object,
    spec.template.spec.containers array, 'spec.template.spec.containers[] object', spec.hourlyCost number,
    spec.deploymentCost string, spec.startupTime string, spec.minInstances integer, spec.maxInstances integer,
    spec.maxPerNode integer, spec.maxUnavailable integer, spec.maxUnavailable string, spec.idleTraffic string,
    spec.idleTraffic=Drain, spec.idleTraffic=Serve, spec.pool string, status object,
    status.observedGeneration integer, status.conditions array, 'status.conditions[] object',
    'status.conditions[].type string', 'status.conditions[].status string', 'status.conditions[].status=True',
    'status.conditions[].status=False', 'status.conditions[].status=Unknown',
    'status.conditions[].reason string', 'status.conditions[].message string',
    'status.conditions[].lastTransitionTime string', 'status.conditions[].observedGeneration integer',
    status.required integer, status.running integer, status.idle integer, status.ready integer,
    status.nodes integer, status.updated integer, status.revision string, status.learned string]
  vnfscale.io/v1alpha1 ServiceChain: [Namespaced, servicechains, chain, vnfscale, apiVersion string,
    kind string, metadata object, metadata.name string, spec object, spec.hops array, 'spec.hops[] object',
    'spec.hops[].profile string', 'spec.hops[].gain number', spec.traffic object, spec.traffic.static integer,
    spec.traffic.static string, spec.traffic.prometheus object, spec.traffic.prometheus.query string,
    spec.traffic.prometheus.unit string, spec.traffic.prometheus.unit=bps, spec.traffic.prometheus.unit=kbps,
    spec.traffic.prometheus.unit=Mbps, spec.traffic.prometheus.unit=Gbps, spec.traffic.prometheus.unit=Tbps,
    spec.traffic.prometheus.unit=Bps, spec.traffic.prometheus.unit=kBps, spec.traffic.prometheus.unit=MBps,
    spec.traffic.prometheus.unit=GBps, spec.traffic.prometheus.unit=TBps,
    spec.traffic.prometheus.endpoint string, spec.traffic.prometheus.timeout string,
    spec.traffic.trace object, spec.traffic.trace.configMap string, spec.traffic.trace.key string,
    spec.traffic.trace.peak integer, spec.traffic.trace.peak string, spec.traffic.trace.column integer,
    spec.traffic.trace.column string, spec.traffic.trace.unit string, spec.traffic.trace.unit=bps,
    spec.traffic.trace.unit=kbps, spec.traffic.trace.unit=Mbps, spec.traffic.trace.unit=Gbps,
    spec.traffic.trace.unit=Tbps, spec.traffic.trace.unit=Bps, spec.traffic.trace.unit=kBps,
    spec.traffic.trace.unit=MBps, spec.traffic.trace.unit=GBps, spec.traffic.trace.unit=TBps,
    spec.traffic.fallback integer, spec.traffic.fallback string, spec.priority integer, status object,
    status.observedGeneration integer, status.conditions array, 'status.conditions[] object',
    'status.conditions[].type string', 'status.conditions[].status string', 'status.conditions[].status=True',
    'status.conditions[].status=False', 'status.conditions[].status=Unknown',
    'status.conditions[].reason string', 'status.conditions[].message string',
    'status.conditions[].lastTransitionTime string', 'status.conditions[].observedGeneration integer',
    status.rateMbps integer, status.servedMbps integer, status.shortfallMbps integer, status.hops array,
    'status.hops[] object', 'status.hops[].profile string', 'status.hops[].gain number',
    status.traceStartedAt string, status.traceDigest string]
  vnfscale.io/v1alpha1 VNFPool: [Cluster, vnfpools, vnfp, vnfscale, apiVersion string, kind string,
    metadata object, metadata.name string, spec object, spec.nodeSelector object,
    spec.nodeSelector.matchLabels object, spec.nodeSelector.matchLabels.* string,
    spec.nodeSelector.matchExpressions array, 'spec.nodeSelector.matchExpressions[] object',
    'spec.nodeSelector.matchExpressions[].key string', 'spec.nodeSelector.matchExpressions[].operator string',
    'spec.nodeSelector.matchExpressions[].operator=In', 'spec.nodeSelector.matchExpressions[].operator=NotIn',
    'spec.nodeSelector.matchExpressions[].operator=Exists',
    'spec.nodeSelector.matchExpressions[].operator=DoesNotExist',
    'spec.nodeSelector.matchExpressions[].values array',
    'spec.nodeSelector.matchExpressions[].values[] string', spec.tolerations array,
    'spec.tolerations[] object', 'spec.tolerations[].key string', 'spec.tolerations[].operator string',
    'spec.tolerations[].operator=Equal', 'spec.tolerations[].operator=Exists',
    'spec.tolerations[].value string', 'spec.tolerations[].effect string', 'spec.tolerations[].effect=',
    'spec.tolerations[].effect=NoSchedule', 'spec.tolerations[].effect=PreferNoSchedule',
    'spec.tolerations[].effect=NoExecute', 'spec.tolerations[].tolerationSeconds integer',
    spec.reserve object, spec.reserve.* integer, spec.reserve.* string, spec.slot string,
    spec.algorithm string, spec.algorithm=Auto, spec.algorithm=Preplanned, spec.algorithm=Matching,
    spec.algorithm=Sticky, spec.algorithm=Adaptive, spec.headroomPercent number, spec.mode string,
    spec.mode=Active, spec.mode=Paused, spec.mode=DryRun, spec.seed integer, status object,
    status.observedGeneration integer, status.conditions array, 'status.conditions[] object',
    'status.conditions[].type string', 'status.conditions[].status string', 'status.conditions[].status=True',
    'status.conditions[].status=False', 'status.conditions[].status=Unknown',
    'status.conditions[].reason string', 'status.conditions[].message string',
    'status.conditions[].lastTransitionTime string', 'status.conditions[].observedGeneration integer',
    status.algorithm string, status.maxRateMbps integer, status.maxRateProven boolean, status.nodes integer,
    status.nodesInUse integer, status.chains integer, status.running integer, status.idle integer]

commands:
  vnfscale: ['--version', '--help', '-h']
  vnfscale run: ['--prometheus', '--prometheus-setting', '--listen', '--leader-elect', '--lease-name',
    '--lease-namespace', '--log-format', '--log-format=text', '--log-format=json', '--log-level',
    '--log-level=debug', '--log-level=info', '--log-level=warning', '--log-level=error', '--help', '-h']
  vnfscale plan: ['--filename', '-f', '--recursive', '-R', '--nodes', '--node', '--cluster', '--pool',
    '--rate', '--share', '--time-limit', '--output', '-o', '--output=text', '--output=json', '--help', '-h']
  vnfscale simulate: ['--filename', '-f', '--trace', '--recursive', '-R', '--nodes', '--node', '--cluster',
    '--pool', '--peak', '--algorithm', '--slot', '--seed', '--column', '--unit', '--decimal',
    '--decimal=point', '--decimal=comma', '--date-order', '--date-order=dmy', '--date-order=mdy', '--report',
    '--output', '-o', '--output=text', '--output=json', '--help', '-h']
  vnfscale crds: ['--help', '-h']

json:
  plan: [chains object, chains.* object, chains.*.rateMbps number, headroomPercent number, hourlyCost number,
    instances object, instances.* number, limitedBy array, 'limitedBy[] object', 'limitedBy[].kind string',
    'limitedBy[].name string', maxRateMbps number, nodes number, nodesInUse number, optimal boolean,
    patterns array, 'patterns[] object', 'patterns[].instances object', 'patterns[].instances.* number',
    'patterns[].nodes number', pool string, resources object, resources.* object,
    resources.*.available number, resources.*.requested number, upperBoundMbps number]
  plan --rate: [chains object, chains.* object, chains.*.rateMbps number, fits boolean,
    headroomPercent number, hourlyCost number, instances object, instances.* number, limitedBy array,
    'limitedBy[] object', 'limitedBy[].kind string', 'limitedBy[].name string', nodes number,
    nodesNeeded number, optimal boolean, patterns array, 'patterns[] object', 'patterns[].instances object',
    'patterns[].instances.* number', 'patterns[].nodes number', pool string, rateMbps number,
    resources object, resources.* object, resources.*.available number, resources.*.requested number]
  simulate: [offlineIsLowerBound boolean, results object, results.* object, results.*.algorithm string,
    results.*.cost number, results.*.deploymentCost number, results.*.launches number,
    results.*.meanNodes number, results.*.migrations number, results.*.operatingCost number,
    results.*.peakNodes number, results.*.ratioToOffline number, results.*.savingVsStatic number,
    results.*.scaleDownWindowSeconds object, results.*.scaleDownWindowSeconds.* number,
    results.*.unservedFraction number, seed number, slotSeconds number, slots number, warnings array,
    'warnings[] string']
  simulate results: [preplanned, matching, sticky, adaptive, auto, static, offline, rhc0, hpa, hpa-tuned]

metrics:
  vnfscale_chain_rate_bits_per_second: [gauge, namespace, chain]
  vnfscale_chain_served_bits_per_second: [gauge, namespace, chain]
  vnfscale_chain_saturated: [gauge, namespace, chain]
  vnfscale_chain_traffic_available: [gauge, namespace, chain]
  vnfscale_chain_source_errors_total: [counter, namespace, chain, reason]
  vnfscale_profile_required_instances: [gauge, namespace, profile, pool]
  vnfscale_profile_running_instances: [gauge, namespace, profile, pool]
  vnfscale_profile_idle_instances: [gauge, namespace, profile, pool]
  vnfscale_profile_ready_instances: [gauge, namespace, profile, pool]
  vnfscale_profile_launches_total: [counter, namespace, profile, pool]
  vnfscale_profile_migrations_total: [counter, namespace, profile, pool]
  vnfscale_profile_cost_total: [counter, namespace, profile, pool, kind]
  vnfscale_profile_offline_cost_total: [counter, namespace, profile, pool]
  vnfscale_profile_static_cost_total: [counter, namespace, profile, pool]
  vnfscale_pool_nodes: [gauge, pool]
  vnfscale_pool_nodes_in_use: [gauge, pool]
  vnfscale_pool_max_rate_bits_per_second: [gauge, pool]
  vnfscale_pool_slot_seconds: [gauge, pool]
  vnfscale_pool_dry_run: [gauge, pool]
  vnfscale_pool_plans_total: [counter, pool]
  vnfscale_pool_slot_duration_seconds: [histogram, pool]
  vnfscale_pool_slot_lateness_seconds: [histogram, pool]
  vnfscale_leader: [gauge]
  vnfscale_api_writes_total: [counter, resource]

alerts:
  vnfscale: [VnfscaleNoLeader, VnfscaleChainSaturated, VnfscaleTrafficSourceDown, VnfscaleSlotLate]

chart:
  values: [replicaCount integer, image object, image.repository string, image.tag string, image.tag integer,
    image.digest string, image.pullPolicy string, image.pullPolicy=Always, image.pullPolicy=IfNotPresent,
    image.pullPolicy=Never, imagePullSecrets array, 'imagePullSecrets[] object', prometheus object,
    prometheus.endpoints object, prometheus.endpoints.* object, prometheus.endpoints.*.url string,
    prometheus.endpoints.*.timeout string, prometheus.endpoints.*.tenant string,
    prometheus.endpoints.*.bearerToken object, prometheus.endpoints.*.bearerToken.secretName string,
    prometheus.endpoints.*.bearerToken.key string, prometheus.endpoints.*.serviceAccountToken boolean,
    prometheus.endpoints.*.basicAuth object, prometheus.endpoints.*.basicAuth.secretName string,
    prometheus.endpoints.*.basicAuth.usernameKey string, prometheus.endpoints.*.basicAuth.passwordKey string,
    prometheus.endpoints.*.tls object, prometheus.endpoints.*.tls.ca object,
    prometheus.endpoints.*.tls.ca.secretName string, prometheus.endpoints.*.tls.ca.configMapName string,
    prometheus.endpoints.*.tls.ca.key string, prometheus.endpoints.*.tls.clientCertificate object,
    prometheus.endpoints.*.tls.clientCertificate.secretName string,
    prometheus.endpoints.*.tls.serverName string, prometheus.endpoints.*.tls.insecureSkipVerify boolean,
    log object, log.format string, log.format=json, log.format=text, log.level string, log.level=debug,
    log.level=info, log.level=warning, log.level=error, metrics object, metrics.port integer,
    metrics.serviceMonitor object, metrics.serviceMonitor.enabled boolean,
    metrics.serviceMonitor.interval string, metrics.serviceMonitor.labels object,
    metrics.serviceMonitor.labels.* string, metrics.alerts object, metrics.alerts.enabled boolean,
    metrics.alerts.labels object, metrics.alerts.labels.* string, metrics.alerts.alertLabels object,
    metrics.alerts.alertLabels.* string, metrics.dashboard object, metrics.dashboard.enabled boolean,
    metrics.dashboard.labels object, metrics.dashboard.labels.* string, metrics.dashboard.annotations object,
    metrics.dashboard.annotations.* string, crds object, crds.install boolean, rbac object,
    rbac.create boolean, rbac.aggregate boolean, serviceAccount object, serviceAccount.create boolean,
    serviceAccount.name string, serviceAccount.annotations object, serviceAccount.annotations.* string,
    podDisruptionBudget object, podDisruptionBudget.enabled boolean, resources object,
    priorityClassName string, nodeSelector object, nodeSelector.* string, tolerations array,
    'tolerations[] object', affinity object, topologySpreadConstraints array,
    'topologySpreadConstraints[] object', podSecurityContext object, securityContext object,
    commonLabels object, commonLabels.* string, podLabels object, podLabels.* string, podAnnotations object,
    podAnnotations.* string, extraArgs array, 'extraArgs[] string', extraEnv array, 'extraEnv[] object',
    extraVolumes array, 'extraVolumes[] object', extraVolumeMounts array, 'extraVolumeMounts[] object',
    nameOverride string, fullnameOverride string, global object, enabled boolean]
