"""Reads kubeconfig files, and finds the cluster and the user that kubectl would take from them.

No message quotes a value from a file, since it may be a credential.
"""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import (
    AfterValidator,
    Base64Bytes,
    BaseModel,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from vnfscale.api.errors import InputError, format_path, quote, suggestion
from vnfscale.files.reading import read_bytes
from vnfscale.files.yaml_values import YamlError, parse_yaml

_MAX_BYTES = 32 * 2**20
_SERVICE_ACCOUNT = Path("/var/run/secrets/kubernetes.io/serviceaccount")


def _beside_the_file(path: str, info: ValidationInfo) -> str:
    """A relative path starts from the kubeconfig's folder, which is the validation's context."""
    return str(Path(info.context or "", path))


def _command(command: str, info: ValidationInfo) -> str:
    """A bare name is looked up on the PATH."""
    return _beside_the_file(command, info) if os.sep in command else command


_File = Annotated[str, AfterValidator(_beside_the_file)]


class _Section(BaseModel):
    """A part of a kubeconfig. As in kubectl, unknown fields are ignored, and an empty one is unset."""

    model_config = ConfigDict(
        alias_generator=lambda name: name.replace("_", "-"), frozen=True, coerce_numbers_to_str=True
    )

    @model_validator(mode="before")
    @classmethod
    def _drop_empty(cls, data: object) -> object:
        if not isinstance(data, dict):
            return data
        return {key: value for key, value in data.items() if value not in (None, "")}


_S = TypeVar("_S", bound=_Section)


class EnvVar(_Section):
    """An environment variable of a plugin."""

    name: str
    value: str = ""


class Extension(_Section):
    """Settings that a cluster's entry holds for another program, such as a plugin."""

    name: str
    extension: Any = None


class Cluster(_Section):
    """Where an API server is, and how to trust it."""

    server: str
    tls_server_name: str | None = None
    insecure_skip_tls_verify: bool = False
    certificate_authority: _File | None = None
    certificate_authority_data: Base64Bytes | None = None
    proxy_url: str | None = None
    extensions: list[Extension] = []

    def authorities(self) -> bytes | None:
        return data_or_file(self.certificate_authority_data, self.certificate_authority)


class Exec(_Section):
    """A credential plugin."""

    command: Annotated[str, AfterValidator(_command)]
    args: list[str] = []
    env: list[EnvVar] = []
    api_version: Literal["client.authentication.k8s.io/v1", "client.authentication.k8s.io/v1beta1"] = Field(
        alias="apiVersion"
    )
    install_hint: str = Field("", alias="installHint")
    provide_cluster_info: bool = Field(False, alias="provideClusterInfo")
    interactive_mode: Literal["Never", "IfAvailable", "Always"] = Field(
        "IfAvailable", alias="interactiveMode"
    )


class OidcSettings(_Section):
    """The configuration of the `oidc` auth provider."""

    idp_issuer_url: str = ""
    idp_certificate_authority: str | None = None
    idp_certificate_authority_data: Base64Bytes | None = None
    client_id: str = ""
    client_secret: str = ""
    id_token: str = ""
    refresh_token: str = ""


class AuthProvider(_Section):
    """A way to log in that is built into kubectl. Since version 1.26 the only one is `oidc`."""

    name: str
    config: OidcSettings = OidcSettings()


class User(_Section):
    """How to log in, and whom to impersonate."""

    client_certificate: _File | None = None
    client_certificate_data: Base64Bytes | None = None
    client_key: _File | None = None
    client_key_data: Base64Bytes | None = None
    token: str | None = None
    token_file: _File | None = Field(None, alias="tokenFile")
    username: str | None = None
    password: str = ""
    exec: Exec | None = None
    auth_provider: AuthProvider | None = None
    as_user: str | None = Field(None, alias="as")
    as_uid: str | None = None
    as_groups: list[str] = []
    as_user_extra: dict[str, list[str]] = {}


class _Context(_Section):
    cluster: str = ""
    user: str = ""
    namespace: str = "default"


class _Entry(_Section):
    """An item of `clusters`, `users` or `contexts`. Its body is checked only if it is used."""

    name: str = ""
    cluster: Any = {}
    user: Any = {}
    context: Any = {}


class _Kubeconfig(_Section):
    current_context: str = ""
    clusters: list[_Entry] = []
    users: list[_Entry] = []
    contexts: list[_Entry] = []


@dataclass(frozen=True)
class Target:
    """The cluster to connect to, and the user to connect as."""

    name: str
    """For messages, as in "context 'dev'"."""
    cluster: Cluster
    user: User
    namespace: str
    origin: tuple[Sequence[Path], _Context] | None = None
    """The files and the context that it came from. None for the pod's service account."""

    def reread_user(self) -> User | None:
        """The same user as the files have it now, perhaps with a new token.

        None if the files cannot be read, or if the cluster's entry now has another server or CA. The user's
        token is then for that other cluster, and must never be sent to this one.
        """
        if self.origin is None:
            return None
        paths, context = self.origin
        try:
            files = _Files.read(paths)
            cluster = files.find("cluster", context.cluster, Cluster)
            if (cluster.server, cluster.authorities()) != (self.cluster.server, self.cluster.authorities()):
                return None
            return files.find("user", context.user, User)
        except InputError:
            return None


def find_target(context_name: str | None) -> Target:
    """From the files in $KUBECONFIG, or else ~/.kube/config. If they name none, the pod's service account."""
    listed = (os.environ.get("KUBECONFIG") or "~/.kube/config").split(os.pathsep)
    # Path.expanduser raises an error for a user with no home, as in many pods.
    paths = [Path(os.path.expanduser(path)).absolute() for path in listed if path]  # noqa: PTH111
    files = _Files.read(paths)
    name = context_name or next(
        (file.current_context for file in files.by_path.values() if file.current_context), ""
    )
    if not name:
        if host := os.environ.get("KUBERNETES_SERVICE_HOST"):
            return _service_account(host, os.environ.get("KUBERNETES_SERVICE_PORT", "443"))
        cause = "no current-context is set; pass --context" if files.by_path else "there is no such file"
        raise InputError(f"cannot find a cluster in {files}: {cause}")
    context = files.find("context", name, _Context)
    cluster = files.find("cluster", context.cluster, Cluster)
    user = files.find("user", context.user, User) if context.user else User()
    return Target(f"context {quote(name)}", cluster, user, context.namespace, (paths, context))


def data_or_file(data: bytes | None, path: str | None) -> bytes | None:
    """The value of a field that can be given either way, such as `client-key-data` and `client-key`."""
    return data or (read_file(path) if path else None)


def read_file(path: Path | str) -> bytes:
    return read_bytes(path, _MAX_BYTES)


@dataclass(frozen=True)
class _Files:
    """Kubeconfig files in order. The first that has a name, or a current context, decides it."""

    paths: Sequence[Path]
    by_path: dict[Path, _Kubeconfig]

    @classmethod
    def read(cls, paths: Sequence[Path]) -> Self:
        # Path.exists raises an error for a folder that we may not enter.
        return cls(paths, {path: _read(path) for path in paths if os.path.exists(path)})  # noqa: PTH110

    def __str__(self) -> str:
        return os.pathsep.join(map(str, self.paths))

    def find(self, kind: str, name: str, model: type[_S]) -> _S:
        entries = [
            (path, entry) for path, file in self.by_path.items() for entry in getattr(file, f"{kind}s")
        ]
        for path, entry in entries:
            if entry.name == name:
                return _validate(model, getattr(entry, kind), path, f"{kind} {quote(name)}: ")
        hint = suggestion(name, (entry.name for _, entry in entries))
        raise InputError(f"there is no {kind} {quote(name)} in {self}{hint}")


def _read(path: Path) -> _Kubeconfig:
    try:
        tree = next(parse_yaml(read_file(path)), None)
    except YamlError as error:
        raise InputError(f"{path}: line {error.line}: it is not valid YAML") from None
    return _validate(_Kubeconfig, (tree and tree.value) or {}, path, "")


def _validate(model: type[_S], data: object, path: Path, place: str) -> _S:
    try:
        return model.model_validate(data, context=str(path.parent))
    except ValidationError as error:
        details = error.errors()[0]
        problem = "is missing" if details["type"] == "missing" else "is malformed"
        if details["type"] == "literal_error":
            problem = f"must be {details['ctx']['expected']}"
        raise InputError(f"{path}: {place}{format_path(details['loc']) or 'it'} {problem}") from None


def _service_account(host: str, port: str) -> Target:
    server = f"https://[{host}]:{port}" if ":" in host else f"https://{host}:{port}"
    return Target(
        "the pod's service account",
        Cluster.model_validate({"server": server, "certificate-authority": str(_SERVICE_ACCOUNT / "ca.crt")}),
        User.model_validate({"tokenFile": str(_SERVICE_ACCOUNT / "token")}),
        read_file(_SERVICE_ACCOUNT / "namespace").decode().strip(),
    )
