"""The `vnfscale` command line."""

import os
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated

import typer

from vnfscale.api.errors import printable

COMMANDS = ("run", "plan", "simulate", "crds")
"""Each is the function of that name in the module of that name under `commands`."""

BAD_INPUT = 2


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and give its exit status. Bad input, wherever it is found, ends here as one line."""
    arguments = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    try:
        status = _app(arguments[0])(arguments, prog_name="vnfscale", standalone_mode=False)
    except typer.TyperException as error:
        return _refuse(error.format_message())
    except (ValueError, OSError) as error:
        if os.environ.get("VNFSCALE_TRACEBACK"):
            raise
        if isinstance(error, OSError) and error.filename:
            return _refuse(f"{error.filename}: {error.strerror}")
        return _refuse(str(error))
    return status if isinstance(status, int) else 0


def _app(first_argument: str) -> typer.Typer:
    """The application, with only the command that was asked for: the others' imports cost time."""
    app = typer.Typer(
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    app.callback()(_options)
    if first_argument != "--version":
        for name in (first_argument,) if first_argument in COMMANDS else COMMANDS:
            app.command(name)(getattr(import_module(f"vnfscale.commands.{name}"), name))
    return app


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"vnfscale {version('vnfscale')}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Sizes and places chains of network functions on Kubernetes as their traffic changes."""


def _refuse(message: str) -> int:
    print(f"error: {printable(message)}", file=sys.stderr)
    return BAD_INPUT
