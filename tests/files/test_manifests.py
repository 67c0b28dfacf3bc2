import json
import re

import pytest
import yaml

from hack.paths import EXAMPLES
from tests.support.manifest_files import as_list
from tests.support.schema_cases import BAD, GOOD
from vnfscale.api.errors import InputError
from vnfscale.files.manifests import read_manifests
from vnfscale.files.yaml_values import parse_yaml

CLEAN = (EXAMPLES / "paper" / "single-chain.yaml").read_text()
OBJECTS = list(yaml.safe_load_all(CLEAN))
OTHER_KINDS = """\
---
{apiVersion: v1, kind: ConfigMap, metadata: {name: a, labels: {twice: a, twice: b}}}
---
{apiVersion: sfc.example.com/v1, kind: ServiceChain, spec: {anything: 1}}
"""


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def read(content):
        (tmp_path / "f").write_bytes(content if isinstance(content, bytes) else content.encode())
        return specs(read_manifests(["f"]))

    return read


def specs(manifests):
    return {key: item.spec for key, item in (manifests.profiles | manifests.chains | manifests.pools).items()}


def line_of(text, needle):
    return text[: text.index(needle)].count("\n") + 1


def test_good_objects_are_read(read):
    for case in GOOD:
        assert len(read(json.dumps(case.manifest()))) == 1, case


def test_bad_objects_are_refused_by_the_name_of_their_field(read):
    for case in BAD:
        with pytest.raises(InputError, match=rf"^f:\d+: {case.kind} '[^']*': [^ ]*{case.field}[^\n]*$"):
            read(json.dumps(case.manifest(), indent=1))


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.replace("\n", "\r\n").encode("utf-16"),
        f"# Zürich\n{CLEAN}".encode("utf-8-sig"),
        CLEAN.replace("---\n", "---\n\ufeff# joined\n"),
        json.dumps(OBJECTS, indent=1).encode("utf-16"),
        json.dumps(OBJECTS).encode("utf-8-sig"),
        f"\ufeff---\n\n{CLEAN}---\n---\n# nothing\n",
        CLEAN + OTHER_KINDS,
        CLEAN.replace("900Mbps", "0.9 gbps").replace("600Mbps", "6e2"),
        json.dumps(as_list(*OBJECTS), indent="\t"),
        "\n".join(map(json.dumps, OBJECTS)),
        json.dumps(OBJECTS),
        yaml.safe_dump(as_list(*OBJECTS)),
        yaml.safe_dump_all(OBJECTS, default_flow_style=True),
        yaml.safe_dump_all(item | {"status": {"running": 3}} for item in OBJECTS),
    ],
    ids=range(14),
)
def test_an_ordinary_file_gives_the_clean_result(read, content):
    assert read(content) == read(CLEAN)
    assert list(read(CLEAN)) == ["default/firewall", "default/ids", "default/lb", "default/web"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "capacity: 600",
            "capacty: 600",
            "VNFProfile 'ids': spec.capacty: unknown field; did you mean capacity?",
        ),
        ("600Mbps", "600 MB", "spec.capacity: must be a rate above zero"),
        ("gain: 0.8", "gain: -0.8", "ServiceChain 'web': spec.hops[1].gain: must be 0 or a number"),
        ("gain: 0.8", "gain: 0,8", "spec.hops[1].8: unknown field"),
        ("requests:", "request:", "containers[0].resources.request: unknown field; did you mean requests?"),
        ("containers:", "contianers:", "did you mean containers?"),
        ("cpu: 8", "CPU: 8", "requests.CPU: unknown resource; did you mean cpu?"),
        ("cpu: 8", "cpu: 8 cores", "requests.cpu: '8 cores' is not a quantity"),
        ("containerPort: 8080", "containerPort: http", "containerPort: must be a whole number, not 'http'"),
        ("  name: web", "  nmae: web", "metadata.nmae: unknown field; did you mean name?"),
        ("spec:\n  hops", "specs:\n  hops", "specs: unknown field; did you mean spec?"),
        ("kind: ServiceChain", "kind: Servicechain", "did you mean ServiceChain?"),
        ("vnfscale.io/v1alpha1", "vnfscale.io/v1", "apiVersion: must be vnfscale.io/v1alpha1"),
        ("vnfscale.io/v1alpha1", "vnfsacle.io/v1alpha1", "apiVersion: must be vnfscale.io/v1alpha1"),
        (
            "---\napiVersion",
            "apiVersion: a\napiVersion",
            "apiVersion: is given twice; is a line with --- missing",
        ),
        ("{profile: lb}", "{profile: lb, profile: ids}", "spec.hops[2].profile: is given twice"),
        ("  name: web", "\tname: web", r"write a plain space for '\t'"),
        ("600Mbps", "{{ .Values.capacity }}", "if this is a template, render it first"),
        ("600Mbps", "*missing", "has no complete anchor"),
        ("600Mbps", "600\x07", "control character U+0007"),
    ],
)
def test_a_fault_is_named_with_its_line(read, old, new, message):
    with pytest.raises(InputError, match=rf"^f:{line_of(CLEAN, old)}: .*{re.escape(message)}"):
        read(CLEAN.replace(old, new, 1))


