"""Reads a history, also while the daemon writes it: a stretch at a time, so that the writer is never held up."""

import json
import math
import sqlite3
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Self

from ..run import RunError
from .schema import APPLICATION_ID, FORMAT_VERSION, CycleRow, EventRow, Stretch

_EVENTS = "SELECT utc_s, level, code, subject, cleared, message FROM events WHERE"


class History:
    """Periods are in UTC seconds, both ends included."""

    def __init__(self, path: Path) -> None:
        self.path = path
        if not path.is_file():
            raise RunError(f"{path}: there is no history. It is written by `thermcomp run`, in the state folder.")
        try:
            self._database = sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)
        except sqlite3.Error as error:
            raise RunError(f"{path}: {error}. Run this as the daemon's user.") from None
        ((application, version),) = self._query("SELECT * FROM pragma_application_id, pragma_user_version")
        if application != APPLICATION_ID:
            raise RunError(f"{path}: this database is not a thermcomp history. Export its table as CSV.")
        if version > FORMAT_VERSION:
            raise RunError(f"{path}: version {version} is newer than this thermcomp reads ({FORMAT_VERSION}). Upgrade.")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._database.close()

    def _query(self, statement: str, *values: object) -> list[Any]:
        try:
            return self._database.execute(statement, values).fetchall()
        except sqlite3.Error as error:
            raise RunError(f"{self.path}: {error}. Check that it is a history, and that you may read it.") from None

    def span_utc_s(self) -> tuple[float, float] | None:
        ((first_s, last_s),) = self._query("SELECT min(utc_s), max(utc_s) FROM cycles")
        return None if first_s is None else (first_s, last_s)

    def cycle_count(self) -> int:
        return self._query("SELECT ifnull(max(id) - min(id) + 1, 0) FROM cycles")[0][0]

    def stretches(self, from_s: float = -math.inf, to_s: float = math.inf) -> Iterator[tuple[int, Stretch]]:
        """Those with a cycle in the period, oldest first, each with its id."""
        for (stretch_id,) in self._query(
            "SELECT id FROM stretches WHERE EXISTS"
            " (SELECT 1 FROM cycles WHERE stretch = stretches.id AND utc_s BETWEEN ? AND ?) ORDER BY id",
            from_s,
            to_s,
        ):
            # No row if it has just been dropped to make room.
            for _, *head, columns, packed in self._query("SELECT * FROM stretches WHERE id = ?", stretch_id):
                try:
                    checkpoint = json.loads(zlib.decompress(packed))
                    roles = [tuple(column) for column in json.loads(columns)]
                except (zlib.error, ValueError) as error:
                    raise RunError(f"{self.path} is damaged ({error}). Choose another period.") from None
                yield stretch_id, Stretch(head[0], head[1], head[2], roles, checkpoint)

    def cycles(
        self, stretch_id: int, from_s: float = -math.inf, to_s: float = math.inf, first: int = -1
    ) -> list[CycleRow]:
        statement = (
            "SELECT utc_s, time_s, mode, numbers, extras FROM cycles"
            " WHERE stretch = ? AND utc_s BETWEEN ? AND ? ORDER BY id LIMIT ?"
        )
        return [CycleRow(*row) for row in self._query(statement, stretch_id, from_s, to_s, first)]

    def events(self, from_s: float = -math.inf, to_s: float = math.inf, last: int = -1) -> list[EventRow]:
        rows = self._query(f"{_EVENTS} utc_s BETWEEN ? AND ? ORDER BY id DESC LIMIT ?", from_s, to_s, last)
        return [EventRow(*row) for row in reversed(rows)]

    def cycle_near(self, from_s: float, to_s: float) -> float | None:
        """The time of the last cycle up to `from_s`, or else of the first one up to `to_s`."""
        ((utc_s,),) = self._query(
            "SELECT ifnull(max((SELECT max(utc_s) FROM cycles WHERE stretch = stretches.id AND utc_s <= ?)),"
            " min((SELECT min(utc_s) FROM cycles WHERE stretch = stretches.id AND utc_s <= ?))) FROM stretches",
            from_s,
            to_s,
        )
        return utc_s

    def latest_events(self, to_s: float) -> list[EventRow]:
        """The last event of each code and subject up to then, oldest first."""
        latest = "SELECT max(id) FROM events WHERE utc_s <= ? GROUP BY code, subject"
        return [EventRow(*row) for row in self._query(f"{_EVENTS} id IN ({latest}) ORDER BY id", to_s)]

    def model_json(self, digest: str) -> str:
        if rows := self._query("SELECT json FROM models WHERE digest = ?", digest):
            return rows[0][0]
        raise RunError(f"{self.path}: model {digest} is no longer in it. Choose a later period.")
