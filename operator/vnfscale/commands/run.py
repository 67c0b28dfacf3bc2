"""`vnfscale run` starts the operator."""

import asyncio
from typing import Annotated, Literal

import typer


def run(
    prometheus: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=URL",
            help="A Prometheus that chains may query. Chains use `default` unless they name one.",
        ),
    ] = None,
    prometheus_setting: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME.KEY=VALUE",
            help="A setting of that endpoint: bearerTokenFile, username, usernameFile, passwordFile, caFile, "
            "tenant, certFile, keyFile, serverName, insecureSkipVerify or timeout.",
        ),
    ] = None,
    listen: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Serve /healthz, /readyz and /metrics here.")
    ] = None,
    leader_elect: Annotated[
        bool,
        typer.Option(
            "--leader-elect", help="Decide only while holding a Lease, so that replicas can stand by."
        ),
    ] = False,
    lease_name: Annotated[str, typer.Option(metavar="NAME", help="The Lease's name.")] = "vnfscale",
    lease_namespace: Annotated[
        str | None,
        typer.Option(
            metavar="NAMESPACE", help="The Lease's namespace; by default the pod's or the context's."
        ),
    ] = None,
    context: Annotated[
        str | None, typer.Option(metavar="NAME", help="The kubeconfig's context; by default its current one.")
    ] = None,
    log_format: Annotated[Literal["text", "json"], typer.Option(help="The form of log lines.")] = "text",
    log_level: Annotated[
        Literal["debug", "info", "warning", "error"], typer.Option(help="The least severe line to log.")
    ] = "info",
) -> None:
    """Run the operator, in a cluster or with your kubeconfig."""
    from vnfscale.controller.logs import configure_logs
    from vnfscale.controller.process import operate
    from vnfscale.controller.server import parse_address
    from vnfscale.traffic.endpoints import parse_endpoints

    endpoints = parse_endpoints(prometheus or (), prometheus_setting or ())
    address = parse_address(listen) if listen is not None else None
    configure_logs(log_format, log_level)
    if not asyncio.run(
        operate(endpoints, address, lease_name if leader_elect else None, lease_namespace, context)
    ):
        raise typer.Exit(1)
