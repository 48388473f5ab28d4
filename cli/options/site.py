"""What the commands around a running daemon share: the site file, a period of history, and sending a command."""

import math
import time
from datetime import date, datetime, timedelta
from datetime import time as time_of_day
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ...primitives.units import parse_duration

if TYPE_CHECKING:
    from ...recordings.history import History

_MOMENT = 'local time such as "2026-03-02 14:30" or 14:30, ISO with a zone, or "2h ago"'

SiteFile = Annotated[Path, typer.Argument(metavar="SITE", help="The site file.")]
HistorySource = Annotated[Path, typer.Argument(metavar="SITE", help="The site file, its state folder or its history.")]
From = Annotated[str | None, typer.Option("--from", metavar="TIME", help=f"The period's start: {_MOMENT}.")]
To = Annotated[str | None, typer.Option("--to", metavar="TIME", help="The period's end.")]
CommandId = Annotated[str, typer.Option("--id", help="A name for it. Sent again with the same one, it counts once.")]

DEFAULT_SITE = Path("site.toml")


def parse_moment(text: str, flag: str) -> float:
    """UTC seconds. A bare time of day is the last time that the clock showed it."""
    text = text.strip()
    if text == "now":
        return time.time()
    if text.endswith("ago"):
        return time.time() - parse_duration(text.removesuffix("ago"), flag)
    try:
        if ":" in text[:3]:
            moment = datetime.combine(date.today(), time_of_day.fromisoformat(text if text[2] == ":" else f"0{text}"))
            moment -= timedelta(days=moment.timestamp() > time.time())
        else:
            moment = datetime.fromisoformat(text)
        first_s, second_s = moment.timestamp(), moment.replace(fold=1).timestamp()
    except (ValueError, OverflowError, IndexError):
        raise ValueError(f"{flag} {text!r} is not a time. Give {_MOMENT}.") from None
    if first_s != second_s:
        raise ValueError(f"{flag} {text!r} falls in a change of daylight saving. Add its zone, such as +01:00.")
    return first_s


def local_time(utc_s: float) -> str:
    return datetime.fromtimestamp(utc_s).astimezone().isoformat(" ", "seconds")


def open_history(source: Path) -> "History":
    from ...config import state_folder_of
    from ...recordings.history import FILE_NAME, History

    if source.is_dir():
        return History(source / FILE_NAME)
    return History(source if ".sqlite" in source.suffixes else state_folder_of(source)[0] / FILE_NAME)


def period_s(history: "History", start: str | None, end: str | None) -> tuple[float, float]:
    from_s = -math.inf if start is None else parse_moment(start, "--from")
    to_s = math.inf if end is None else parse_moment(end, "--to")
    if next(history.stretches(from_s, to_s), None) is None:
        raise no_cycles(history)
    return from_s, to_s


def refuse_to_replace(out: Path) -> None:
    """A slip of the tab key must not cost a site file, a model or the state."""
    if out.is_file() and out.suffix.lower() != ".csv":
        raise ValueError(f"{out} exists and is not a CSV file. Give another --out.")


def no_cycles(history: "History") -> ValueError:
    span = history.span_utc_s()
    held = f"It runs from {local_time(span[0])} to {local_time(span[1])}." if span else "It is empty so far."
    return ValueError(f"{history.path} has no cycle at that time. {held}")


def send_command(site: Path, kind: str, body: dict[str, Any] | None = None) -> None:
    """Prints the daemon's answer, which comes once the command's effect is on disk."""
    from ...daemon.service.client import DaemonClient

    print(*DaemonClient(site).send(kind, body), sep="\n")
