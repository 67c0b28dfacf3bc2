"""Find the programs that a command needs, or get them: `python -m hack.binaries [NAME]...`.

In order: the cache, the PATH, the published release, then Go modules or Debian's package.
VNFSCALE_TOOLS moves the cache, and VNFSCALE_DOWNLOAD=no leaves out the published releases.
"""

import fcntl
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path

from hack import sources
from hack.catalogue import TOOLS, Tool


class MissingToolError(Exception):
    pass


def find(name: str) -> Path:
    return ensure([name])[name]


def ensure(names: Iterable[str]) -> dict[str, Path]:
    tools = [TOOLS[name] for name in names]
    if not all(map(_present, tools)):
        _cache_folder().mkdir(parents=True, exist_ok=True)
        with (_cache_folder() / "lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)  # Test workers would otherwise each start a build.
            _get([tool for tool in tools if not _present(tool)])
    return {tool.name: _present(tool) for tool in tools}


def _cache_folder() -> Path:
    caches = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return Path(os.environ.get("VNFSCALE_TOOLS") or caches / "vnfscale" / "tools").absolute()


def _cached(tool: Tool) -> Path:
    return _cache_folder() / f"{tool.name}-{tool.version}" / tool.name


def _present(tool: Tool) -> Path | None:
    if _cached(tool).exists():
        return _cached(tool)
    return None if tool.cached_only else _on_path(tool, os.environ.get("PATH", ""))


@cache
def _on_path(tool: Tool, path: str) -> Path | None:
    found = shutil.which(tool.name, path=path)
    if not found:
        return None
    # The Google Cloud SDK's kubectl asks the current cluster which of its siblings to run.
    if any(Path(found).resolve().parent.glob(f"{tool.name}.1.*")):
        return None
    try:
        result = subprocess.run(
            [found, *tool.version_arguments],
            env={**os.environ, "KUBECONFIG": os.devnull},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            timeout=30,
            check=True,
        )
    except (OSError, subprocess.SubprocessError):
        return None
    return Path(found) if tool.fits(result.stdout) else None


def _get(tools: Sequence[Tool]) -> None:
    with tempfile.TemporaryDirectory(dir=_cache_folder()) as scratch:
        folder = Path(scratch)
        if os.environ.get("VNFSCALE_DOWNLOAD") != "no":
            _download(tools, folder)
        missing = [tool for tool in tools if not _cached(tool).exists()]
        if packaged := [tool for tool in missing if tool.debian_packages]:
            _fall_back(
                packaged, folder, sources.unpack_debian, "apt-get", "Unpacking {} from Debian's packages"
            )
        if modules := [tool for tool in missing if tool.go_package]:
            note = "Building {} from Go modules. This happens once, and takes up to 12 minutes on two cores"
            _fall_back(modules, folder, sources.build, "go", note)
        if absent := [f"{tool.name} {tool.version}" for tool in missing if not _cached(tool).exists()]:
            raise MissingToolError(f"cannot download or build {', '.join(absent)}: put them on the PATH")


def _download(tools: Sequence[Tool], folder: Path) -> None:
    for tool in tools:
        if tool.url is None:
            _say(f"No {tool.name} is published for this system, so it has to be built")
            continue
        _say(f"Downloading {tool.name} {tool.version}")
        try:
            sources.download(tool, folder)
        except OSError as error:
            _say(f"  not available: {error}")
        else:
            _keep(tool, folder)


def _fall_back(tools: Sequence[Tool], folder: Path, get, needs: str, note: str) -> None:
    names = ", ".join(tool.name for tool in tools)
    if not shutil.which(needs):
        raise MissingToolError(f"cannot get {names} without {needs}: install that, or put them on the PATH")
    _say(note.format(names))
    try:
        get(tools, folder)
    except subprocess.CalledProcessError as error:
        raise MissingToolError(f"cannot get {names}: {error.cmd[0]} failed, as shown above") from error
    for tool in tools:
        _keep(tool, folder)


def _keep(tool: Tool, folder: Path) -> None:
    _cached(tool).parent.mkdir(exist_ok=True)
    for file in folder.glob(f"{tool.name}-files/*"):
        file.replace(_cached(tool).parent / file.name)
    (folder / tool.name).rename(_cached(tool))


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(TOOLS):
        sys.exit(f"error: unknown tool {', '.join(sorted(unknown))}; there are {', '.join(TOOLS)}")
    try:
        print(*ensure(sys.argv[1:] or [name for name in TOOLS if name != "karpenter"]).values(), sep="\n")
    except MissingToolError as error:
        sys.exit(f"error: {error}")
