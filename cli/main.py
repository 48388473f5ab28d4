"""The `thermcomp` program: its commands, and one message in place of a traceback for bad input."""

import importlib
import io
import os
import sys
from typing import Annotated

import typer

# Each is a module in commands/ with a `command` function, which imports what is heavy only when it runs.
COMMANDS = {
    "Try it": ("demo", "simulate"),
    "Calibrate": ("programme", "record", "inspect", "fit", "evaluate", "predict", "combine", "new-model", "new-screw"),
    "Set up": ("init", "check", "commission", "run", "plc-code"),
    "Operate": ("status", "probe", "rezero", "pause", "zero", "resume", "clear", "reference", "reload"),
    "Look back": ("explain", "export", "replay", "learned"),
}


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"thermcomp {version('thermcomp')}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Thermal error compensation for CNC machine tools."""


def build_app(only: str | None = None) -> typer.Typer:
    """With all commands, unless `only` names one: the daemon should not carry the others."""
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    app.callback()(_options)
    panels = {name: panel for panel, names in COMMANDS.items() for name in names}
    for name in [only] if only and only in panels else panels:
        module = importlib.import_module(f".commands.{name.replace('-', '_')}", __package__)
        app.command(name, rich_help_panel=panels[name])(module.command)
    return app


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A terminal that has no µ must not cost the result.
    try:
        build_app(sys.argv[1] if len(sys.argv) > 1 else None)(prog_name="thermcomp")
    except ModuleNotFoundError as error:
        from .missing_libraries import missing_libraries_advice

        if not (advice := missing_libraries_advice(error)):
            raise
        sys.exit(f"error: {advice}")
    except (ValueError, OSError) as error:
        if os.environ.get("THERMCOMP_DEBUG"):
            raise
        message = str(error)
        if isinstance(error, OSError) and error.filename:  # straight from the system
            message = f"{error.filename}: {error.strerror}. Check the path and its permissions."
        print(f"error: {message}", file=sys.stderr)
        sys.exit(1)
