"""Three ways to get a program. Each leaves it in `folder` under its own name."""

import hashlib
import os
import re
import shutil
import subprocess
import tarfile
import urllib.request
import zipfile
from collections.abc import Sequence
from pathlib import Path, PurePosixPath

from hack.catalogue import GO_MODULE, KUBERNETES, Tool, minor_version

NETWORK_TIMEOUT = 10


def download(tool: Tool, folder: Path) -> None:
    """Fetch the published release. Raises OSError if it is out of reach or damaged."""
    file_name = PurePosixPath(tool.url).name
    release = folder / f"{file_name}.download"
    with urllib.request.urlopen(tool.url, timeout=NETWORK_TIMEOUT) as reply, release.open("wb") as file:
        shutil.copyfileobj(reply, file)
        if reply.length:
            raise OSError(f"{file_name} was cut short")
    if tool.checksums:
        with urllib.request.urlopen(tool.checksums, timeout=NETWORK_TIMEOUT) as reply:
            published = reply.read().decode().split()
        with release.open("rb") as file:
            if hashlib.file_digest(file, "sha256").hexdigest() not in published:
                raise OSError(f"{file_name} does not have its published checksum")
    program = folder / tool.name
    if file_name.endswith(".tar.gz"):
        with tarfile.open(release) as archive:
            member = next(m for m in archive if m.isfile() and PurePosixPath(m.name).name == tool.name)
            program.write_bytes(archive.extractfile(member).read())
    elif file_name.endswith(".zip"):
        with zipfile.ZipFile(release) as archive:
            program.write_bytes(
                archive.read(next(n for n in archive.namelist() if n.endswith(f"/{tool.name}")))
            )
    else:
        release.rename(program)
    program.chmod(0o755)


def build(tools: Sequence[Tool], folder: Path) -> None:
    """Compile from Go modules, all in one go, since they share most of their packages."""
    major, minor = minor_version(KUBERNETES)
    stamps = {"gitVersion": KUBERNETES, "gitMajor": major, "gitMinor": minor}
    link = " ".join(["-s -w", *(f"-X k8s.io/component-base/version.{k}={v}" for k, v in stamps.items())])
    flags = ["-trimpath", "-buildvcs=false", "-gcflags=all=-dwarf=false", f"-ldflags={link}"]
    environment = {**os.environ, "CGO_ENABLED": "0"}

    def go(*arguments: str, **options) -> subprocess.CompletedProcess:
        return subprocess.run(["go", *arguments], cwd=GO_MODULE, env=environment, check=True, **options)

    # Go names a program after its package. Karpenter's is kwok, like KWOK's own, so it is built by itself.
    together = [tool for tool in tools if not tool.module_files]
    if together:
        go("build", *flags, "-o", f"{folder}/", *(tool.go_package for tool in together), stdout=2)
    for tool in together:
        built = PurePosixPath(re.sub(r"/v\d+$", "", tool.go_package)).name
        (folder / built).rename(folder / tool.name)
    for tool in (tool for tool in tools if tool.module_files):
        go("build", *flags, "-o", str(folder / tool.name), tool.go_package, stdout=2)
        module = go(
            "list", "-f", "{{.Module.Dir}}", tool.go_package, stdout=subprocess.PIPE, text=True
        ).stdout
        (files := folder / f"{tool.name}-files").mkdir()
        for file in (file for pattern in tool.module_files for file in Path(module.strip()).glob(pattern)):
            shutil.copyfile(file, files / file.name)


def unpack_debian(tools: Sequence[Tool], folder: Path) -> None:
    """Take programs out of Debian's packages. Nothing is installed, so it needs no root."""
    lists, root = folder / "lists", folder / "root"
    (lists / "partial").mkdir(parents=True)
    apt = [
        "apt-get",
        "-qq",
        f"-oDir::State::Lists={lists}",
        f"-oDir::Cache={folder}",
        "-oAPT::Sandbox::User=",
    ]
    subprocess.run([*apt, "update"], stdout=2, check=True)
    for tool in tools:
        program = root / "usr" / "bin" / tool.name
        for package in tool.debian_packages:
            if not program.exists():
                subprocess.run([*apt, "download", package], cwd=folder, stdout=2, check=True)
                subprocess.run(["dpkg-deb", "--extract", *folder.glob(f"{package}_*.deb"), root], check=True)
        program.rename(folder / tool.name)
