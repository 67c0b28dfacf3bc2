"""Keeps the old name of whatever was released and has since moved or been renamed.

Modules are written without the leading `vnfscale.`. Nothing is imported until an old name is used.
"""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

MODULES: dict[str, list[str]] = {
    "api.nodes": ["scheduling.selectors", "scheduling.nodes", "scheduling.constraints"],
    "api.requests": ["api.resource_names", "scheduling.requests"],
    "core.admission": ["core.fair_share"],
    "files.servers": ["files.nodes"],
    "files.yaml_values": ["api.yaml_values"],
    "simulation.seating": ["simulation.placement"],
}
"""A module that is gone, and the modules that have its names now."""

NAMES: dict[str, dict[str, str]] = {
    "api.fields": {"Kind": "api.fields:FieldType"},
    "api.nodes": {"node_room": "scheduling.available:available_resources"},
    "api.resources": {"Resource": "api.resources:ResourceDefinition"},
    "api.status": {"Condition": "api.status:StoredCondition"},
    "core.admission": {"Admission": "core.fair_share:FairShare"},
    "simulation.seating": {"seat": "simulation.placement:place"},
}
"""By the module that had them, the names that were renamed or moved, and where each is now."""

MEMBERS: dict[str, dict[str, str]] = {
    "core.state:State": {"admission": "fair_share", "reseat": "move_unstarted"},
}
"""By a class's present module and name, its renamed members and their new names."""


class AliasImporter:
    """The import hook that adds old names to a module when it is first imported."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: object = None) -> ModuleSpec | None:
        package, _, module = name.partition(".")
        if package != __package__:
            return None
        if module in MODULES:
            return ModuleSpec(name, _Loader(name, __file__))
        if module in NAMES or any(owner.startswith(f"{module}:") for owner in MEMBERS):
            spec = PathFinder.find_spec(name, path)
            if spec and spec.origin:
                spec.loader = _Loader(name, spec.origin)
            return spec
        return None


class _Loader(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        name = self.name.partition(".")[2]
        successors = [_resolve(successor) for successor in MODULES.get(name, ())]
        if not successors:
            super().exec_module(module)
        elif len(successors) == 1:
            module = sys.modules[self.name] = successors[0]
        else:
            for successor in successors:
                vars(module).update(_exported(successor))
        if name in NAMES:
            _add_names(module, NAMES[name])
        for owner, renamed in MEMBERS.items():
            if owner.startswith(f"{name}:"):
                for old, new in renamed.items():
                    setattr(_resolve(owner), old, _Member(new))


class _Member:
    """Forwards to a member's new name, so it serves methods, their overrides and instance attributes."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __get__(self, instance: object, owner: type) -> Any:
        return getattr(owner if instance is None else instance, self._name)

    def __set__(self, instance: object, value: object) -> None:
        setattr(instance, self._name, value)


def _add_names(module: ModuleType, moved: dict[str, str]) -> None:
    """Old names are resolved on use, because a name's new module may import its old one."""
    # Several old modules may have become this one.
    known = vars(module).setdefault("_old_names", {})
    known.update(moved)

    def find(name: str) -> Any:
        if name not in known:
            raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")
        return _resolve(known[name])

    vars(module).update(__getattr__=find, __all__=[*getattr(module, "__all__", _exported(module)), *moved])


def _exported(module: ModuleType) -> dict[str, Any]:
    return {name: value for name, value in vars(module).items() if not name.startswith("_")}


def _resolve(place: str) -> Any:
    module, _, name = place.partition(":")
    found = import_module(f"{__package__}.{module}")
    return getattr(found, name) if name else found
