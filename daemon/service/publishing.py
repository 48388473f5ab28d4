"""Reports each cycle and event to the log, the status board, the history and MQTT."""

import json
import logging
import time
from collections.abc import Iterable, Sequence
from pathlib import Path

from ...adapters import Publisher
from ...recordings.history import History
from ...recordings.history.tables import unpack
from ..step.faults import Event
from ..storage.history_rows import Journal, event_row
from .status import TREND_POINTS, TREND_STEP_S, Snapshot, StatusBoard

_LEVELS = {"info": logging.INFO, "warning": logging.WARNING, "alarm": logging.ERROR}
_PUBLISH_S = 0.9  # about once a second, without skipping a 1 s cycle that comes a little early
_RECENT_EVENTS = 100  # enough to fill the page's two lists
_log = logging.getLogger("thermcomp")


class Reporter:
    def __init__(self, board: StatusBoard, journal: Journal | None, publishers: Sequence[Publisher]) -> None:
        self._board = board
        self._journal = journal
        self._publishers = publishers
        self._published_s = 0.0

    def events(self, events: Iterable[Event], utc_s: float) -> None:
        for event in events:
            row = event_row(event, utc_s)
            _log.log(_LEVELS[event.level], "%s", row.message)
            self._board.add_event(row)
            if not event.cleared:
                self._board.event_counts[event.code] = self._board.event_counts.get(event.code, 0) + 1
            if self._journal:
                self._journal.writer.add(row)
            for publisher in self._publishers:
                publisher.publish("events", json.dumps(row._asdict()))

    def cycle(self, snapshot: Snapshot) -> None:
        self._board.show(snapshot)
        if not self._publishers or time.monotonic() - self._published_s < _PUBLISH_S:
            return
        self._published_s = time.monotonic()
        status = {key: value for key, value in self._board.status().items() if key not in ("events", "probes")}
        offsets = {key: status[key] for key in ("utc_s", "axes", "ready", "ready_reason")}
        for publisher in self._publishers:
            publisher.publish("status", json.dumps(status), retain=True)
            publisher.publish("offsets", json.dumps(offsets))


def load_recent_history(board: StatusBoard, path: Path, utc_s: float) -> None:
    """Fills the board with the hours before this start."""
    from_s = last_s = utc_s - TREND_POINTS * TREND_STEP_S
    try:
        with History(path) as history:
            for event in history.events(from_s, utc_s, last=_RECENT_EVENTS):
                board.add_event(event)
            for stretch_id, stretch in history.stretches(from_s, utc_s):
                axes = [name for role, name, _ in stretch.columns if role == "error"]
                while rows := history.cycles(stretch_id, last_s + TREND_STEP_S, utc_s, first=1):
                    last_s, numbers = rows[0].utc_s, unpack(stretch.columns, rows[0])
                    roles = ("error", "band", "readback")
                    board.add_point(last_s, {axis: [numbers[role, axis, "um"] for role in roles] for axis in axes})
    except ValueError as error:  # Whatever is wrong with the file, its writer reports it.
        _log.debug("no history to show: %s", error)
