"""The flags that every command that reads runs shares."""

import functools
import inspect
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from ...primitives.units import parse_duration

if TYPE_CHECKING:
    from ...recordings import ReadOptions


def _flag(name: str, metavar: str | None, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text, rich_help_panel="Reading logs", show_default=False)


def _read_options(
    time: Annotated[str | None, _flag("--time", "COLUMN", "The column that holds the clock.")] = None,
    time_unit: Annotated[
        Literal["us", "ms", "s", "min", "h", "d"] | None, _flag("--time-unit", None, "Unit of a clock that names none.")
    ] = None,
    period: Annotated[str | None, _flag("--period", "30s", "Time between rows, for a log with no clock.")] = None,
    date_order: Annotated[
        Literal["dmy", "mdy", "ymd"] | None, _flag("--date-order", None, "How to read 01/02/03.")
    ] = None,
    time_zone: Annotated[
        str | None, _flag("--time-zone", "ZONE", "Where the logger's clock was set: Europe/Berlin, UTC.")
    ] = None,
    encoding: Annotated[
        str | None, _flag("--encoding", "NAME", "Code page, such as cp1252, big5, gbk or shift-jis.")
    ] = None,
    separator: Annotated[str | None, _flag("--separator", "SIGN", "What divides cells: a sign, tab or space.")] = None,
    decimal: Annotated[Literal["point", "comma"] | None, _flag("--decimal", None, "The decimal sign.")] = None,
    header_line: Annotated[
        int | None, _flag("--header-line", "N", "The line with the column names; 0 if there is none.")
    ] = None,
    sheet: Annotated[str | None, _flag("--sheet", "NAME", "The workbook's sheet, or the TDMS file's group.")] = None,
    column_unit: Annotated[
        list[str] | None, _flag("--column-unit", "GLOB=UNIT", "The unit that columns were logged in: 'T*=degF'.")
    ] = None,
    missing_value: Annotated[
        list[str] | None, _flag("--missing", "VALUE", "A further word or number that means no reading.")
    ] = None,
    keep_column: Annotated[
        list[str] | None, _flag("--keep", "GLOB", "Read columns that would be left out as counters or alarms.")
    ] = None,
    align_starts: Annotated[
        bool, _flag("--align-starts", None, "A folder's files begin together, whatever their clocks say.")
    ] = False,
    series: Annotated[
        list[str] | None, _flag("--series", "COLUMN", "The column that names each row's series, or none.")
    ] = None,
    on_change: Annotated[
        list[str] | None, _flag("--on-change", "GLOB", "Columns that are logged only when they change.")
    ] = None,
) -> "ReadOptions":
    from ...recordings import ReadOptions

    for pair in column_unit or ():
        if not all(pair.rpartition("=")):
            raise ValueError(f"--column-unit {pair!r} needs a column and a unit, as in 'T*=degF'.")
    return ReadOptions(
        time=time,
        time_unit=time_unit,
        period_s=None if period is None else parse_duration(period, "--period"),
        date_order=date_order,
        time_zone=time_zone,
        encoding=encoding,
        separator=separator,
        decimal=decimal,
        header_line=header_line,
        sheet=sheet,
        units=tuple((column, unit) for column, _, unit in (pair.rpartition("=") for pair in column_unit or ())),
        missing=tuple(missing_value or ()),
        keep=tuple(keep_column or ()),
        align_starts=align_starts,
        series=tuple(series or ()),
        on_change=tuple(on_change or ()),
    )


def reads_runs(command: Callable[..., None]) -> Callable[..., None]:
    """Gives a command the reading flags, and hands them to it as its parameter `options`."""
    flags = inspect.signature(_read_options).parameters
    own = [p for p in inspect.signature(command).parameters.values() if p.name != "options"]
    parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in (*own, *flags.values())]

    @functools.wraps(command)
    def with_flags(**given: Any) -> None:
        options = _read_options(**{name: given.pop(name) for name in flags})
        command(**given, options=options)

    # typer reads both the signature and the annotations.
    with_flags.__dict__["__signature__"] = inspect.Signature(parameters)
    with_flags.__annotations__ = {p.name: p.annotation for p in parameters}
    return with_flags
