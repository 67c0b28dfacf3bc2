# The names of one release, from hack/released_names.py. Later releases may only add to them. Do not edit.
# A parameter that ends in = is optional. In a path, [] is any item of a list and * any key of a map.

python:
  vnfscale.api.chain: [ChainSpec, Hop, MAX_HOPS, PrometheusSource, RateUnit, TraceSource, Traffic]
  vnfscale.api.chain:ChainSpec: [hops, priority, rules, traffic]
  vnfscale.api.chain:Hop: [gain, profile, rules]
  vnfscale.api.chain:PrometheusSource: [endpoint, query, rules, timeout, unit]
  vnfscale.api.chain:TraceSource: [column, config_map, key, peak, rules, unit]
  vnfscale.api.chain:Traffic: [fallback, prometheus, rules, static, trace]
  vnfscale.api.crds: [CATEGORY, definition(resource), structural_schema(model), to_yaml(document)]
  vnfscale.api.errors: [FieldError(path problem), FieldPath, InputError, explain(error), first_problem(error),
    format_path(path), printable(text), quote(value), suggestion(name known), unknown_field(name known)]
  vnfscale.api.errors:FieldError: [path, problem, under(*parents)]
  vnfscale.api.fields: [AnyRate, CountOrPercent, DNS_LABEL, DNS_LABEL_TEXT, DnsLabel, INT32, INT64, Int64,
    Kind(parse schema), LabelKey, LabelValue, NameOrPosition, ObjectName, OptionalLabelKey, PositiveRate,
    Quantity, SERVICE_NAME, SERVICE_NAME_TEXT, ServiceName, decimal(highest * zero),
    duration(shortest longest), rate(* zero), text(pattern longest wanted), whole(lowest highest)]
  vnfscale.api.fields:Kind: [parse, schema]
  vnfscale.api.json: [Json]
  vnfscale.api.model: [Model, Rule(cel holds message field=), without_nulls(data)]
  vnfscale.api.model:Model: [rules]
  vnfscale.api.model:Rule: [cel, field, holds, message, schema()]
  vnfscale.api.names: [API_VERSION, CHAINS, CHAIN_KIND, DEFAULT_NAMESPACE, DEFAULT_POOL, GROUP, POOLS,
    POOL_KIND, POOL_LABEL, PROFILES, PROFILE_KIND, PROFILE_LABEL, STATE_LABEL, VERSION]
  vnfscale.api.nodes: [Constraints(selector node_name affinity tolerations apart_by), HOSTNAME_LABEL, Labels,
    NodeInfo(name labels taints allocatable ready unschedulable), Taint(key value effect),
    node_room(node used reserve names), owning_pool(selectors labels), selects(label_selector labels)]
  vnfscale.api.nodes:Constraints: [affinity, apart_by, from_template(template pool_tolerations= namespace=),
    limit(node), node_name, selector, selects(node), tolerates(taint), tolerations]
  vnfscale.api.nodes:NodeInfo: [allocatable, from_object(raw), labels, name, ready, taints, unschedulable,
    usable]
  vnfscale.api.nodes:Taint: [effect, key, value]
  vnfscale.api.pool: [AlgorithmName, LabelSelector, PoolSettings, Requirement, Toleration]
  vnfscale.api.pool:LabelSelector: [match_expressions, match_labels, rules]
  vnfscale.api.pool:PoolSettings: [algorithm, headroom_percent, label_selector, mode, node_selector,
    pod_tolerations, reserve, rules, seed, slot, tolerations]
  vnfscale.api.pool:Requirement: [key, operator, rules, values]
  vnfscale.api.pool:Toleration: [effect, key, operator, rules, toleration_seconds, value]
  vnfscale.api.profile: [MAX_INSTANCES, ProfileSpec]
  vnfscale.api.profile:ProfileSpec: [capacity, deployment_cost, hourly_cost, idle_traffic, max_instances,
    max_per_node, max_unavailable, min_instances, pool, rules, startup_time, template,
    unavailable_limit(instances)]
  vnfscale.api.requests: [HOST_PORT_PREFIX, ONE, PODS, RESOURCE_NAMES_TEXT, STANDARD_RESOURCES,
    has_requests(size), holds_room(pod), is_resource_name(name), pod_requests(pod_spec status=),
    scheduler_amount(name thousandths)]
  vnfscale.api.resources: [CHAIN, Column(name type path wide=), POOL, PROFILE, RESOURCES,
    Resource(kind plural short_name namespaced description name name_text spec status columns)]
  vnfscale.api.resources:Column: [name, path, type, wide]
  vnfscale.api.resources:Resource: [columns, description, kind, name, name_text, namespaced, needs_spec,
    plural, short_name, spec, status]
  vnfscale.api.status: [ChainStatus, Condition, MAX_LEARNED, MAX_MESSAGE, PoolStatus, ProfileStatus]
  vnfscale.api.status:ChainStatus: [conditions, hops, observed_generation, rate_mbps, rules, served_mbps,
    shortfall_mbps, trace_digest, trace_started_at]
  vnfscale.api.status:Condition: [last_transition_time, message, observed_generation, reason, rules, status,
    type]
  vnfscale.api.status:PoolStatus: [algorithm, chains, conditions, idle, max_rate_mbps, max_rate_proven, nodes,
    nodes_in_use, observed_generation, rules, running]
  vnfscale.api.status:ProfileStatus: [conditions, idle, learned, nodes, observed_generation, ready, required,
    revision, rules, running, updated]
  vnfscale.api.text: [STANDARD_INPUT, decode(data source), read_bytes(path limit), source_name(path)]
  vnfscale.api.translate: [to_chain(key spec), to_pool_spec(settings profiles chains default_seed=),
    to_profile(key spec size)]
  vnfscale.api.units: [MAX_RATE, RATE_UNITS, format_duration(seconds), format_quantity(thousandths),
    format_rate(rate), parse_duration(text), parse_quantity(value), parse_rate(value)]
  vnfscale.core.adaptive: [Adaptive(terms random)]
  vnfscale.core.adaptive:Adaptive: [deadline(slot), due(slot running deadlines), observe(slot running held),
    random, record(), restore(record), terms]
  vnfscale.core.admission: [Admission(fleet spec demand), Grant(served counts packing)]
  vnfscale.core.admission:Admission: [full, remembered(rates floor), within_ceilings(rates floor),
    within_pool(rates floor known effort)]
  vnfscale.core.admission:Grant: [counts, packing, served]
  vnfscale.core.algorithms: [ALGORITHMS, Algorithm(name retention placement), in_force(spec)]
  vnfscale.core.algorithms:Algorithm: [name, placement, retention]
  vnfscale.core.cost: [Ledger(hourly_cost deployment_cost slot_seconds held=)]
  vnfscale.core.cost:Ledger: [deployment, offline, operating, record(slot needed held launched),
    reprice(hourly_cost deployment_cost slot_seconds), static]
  vnfscale.core.decide: [Change(slot rates spec= nodes= instances= records= holds= effort=),
    Decision(algorithm profiles served nodes_in_use), Hold(running= idle=), Instance(node deadline=),
    Outcome(required wanted running idle launched removed), State(algorithm=), decide(state change)]
  vnfscale.core.decide:Change: [effort, holds, instances, nodes, rates, records, slot, spec]
  vnfscale.core.decide:Decision: [algorithm, nodes_in_use, profiles, served]
  vnfscale.core.decide:Hold: [idle, running]
  vnfscale.core.decide:Instance: [deadline, node]
  vnfscale.core.decide:Outcome: [idle, launched, migrations, removed, required, running, wanted]
  vnfscale.core.decide:State: [admission, adopt(instances), algorithm, configure(spec slot nodes=), demand,
    fleet, highest, idle_count(profile), instances(profile), outdated(), placed_on(node), placement, position,
    release_idle(profile node), replan(effort), reseat(profile node can_start), retention(profile),
    retentions, set_nodes(nodes), spec, vacancies(profile)]
  vnfscale.core.demand: [Demand(spec)]
  vnfscale.core.demand:Demand: [capped(counts), ceiling, floor, loads, required(rates), used,
    with_headroom(rate)]
  vnfscale.core.fleet: [Fleet(geometry), Instance(node deadline=)]
  vnfscale.core.fleet:Fleet: [adopt(instances), arrange(layout occupancies rest=), classes(),
    date(profile deadline slot), deadlines, geometry, groups, held(profile), idle, instances(profile),
    launch(profile node count=), move(profile source target), nodes_in_use(), occupancies(), packing(),
    release(profile positions), rest(profile nodes), rooms_version, running, running_counts,
    set_room(node room), stop(profile node count=), take_changes(profile), wake(profile count)]
  vnfscale.core.fleet:Instance: [deadline, node]
  vnfscale.core.groups: [Group(geometry room pattern), Groups(geometry)]
  vnfscale.core.groups:Group: [free, full, neighbours, nodes, pattern, room, space(profile), turn, used]
  vnfscale.core.groups:Groups: [discard(node), of, open(), put(node room pattern), shift(node profile change)]
  vnfscale.core.matching: [MatchingPlacement(fleet spec demand)]
  vnfscale.core.matching:MatchingPlacement: [demand, fleet, force(needed witness effort), intended(),
    launch(profile count), outdated(), replan(effort), rest(profile count order), serve(needed effort), spec,
    vacancies(profile)]
  vnfscale.core.model: [Chain(name loads priority=), MBPS, Node(room limits=),
    PoolSpec(profiles chains slot= algorithm= headroom= seed=),
    Profile(name capacity size hourly_cost= deployment_cost= startup_time= min_instances= max_instances= max_per_node=),
    Rate, Resources]
  vnfscale.core.model:Chain: [from_hops(name hops priority=), loads, name, priority]
  vnfscale.core.model:Node: [limits, room]
  vnfscale.core.model:PoolSpec: [algorithm, chains, headroom, profiles, seed, slot]
  vnfscale.core.model:Profile: [capacity, deployment_cost, hourly_cost, launch_cost, max_instances,
    max_per_node, min_instances, name, size, startup_time]
  vnfscale.core.packing: [Amounts, Claim(loads amount rank=), Classes, Counts, Effort(steps= out_of_time=),
    FloorTooHigh, Layout, Occupancy(room running idle), Packed(packing proven), Packing(patterns),
    Reach(amount counts packing proven bound), Room(amounts limits), Share(amounts counts packing proven=),
    Sizes, fair_share(sizes classes claims floor ceiling effort= known=), fits(sizes room pattern),
    highest_amount(sizes classes loads * base= floor= limit= effort=),
    match(sizes occupancies packing weights), pack(sizes classes demand effort= known=),
    repack(sizes occupancies demand weights witness effort=), totals(packing profiles)]
  vnfscale.core.packing:Claim: [amount, loads, rank]
  vnfscale.core.packing:Effort: [expired(), out_of_time, steps]
  vnfscale.core.packing:Occupancy: [idle, room, running]
  vnfscale.core.packing:Packed: [packing, proven]
  vnfscale.core.packing:Packing: [patterns]
  vnfscale.core.packing:Reach: [amount, bound, counts, packing, proven]
  vnfscale.core.packing:Room: [amounts, limits]
  vnfscale.core.packing:Share: [amounts, counts, packing, proven]
  vnfscale.core.placement: [Placement(fleet spec demand)]
  vnfscale.core.placement:Placement: [demand, fleet, force(needed witness effort), intended(),
    launch(profile count), outdated(), replan(effort), rest(profile count order), serve(needed effort), spec,
    vacancies(profile)]
  vnfscale.core.preplanned: [PreplannedPlacement(fleet spec demand)]
  vnfscale.core.preplanned:PreplannedPlacement: [demand, fleet, force(needed witness effort), intended(),
    launch(profile count), outdated(), replan(effort), rest(profile count order), resting_order(profile),
    serve(needed effort), spec, vacancies(profile), weights()]
  vnfscale.core.preplanning: [Plan(patterns), highest_rate(sizes classes demand effort placed=),
    preplan(fleet demand effort)]
  vnfscale.core.preplanning:Plan: [multiset(profile), patterns]
  vnfscale.core.retention: [Retention(terms random), Terms(break_even startup headroom slot=)]
  vnfscale.core.retention:Retention: [deadline(slot), due(slot running deadlines), observe(slot running held),
    random, record(), restore(record), terms]
  vnfscale.core.retention:Terms: [break_even, headroom, slot, startup]
  vnfscale.core.rooms: [Geometry(profiles), MOST_PER_NODE]
  vnfscale.core.rooms:Geometry: [bulk(amounts), free(room pattern), largest_first, least, names, needs,
    relieved(room held running), resources, room(node), sizes]
  vnfscale.core.sizing: [Highest(mbps upper_bound_mbps sizing), Limit(kind name), Planner(spec nodes effort),
    Sizing(rates counts patterns proven), split(total weights)]
  vnfscale.core.sizing:Highest: [mbps, sizing, upper_bound_mbps]
  vnfscale.core.sizing:Limit: [kind, name]
  vnfscale.core.sizing:Planner: [fewest_nodes(rates), highest(weights), is_bounded(weights), limits(counts),
    past_ceilings(counts), required(rates), usage(counts)]
  vnfscale.core.sizing:Sizing: [counts, patterns, proven, rates]
  vnfscale.core.ski_rental: [SkiRental(terms random), deadline_law(delta)]
  vnfscale.core.ski_rental:SkiRental: [deadline(slot), due(slot running deadlines),
    observe(slot running held), random, record(), restore(record), terms]
  vnfscale.core.state: [State(algorithm=)]
  vnfscale.core.state:State: [admission, adopt(instances), algorithm, configure(spec slot nodes=), demand,
    fleet, highest, idle_count(profile), instances(profile), outdated(), placed_on(node), placement, position,
    release_idle(profile node), replan(effort), reseat(profile node can_start), retention(profile),
    retentions, set_nodes(nodes), spec, vacancies(profile)]
  vnfscale.core.sticky: [StickyPlacement(fleet spec demand)]
  vnfscale.core.sticky:StickyPlacement: [demand, fleet, force(needed witness effort), intended(),
    launch(profile count), outdated(), replan(effort), rest(profile count order), resting_order(profile),
    serve(needed effort), spec, vacancies(profile), weights()]
  vnfscale.files.cluster_dump: [ClusterDump(nodes= used= profiles= pods= other_kinds=), MAX_DUMP_BYTES,
    MAX_NODES, read_cluster(path)]
  vnfscale.files.cluster_dump:ClusterDump: [nodes, other_kinds, pods, profiles, used]
  vnfscale.files.manifests: [Declared(spec origin), MAX_FILES, MAX_OBJECTS,
    Manifests(profiles= chains= pools= warnings=), Spec, read_manifests(paths * recursive=)]
  vnfscale.files.manifests:Declared: [origin, spec]
  vnfscale.files.manifests:Manifests: [chains, pools, profiles, warnings]
  vnfscale.files.objects: [FileObject(body kind source path find_line repeated), MAX_YAML_BYTES,
    find_objects(text source)]
  vnfscale.files.objects:FileObject: [body, error(problem), find_line, kind, path, place(*path),
    refuse_repeated_keys(* top_level_only), repeated, source]
  vnfscale.files.pod_template: [check_metadata(metadata), check_template(template path)]
  vnfscale.files.scenario: [Scenario(pool spec nodes chains slot_is_set warnings),
    load_scenario(paths * recursive= nodes= node= cluster= pool=)]
  vnfscale.files.scenario:Scenario: [chains, find_chain(name), nodes, pool, short(key), slot_is_set, spec,
    warnings]
  vnfscale.files.servers: [equal_nodes(count size reserve resources constraints), parse_node_size(options),
    real_nodes(dump pool selectors reserve resources constraints)]
  vnfscale.files.yaml_values: [MAX_ALIASED_VALUES, MAX_DEPTH, TOO_DEEP,
    Tree(value= first_line= repeated= lines=), YamlError(line problem), parse_yaml(text)]
  vnfscale.files.yaml_values:Tree: [first_line, line(path), lines, repeated, value]
  vnfscale.files.yaml_values:YamlError: [line]
  vnfscale.simulation.autoscalers: [Autoscalers(workload)]
  vnfscale.simulation.autoscalers:Autoscalers: [run(behavior=), tuned(behavior= progress=)]
  vnfscale.simulation.comparison: [BASELINES, Comparison(workload * count_nodes= watch=), NAMES, OWN,
    default_names(workload)]
  vnfscale.simulation.comparison:Comparison: [autoscalers, offline_is_bound, overloaded_slots,
    ratio_to_offline(name), result(name), saving_vs_static(name), scheduled(run progress=), workload]
  vnfscale.simulation.hindsight: [Need(counts admitted= rhc0=), UNPLACED, find_need(workload progress=),
    offline(workload need), static(workload need)]
  vnfscale.simulation.hindsight:Need: [admitted, counts, rhc0]
  vnfscale.simulation.hpa: [Behavior(window= tolerance_up= tolerance_down= limit_rise=), LONGEST_WINDOW,
    Reading(first_sync end_sync load pods), SYNC_SECONDS, autoscale(metric least most behavior=),
    cheapest_window(windows cost breadth=), readings(loads slot), useful_windows(slot)]
  vnfscale.simulation.hpa:Behavior: [limit_rise, tolerance_down, tolerance_up, window]
  vnfscale.simulation.hpa:Reading: [end_sync, first_sync, load, pods]
  vnfscale.simulation.inputs: [Inputs(scenario workload sources start warnings), MAX_CELLS,
    prepare(scenario traces slot peak seed)]
  vnfscale.simulation.inputs:Inputs: [scenario, sources, start, warnings, workload]
  vnfscale.simulation.measure: [
    Result(run operating_cost deployment_cost unserved_fraction mean_nodes unserved capacity),
    measure(workload run), prices(profile)]
  vnfscale.simulation.measure:Result: [capacity, cost, deployment_cost, launches, mean_nodes, operating_cost,
    run, unserved, unserved_fraction]
  vnfscale.simulation.progress: [ProgressLine(stream clock=)]
  vnfscale.simulation.progress:ProgressLine: [clear(), watch(name)]
  vnfscale.simulation.replay: [RHC0, replay(workload algorithm progress=)]
  vnfscale.simulation.report: [render(summary)]
  vnfscale.simulation.run: [Progress,
    Run(algorithm held launches nodes migrations= running= admitted= foresight= fits= windows=), unwatched(_)]
  vnfscale.simulation.run:Run: [admitted, algorithm, fits, foresight, held, launches, migrations, nodes,
    running, windows]
  vnfscale.simulation.seating: [empty_pool(workload), fewest_nodes(workload counts),
    seat(workload wanted progress=)]
  vnfscale.simulation.steps: [Steps(times counts), lowest_between(values first last)]
  vnfscale.simulation.steps:Steps: [area(end), at(times), counts, lowest(starts ends), rises(), times]
  vnfscale.simulation.summary: [HEADINGS, Summary(inputs comparison names), amount(value), plural(count noun),
    share(fraction)]
  vnfscale.simulation.summary:Summary: [all_warnings(), as_json(), as_text(), comparison, featured, inputs,
    names, notes(), period, rows(), setting(), verdict(), warnings()]
  vnfscale.simulation.workload: [Floats, Ints, Workload(spec nodes rates)]
  vnfscale.simulation.workload:Workload: [demand, edges, nodes, offered, rates, readings(), seconds, shares,
    slots, spec]
  vnfscale.traffic.answers: [read_answer(body endpoint), refusal(status endpoint), unavailable(endpoint)]
  vnfscale.traffic.credentials: [Credentials(endpoint)]
  vnfscale.traffic.credentials:Credentials: [headers(), tls()]
  vnfscale.traffic.endpoints: [
    Endpoint(name query_url timeout= bearer_token_file= username= username_file= password_file= tenant= ca_file= cert_file= key_file= server_name= insecure_skip_verify=),
    parse_endpoints(urls settings=)]
  vnfscale.traffic.endpoints:Endpoint: [bearer_token_file, ca_file, cert_file, insecure_skip_verify, key_file,
    name, password_file, query_url, server_name, tenant, timeout, username, username_file, uses_tls]
  vnfscale.traffic.errors: [TraceError, TrafficUnknown(reason message)]
  vnfscale.traffic.errors:TrafficUnknown: [message, reason]
  vnfscale.traffic.prometheus: [MAX_REPLY_BYTES, Prometheus(endpoints)]
  vnfscale.traffic.prometheus:Prometheus: [query(endpoint_name query timeout=)]
  vnfscale.traffic.synthetic: [daily_cycle(samples peak * step= noise= seed=)]
  vnfscale.traffic.trace: [Trace(source values is_rate= step= start= warnings=), TraceError,
    TraceOptions(column= unit= decimal= date_order= has_flags=), load_trace(path options=),
    read_rates(data * source column= unit= peak=), read_trace(data source options=),
    resample(values step slot), whole_rates(traces peak)]
  vnfscale.traffic.trace:Trace: [is_rate, source, start, step, values, warnings]
  vnfscale.traffic.trace:TraceOptions: [column, date_order, decimal, has_flags, unit]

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
