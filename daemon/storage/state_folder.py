"""The state folder: one daemon at a time, and a state that survives a power cut at any moment."""

import fcntl
import os
import threading
import time
from concurrent.futures import Future
from pathlib import Path
from typing import Self

from ..devices.clocks import Stamp
from ..step.compensator import Compensator
from ..step.cycle import State
from ..step.faults import Event
from .state_files import MAX_STATE_BYTES, Machine, NewerStateError, Saved, StateFiles
from .state_format import HandoverError, after_restart, with_datum_doubt, with_new_reference

_BACKUP_EVERY_S = 600.0  # a new datum is backed up at once; old filters catch up like after a restart
_HUNG_S = 10.0  # even a worn memory card has written a file by then
_DAMAGE = (OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError)


class StateFolder:
    """Shadow keeps a state of its own: a datum that was only imagined must never move the machine."""

    def __init__(self, path: Path, *, shadow: bool = False, machine: Machine | None = None) -> None:
        self.path = path
        self.saved_revision = 0  # of the last state that is on disk
        self._files = StateFiles(path, "shadow" if shadow else "state")
        self._machine = machine or Machine()
        self._backed_up: tuple[str, int] | None = None
        self._backed_up_at_s = 0.0
        self._lock = -1
        self._wanted = threading.Condition()
        self._pending: tuple[Compensator, State, Stamp, Future[str | None]] | None = None
        self._closed = False
        self._failure: str | None = None
        self._writing_since_s: float | None = None

    @property
    def problem(self) -> str | None:
        """Why the last save failed, or that the one under way hangs."""
        since_s = self._writing_since_s
        if since_s is not None and time.monotonic() - since_s > _HUNG_S:
            return f"{self._files.current}: the disk does not answer"
        return self._failure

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
        """The state to start with. Deleting the state file asks for a new reference; what was learned stays."""
        events: list[Event] = []
        if self._files.current.exists():
            state = self._carried_on(compensator, now, events)
        else:
            try:
                state = self._afresh(compensator, self._files.read(self._files.backup))
            except _DAMAGE:
                state = compensator.start()
        self.saved_revision = state.revision
        return state, events

    def read(self, compensator: Compensator, now: Stamp) -> State:
        """As a start would find it, but with no file touched and no lock needed. Raises ValueError for any doubt."""
        file = self._files.current
        if not file.exists():
            raise ValueError(f"{self.path} holds no state. It is written by `thermcomp run`.")
        try:
            saved = self._files.read(file)
            if differences := self._machine.differences(saved.machine):
                raise ValueError(f"it is another machine's ({'; '.join(differences)})")
            return after_restart(compensator, self._files.restore(compensator, saved), now.since_s(saved.when))
        except (NewerStateError, PermissionError):
            raise
        except _DAMAGE as error:
            raise ValueError(f"{file}: {str(error).rstrip('.')}. Start `thermcomp run` first.") from None

    def saved_when(self) -> Stamp:
        return self._files.read(self._files.current).when

    def _carried_on(self, compensator: Compensator, now: Stamp, events: list[Event]) -> State:
        for file in filter(Path.exists, (self._files.current, self._files.backup)):
            try:
                saved = self._files.read(file)
                if differences := self._machine.differences(saved.machine):
                    code, why = "state_foreign", f"{'; '.join(differences)}."
                else:
                    try:
                        state = self._files.restore(compensator, saved)
                        return after_restart(compensator, state, now.since_s(saved.when))
                    except HandoverError as error:
                        code, why = "reference_dropped", str(error)
            except (NewerStateError, PermissionError):
                raise
            except _DAMAGE as error:
                events.append(Event("state_damaged", str(file), f"{error}; {_set_aside(file, 'damaged')}"))
            else:
                events.append(Event(code, detail=f"{why} The old state is {_set_aside(file, 'old')}"))
                return with_datum_doubt(compensator, self._afresh(compensator, saved), "the saved state was not used")
        return with_datum_doubt(compensator, compensator.start(), "the saved state is damaged")

    def _afresh(self, compensator: Compensator, saved: Saved) -> State:
        """Nothing that could move an axis is kept. Learning is, unless both name and controller are another's."""
        if len(self._machine._replace(computer="").differences(saved.machine)) < 2:
            try:
                # A sensor's scale has no bearing on what its rises have taught.
                state = self._files.restore(compensator, saved._replace(state={**saved.state, "scalings": {}}))
                return with_new_reference(compensator, state)
            except _DAMAGE:
                pass
        return compensator.start()

    def save(self, compensator: Compensator, state: State, now: Stamp) -> Future[str | None]:
        """Returns at once. The future is done when this state, or a later one, has been tried: None, or why not."""
        with self._wanted:
            done: Future[str | None] = self._pending[3] if self._pending else Future()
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
            self._writing_since_s = began_s = time.monotonic()
            lasting = compensator.active.digest, state.revision
            backup = lasting != self._backed_up or began_s - self._backed_up_at_s > _BACKUP_EVERY_S
            try:
                self._files.write(compensator, state, now, self._machine, backup=backup)
            except Exception as error:  # Whatever it is, the cycle has to hear of it.
                self._failure = f"{self._files.current}: {getattr(error, 'strerror', None) or repr(error)}"
            else:
                self.saved_revision, self._failure = state.revision, None
                if backup:
                    self._backed_up, self._backed_up_at_s = lasting, began_s
            self._writing_since_s = None
            done.set_result(self._failure)


def _set_aside(file: Path, why: str) -> str:
    # A copy, not a move: a crash now must not look like a state that was deleted on purpose.
    aside = file.with_name(f"{file.name}.{why}-{time.time_ns()}")
    try:
        with file.open("rb") as stream:
            aside.write_bytes(stream.read(MAX_STATE_BYTES))
    except OSError as error:
        return f"not kept ({error.strerror})"
    return f"kept as {aside.name}"
