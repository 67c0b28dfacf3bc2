"""A comparison in words and figures, for the terminal, JSON and the report alike."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import PurePath

from vnfscale.api.errors import first_few, plural, printable
from vnfscale.api.json import Json
from vnfscale.api.units import format_duration, format_rate
from vnfscale.core.algorithms import in_force
from vnfscale.core.model import MBPS, Rate, RateKind
from vnfscale.simulation.comparison import NAMES, OWN, Comparison, default_names
from vnfscale.simulation.inputs import Inputs
from vnfscale.simulation.recommendation import compare
from vnfscale.simulation.reference_hpa import reference_hpas
from vnfscale.simulation.verdict import Verdict
from vnfscale.simulation.wording import amount, share, table_lines

HEADINGS = (
    "Algorithm", "Cost", "Unserved", "Running", "Launching", "× offline", "Saving", "Launches", "Migrations",
    "Mean nodes",
)  # fmt: skip


@dataclass(frozen=True)
class Summary:
    """Presents the results of the algorithms in `names`."""

    inputs: Inputs
    comparison: Comparison
    names: list[str]
    tune: bool = False
    """Whether to replay other settings too, and recommend the best."""

    @cached_property
    def against_hpa(self) -> Verdict:
        scenario, hpas = self.inputs.scenario, reference_hpas(self.inputs.scenario)
        options = compare(self.comparison, hpas, self.featured, self.tune)
        return Verdict(scenario, hpas, options, "vnfscale" if self._is_own(self.featured) else self.featured)

    @cached_property
    def featured(self) -> str:
        """The pool's own algorithm if it was run. Else the first one asked for, ours before baselines."""
        own, same = in_force(self.inputs.workload.spec).name.lower(), list(filter(self._is_own, self.names))
        return own if own in same else (same or sorted(self.names, key=lambda name: name not in OWN))[0]

    def _is_own(self, name: str) -> bool:
        """Whether it decides as the pool in the files does."""
        spec = self.inputs.workload.spec
        named = replace(spec, algorithm=OWN.get(name, spec.algorithm))
        same_margin = named.with_default_margin == spec.with_default_margin
        return name in OWN and same_margin and in_force(named).name == in_force(spec).name

    def setting(self) -> str:
        workload = self.inputs.workload
        zones = f" in {plural(count, 'zone')}" if (count := self.inputs.scenario.zones) else ""
        up_to = "up to " if workload.spec.elastic else ""
        nodes = (
            "as many nodes as needed"
            if self.inputs.scenario.any_count
            else up_to + plural(len(workload.nodes), "node")
        )
        kinds = [workload.spec.kinds[chain] for chain in workload.rates]
        totals = {kind: workload.offered[[each == kind for each in kinds]].sum(axis=0) for kind in kinds}
        peak = " and ".join(format_rate(round(total.max()), kind) for kind, total in totals.items())
        mean = " and ".join(format_rate(round(total.mean()), kind) for kind, total in totals.items())
        return (
            f"{plural(workload.slots, 'slot')} of {format_duration(workload.spec.slot)}, "
            f"{plural(len(workload.rates), 'chain')}, {nodes}{zones}, "
            f"peak {peak}, mean {mean}, "
            f"seed {workload.spec.seed}"
        )

    def readings(self) -> list[str]:
        """How each trace was read, since a wrong unit or column would make every figure wrong."""
        inputs, lines = self.inputs, []
        for chain, trace in inputs.traces.items():
            peak = self._scaled_peak(chain)
            scaled = "" if peak is None else f", scaled by --peak to {format_rate(peak, trace.kind)}"
            name = f"{inputs.scenario.short(chain)}={PurePath(trace.source).name}"
            lines.append(printable(f"Read {name}: {trace.describe()}{scaled}."))
        return lines

    def headings(self) -> list[str]:
        return [*HEADINGS, *(["Node-hours", "× fewest"] if self.inputs.workload.spec.elastic else [])]

    def rows(self) -> list[list[str]]:
        rows = []
        for name in self.names:
            result = self.comparison.result(name)
            ratio, saving = self.comparison.ratio_to_offline(name), self.comparison.saving_vs_static(name)
            rows.append(
                [
                    name,
                    amount(result.cost),
                    share(result.unserved_fraction),
                    amount(result.operating_cost),
                    amount(result.deployment_cost),
                    "-" if ratio is None else f"{ratio:.4f}",
                    "-" if saving is None else f"{saving:z.1%}",
                    f"{result.launches:,}",
                    f"{result.run.migrations:,}",
                    f"{result.mean_nodes:,.1f}",
                ]
            )
            if (hours := result.node_hours) is not None:
                fewest = self.comparison.fewest_node_hours
                rows[-1] += [amount(hours), f"{hours / fewest:.3f}" if fewest else "-"]
        return rows

    def notes(self) -> list[str]:
        comparison, spec = self.comparison, self.inputs.workload.spec
        notes = ["Cost is hourlyCost × hours, plus launches. Saving is against static provisioning."]
        if spec.elastic:
            boot = format_duration(spec.elastic.startup_time)
            notes += [
                "The pool is elastic, so node-hours are the bill. Cost also counts idle instances, which "
                "stay for free on nodes that are paid for anyway.",
                f"All but static and offline wait {boot} for each further node. The HPAs' pods "
                "go through the default scheduler and a node autoscaler that consolidates.",
            ]
        if spec.kind is None:
            notes.append(
                "The chains' units differ, so their traffic is weighed by the instances that it fills."
            )
        if comparison.offline_is_bound:
            notes.append("With several chains, offline is a lower bound: the true optimum may cost more.")
        if spec.survive != "Nothing":
            notes.append(
                f"All but the HPAs run the spare instances that survive the loss of a {spec.survive.lower()}."
            )
        if not comparison.result("static").run.fits:
            notes.append(
                "Static provisioning is charged for each function's peak, which would take more nodes."
            )
        if self.names == default_names(self.inputs.workload):
            notes += self._left_out()
        notes += self._margin_notes() + self._query_notes()
        for name in self.names:
            run = comparison.result(name).run
            if name in OWN and run.algorithm != OWN[name]:
                by_default = name == "auto" and replace(spec, algorithm="Auto").with_default_margin
                margin = ", with the default margin" if by_default else ""
                notes.append(f"Here {name} acts as {run.algorithm.lower()}{margin}.")
            if name == "hpa-tuned":
                listed = first_few(
                    f"{profile} {seconds}s" for profile, seconds in self._windows(name).items()
                )
                notes.append(f"The scale-down windows of hpa-tuned: {listed}.")
        notes += self._hpa_notes()
        if all(profile.deployment_cost <= spec.slot for profile in spec.profiles):
            notes.append(
                "A launch costs no more than one slot of running, so keeping idle instances cannot pay."
            )
        if any(profile.startup_time for profile in spec.profiles):
            notes.append("startupTime delays all but static and offline, which know the traffic ahead.")
        return notes

    def _hpa_notes(self) -> list[str]:
        hpas = [self.comparison.result(name) for name in self.names if name.startswith("hpa")]
        notes = ["In this table the HPAs aim at the count that the rate needs, with no margin."] * bool(hpas)
        if any(each.unserved_fraction for each in hpas):
            notes.append(
                "An HPA tolerates a shortfall of 10%, which lowers its cost and leaves traffic unserved."
            )
        return notes

    def _left_out(self) -> list[str]:
        same_as: defaultdict[str, list[str]] = defaultdict(list)
        for name in (name for name in NAMES if name not in self.names):
            same_as[in_force(replace(self.inputs.workload.spec, algorithm=OWN[name])).name].append(name)
        return [
            f"Left out: {' and '.join(names)}, which would act as {other.lower()} here."
            for other, names in same_as.items()
        ]

    def _margin_notes(self) -> list[str]:
        spec = self.inputs.workload.spec
        if spec.max_unserved is None:
            return []
        notes = ["Only auto and adaptive run a margin for maxUnserved."]
        if not all(profile.startup_time for profile in spec.profiles):
            notes.append("A startupTime of 0 is taken as it is. Only the operator can measure the real one.")
        return notes

    def _query_notes(self) -> list[str]:
        spec = self.inputs.workload.spec
        notes = ["All but static, offline and rhc0 see the traffic late, through the query's range."]
        if spec.slowest_queries(capped_only=True):
            notes.append(
                "A query that is not offered is taken to count only what the pods could carry. "
                "The metric of the verdict's HPA is capped in the same way."
            )
        return notes if spec.slowest_queries() else []

    def warnings(self) -> list[str]:
        """The warnings that come from the run, not from its inputs."""
        overloaded, workload = self.comparison.overloaded_slots, self.inputs.workload
        warnings = []
        if overloaded:
            warnings.append(
                f"in {overloaded:,} of {plural(workload.slots, 'slot')} the traffic is more than the nodes "
                "or maxInstances can carry; if that is unexpected, check --unit and --peak"
            )
        if workload.spec.max_unserved and not in_force(workload.spec).with_margin:
            warnings.append(
                f"the algorithm {workload.spec.algorithm} cannot keep maxUnserved; set it to Auto"
            )
        return warnings

    def all_warnings(self) -> list[str]:
        return [*self.inputs.scenario.warnings, *self.inputs.warnings, *self.warnings()]

    def as_text(self) -> str:
        table = table_lines([self.headings(), *self.rows()])
        details = [self.setting(), "", *table, "", *self.readings(), *self.notes()]
        return "\n".join([self.against_hpa.as_text(), "", *details])

    def as_json(self) -> Json:
        workload = self.inputs.workload
        return {
            **({"fewestNodeHours": self.comparison.fewest_node_hours} if workload.spec.elastic else {}),
            "slots": workload.slots,
            "slotSeconds": float(workload.spec.slot),
            "seed": workload.spec.seed,
            "offlineIsLowerBound": self.comparison.offline_is_bound,
            "results": {name: self._result_json(name) for name in self.names},
            "traces": {
                self.inputs.scenario.short(chain): self._trace_json(chain) for chain in self.inputs.traces
            },
            "verdict": self.against_hpa.as_json(),
            "warnings": self.all_warnings(),
        }

    def _trace_json(self, chain: str) -> Json:
        trace, scaled_peak = self.inputs.traces[chain], self._scaled_peak(chain)
        peaks = {
            "peak": None if trace.unit_problem else trace.peak / MBPS,
            "scaledPeak": scaled_peak and scaled_peak / MBPS,
        }
        in_bits = trace.kind is RateKind.BITS
        return {
            "source": trace.source,
            "column": trace.column,
            "unit": trace.unit,
            "unitOrigin": trace.unit_origin,
            "stepSeconds": trace.step and float(trace.step),
            **{f"{name}Mbps": peak if in_bits else None for name, peak in peaks.items()},
            **({} if in_bits else peaks | {"peakUnit": str(trace.kind)}),
        }

    def _scaled_peak(self, chain: str) -> Rate | None:
        return max(self.inputs.workload.rates[chain]) if self.inputs.scaled else None

    def _result_json(self, name: str) -> Json:
        result = self.comparison.result(name)
        fields: Json = {
            "cost": result.cost,
            "operatingCost": result.operating_cost,
            "deploymentCost": result.deployment_cost,
            "ratioToOffline": self.comparison.ratio_to_offline(name),
            "savingVsStatic": self.comparison.saving_vs_static(name),
            "launches": result.launches,
            "migrations": result.run.migrations,
            "unservedFraction": result.unserved_fraction,
            "meanNodes": result.mean_nodes,
            "peakNodes": int(result.run.nodes.counts.max()),
        }
        if result.node_hours is not None:
            fields["nodeHours"] = result.node_hours
        if (target := self.inputs.workload.spec.max_unserved) is not None:
            fields["targetMet"] = result.unserved_fraction <= target
        if name in OWN:
            fields["algorithm"] = result.run.algorithm
        if result.run.windows:
            fields["scaleDownWindowSeconds"] = self._windows(name)
        return fields

    def _windows(self, name: str) -> dict[str, int]:
        windows = self.comparison.result(name).run.windows
        return {self.inputs.scenario.short(profile): seconds for profile, seconds in windows.items()}
