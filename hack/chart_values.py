"""The chart's values. values.yaml, values.schema.json and docs/values.md are generated from these models."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, StringConstraints
from pydantic.alias_generators import to_camel

Strings = dict[str, str]
Object = dict[str, Any]
Name = Annotated[str, StringConstraints(min_length=1)]
DnsLabel = Annotated[str, StringConstraints(pattern=r"^[a-z0-9]([-a-z0-9]{0,61}[a-z0-9])?$")]
Duration = Annotated[str, StringConstraints(pattern=r"^([0-9]+(ms|s|m|h))+$")]


def value(default, description: str, **rules):
    return Field(default, description=description, **rules)


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", alias_generator=to_camel)


class Image(Section):
    repository: Name = value("localhost/vnfscale", "Where the image is. A released chart names its own.")
    tag: str | int = value("", "Empty means the chart's appVersion.")
    digest: str = value("", "Pins the image, as in sha256:0123...", pattern=r"^(sha256:[0-9a-f]{64})?$")
    pull_policy: Literal["Always", "IfNotPresent", "Never"] = value("IfNotPresent", "When nodes pull it.")


class BearerToken(Section):
    secret_name: Name = value(..., "A Secret in the release's namespace.")
    key: Name = value("token", "The token's key in it.")


class BasicAuth(Section):
    secret_name: Name = value(..., "A Secret in the release's namespace.")
    username_key: Name = value("username", "The user name's key in it.")
    password_key: Name = value("password", "The password's key in it.")


class Authority(Section):
    secret_name: Name = value(None, "A Secret with the CA certificates to trust in place of the system's.")
    config_map_name: Name = value(None, "A ConfigMap with them, instead of a Secret.")
    key: Name = value("ca.crt", "Their key in it.")


class ClientCertificate(Section):
    secret_name: Name = value(..., "A Secret with tls.crt and tls.key.")


class Tls(Section):
    ca: Authority = None
    client_certificate: ClientCertificate = None
    server_name: Name = value(None, "The name to expect in the server's certificate, if not the URL's.")
    insecure_skip_verify: bool = value(False, "Accept any certificate.")


class Endpoint(Section):
    url: str = value(..., "The server's base URL, without credentials.", pattern=r"^https?://[^@/]+(/.*)?$")
    timeout: Duration = value("5s", "The longest that a query may take.")
    tenant: Name = value(None, "Sent as X-Scope-OrgID, for Mimir and Cortex.")
    bearer_token: BearerToken = None
    service_account_token: bool = value(False, "Send the operator's own token, as OpenShift's Thanos wants.")
    basic_auth: BasicAuth = None
    tls: Tls = None


class Prometheus(Section):
    endpoints: dict[DnsLabel, Endpoint] = value(
        {},
        'The servers that chains may query, by name. A chain asks "default" unless it names another.',
        json_schema_extra={"additionalProperties": False},
    )


class Log(Section):
    format: Literal["json", "text"] = value("json", "json or text.")
    level: Literal["debug", "info", "warning", "error"] = value("info", "debug, info, warning or error.")


class Crds(Section):
    install: bool = value(True, "Install and upgrade the CRDs. They are kept on uninstall.")


class Rbac(Section):
    create: bool = value(True, "Create the operator's roles and bind them.")
    aggregate: bool = value(True, "Let the built-in view role read profiles and chains, and edit write them.")


class ServiceAccount(Section):
    create: bool = value(True, "Create the operator's service account.")
    name: str = value("", "Empty means the release's full name.")
    annotations: Strings = value({}, "Added to the service account.")


class DisruptionBudget(Section):
    enabled: bool = value(True, "With several replicas, let evictions take only one at a time.")


class ServiceMonitor(Section):
    enabled: bool = value(False, "Create a ServiceMonitor. It needs the Prometheus Operator.")
    interval: Duration = value("30s", "How often to scrape.")
    labels: Strings = value({}, "The labels that your Prometheus selects ServiceMonitors by.")


class Alerts(Section):
    enabled: bool = value(False, "Create a PrometheusRule. It needs the Prometheus Operator.")
    labels: Strings = value({}, "The labels that your Prometheus selects rules by.")
    alert_labels: Strings = value({}, "Set on every alert, for routing.")


class Dashboard(Section):
    enabled: bool = value(False, "Create a ConfigMap with the Grafana dashboard.")
    labels: Strings = value({"grafana_dashboard": "1"}, "The labels that Grafana's sidecar looks for.")
    annotations: Strings = value({}, "Added to the ConfigMap, for instance to name a folder.")


class Metrics(Section):
    port: int = value(8080, "The port of /metrics, /healthz and /readyz.", ge=1024, le=65535)
    service_monitor: ServiceMonitor = ServiceMonitor()
    alerts: Alerts = Alerts()
    dashboard: Dashboard = Dashboard()


class Values(Section):
    replica_count: int = value(2, "One replica leads, and the others stand by.", ge=0)
    image: Image = Image()
    image_pull_secrets: list[Object] = value([], "As in a pod: [{name: my-registry}].")
    prometheus: Prometheus = Prometheus()
    log: Log = Log()
    metrics: Metrics = Metrics()
    crds: Crds = Crds()
    rbac: Rbac = Rbac()
    service_account: ServiceAccount = ServiceAccount()
    pod_disruption_budget: DisruptionBudget = DisruptionBudget()
    resources: Object = value(
        {"requests": {"cpu": "100m", "memory": "256Mi"}, "limits": {"memory": "1Gi"}},
        "No CPU limit, since throttling would make slots late.",
    )
    priority_class_name: str = value("", "A high priority keeps the operator running on a full cluster.")
    node_selector: Strings = value({}, "Where the operator runs. A VNFPool says where functions run.")
    tolerations: list[Object] = value([], "Of the operator's pods.")
    affinity: Object = value({}, "Empty means that replicas prefer different nodes.")
    topology_spread_constraints: list[Object] = value([], "Of the operator's pods.")
    pod_security_context: Object = value(
        {"runAsNonRoot": True, "seccompProfile": {"type": "RuntimeDefault"}},
        "It names no user, so that OpenShift can choose one. The image's is 65532.",
    )
    security_context: Object = value(
        {
            "allowPrivilegeEscalation": False,
            "readOnlyRootFilesystem": True,
            "capabilities": {"drop": ["ALL"]},
        },
        "Of the operator's container.",
    )
    common_labels: Strings = value({}, "Added to every object of the release.")
    pod_labels: Strings = value({}, "Added to the operator's pods.")
    pod_annotations: Strings = value({}, "Added to the operator's pods.")
    extra_args: list[str] = value([], "Further arguments of vnfscale run.")
    extra_env: list[Object] = value([], "Further environment variables, as in a container.")
    extra_volumes: list[Object] = value([], "Further volumes, as in a pod.")
    extra_volume_mounts: list[Object] = value([], "Where to mount them.")
    name_override: str = value("", "Replaces the chart's name in labels and names.")
    fullname_override: str = value("", "Replaces the name of the release's objects.")
