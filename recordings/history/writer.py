"""Stores history on a thread of its own: a slow or full disk costs history, never a cycle."""

import json
import sqlite3
import threading
import time
import zlib
from collections import deque
from collections.abc import Mapping
from itertools import groupby
from pathlib import Path

from .schema import APPLICATION_ID, FORMAT_VERSION, TABLES, CycleRow, EventRow, Stretch

MAX_WAITING = 20_000  # rows: five hours of a dead disk at 1 Hz, in a few MB
_SPARE_ROWS = 100  # beyond that, for the events that tell of it
_BATCH = 1000  # rows in one transaction, so that it is short
_BYTES_PER_BATCH_ROW = 1e4  # of the size limit: a small history takes smaller batches
_FLUSH_S = 1.0  # the most that a kill costs
_LOG_SHARE, _MAX_LOG_BYTES = 0.05, 4e6  # of the write-ahead log; the second is SQLite's own default
_SHRINK_ABOVE = 1.1  # times the limit: only a lowered limit leaves so many free pages
_FILL = 0.8  # leaves room for the write-ahead log and the batch under way
_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
_INSERTS: dict[type, str] = {
    CycleRow: "INSERT INTO cycles VALUES (NULL, ?, ?, ?, ?, ?, ?)",
    EventRow: "INSERT INTO events VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)",
}

Item = tuple[Stretch, Mapping[str, str]] | CycleRow | EventRow  # with a stretch: its models and lessons, by digest


class HistoryWriter:
    """Writes on a thread of its own, and drops the oldest rows to stay within `max_bytes`."""

    def __init__(self, path: Path, max_bytes: float) -> None:
        self.path = path
        self.max_bytes = max_bytes
        self.problem: str | None = None  # why it cannot write now
        self.set_aside: deque[Path] = deque()  # damaged files, for the daemon to report
        self._waiting: deque[Item] = deque()
        self._wake = threading.Event()
        self._closing = False
        self._database: sqlite3.Connection | None = None
        self._stretch_id = 0
        self._thread = threading.Thread(target=self._keep_writing, name="history", daemon=True)
        self._thread.start()

    @property
    def full(self) -> bool:
        return len(self._waiting) >= MAX_WAITING

    def add(self, item: Item) -> None:
        """Never waits. Drops the item when too many are waiting: ask `full` first to know."""
        if len(self._waiting) < MAX_WAITING + _SPARE_ROWS:
            self._waiting.append(item)
        if len(self._waiting) == _BATCH:
            self._wake.set()

    def close(self, timeout_s: float) -> None:
        self._closing = True
        self._wake.set()
        self._thread.join(timeout_s)

    def _keep_writing(self) -> None:
        while True:
            last = self._closing
            try:
                while self._waiting:
                    self._store()
                    self.problem = None
            except (sqlite3.Error, OSError) as error:
                self.problem = f"{self.path}: {error}"
                self._recover(error)
            if last:
                break
            self._wake.wait(_FLUSH_S)
            self._wake.clear()
        if self._database:
            self._database.close()

    def _recover(self, error: Exception) -> None:
        """What is waiting stays, and is tried again on a new connection."""
        if self._database:
            self._database.close()
            self._database = None
        if getattr(error, "sqlite_errorcode", 0) & 0xFF not in _DAMAGE:
            return
        aside = self.path.with_name(f"{self.path.name}.damaged-{time.time_ns()}")
        try:
            for suffix in ("-wal", "-shm", ""):
                if (file := Path(f"{self.path}{suffix}")).exists():
                    file.rename(f"{aside}{suffix}")
        except OSError:
            return
        self._stretch_id = 0
        self.set_aside.append(aside)

    def _open(self) -> sqlite3.Connection:
        database = self._database = sqlite3.connect(self.path, timeout=1)
        (version,) = database.execute("PRAGMA user_version").fetchone()
        if version > FORMAT_VERSION:
            raise OSError(f"version {version} is newer than this thermcomp writes; upgrade, or move the file away")
        log_bytes = int(min(self.max_bytes * _LOG_SHARE, _MAX_LOG_BYTES))
        database.executescript(
            f"""PRAGMA auto_vacuum = INCREMENTAL; PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;
            PRAGMA cache_size = -256; PRAGMA wal_autocheckpoint = {log_bytes // 4096};
            PRAGMA journal_size_limit = {log_bytes}; BEGIN; PRAGMA application_id = {APPLICATION_ID};
            PRAGMA user_version = {FORMAT_VERSION}; {TABLES} COMMIT;"""
        )
        return database

    def _store(self) -> None:
        database = self._database or self._open()
        count = min(len(self._waiting), _BATCH, int(self.max_bytes / _BYTES_PER_BATCH_ROW))
        batch = [self._waiting[index] for index in range(count)]
        stretch_id = self._stretch_id
        with database:
            for kind, items in groupby(batch, type):
                if insert := _INSERTS.get(kind):
                    database.executemany(insert, [(stretch_id, *item) for item in items])
                else:
                    for item in items:
                        stretch_id = _begin_stretch(database, *item)  # pyright: ignore[reportArgumentType, reportCallIssue]
        self._stretch_id = stretch_id
        for _ in batch:
            self._waiting.popleft()
        self._make_room(database)

    def _make_room(self, database: sqlite3.Connection) -> None:
        def pragma(name: str) -> int:
            return database.execute(f"PRAGMA {name}").fetchone()[0]

        most_pages = _FILL * self.max_bytes / pragma("page_size")
        while pragma("page_count") - pragma("freelist_count") > most_pages:
            (oldest,) = database.execute("SELECT min(id) FROM stretches").fetchone()
            if oldest is None or oldest >= self._stretch_id:
                break
            with database:
                database.execute("DELETE FROM cycles WHERE stretch <= ?", (oldest,))
                database.execute("DELETE FROM events WHERE stretch <= ?", (oldest,))
                database.execute("DELETE FROM stretches WHERE id = ?", (oldest,))
                database.execute("DELETE FROM needs WHERE stretch <= ?", (oldest,))
                database.execute(
                    "DELETE FROM models WHERE digest NOT IN (SELECT digest FROM needs) AND digest NOT IN"
                    " (SELECT model FROM stretches UNION SELECT ifnull(candidate, '') FROM stretches)"
                )
        if pragma("page_count") > _SHRINK_ABOVE * most_pages:
            database.executescript("PRAGMA incremental_vacuum")


def _begin_stretch(database: sqlite3.Connection, stretch: Stretch, models: Mapping[str, str]) -> int:
    database.executemany("INSERT OR IGNORE INTO models VALUES (?, ?)", models.items())
    checkpoint = zlib.compress(json.dumps(stretch.checkpoint).encode())
    row = (stretch.cause, stretch.model, stretch.candidate, json.dumps(stretch.columns), checkpoint)
    stretch_id = database.execute("INSERT INTO stretches VALUES (NULL, ?, ?, ?, ?, ?)", row).lastrowid or 0
    database.executemany("INSERT INTO needs VALUES (?, ?)", [(stretch_id, digest) for digest in models])
    return stretch_id
