"""Chooses the cluster and the user that kubectl would, and has the `kubernetes` package load them.

The package is given only those two entries. Left to merge the files itself, it takes the last
`current-context` instead of the first, fails on an empty file or on UTF-16, and looks for a user's
certificate beside the cluster's file.

No message quotes a value from a file, since it may be a credential.
"""

import contextlib
import os
from base64 import b64decode
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self, cast

from kubernetes.aio.client import Configuration
from kubernetes.aio.config import ConfigException, load_kube_config_from_dict
from kubernetes.aio.config.incluster_config import InClusterConfigLoader

from vnfscale.api.errors import FieldError, InputError, format_path, quote, suggestion
from vnfscale.api.json import Json
from vnfscale.files.reading import read_bytes
from vnfscale.files.yaml_values import UNDECODABLE, YamlError, parse_yaml
from vnfscale.scheduling.shape import check_shape

_MAX_BYTES = 32 * 2**20
_SERVICE_ACCOUNT = Path("/var/run/secrets/kubernetes.io/serviceaccount")

_PATHS = ("certificate-authority", "client-certificate", "client-key", "tokenFile")
_INLINE = ("certificate-authority-data", "client-certificate-data", "client-key-data")
_NOT_FOR_THE_PACKAGE = ("exec", "auth-provider", *_INLINE)
"""`login/` runs plugins and OIDC. Inline keys stay in memory: the package would leave copies on the disk."""

_NAMED = [{"name": ""}]
_FILE_SHAPE = {"current-context": "", "clusters": _NAMED, "users": _NAMED, "contexts": _NAMED}
_ENTRY_SHAPE = {
    **dict.fromkeys(("cluster", "user", "namespace", "server", "tls-server-name", "proxy-url"), ""),
    **dict.fromkeys(("token", "username", "password", "as", "as-uid", *_PATHS, *_INLINE), ""),
    "insecure-skip-tls-verify": False,
    "extensions": _NAMED,
    "as-groups": [""],
    "as-user-extra": {},
    "exec": {
        "command": "",
        "args": [""],
        "env": [{"name": "", "value": ""}],
        "installHint": "",
        "provideClusterInfo": False,
    },
    "auth-provider": {"name": "", "config": {}},
}


@dataclass(frozen=True)
class Target:
    """The cluster to connect to, and the user to connect as. The pod's service account has no entries."""

    name: str
    """For messages, as in "context 'dev'"."""
    namespace: str
    cluster: Json = field(default_factory=dict, repr=False)
    user: Json = field(default_factory=dict, repr=False)
    origin: tuple[Sequence[Path], Json] | None = None
    """The files and the context that the entries came from."""

    async def load(self) -> Configuration:
        """The server, how to trust it, and the credentials that are written in files."""
        settings = Configuration(ca_cert_data=self.cluster.get("certificate-authority-data"))
        try:
            if self.origin:
                await load_kube_config_from_dict(self._kubeconfig(), client_configuration=settings)
            else:
                token, authorities = str(_SERVICE_ACCOUNT / "token"), str(_SERVICE_ACCOUNT / "ca.crt")
                InClusterConfigLoader(token, authorities).load_and_set(settings)
        except ConfigException as error:
            raise InputError(str(error)) from None
        except OSError as error:
            raise InputError(f"{error.filename}: {error.strerror}") from None
        except UnicodeError:
            raise InputError("the token is not one line of text") from None
        return settings

    def reread(self) -> Self:
        """With the same user as the files have it now, perhaps with a new token.

        Nothing changes if the files cannot be read, or if the cluster's entry now has another server or CA.
        The user's token is then for that other cluster, and must never be sent to this one.
        """
        if self.origin is None:
            return self
        paths, context = self.origin
        with contextlib.suppress(InputError):
            cluster, user = _entries(_read_all(paths), context)
            if _identity(cluster) == _identity(self.cluster):
                return replace(self, user=user)
        return self

    def _kubeconfig(self) -> Json:
        cluster, user = (
            {key: value for key, value in entry.items() if key not in _NOT_FOR_THE_PACKAGE}
            for entry in (self.cluster, {"password": "", **self.user})
        )
        if "tokenFile" in user:
            user.pop("token", None)  # kubectl prefers the file, and the package would not.
        return {
            "current-context": "chosen",
            "contexts": [{"name": "chosen", "context": {"cluster": "chosen", "user": "chosen"}}],
            "clusters": [{"name": "chosen", "cluster": cluster}],
            "users": [{"name": "chosen", "user": user}],
        }


