"""The reference of the commands."""

from typing import Any

import typer.main
from thermcomp.cli.main import COMMANDS, build_app

from .markdown import page, table


def commands_page() -> str:
    commands = typer.main.get_command(build_app()).commands  # pyright: ignore[reportAttributeAccessIssue]

    def row(parameter: Any) -> list[str]:
        choices = "|".join(map(str, parameter.type_descriptor.choices or ()))
        name = (parameter.metavar or parameter.name).upper()
        if parameter.param_type_name == "option":
            value = "" if parameter.is_flag else parameter.metavar or choices or "VALUE"
            name = f"{parameter.opts[0]} {value}".strip()
        default = "" if parameter.default in (None, "", ()) or parameter.default is False else f"`{parameter.default}`"
        return [f"`{name}`", "required" if parameter.required else default, parameter.help or ""]

    header, reading = ["Argument", "Default", "Meaning"], []
    blocks = [
        "Bad input ends a command with one message and a non-zero status. `THERMCOMP_DEBUG=1` adds the traceback."
    ]
    for name in (name for names in COMMANDS.values() for name in names):
        shared = [p for p in commands[name].params if p.rich_help_panel == "Reading logs"]
        reading = shared or reading
        blocks += [f"## `thermcomp {name}`", commands[name].help]
        blocks += [table(header, [row(p) for p in commands[name].params if p not in shared])]
        blocks += ["It also takes the [flags for reading logs](#reading-logs)."] * bool(shared)
    return page("Commands", *blocks, "## Reading logs", table(header, map(row, reading)))
