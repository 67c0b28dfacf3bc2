"""A seeded history of a pool whose controllers lag and whose writes fail, with the soak's two invariants."""

from collections import Counter
from random import Random

from tests.support.model_pool import ModelPool
from vnfscale.core.decide import State, decide
from vnfscale.rollout.changes import changes
from vnfscale.rollout.feedback import Feedback
from vnfscale.rollout.planner import plan_rollout
from vnfscale.snapshot.replacement import ReplacementRules

CORES = 16
PASSES_WITH_FAULTS = 30


class History:
    most_passes_to_rest = 80

    def __init__(self, seed):
        self.random = random = Random(seed)
        self.roomy = seed % 2 == 0
        algorithm = random.choice(["Auto", "Matching", "Sticky"])
        count = 14 if self.roomy else random.randint(2, 4)
        self.pool = ModelPool({f"node-{n}.": CORES for n in range(count)}, algorithm=algorithm)
        self.prepare()
        for name in "xyz"[: random.randint(1, 3)]:
            spec = {
                "maxUnavailable": random.choice([1, 2, "25%"]),
                "deploymentCost": random.choice(["0s", "4s"]),
            }
            self.pool.add_profile(name, random.choice([2, 4, 8]), random.randint(1, 4), **spec)
        self.restart()
        self.checks = Counter()

    def prepare(self):
        """For what must be set before the profiles are."""

    def restart(self):
        self.state, self.feedback = State(), Feedback()
        self.pool.forget_backoffs()

    def run(self):
        for _ in range(PASSES_WITH_FAULTS):
            if self.random.random() < 0.4:
                self.disturb()
            self.passes(failing=0.1)
            self.act(promptness=0.6)
        self.mend()
        quiet = 0
        for _ in range(self.most_passes_to_rest):
            wrote = self.passes(failing=0)
            self.act(promptness=1)
            quiet = 0 if wrote else quiet + 1
            if quiet == 6:
                return self.check_converged()
        raise AssertionError("the writes never end")

    def mend(self):
        for name, template in self.pool.templates.items():
            if template.name.startswith("broken"):
                self.pool.set_template(name, "mended", template.size["cpu"] // 1000)

    def disturb(self):
        pool, random = self.pool, self.random
        name, node = random.choice(list(pool.profiles)), random.choice(list(pool.nodes))
        closed = sum(not each.usable for each in pool.nodes.values())
        match random.choice(
            ["rate", "rate", "cordon", "fail", "heal", "template", "pod", "other", "restart"]
        ):
            case "rate":
                pool.gbps[name] = random.randint(0, 4 if self.roomy else 9)
            case "cordon" | "fail" as fault if closed < max(1, len(pool.nodes) // 4):
                pool.set_node(node, **{"unschedulable": True} if fault == "cordon" else {"ready": False})
            case "heal":
                pool.set_node(node, unschedulable=False, ready=True)
            case "template":
                cores = random.choice([2, 4, 8])
                pool.set_template(name, f"{random.choice(['good', 'good', 'broken'])}-{cores}", cores)
            case "pod" if pool.pods:
                pool.change_pod(random.choice(list(pool.pods)), alive=False)
            case "other":
                pool.other_pods[node] = min(random.choice([0, 3, 6]), CORES - self.bound_cores(node))
            case "restart":
                self.restart()

    def passes(self, failing):
        """One pass, and those that it asks for at once. Return whether anything was to be written."""
        wrote = False
        for _ in range(12):
            snapshot = self.pool.snapshot()
            self.decision = self.decide(changes(snapshot, self.feedback))
            writes, self.feedback = plan_rollout(snapshot, self.decision, self.feedback)
            self.checks["passes"] += 1
            self.check_decision_fits()
            self.send(writes, failing)
            wrote |= bool(writes.steps())
            if not self.feedback.urgent:
                return wrote
        raise AssertionError("the feedback is always urgent")

    def decide(self, change):
        return decide(self.state, change)

    def check_decision_fits(self):
        cores = Counter()
        for name, template in self.pool.templates.items():
            for instance in self.decision.details.instances[f"n/{name}"]:
                cores[instance.node] += template.size["cpu"] // 1000
        assert max(cores.values(), default=0) <= CORES, f"the decision overfills a node: {cores}"

    def send(self, writes, failing):
        """As the writer does, with no removal for a profile whose pod could not be woken."""
        asleep = {step.profile for step in writes.wake if not self.take(step, failing)}
        for step in (*writes.grow, *(s for s in writes.shrink if s.profile not in asleep), *writes.clean_up):
            self.take(step, failing)

    def take(self, step, failing):
        name = step.profile.removeprefix("n/")
        for write in step.writes:
            if self.random.random() < failing:
                return False
            serving, promised = self.serving(name), self.promised()
            self.pool.write(write)
            for node, cores in (self.promised() - promised).items():
                self.checks["resources"] += 1
                leaving = sum(
                    p.requests["cpu"]
                    for n in self.pool.profiles
                    for p in self.pool.replicas(n)[1]
                    if p.node == node
                )
                total = promised[node] + cores + leaving // 1000 + self.pool.other_pods[node]
                assert total <= CORES, f"{node} is promised {total} cores"
            if (left := self.serving(name)) < serving:
                self.checks["capacity"] += 1
                assert left >= self.floor(name), f"{name} was left with {left}"
        return True

    def floor(self, name):
        if self.roomy:
            return self.pool.gbps[name]
        running = self.decision.profiles[f"n/{name}"].running
        level = min(running, self.feedback.most_serving.get(f"n/{name}", running))
        return level - ReplacementRules.of(self.pool.profiles[name].spec).unavailable_limit(running)

    def serving(self, name):
        return sum(replica.serving for replica in self.pool.replicas(name)[0])

    def promised(self):
        cores = Counter()
        for each in self.pool.deployments.values():
            cores[each.node] += each.replicas * self.pool.size_of(each)["cpu"] // 1000
        return cores

    def bound_cores(self, node):
        return (
            sum(pod.requests["cpu"] for pod in self.pool.pods.values() if pod.bound and pod.node == node)
            // 1000
        )

    def act(self, promptness):
        """The ReplicaSets, the scheduler and the kubelets each take a step, or lag."""
        pool = self.pool
        pool.seconds += 1

        def some(items):
            return [item for item in items if self.random.random() < promptness]

        for pod in some(pod for pod in pool.pods.values() if not pod.alive):
            del pool.pods[pod.name]
        for name in pool.profiles:
            replicas, leaving = pool.replicas(name)
            for pod in some(leaving):
                pool.change_pod(pod.name, alive=False)
            for replica in some(replicas):
                pod, node = replica.pod, pool.nodes.get(replica.node)
                if pod is None:
                    pool.add_pod(replica.deployment)
                elif pod.bound:
                    pool.run_containers(pod, replica.deployment.revision.startswith("broken"))
                elif node and node.usable:
                    free = CORES - self.bound_cores(node.name) - pool.other_pods[node.name]
                    refusal = "Insufficient cpu" * (pod.requests["cpu"] > 1000 * free)
                    refusal += "another pod's anti-affinity" * (node.name in pool.repelling)
                    refusal += pool.refusal_of(pod)
                    pool.change_pod(pod.name, bound=not refusal, refusal=refusal, bound_at=pool.now_ms)

    def check_converged(self):
        for name in self.pool.profiles if self.roomy else ():
            replicas = self.pool.replicas(name)[0]
            assert self.serving(name) == len(replicas) == max(1, self.pool.gbps[name])
            assert {replica.deployment.revision for replica in replicas} == {self.pool.templates[name].name}


def run_histories(seeds, kind=History):
    checks = Counter()
    for seed in seeds:
        history = kind(seed)
        try:
            history.run()
        except AssertionError as error:
            error.add_note(f"seed {seed}, after {history.pool.seconds:.0f} s")
            raise
        checks += history.checks
    return checks
