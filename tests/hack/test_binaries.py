import dataclasses
import hashlib
import io
import tarfile
import threading
import zipfile
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest

from hack import binaries, catalogue
from hack.catalogue import KUBERNETES, TOOLS
from hack.installation import image_values


@pytest.fixture
def path(tmp_path, monkeypatch):
    """An empty PATH, an empty cache, and no downloads."""
    (tmp_path / "bin").mkdir()
    monkeypatch.setenv("PATH", str(tmp_path / "bin"))
    monkeypatch.setenv("VNFSCALE_TOOLS", str(tmp_path / "cache"))
    monkeypatch.setenv("VNFSCALE_DOWNLOAD", "no")
    return tmp_path / "bin"


@pytest.fixture
def release(tmp_path, path, monkeypatch):
    """A release of helm on a server of our own. Returns the archive."""
    archive = tmp_path / "helm.tar.gz"
    with tarfile.open(archive, "w:gz") as tar:
        member = tarfile.TarInfo("linux-amd64/helm")
        member.size = 7
        tar.addfile(member, io.BytesIO(b"program"))
    (tmp_path / "sums").write_text(f"{hashlib.sha256(archive.read_bytes()).hexdigest()}  helm.tar.gz\n")
    with ThreadingHTTPServer(
        ("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path)
    ) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}"
        helm = dataclasses.replace(TOOLS["helm"], url=f"{url}/helm.tar.gz", checksums=f"{url}/sums")
        monkeypatch.setitem(TOOLS, "helm", helm)
        monkeypatch.delenv("VNFSCALE_DOWNLOAD")
        yield archive
        server.shutdown()


def program(file, script):
    file.write_text(f"#!/bin/sh\n{script}\n")
    file.chmod(0o755)
    return file


def test_a_fitting_version_on_the_path_is_used(path):
    kubectl = program(path / "kubectl", f"echo Client Version: {KUBERNETES}")
    assert binaries.find("kubectl") == kubectl


def test_an_old_version_is_not(path):
    program(path / "kubectl", "echo Client Version: v1.27.3")
    with pytest.raises(binaries.MissingToolError, match="cannot get kubectl without go"):
        binaries.find("kubectl")


def test_a_dispatcher_is_never_run(path):
    program(path / "kubectl", f": >{path}/ran; echo Client Version: {KUBERNETES}")
    (path / "kubectl.1.33").touch()
    with pytest.raises(binaries.MissingToolError):
        binaries.find("kubectl")
    assert not (path / "ran").exists()


def test_a_release_is_unpacked_and_cached(release):
    assert binaries.find("helm").read_bytes() == b"program"
    release.unlink()
    assert binaries.find("helm").stat().st_mode & 0o100


def test_a_mac_downloads_etcds_zip_and_builds_only_the_servers(release, path, monkeypatch, capsys):
    monkeypatch.setattr(catalogue, "SYSTEM", "darwin")
    etcd = catalogue.etcd()
    name = etcd.url.rpartition("/")[2]
    assert name == f"etcd-{etcd.version}-darwin-{catalogue.ARCH}.zip"
    assert "/bin/darwin/" in catalogue.kubernetes("kubectl").url
    with zipfile.ZipFile(release.with_name(name), "w") as archive:
        archive.writestr("etcd-darwin/etcdctl", "client")
        archive.writestr("etcd-darwin/etcd", "server")
    url = TOOLS["helm"].url.replace(release.name, name)
    monkeypatch.setitem(TOOLS, "etcd", dataclasses.replace(etcd, url=url, checksums=None))
    monkeypatch.setitem(TOOLS, "kube-apiserver", catalogue.kubernetes("kube-apiserver"))
    program(path / "go", 'while [ "$1" != -o ]; do shift; done; printf "built $3$4" >"$2/kube-apiserver"')
    found = binaries.ensure(["etcd", "kube-apiserver"])
    assert [file.read_text() for file in found.values()] == [
        "server",
        "built k8s.io/kubernetes/cmd/kube-apiserver",
    ]
    assert "No kube-apiserver is published for this system" in capsys.readouterr().err


@pytest.mark.parametrize("damage", [lambda file: file.write_bytes(b"other"), lambda file: file.unlink()])
def test_a_damaged_or_missing_release_gives_way_to_a_build(release, path, damage):
    damage(release)
    program(path / "go", 'while [ "$1" != -o ]; do shift; done; printf "built $3" >"$2/helm"')
    assert binaries.find("helm").read_text() == "built helm.sh/helm/v4/cmd/helm"


@pytest.mark.parametrize(
    ("image", "parts"),
    [
        ("localhost/vnfscale:dev", ["localhost/vnfscale", "dev", ""]),
        ("registry:5000/vnfscale", ["registry:5000/vnfscale", "latest", ""]),
        ("registry:5000/vnfscale:1@sha256:ab", ["registry:5000/vnfscale", "1", "sha256:ab"]),
    ],
)
def test_an_image_name_becomes_chart_values(image, parts):
    assert list(image_values(image).values()) == parts
