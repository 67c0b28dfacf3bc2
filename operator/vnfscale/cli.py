"""The `vnfscale` command line."""

import os
import sys
import traceback
from collections.abc import Sequence
from importlib import import_module
from keyword import iskeyword
from typing import Annotated

import typer

from vnfscale.api.errors import InputError, option_problem, printable

COMMANDS = ("run", "import", "plan", "simulate", "crds")
"""Each command is a function of this name in the module `commands.<name>`. A keyword gets an underscore."""

BAD_INPUT = 2
FAULT = 70  # EX_SOFTWARE in sysexits.h


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status. Bad input gets one line, and our own fault a traceback."""
    arguments = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    # The packer's matrices are small, so more threads in numpy would only spin and double the CPU time.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        status = _app(arguments[0])(arguments, prog_name="vnfscale", standalone_mode=False)
    except typer.TyperException as error:
        return _refuse(_usage_problem(error))
    except (InputError, OSError) as error:
        if os.environ.get("VNFSCALE_TRACEBACK"):
            raise
        if isinstance(error, OSError) and error.filename:
            return _refuse(f"{error.filename}: {error.strerror}")
        return _refuse(str(error))
    except Exception:
        traceback.print_exc()
        print("This is a fault in vnfscale, not in your input. Please report it.", file=sys.stderr)
        return FAULT
    return status if isinstance(status, int) else 0


def _app(first_argument: str) -> typer.Typer:
    """Build the application with only the command that was asked for, since imports are slow."""
    app = typer.Typer(
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    app.callback()(_options)
    if first_argument != "--version":
        for name in (first_argument,) if first_argument in COMMANDS else COMMANDS:
            in_python = name + "_" * iskeyword(name)
            command = getattr(import_module(f"vnfscale.commands.{in_python}"), in_python)
            # Without a short help of its own, the list of commands cuts each description off.
            app.command(name, short_help=command.__doc__)(command)
    return app


def _usage_problem(error: typer.TyperException) -> str:
    """Typer checks values with pydantic, whose messages are meant for programmers."""
    if isinstance(error, typer.BadParameter) and error.param and error.__cause__:
        from pydantic import ValidationError

        if isinstance(error.__cause__, ValidationError):
            return f"{max(error.param.opts, key=len)}: {option_problem(error.__cause__)}"
    return error.format_message()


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
