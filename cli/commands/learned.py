"""`thermcomp learned`: what the probes have taught."""

import json
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, cast

import typer

from ..display.tables import number, print_table
from ..options.site import DEFAULT_SITE, SiteFile, local_time, open_history

_PROBES_SHOWN = 10  # of each axis; --json has more
_TEACH = "Learn from the probes of a history (a site file, state folder or history file), into --out."


def command(
    site: SiteFile = DEFAULT_SITE,
    out: Annotated[Path | None, typer.Option(metavar="MODEL.json", help="Write it as a model file.")] = None,
    forget: Annotated[bool, typer.Option("--forget", help="Forget it all, after --out. The offsets ramp.")] = False,
    undo: Annotated[int | None, typer.Option(metavar="N", min=1, help="Take back the last N probes' lessons.")] = None,
    freeze: Annotated[bool, typer.Option("--freeze", help="Learn no more, across restarts too.")] = False,
    thaw: Annotated[bool, typer.Option("--thaw", help="Learn again.")] = False,
    teach: Annotated[Path | None, typer.Option(metavar="HISTORY", help=_TEACH)] = None,
    shadow: Annotated[bool, typer.Option("--shadow", help="With no daemon running: that of `run --shadow`.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the document of /learned.")] = False,
) -> None:
    """Show how well each probe was predicted before it was told. Export, freeze, undo or forget what was learned."""
    from ...daemon.service.learned import Learned, export_model, teach_from_history
    from ..display.progress import row_progress

    flags = {"forget": forget, "undo": undo, "freeze": freeze, "thaw": thaw, "teach": teach}
    asked = [name for name, given in flags.items() if given]
    if len(asked) > 1:
        raise ValueError(f"--{asked[0]} and --{asked[1]} do not go together. Give one at a time.")
    learned = Learned(site, shadow=shadow)
    if teach:
        if not out:
            raise ValueError("--teach changes no daemon: it makes a model file. Add --out MODEL.json.")
        learned.check_export_path(out)
        with open_history(teach) as history, row_progress("Teaching", history.cycle_count()) as advance:
            model, report = teach_from_history(learned.site_model(), history, advance)
        export_model(model, out)
    else:
        if out:
            learned.export(out)
        if asked:
            typer.echo("\n".join(learned.change(cast(Any, asked[0]), undo or 1)), err=as_json)
        report = learned.report()
    if as_json:
        print(json.dumps(report, indent=1))
    elif teach or not asked:
        _show(report)
    if out:
        typer.echo(f"Wrote {out}.", err=as_json)


def _show(report: dict[str, Any]) -> None:
    axes = report["axes"].items()
    if not report["learns"]:
        print("This model does not learn. `thermcomp new-model SITE --from MODEL` makes one that does.")
        return
    if report["frozen"]:
        print("Learning is frozen.")
    print("A miss is a probe less its prediction. 'Plain' is the miss of the last probe alone, with no learning.\n")
    rows = (
        [name, *(str(axis[key]) for key in ("probes", "lessons", "rejected")), number(axis["recent_rmse_um"])]
        for name, axis in axes
    )
    print_table(("axis", "probes", "learned from", "rejected", "recent miss, RMS (um)"), rows, left=1)
    rows = [
        [name, _day(week["start_s"]), str(week["probes"]), number(week["rmse_um"]), number(week["plain_bias_rmse_um"])]
        for name, axis in axes
        for week in axis["weeks"]
    ]
    if rows:
        print_table(("axis", "week from", "probes", "miss, RMS (um)", "plain (um)"), rows, left=2)
    keys = ("surprise_um", "band_um", "plain_bias_surprise_um")
    rows = [
        [name, local_time(probe["time_s"] or 0), probe["outcome"], *(number(probe[key]) for key in keys)]
        for name, axis in axes
        for probe in axis["recent"][-_PROBES_SHOWN:]
    ]
    if rows:
        print_table(("axis", "last probes", "outcome", "miss (um)", "band (um)", "plain (um)"), rows, left=3)


def _day(utc_s: float | None) -> str:
    return "-" if utc_s is None else datetime.fromtimestamp(utc_s).date().isoformat()
