"""The history's tables. Cycles come in stretches; each begins with all that is needed to replay it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

FILE_NAME = "history.sqlite"  # in the state folder
FORMAT_VERSION = 2  # PRAGMA user_version. Version 1 had no table `needs`, and gets it when it is written to.
APPLICATION_ID = 0x54484331  # "THC1"

TABLES = """
CREATE TABLE IF NOT EXISTS models (digest TEXT PRIMARY KEY, json TEXT NOT NULL);
CREATE TABLE IF NOT EXISTS stretches (
    id INTEGER PRIMARY KEY AUTOINCREMENT, cause TEXT NOT NULL, model TEXT NOT NULL, candidate TEXT,
    columns TEXT NOT NULL, checkpoint BLOB NOT NULL);
CREATE TABLE IF NOT EXISTS needs (stretch INTEGER NOT NULL, digest TEXT NOT NULL);
CREATE TABLE IF NOT EXISTS cycles (
    id INTEGER PRIMARY KEY, stretch INTEGER NOT NULL, utc_s REAL NOT NULL, time_s REAL NOT NULL,
    mode TEXT NOT NULL, numbers BLOB NOT NULL, extras TEXT);
CREATE INDEX IF NOT EXISTS cycles_by_stretch ON cycles (stretch, utc_s);
CREATE TABLE IF NOT EXISTS events (
    id INTEGER PRIMARY KEY, stretch INTEGER NOT NULL, utc_s REAL NOT NULL, level TEXT NOT NULL,
    code TEXT NOT NULL, subject TEXT NOT NULL, cleared INTEGER NOT NULL, message TEXT NOT NULL);
CREATE INDEX IF NOT EXISTS events_by_stretch ON events (stretch);
"""


class Stretch(NamedTuple):
    """Cycles that follow each other with one model, and what a replay needs to begin there."""

    cause: str  # "start", "reload", "gap" (cycles before it were dropped) or "routine"
    model: str  # a digest
    candidate: str | None
    columns: list[tuple[str, str, str]]  # of a cycle's numbers: role ("input", "written", ...), name, unit
    checkpoint: Mapping[str, Any]  # the daemon's rules, and its state before the first cycle


class CycleRow(NamedTuple):
    """What one cycle read and wrote. Times are in s, and errors and offsets in µm."""

    utc_s: float
    time_s: float  # on the daemon's steady clock, which may start again with it
    mode: str
    numbers: bytes  # little-endian doubles
    extras: str | None  # JSON of whatever was unusual


class EventRow(NamedTuple):
    """A fault that began or ended, a probe, or a command, at a time in s since 1970."""

    utc_s: float
    level: str
    code: str
    subject: str
    cleared: bool
    message: str