def find_target(context_name: str | None) -> Target:
    """From the files in $KUBECONFIG, or else ~/.kube/config. If they name none, the pod's service account."""
    listed = (os.environ.get("KUBECONFIG") or "~/.kube/config").split(os.pathsep)
    # Path.expanduser raises an error for a user with no home, as in many pods.
    paths = [Path(os.path.expanduser(path)).absolute() for path in listed if path]  # noqa: PTH111
    files = _read_all(paths)
    current = (file["current-context"] for file in files.values() if "current-context" in file)
    name = context_name or next(current, "")
    if not name:
        if os.environ.get("KUBERNETES_SERVICE_HOST"):
            namespace = read_bytes(_SERVICE_ACCOUNT / "namespace", _MAX_BYTES).decode().strip()
            return Target("the pod's service account", namespace)
        cause = "no current-context is set; pass --context"
        if not any(map(os.path.exists, paths)):
            cause = "there is no such file"
        raise InputError(f"cannot find a cluster in {_listed(files)}: {cause}")
    context = _find(files, "context", name)
    namespace = context.get("namespace", "default")
    return Target(f"context {quote(name)}", namespace, *_entries(files, context), origin=(paths, context))


def data_or_file(data: bytes | None, path: str | None) -> bytes | None:
    """The value of a field that can be given either way, such as `client-key-data` and `client-key`."""
    return data or (read_bytes(path, _MAX_BYTES) if path else None)


def authorities(settings: Configuration) -> bytes | None:
    return data_or_file(cast(bytes | None, settings.ca_cert_data), settings.ssl_ca_cert)


def _identity(cluster: Json) -> tuple[str, bytes | None]:
    trusted = data_or_file(cluster.get("certificate-authority-data"), cluster.get("certificate-authority"))
    return cluster["server"], trusted


def _entries(files: dict[Path, Json], context: Json) -> tuple[Json, Json]:
    """The context's cluster and its user."""
    cluster = _find(files, "cluster", context.get("cluster", ""))
    return cluster, _find(files, "user", context["user"]) if "user" in context else {}


def _find(files: dict[Path, Json], kind: str, name: str) -> Json:
    """The first entry of that name. Only an entry that is used is checked."""
    entries = [(path, entry) for path, file in files.items() for entry in file.get(f"{kind}s", ())]
    for path, entry in entries:
        if entry.get("name") == name:
            body, place = entry.get(kind, {}), f"{path}: {kind} {quote(name)}"
            _check(body, _ENTRY_SHAPE, place)
            if kind == "cluster" and "server" not in body:
                raise InputError(f"{place}: server is missing")
            return _resolved(body, path.parent, place)
    hint = suggestion(name, (entry.get("name", "") for _, entry in entries))
    raise InputError(f"there is no {kind} {quote(name)} in {_listed(files)}{hint}")


def _resolved(entry: Json, folder: Path, place: str) -> Json:
    """The entry with its inline data decoded, and with its paths starting from its own file's folder."""
    resolved = entry | {key: str(folder / entry[key]) for key in _PATHS if key in entry}
    for key in entry.keys() & _INLINE:
        try:
            resolved[key] = b64decode(entry[key])
        except ValueError:
            raise InputError(f"{place}: {key} is malformed") from None
        resolved.pop(key.removesuffix("-data"), None)
    # A plugin's bare name is looked up on the PATH.
    if os.sep in (command := entry.get("exec", {}).get("command", "")):
        resolved["exec"] = entry["exec"] | {"command": str(folder / command)}
    return resolved


def _read_all(paths: Sequence[Path]) -> dict[Path, Json]:
    """A file that does not exist counts as empty."""
    # Path.exists raises an error for a folder that we may not enter.
    return {path: _read(path) if os.path.exists(path) else {} for path in paths}  # noqa: PTH110


def _read(path: Path) -> Json:
    try:
        tree = next(parse_yaml(read_bytes(path, _MAX_BYTES)), None)
    except YamlError as error:
        problem = UNDECODABLE if str(error) == UNDECODABLE else "it is not valid YAML"
        raise InputError(f"{path}: line {error.line}: {problem}") from None
    file: Json = _without_empty_fields((tree and tree.value) or {})
    _check(file, _FILE_SHAPE, str(path))
    return file


def _without_empty_fields(value: Any) -> Any:
    """As in kubectl, an empty field is unset. Numbers become text, except in a plugin's own `extension`."""
    if isinstance(value, dict):
        filled = ((key, item) for key, item in value.items() if item not in (None, ""))
        return {key: item if key == "extension" else _without_empty_fields(item) for key, item in filled}
    if isinstance(value, list):
        return [_without_empty_fields(item) for item in value]
    return str(value) if type(value) in (int, float) else value


def _check(value: object, shape: Json, place: str) -> None:
    try:
        check_shape(value, shape)
    except FieldError as error:
        raise InputError(f"{place}: {format_path(error.path) or 'it'} is malformed") from None


def _listed(files: dict[Path, Json]) -> str:
    return os.pathsep.join(map(str, files))
