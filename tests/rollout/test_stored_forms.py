"""What restarts, inherited metadata and pins leave on a Deployment. Later releases must read these forms."""

from dataclasses import replace

from tests.support import chains
from tests.support.model_pool import resource
from tests.support.topology import spread
from vnfscale.api.pool import PoolSettings
from vnfscale.api.profile import ProfileSpec
from vnfscale.rollout import objects
from vnfscale.snapshot import kinds
from vnfscale.snapshot.inherited import Inherited
from vnfscale.snapshot.metadata import digest_of
from vnfscale.snapshot.owned import read_deployment
from vnfscale.snapshot.revision_choice import restart_count

PODS = chains.template(topologySpreadConstraints=[spread(minDomains=3)]) | {
    "metadata": {"labels": {"app": "fw"}}
}
INHERITED = {"labels": {"team": "net", "app": "theirs", "vnfscale.io/state": "idle"}}
PROFILE = resource(kinds.PROFILE, ProfileSpec, chains.profile("fw", PODS, inheritedMetadata=INHERITED))
TEMPLATE = objects.pod_template("fw", PROFILE.spec, PoolSettings(), restarts=2)


def stored():
    body = objects.deployment(PROFILE, TEMPLATE, digest_of(TEMPLATE), "node-1", 3, restarts=2)
    body["metadata"] |= {"uid": "u", "generation": 1}
    return body


def test_the_forms_are_fixed():
    body = stored()
    assert body["metadata"]["annotations"]["vnfscale.io/restarts"] == "2"
    assert body["spec"]["template"]["metadata"]["annotations"] == {
        "vnfscale.io/inherited": '{"labels": ["team"], "annotations": []}',
        "vnfscale.io/before-pinning": '[[["topologySpreadConstraints", 0, "minDomains"], 3]]',
    }
    assert body["metadata"]["labels"]["vnfscale.io/revision"] == digest_of(PODS, "default", [], 2)


def test_a_deployment_reads_back_as_the_template_that_made_it():
    found = read_deployment(stored())
    assert (found.template.body, found.restarts, found.node) == (TEMPLATE, 2, "node-1")
    assert found.inherited == Inherited({"team": "net", "app": "theirs"}, {})
    assert found.pods_inherit == Inherited({"team": "net"}, {})


def test_a_restart_counts_once_and_only_if_someone_else_asked():
    body = stored()
    as_written = read_deployment(body)
    body["spec"]["template"]["metadata"]["annotations"]["kubectl.kubernetes.io/restartedAt"] = (
        "2026-01-01T00:00:00Z"
    )
    asked = read_deployment(body)
    repaired = replace(as_written, restarts=3)
    cases = ([as_written], [asked, as_written], [asked, repaired])
    assert [restart_count(each, PROFILE.spec, {}) for each in cases] == [2, 3, 3]
    assert restart_count([asked], PROFILE.spec, {f"n/{asked.name}": asked.template.digest}) == 2
