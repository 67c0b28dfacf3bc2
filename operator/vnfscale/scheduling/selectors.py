"""Label selectors, as Kubernetes evaluates them."""

import re
from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

from vnfscale.api.json import Json

Labels = Mapping[str, str]

_OPPOSITES = {"In": "NotIn", "NotIn": "In", "Exists": "DoesNotExist", "DoesNotExist": "Exists"}


class Expression(NamedTuple):
    """One of a selector's `matchExpressions`."""

    key: str
    operator: str
    values: tuple[str, ...]

    def holds(self, labels: Labels) -> bool:
        value = labels.get(self.key)
        match self.operator:
            case "In":
                return value in self.values
            case "NotIn":
                return bool(self.values) and value not in self.values
            case "Exists":
                return value is not None
            case "DoesNotExist":
                return value is None
        return value is not None and len(self.values) == 1 and compares(value, self.operator, self.values[0])

    def negated(self) -> "Expression":
        """For the four operators of a label selector."""
        return self._replace(operator=_OPPOSITES[self.operator])


def selects(label_selector: Json, labels: Labels) -> bool:
    """Whether a label selector matches. An empty one matches everything."""
    return all(
        labels.get(key) == value for key, value in (label_selector.get("matchLabels") or {}).items()
    ) and all(
        expression.holds(labels) for expression in expressions_of(label_selector.get("matchExpressions"))
    )


def requirements_of(label_selector: Json) -> tuple[Expression, ...]:
    """A label selector as expressions that must all hold."""
    labels = (Expression(key, "In", (value,)) for key, value in label_selector.get("matchLabels", {}).items())
    return *labels, *expressions_of(label_selector.get("matchExpressions"))


def can_hold_together(expressions: Collection[Expression]) -> bool:
    """Whether some labels meet them all. A label is absent, has a value that is named, or has another."""
    values = {"/", *(value for each in expressions for value in each.values)}
    return all(
        any(
            all(each.holds(labels) for each in expressions if each.key == key)
            for labels in ({}, *({key: value} for value in values))
        )
        for key in {each.key for each in expressions}
    )


def expressions_of(expressions: Iterable[Json] | None) -> tuple[Expression, ...]:
    return tuple(
        Expression(str(item.get("key")), str(item.get("operator")), tuple(map(str, item.get("values") or ())))
        for item in expressions or ()
    )


def compares(left: str, operator: str, right: str) -> bool:
    if not all(re.fullmatch("[+-]?[0-9]{1,19}", side) for side in (left, right)):
        return False
    return int(left) > int(right) if operator == "Gt" else operator == "Lt" and int(left) < int(right)
