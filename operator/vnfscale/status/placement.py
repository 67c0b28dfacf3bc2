"""A profile's conditions about where its pods stand: its rules, its survival and its disruption budget."""

from collections import Counter
from collections.abc import Iterator

from vnfscale.api.conditions import Condition, Reason, fault
from vnfscale.core.decide import Decision
from vnfscale.core.model import Quota, TopologyRule
from vnfscale.snapshot.pool import Snapshot
from vnfscale.snapshot.profile import ManagedProfile

_EXPENDABLE_BELOW = -10
"""The default of Cluster Autoscaler's --expendable-pods-priority-cutoff."""


def rules_kept(snapshot: Snapshot, decision: Decision, profile: ManagedProfile) -> Condition | None:
    """None if the template has no required topology rule, and nothing else is to be said."""
    problems = list(_broken_rules(snapshot, decision, profile))
    if problems:
        return problems[0]._replace(message=". ".join(problem.message for problem in problems))
    if any(each.rule.required for each in snapshot.policies.of(profile)):
        return Condition(True, Reason.KEPT, "The template's spread constraints and anti-affinity hold")
    return None


def _broken_rules(snapshot: Snapshot, decision: Decision, profile: ManagedProfile) -> Iterator[Condition]:
    if not profile.pinned:
        yield fault(
            Reason.PIN_REMOVED,
            "Admission removes the node affinity that pins the pods, so the scheduler chooses their nodes. "
            "Exempt pods with the label vnfscale.io/profile from that policy or webhook",
        )
    outcome, limit = decision.profiles[profile.key], decision.details.limited_by.get(profile.key)
    rules, needed = profile.rules, max(outcome.required, outcome.wanted, profile.spec.min_instances or 0)
    needed = min(needed, profile.spec.max_instances or needed)
    for part in rules.exclusive:
        if needed > 1 and (part.per_node or rules.single_pod):
            message = f"{needed} instances are wanted, but {part.limit}"
            yield fault(Reason.SINGLE_POD, f"{message}. Change the template, or set maxInstances: 1")
    if isinstance(limit, TopologyRule):
        message = f"The {limit.name} allows only {outcome.running} of {outcome.wanted} instances"
        yield fault(Reason.TOPOLOGY_LIMIT, f"{message}; add nodes in other domains, or relax it")
    for _, rule in snapshot.policies.of(profile):
        if rule.required and profile.key in rule.counted and rule.others:
            counts = Counter(rule.others)
            nodes = (each.node for key in rule.counted for each in decision.details.instances[key])
            counts.update(rule.domains[node] for node in nodes if node in rule.domains)
            own = {rule.domains.get(each.node) for each in decision.details.instances[profile.key]}
            fullest = max(sorted(counts), key=lambda domain: (domain in own, counts[domain]))
            lowest = 0 if rule.from_zero else min(counts.values())
            if fullest in own and counts[fullest] - lowest > rule.max_skew:
                message = f"The {rule.name} does not hold: {fullest} has {counts[fullest]} pods"
                yield fault(
                    Reason.SKEW_EXCEEDED, f"{message}, against {lowest}. No running pod is moved for it"
                )
    if snapshot.settings.elastic and (priority := profile.revision.traits.priority) < _EXPENDABLE_BELOW:
        yield fault(
            Reason.PRIORITY_TOO_LOW,
            f"Cluster Autoscaler removes nodes under pods of priority {priority}, whatever their disruption "
            f"budget. Give them a priority of at least {_EXPENDABLE_BELOW}",
        )
    if profile.uncounted:
        yield fault(
            Reason.DEVICES_NOT_COUNTED,
            f"Only the scheduler knows how many pods get {', '.join(profile.uncounted)} on a node. "
            "Set maxPerNode, and a nodeSelector for the nodes that have the devices",
        )


def protected(snapshot: Snapshot, decision: Decision, profile: ManagedProfile) -> Condition | None:
    """Whether the serving pods carry the rate without any one node or zone. None without `survive`."""
    needed, unit = decision.details.loaded.get(profile.key), snapshot.settings.survive.lower()
    if needed is None:
        return None

    decided = snapshot.surviving(
        each.node for each in decision.details.instances[profile.key] if each.deadline is None
    )
    serving = snapshot.surviving(each.pod.node for each in profile.replicas if each.pod and each.serving)
    if (decided if snapshot.settings.mode == "DryRun" else serving) >= needed:
        return Condition(True, Reason.PROTECTED, f"The rate is still carried if any one {unit} is lost")
    if decided >= needed:
        return fault(Reason.STARTING, f"The instances that make up for a lost {unit} are starting")
    limit, outcome = decision.details.limited_by.get(profile.key), decision.profiles[profile.key]
    if limit:
        cause = limit.name if isinstance(limit, Quota) else f"the {limit.name} allows no more"
    elif outcome.running == profile.spec.max_instances:
        cause = "raise maxInstances"
    else:
        cause = f"pool {snapshot.name} has no room for more in another {unit}"
    message = f"No longer protected: losing one {unit} can leave {decided} of the {needed} instances needed"
    return fault(Reason.UNPROTECTED, f"{message}; {cause}")


def own_budget(profile: ManagedProfile) -> Condition | None:
    """None while the profile has its own disruption budget, as is usual."""
    if not profile.other_budgets:
        return None
    names = ", ".join(profile.other_budgets)
    if len(profile.other_budgets) > 1:
        message = f"The PodDisruptionBudgets {names} all select the pods, so none can be evicted; keep one"
        return fault(Reason.SEVERAL_BUDGETS, message)
    return fault(
        Reason.BUDGET_WITHDRAWN, f"PodDisruptionBudget {names} selects the pods, so ours is withdrawn"
    )