@pytest.mark.parametrize(
    ("content", "line"),
    [
        ("kind: Zürich\n\n".encode() + "# café\n".encode("cp1252"), 3),
        ("kind: A\r\n# Zürich\r\n".encode("cp1252"), 2),
        ('{\n"kind":\n"Zürich"}'.encode("cp1252"), 3),
        ("kind: A\nspec: {}\n".encode("utf-16")[:-1], 2),
        ("kind: A\n".encode("utf-16-le"), 1),
        ("kind: A\n".encode("utf-32"), 1),
    ],
)
def test_what_cannot_be_decoded_is_refused_with_its_line(read, content, line):
    with pytest.raises(InputError, match=f"^f:{line}: .*save the file as UTF-8$"):
        read(content)


def test_faults_in_json_have_lines_too(read):
    text = json.dumps(as_list(*OBJECTS), indent=2)
    line = line_of(text, '"600Mbps"')
    for new, message in [
        ("0", "spec.capacity"),
        ("@", "not valid JSON"),
        ('1, "capacity": 2', "given twice"),
    ]:
        with pytest.raises(InputError, match=f"^f:{line}: .*{message}"):
            read(text.replace('"600Mbps"', new))


def laughs(levels):
    return "a0: &a0 x\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n},' * 10}]\n" for n in range(levels))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a: " + "[" * 100_000, "nested deeper than the limit of 100"),
        ('{"a":' * 100_000, "nested deeper than the limit of 100"),
        (laughs(30), "aliases expand past the limit"),
        ("a: &a [*a]", "no complete anchor"),
        (b"#" * (16 * 2**20 + 1), "larger than the limit of 16 MiB"),
        ("time,rate\n1,2\n", "expected a Kubernetes object"),
        ("replicaCount: 2\n", "no field `kind`"),
    ],
    ids=range(7),
)
def test_what_is_no_manifest_is_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_scalars_and_merges_are_read_as_kubectl_reads_them():
    (tree,) = parse_yaml(b"""
        scalars: [1e3, n, On, 12:30, 0644, 1_000, 2024-03-30, "5", !!str 5, ~, 500m]
        base: &base {a: 1, b: 2}
        merged: {<<: *base, b: 3}
    """)
    assert tree.value["scalars"] == [
        1000,
        False,
        True,
        "12:30",
        420,
        1000,
        "2024-03-30",
        "5",
        "5",
        None,
        "500m",
    ]
    assert (tree.value["merged"], tree.repeated) == ({"a": 1, "b": 3}, [])


def test_directories_and_the_last_of_two_objects(tmp_path):
    (tmp_path / "inner").mkdir()
    (tmp_path / "a.YAML").write_text(CLEAN)
    (tmp_path / "._a.yaml").write_bytes(b"\0\5\26\7")
    (tmp_path / "notes.txt").write_text("not a manifest")
    (tmp_path / "inner" / "b.yml").write_text(CLEAN.replace("600Mbps", "700Mbps"))

    flat, deep = read_manifests([tmp_path]), read_manifests([tmp_path], recursive=True)
    assert (specs(flat)["default/ids"].capacity, flat.warnings) == (600_000_000, [])
    assert specs(deep)["default/ids"].capacity == 700_000_000
    (warning,) = deep.warnings
    assert re.search(r"b\.yml:\d+: VNFProfile default/ids replaces the one at .*a\.YAML:\d+", warning)
