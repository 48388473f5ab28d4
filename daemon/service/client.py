"""The operator's commands, from Python."""

import time
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ...config import state_folder_of
from .control_socket import ask

_DISK_AND_MODEL_S = 30.0  # an answer waits for the disk, and a reload for its model file
_LOOK_S = 0.5  # between two looks at a ramp


class DaemonClient:
    """The daemon that runs with this site file.

    A command returns the daemon's messages once its effect is on disk. It raises ValueError if it is refused, and
    OSError if no daemon answers. One that is sent again with the same `command_id` counts once.
    """

    def __init__(self, site: str | Path) -> None:
        self.state_dir, self._cycle_s = state_folder_of(site)

    def status(self) -> dict[str, Any]:
        """The document of `/status`."""
        return ask(self.state_dir, "/status")

    def probe(
        self, errors_um: Mapping[str, float], command_id: str = "", positions_mm: Mapping[str, float] | None = None
    ) -> list[str]:
        """By axis: the error left in µm, tool against workpiece, with the offset as it stands; and where it touched."""
        body = {"errors_um": dict(errors_um), "id": command_id}
        return self.send("probe", {**body, "positions_mm": dict(positions_mm)} if positions_mm else body)

    def rezero(self, axes: Iterable[str] = (), command_id: str = "") -> list[str]:
        """The work datum of these axes, or of all, was just set again."""
        return self.send("rezero", {"axes": list(axes), "id": command_id})

    def reference(self, sensor: str, command_id: str = "") -> list[str]:
        """This sensor was replaced or moved. It gets a new reference, so that its own offset moves no axis."""
        return self.send("reference", {"sensor": sensor, "id": command_id})

    def zero(self) -> list[str]:
        """Starts to ramp every offset to zero. They stay there until `send("resume")`."""
        return self.send("zero")

    def wait_for_zero(self) -> None:
        """Raises ValueError if an axis cannot get there."""
        while True:
            status = self.status()
            away = {name: axis for name, axis in status["axes"].items() if not axis["at_zero"]}
            if not away:
                return
            if stuck := [name for name, axis in away.items() if axis["state"] != "zeroing" or status["stalled"]]:
                causes = " ".join(fault["cause"] for fault in status["faults"])
                raise ValueError(f"axis {stuck[0]} is not at zero, and is not on its way there. {causes}")
            time.sleep(min(self._cycle_s, _LOOK_S))

    def send(self, kind: str, body: dict[str, Any] | None = None) -> list[str]:
        """Any command by its name, such as "pause", "resume", "clear" or "reload"."""
        answer = ask(self.state_dir, f"/control/{kind}", body or {}, _DISK_AND_MODEL_S + 3 * self._cycle_s)
        if not answer["ok"]:
            raise ValueError("\n".join(answer["messages"]))
        return answer["messages"]
