"""The answer that a replay opens with: vnfscale against an HPA, in a few sentences and one small table."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from vnfscale.api.errors import first_few, printable
from vnfscale.api.json import Json
from vnfscale.files.scenario import Scenario
from vnfscale.scheduling.requests import pod_requests
from vnfscale.simulation.recommendation import Option, Options
from vnfscale.simulation.reference_hpa import ReferenceHpas
from vnfscale.simulation.wording import amount, period, share, table_lines

HEADINGS = ("", "Cost", "Node-hours", "Unserved traffic")


@dataclass(frozen=True)
class Verdict:
    """`subject` is "vnfscale", or the baseline that was run in its place."""

    scenario: Scenario
    hpas: ReferenceHpas
    options: Options
    subject: str

    @cached_property
    def outcome(self) -> Literal["Better", "HpaAsGood", "TradeOff"]:
        hpa, ours = self.options.hpa, self.options.ours
        if hpa.is_as_good_as(ours):
            return "HpaAsGood"
        return "Better" if ours.is_as_good_as(hpa) else "TradeOff"

    @cached_property
    def cost_unit(self) -> str:
        """Without `hourlyCost`, an instance costs the cores that it requests, or else 1."""
        units = {
            "in the currency of hourlyCost"
            if spec.hourly_cost
            else ("core-hours" if pod_requests(spec.pod_template["spec"]).get("cpu") else "instance-hours")
            for spec in self.scenario.profiles.values()
        }
        return units.pop() if len(units) == 1 else "in mixed units"

    @cached_property
    def instant_profiles(self) -> list[str]:
        return [
            self.scenario.short(each.name) for each in self.scenario.spec.profiles if not each.startup_time
        ]

    def headline(self) -> str:
        hpa, ours, title = self.options.hpa, self.options.ours, self.hpas.title
        start = f"Over these {period(ours.hours * 3600)},"
        subject = self.subject + " with the recommended settings" * bool(self.options.recommended)
        figures = f"would have {self._bill(ours, hpa)}"
        if ours.loses_at_most(hpa.loss) and hpa.loses_at_most(ours.loss):
            losses = "lost no more traffic"
        else:
            losses = f"left {share(ours.loss)} of the traffic unserved, against {share(hpa.loss)}"
        if target := self.scenario.spec.max_unserved:
            kept = "within" if ours.loss <= target else "above"
            losses += f". That is {kept} your maxUnserved of {float(100 * target):g}%"
        if self.outcome == "HpaAsGood":
            return f"{start} {title} is as good: {subject} {figures} it, and {losses}."
        return f"{start} {subject} {figures} {title}, and {losses}."

    def _bill(self, ours: Option, hpa: Option) -> str:
        change = ours.bill / hpa.bill - 1 if hpa.bill else float(bool(ours.bill))
        in_nodes = ours.result.node_hours is not None
        if abs(change) < 0.005:
            return "paid for as many node-hours as" if in_nodes else "cost the same as"
        if in_nodes:
            return f"paid for {abs(change):.0%} {'more' if change > 0 else 'fewer'} node-hours than"
        return f"cost {abs(change):.0%} {'more' if change > 0 else 'less'} than"

    def rows(self) -> list[list[str]]:
        options = self.options
        named = [(self.hpas.title, options.hpa), (self.subject, options.configured)]
        if options.recommended:
            named.append((f"{self.subject} with {_listed(options.recommended)}", options.recommended))
        if options.retuned_hpa:
            named.append(
                (f"the HPA, retuned to {options.retuned_hpa.settings['targetPercent']}%", options.retuned_hpa)
            )
        return [
            [name, f"{amount(each.result.cost)} {self.cost_unit}", amount(each.node_hours), share(each.loss)]
            for name, each in named
        ]

    def advice(self) -> list[str]:
        options, pool = self.options, f"VNFPool {self.scenario.pool}"
        settings = f"set {_listed(options.recommended)} on {pool}" if options.recommended else ""
        if self.outcome == "HpaAsGood":
            advice = [
                "Recommended: keep the HPA." + f" If you switch all the same, {settings}." * bool(settings)
            ]
        elif settings or options.ours.loses_at_most(
            max(options.hpa.loss, float(self.scenario.spec.max_unserved or 0))
        ):
            advice = [f"Recommended: {settings or f'keep the settings of {pool}'}."]
        else:
            advice = [f"Recommended: to lose less, raise minInstances, or give {pool} a wider margin."]
        if retuned := options.retuned_hpa:
            percent = retuned.settings["targetPercent"]
            best = f"In hindsight, the HPA's best target was {percent}% of the capacity"
            if retuned.is_as_good_as(options.ours):
                advice.append(f"{best}. With that, it is as good as {self.subject}.")
            else:
                advice.append(f"{best}. {self.subject} would have {self._bill(options.ours, retuned)} that.")
        return advice

    def assumptions(self) -> list[str]:
        notes = list(self.hpas.notes)
        if names := self.instant_profiles:
            listed = first_few(names)
            notes.insert(
                0,
                f"A start-up time of 0 is assumed for {listed}. Real pods take a while, and traffic is lost "
                "meanwhile: set startupTime, and replay again.",
            )
        if self.cost_unit == "in mixed units":
            notes.append("The profiles' costs are not in one unit; give each an hourlyCost.")
        if not self.scenario.spec.elastic:
            notes.append(
                "Node-hours count the nodes that hold a pod. Only an elastic pool releases the others."
            )
        return list(map(printable, notes))

    def as_text(self) -> str:
        table = table_lines([HEADINGS, *self.rows()])
        return "\n".join([self.headline(), "", *table, "", *self.advice(), *self.assumptions()])

    def as_json(self) -> Json:
        options, short = self.options, self.scenario.short
        targets = {short(key): float(each.target) for key, each in self.hpas.settings.items()}
        own = [short(key) for key, each in self.hpas.settings.items() if each.own]
        return {
            "text": " ".join([self.headline(), *self.advice()]),
            "outcome": self.outcome,
            "costUnit": self.cost_unit,
            "hpa": _figures(options.hpa) | {"targets": targets, "fromManifests": own},
            "vnfscale": _figures(options.configured),
            "recommended": options.recommended and _figures(options.recommended),
            "retunedHpa": options.retuned_hpa and _figures(options.retuned_hpa),
            "zeroStartupAssumed": self.instant_profiles,
            "assumptions": self.assumptions(),
        }


def _listed(option: Option) -> str:
    return " and ".join(f"{name}: {value}" for name, value in option.settings.items())


def _figures(option: Option) -> Json:
    figures = {"cost": option.result.cost, "nodeHours": option.node_hours, "unservedFraction": option.loss}
    return figures | ({"settings": dict(option.settings)} if option.settings else {})
