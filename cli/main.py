"""The `thermcomp` program: finds the commands, and turns bad input into one message."""

import importlib
import os
import pkgutil
import sys

import typer


def build_app(only: str | None = None) -> typer.Typer:
    """Each module here with a `command` function is a command of the same name."""
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    app.callback(help="Thermal error compensation for CNC machine tools.")(lambda: None)
    names = [module.name for module in pkgutil.iter_modules([os.path.dirname(__file__)])]
    for name in [only] if only in names else names:
        if name != "__main__" and hasattr(
            module := importlib.import_module(f".{name}", __package__), "command"
        ):
            app.command(name)(module.command)
    return app


def main() -> None:
    try:
        build_app(sys.argv[1] if len(sys.argv) > 1 else None)(prog_name="thermcomp")
    except (ValueError, OSError) as error:
        if os.environ.get("THERMCOMP_DEBUG"):
            raise
        print(f"error: {error}", file=sys.stderr)
        sys.exit(1)
