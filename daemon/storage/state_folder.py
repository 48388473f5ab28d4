"""The state folder: one daemon at a time, and a state that survives a power cut at any moment."""

import fcntl
import json
import os
import threading
import time
import zlib
from concurrent.futures import Future
from pathlib import Path
from typing import Any, Self

from ...models import Model, load_model
from ...primitives.files import write_whole
from ..devices.clocks import Stamp
from ..step.compensator import Compensator
from ..step.cycle import State
from ..step.faults import Event
from .state_format import FORMAT_VERSION, HandoverError, after_restart, state_from_dict, state_to_dict

MAX_STATE_BYTES = 50_000_000  # many times the state of the largest site
_BACKUP_EVERY_S = 600.0  # a new datum is backed up at once; old filters catch up like after a restart


class NewerStateError(ValueError):
    """Not damage: the file must be left as it is."""


class StateFolder:
    """Shadow keeps a state of its own: a datum that was only imagined must never move the machine."""

    def __init__(self, path: Path, *, shadow: bool = False) -> None:
        self.path = path
        self._stem = "shadow" if shadow else "state"
        self._file = path / f"{self._stem}.json"
        self._backup = path / f"{self._stem}.backup.json"
        self._backed_up: tuple[Any, ...] = ()
        self._backed_up_at_s = 0.0
        self._lock = -1
        self._wanted = threading.Condition()
        self._pending: tuple[Compensator, State, Stamp, Future[None]] | None = None
        self._closed = False
        self.problem: str | None = None  # why the last save failed

    def __enter__(self) -> Self:
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            self._lock = os.open(self.path / "lock", os.O_RDWR | os.O_CREAT, 0o640)
        except OSError as error:
            raise OSError(f"{self.path}: {error.strerror}. Set state_dir to a folder that you may write.") from None
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(self._lock)
            raise OSError(
                f"{self.path}: another thermcomp is already running with this state folder. "
                "Stop it, or give this machine a state_dir of its own."
            ) from None
        threading.Thread(target=self._keep_saving, name="state", daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        with self._wanted:
            self._closed = True
            self._wanted.notify()
        os.close(self._lock)

    def load(self, compensator: Compensator, now: Stamp) -> tuple[State, list[Event]]:
        """The state to start with. With no state file the backup is ignored: deleting it asks for a fresh start."""
        events: list[Event] = []
        for file in (self._file, self._backup) if self._file.exists() else ():
            try:
                state, saved = self._read(compensator, file)
            except FileNotFoundError:
                continue
            except HandoverError as error:
                events.append(
                    Event("reference_dropped", detail=f"{error} The old state is {self._set_aside(file, 'old')}")
                )
                break
            except (NewerStateError, PermissionError):
                raise
            except (OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
                events.append(Event("state_damaged", str(file), f"{error}; {self._set_aside(file, 'damaged')}"))
            else:
                return after_restart(compensator, state, now.since_s(saved)), events
        return compensator.start(), events

    def _read(self, compensator: Compensator, file: Path) -> tuple[State, Stamp]:
        with file.open("rb") as stream:
            document = json.loads(stream.read(MAX_STATE_BYTES))
        if document["version"] > FORMAT_VERSION:
            raise NewerStateError(
                f"{file}: version {document['version']} is newer than this thermcomp reads ({FORMAT_VERSION}). "
                "Upgrade, or move the file away to start with a re-zero."
            )
        if document["crc32"] != _crc32(document["state"]):
            raise ValueError("its checksum is wrong")
        epoch, time_s, utc_s = (document["saved"][name] for name in Stamp._fields)
        return state_from_dict(compensator, document["state"], self._model), Stamp(epoch, float(time_s), float(utc_s))

    def _model(self, digest: str) -> Model:
        return load_model(self.path / f"{self._stem}.model-{digest}.json")

    def _set_aside(self, file: Path, why: str) -> str:
        # A copy, not a move: a crash now must not look like a state that was deleted on purpose.
        aside = file.with_name(f"{file.name}.{why}-{time.time_ns()}")
        try:
            with file.open("rb") as stream:
                aside.write_bytes(stream.read(MAX_STATE_BYTES))
        except OSError as error:
            return f"not kept ({error.strerror})"
        return f"kept as {aside.name}"

    def save(self, compensator: Compensator, state: State, now: Stamp) -> Future[None]:
        """Returns at once. The future is done when this state, or a later one, has been tried."""
        with self._wanted:
            done: Future[None] = self._pending[3] if self._pending else Future()
            self._pending = compensator, state, now, done
            self._wanted.notify()
        return done

    def _keep_saving(self) -> None:
        while True:
            with self._wanted:
                self._wanted.wait_for(lambda: self._pending or self._closed)
                if self._closed or self._pending is None:
                    return
                (compensator, state, now, done), self._pending = self._pending, None
            try:
                self._write(compensator, state, now)
                self.problem = None
            except OSError as error:
                self.problem = f"{self._file}: {error.strerror}"
            done.set_result(None)

    def _write(self, compensator: Compensator, state: State, now: Stamp) -> None:
        # The state means nothing without its model, and the user's file may be replaced while we are down.
        model_file = self.path / f"{self._stem}.model-{compensator.active.digest}.json"
        if not model_file.exists():
            write_whole(model_file, compensator.active.text, sole_writer=True)
        saved = state_to_dict(compensator, state)
        text = json.dumps({"version": FORMAT_VERSION, "saved": now._asdict(), "crc32": _crc32(saved), "state": saved})
        write_whole(self._file, text, sole_writer=True)
        lasting = (saved["model"], saved["memory"], [counter.counted for counter in state.counters.values()])
        if lasting != self._backed_up or time.monotonic() - self._backed_up_at_s > _BACKUP_EVERY_S:
            write_whole(self._backup, text, sole_writer=True)
            self._backed_up, self._backed_up_at_s = lasting, time.monotonic()
            for other in set(self.path.glob(f"{self._stem}.model-*.json")) - {model_file}:
                other.unlink()


def _crc32(saved: Any) -> int:
    return zlib.crc32(json.dumps(saved).encode())
