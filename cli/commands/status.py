"""`thermcomp status`: the status page, in a terminal."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from ..display.tables import number, print_table, printable
from ..options.site import DEFAULT_SITE, local_time


def command(
    site: Annotated[
        Path | None, typer.Argument(help="The site file. Default: ./site.toml, or else the daemon on 127.0.0.1:9464.")
    ] = None,
    url: Annotated[str | None, typer.Option(metavar="HOST:PORT", help="Ask the daemon that listens here.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the document of /status.")] = False,
    quiet: Annotated[bool, typer.Option("--quiet", help="Print nothing: for a health check.")] = False,
) -> None:
    """Show what the running daemon is doing, and why. Exits with 1 if it is gone or unhealthy."""
    from ...config import state_folder_of
    from ...daemon.service.control_socket import ask

    if url or (site is None and not DEFAULT_SITE.exists()):
        where: Path | str = (url or "127.0.0.1:9464").removeprefix("http://").rstrip("/")
    else:
        where = state_folder_of(site or DEFAULT_SITE)[0]
    status = ask(where, "/status")
    if "healthy" not in status:
        raise ValueError(f"{where} did not answer with a thermcomp status. Check the address.")
    if as_json:
        print(json.dumps(status, indent=1))
    elif not quiet:
        _show(status)
    raise typer.Exit(0 if status["healthy"] else 1)


def _show(status: dict[str, Any]) -> None:
    notes = [note.replace("_", " ") for note in ("stalled", "simulated", "machine_off") if status.get(note)]
    print(printable(f"{status['name']}: {status['state'].upper()}"), *(f"({note})" for note in notes))
    if "ready" in status:  # a daemon of release 0.1 has none
        print("  Ready to cut." if status["ready"] else printable(f"  NOT READY to cut. {status['ready_reason']}"))
    for fault in status["faults"]:
        print(printable(f"  {fault['level']}: {fault['cause']} {fault['reaction']} {fault['remedy']}"))
    print()
    keys = ("error_um", "band_um", "requested_um", "offset_um", "applied_um", "limit_um")
    rows = ([name, *(number(axis[key]) for key in keys)] for name, axis in status["axes"].items())
    print_table(("axis (um)", "predicted error", "band", "requested", "offset", "read back", "limit"), rows)
    rows = (
        [name, number(i["value"], ".6g"), i["unit"], number(i["age_s"]), i["health"], i["problem"] or ""]
        for name, i in status["inputs"].items()
    )
    print_table(("input", "value", "unit", "age (s)", "health", ""), rows)
    if candidate := status.get("candidate"):
        title = f"candidate {candidate['model']}{'' if candidate['running'] else ' (not running: it lacks an input)'}"
        rows = (
            [axis, str(score["probes"]), number(score["active_rmse_um"]), number(score["candidate_rmse_um"])]
            for axis, score in candidate["axes"].items()
        )
        print_table((title, "probes", "active RMSE (um)", "candidate RMSE (um)"), rows)
    for title, rows in (("probes", status["probes"][-3:]), ("events", status["events"][-8:])):
        if rows:
            print_table((f"last {title}", ""), ([local_time(row["utc_s"]), row["message"]] for row in rows))
