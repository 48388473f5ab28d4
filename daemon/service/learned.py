"""What a machine has learned, whether its daemon runs or not; and learning from a history after the fact."""

import json
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal

from ...config import load_setup, load_site
from ...models import Estimator, Model, model_from_json, model_to_json, new_model
from ...recordings.csv_writer import replacing
from ...recordings.history import FILE_NAME, History, HistoryWriter
from ..devices.clocks import RealClock
from ..step.compensator import Compensator
from ..step.cycle import Command, Readings, State
from ..step.rules import rules_for
from ..storage.history_rows import event_row
from ..storage.learned_report import learned_model, learned_report
from ..storage.replay import replay_states
from ..storage.state_files import Machine
from ..storage.state_folder import StateFolder
from .client import DaemonClient
from .control_socket import NoDaemonError, ask

_HISTORY_S = 5.0  # to note a command in the history, on any disk that works

Change = Literal["freeze", "thaw", "undo", "forget"]


class Learned:
    """Asks the daemon of this site file. With none running, it uses the saved state, or with `shadow` that one's."""

    def __init__(self, site: str | Path, *, shadow: bool = False) -> None:
        self._path, self._shadow = Path(site), shadow
        self._daemon = DaemonClient(site)

    def report(self) -> dict[str, Any]:
        """The document of `/learned`: by axis, how well each probe was predicted before it was told, in µm."""
        try:
            return self._ask("/learned")
        except NoDaemonError:
            return learned_report(*self._saved()[1:])

    def model(self) -> Model:
        """An ordinary model that knows what was learned, and learns on."""
        try:
            return model_from_json(json.dumps(self._ask("/learned/model")), "the daemon's model")
        except NoDaemonError:
            return learned_model(*self._saved()[1:])

    def change(self, kind: Change, count: int = 1) -> list[str]:
        """Returns the messages once it is on disk; raises ValueError if refused. `count` is of the probes to undo."""
        try:
            return self._daemon.send(kind, {"count": count} if kind == "undo" else {})
        except NoDaemonError:
            return self._change_saved(Command(kind, source="a command while the daemon was stopped", count=count))

    def site_model(self) -> Model:
        """The site file's model. One that does not learn is made to."""
        model = load_setup(self._path).model
        return model if Estimator(model).learns else new_model(model.inputs, model.targets, model)

    def _ask(self, path: str) -> dict[str, Any]:
        answer = ask(self._daemon.state_dir, path)
        if answer.get("ok") is False:
            raise ValueError("\n".join(answer["messages"]))
        return answer

    def _saved(self) -> tuple[StateFolder, Compensator, State]:
        setup = load_setup(self._path)
        site = setup.site
        compensator = Compensator(rules_for(site, setup.model, shadow=self._shadow), setup.model, setup.candidate)
        folder = StateFolder(site.state_dir, shadow=self._shadow, machine=Machine.of(site))
        return folder, compensator, folder.read(compensator, RealClock(site.cycle_s).now())

    def _change_saved(self, command: Command) -> list[str]:
        """By one step in which nothing is read, so that it does just what the running daemon would."""
        site = load_site(self._path)
        folder, compensator, _ = self._saved()
        with folder:
            now = folder.saved_when()  # no time passes, and a simulator's clock stays what it was
            nothing = Readings({}, {}, commands=(command,))
            state, outputs = compensator.step(folder.read(compensator, now), nothing, now.time_s)
            events = [event for event in outputs.events if event.code in ("command", "command_refused")]
            if any(event.level != "info" for event in events):
                raise ValueError("\n".join(event.message for event in events))
            if problem := folder.save(compensator, state, now).result():
                raise OSError(f"{problem}. Nothing was changed.")
            if site.history.enabled:
                writer = HistoryWriter(site.state_dir / FILE_NAME, site.history.max_mb * 1e6)
                for event in events:
                    writer.add(event_row(event, RealClock(site.cycle_s).now().utc_s))
                writer.close(_HISTORY_S)
        return [event.message for event in events]

    def check_export_path(self, out: Path) -> None:
        """Raises ValueError where `out` is a file that the machine needs."""
        site = load_site(self._path)
        if out.resolve().parent == site.state_dir.resolve():
            raise ValueError(f"{out} is in the state folder, which is the daemon's. Write to another folder.")
        if out.is_file() and (out.suffix.lower() != ".json" or (site.model and out.resolve() == site.model.resolve())):
            raise ValueError(f"{out} is the model in use, or no model file. Write to another file.")

    def export(self, out: Path) -> None:
        """Writes `model()` to a file."""
        self.check_export_path(out)
        export_model(self.model(), out)


def export_model(model: Model, out: Path) -> None:
    with replacing(out) as file:
        file.write(model_to_json(model))


def teach_from_history(
    model: Model, history: History, advance: Callable[[int], None] | None = None
) -> tuple[Model, dict[str, Any]]:
    """The model as it would be had it run through the history, and its report. `advance` is told of each cycle.

    It gets every probe, also those that the daemon of that time rejected.
    """
    last = None
    for _, compensator, state, _ in replay_states(history, -math.inf, math.inf, model):
        last = (compensator, state) if state.estimator else last
        if advance:
            advance(1)
    report = learned_report(*last) if last else {"axes": {}}
    if last is None or not any(axis["lessons"] for axis in report["axes"].values()):
        raise ValueError(f"{history.path}: it holds no probe to learn from. Feed the daemon measurements first.")
    return learned_model(*last), report
