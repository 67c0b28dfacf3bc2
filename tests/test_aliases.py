"""Each kind of old name, in a made-up package that has a copy of the hook, and then vnfscale's own table."""

import pickle
import subprocess
import sys
from importlib import import_module
from pathlib import Path
from pkgutil import resolve_name

import pytest

from hack.released_names import members
from vnfscale import aliases

MODULES = {"api.nodes": ["rules.nodes"], "api.requests": ["rules.amounts", "rules.pods"]}
NAMES = {
    "api.fields": {"Kind": "api.fields:FieldType", "LIMIT": "rules.limits:LIMIT"},
    "api.nodes": {"Server": "rules.nodes:Node"},
    "api.requests": {"room": "rules.amounts:available"},
    "rules.nodes": {"Host": "rules.nodes:Node"},
}
MEMBERS = {"state:State": {"reseat": "move_unstarted", "admission": "fair_share"}}
SOURCES = {
    "__init__": "",
    "api/__init__": "",
    "api/fields": "class FieldType: ...",
    "rules/__init__": "",
    "rules/amounts": "ONE = object()\ndef available(): ...",
    "rules/limits": "from sample.api.fields import FieldType\nLIMIT = FieldType()",
    "rules/nodes": "class Node: ...",
    "rules/pods": "def pod_requests(): ...",
    "state": "class State:\n def __init__(self): self.fair_share = []\n def move_unstarted(self): return 1",
}


@pytest.fixture
def sample(tmp_path, monkeypatch):
    for name, source in (SOURCES | {"aliases": Path(aliases.__file__).read_text()}).items():
        path = tmp_path / "sample" / f"{name}.py"
        path.parent.mkdir(exist_ok=True)
        path.write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    hook = import_module("sample.aliases")
    hook.MODULES, hook.NAMES, hook.MEMBERS = MODULES, NAMES, MEMBERS
    monkeypatch.setattr(sys, "meta_path", [hook.AliasImporter(), *sys.meta_path])
    yield
    for name in [name for name in sys.modules if name.partition(".")[0] == "sample"]:
        del sys.modules[name]


def test_a_moved_module_is_the_new_module(sample):
    import sample.api.nodes
    from sample.api import nodes
    from sample.api.nodes import Host, Server

    assert nodes is sample.api.nodes is import_module("sample.rules.nodes")
    assert nodes.__name__ == nodes.__spec__.name == "sample.rules.nodes"
    assert Host is Server is nodes.Node


def test_a_split_module_has_the_names_of_all_its_parts(sample):
    from sample.api.requests import ONE, pod_requests, room
    from sample.rules import amounts, pods

    assert (ONE, pod_requests, room) == (amounts.ONE, pods.pod_requests, amounts.available)


def test_a_renamed_name_is_the_new_object(sample):
    from sample.api.fields import FieldType, Kind

    assert Kind is FieldType is pickle.loads(b"csample.api.fields\nKind\n.")


def test_a_moved_name_loads_its_new_module_only_when_it_is_used(sample):
    from sample.api import fields

    assert "sample.rules" not in sys.modules
    assert fields.LIMIT is sys.modules["sample.rules.limits"].LIMIT


def test_a_star_import_brings_old_names_too(sample):
    names = {}
    exec("from sample.api.fields import *\nfrom sample.api.requests import *", names)
    assert names.keys() >= {"FieldType", "Kind", "LIMIT", "ONE", "pod_requests", "room"}


def test_a_renamed_method_follows_overrides(sample):
    from sample.state import State

    class Other(State):
        def move_unstarted(self):
            return 2

    assert State.reseat is State.move_unstarted
    assert (State().reseat(), Other().reseat()) == (1, 2)


def test_a_renamed_attribute_is_read_and_written(sample):
    from sample.state import State

    state = State()
    assert state.admission is state.fair_share
    state.admission = 5
    assert vars(state) == {"fair_share": 5}


def test_what_never_existed_is_still_an_error(sample):
    with pytest.raises(ImportError, match="Knid"):
        from sample.api.fields import Knid  # noqa: F401
    with pytest.raises(ModuleNotFoundError):
        import_module("sample.api.other")


def test_every_entry_of_the_table_leads_to_its_new_name():
    package = Path(aliases.__file__).parent
    for old in aliases.MODULES:
        assert not (package / f"{old.replace('.', '/')}.py").exists(), "the alias hides this file"
        import_module(f"vnfscale.{old}")
    for module, names in aliases.NAMES.items():
        for old, new in names.items():
            assert resolve_name(f"vnfscale.{module}:{old}") is resolve_name(f"vnfscale.{new}")
    for owner, names in aliases.MEMBERS.items():
        assert {*names, *names.values()} <= members(resolve_name(f"vnfscale.{owner}"))


def test_the_hook_imports_nothing_ahead_of_use():
    program = "import sys, vnfscale; print(*sorted(name for name in sys.modules if 'vnfscale.' in name))"
    loaded = subprocess.run([sys.executable, "-c", program], check=True, capture_output=True, text=True)
    assert loaded.stdout.split() == ["vnfscale.aliases"]
