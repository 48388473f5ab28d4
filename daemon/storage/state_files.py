"""The files that hold one state: itself with a checksum, and beside it the large parts that seldom change."""

import hashlib
import json
import zlib
from pathlib import Path
from typing import Any, NamedTuple

from ...config import Site
from ...models import Model, load_model
from ...primitives.files import write_whole
from ..devices.clocks import Stamp
from ..step.compensator import Compensator
from ..step.cycle import State
from .state_format import FORMAT_VERSION, state_from_dict, state_to_dict

MAX_STATE_BYTES = 50_000_000  # many times the state of the largest site
_MACHINE_ID = Path("/etc/machine-id")


class NewerStateError(ValueError):
    """Not damage: the file must be left as it is."""


class Machine(NamedTuple):
    """Whose state it is. What is empty is not known, as in a state of version 1."""

    name: str = ""
    controller: str = ""
    computer: str = ""

    @classmethod
    def of(cls, site: Site) -> "Machine":
        endpoints = {site.devices[axis.device].endpoint() for axis in site.axes.values()}
        try:
            # On a read-only system, systemd mounts a new one over it at each boot.
            computer = b"" if _MACHINE_ID.is_mount() else _MACHINE_ID.read_bytes().strip()
        except OSError:
            computer = b""
        # That id is meant to stay on its computer, and state folders get sent around.
        digest = hashlib.sha256(b"thermcomp" + computer).hexdigest()[:12] if computer else ""
        return cls(site.name, ", ".join(sorted(endpoints)), digest)

    def differences(self, saved: "Machine") -> list[str]:
        fields = zip(self._fields, self, saved, strict=True)
        return [
            f"its {what} was {then!r}, and is {now!r}" for what, now, then in fields if now and then and now != then
        ]


class Saved(NamedTuple):
    state: dict[str, Any]
    when: Stamp
    machine: Machine


class StateFiles:
    def __init__(self, folder: Path, stem: str) -> None:
        self.current = folder / f"{stem}.json"
        self.backup = folder / f"{stem}.backup.json"
        self._folder, self._stem = folder, stem
        self._sound: set[Path] = set()  # parts that this process has written or read

    def read(self, file: Path) -> Saved:
        document = _read_json(file)
        if document["version"] > FORMAT_VERSION:
            raise NewerStateError(
                f"{file}: version {document['version']} is newer than this thermcomp reads ({FORMAT_VERSION}). "
                "Upgrade, or move the file away to start with a re-zero."
            )
        if document["crc32"] != _crc32(document["state"]):
            raise ValueError("its checksum is wrong")
        epoch, time_s, utc_s = (document["saved"][name] for name in Stamp._fields)
        machine = Machine(**document.get("machine", {}))
        return Saved(document["state"], Stamp(epoch, float(time_s), float(utc_s)), machine)

    def restore(self, compensator: Compensator, saved: Saved) -> State:
        return state_from_dict(compensator, saved.state, self._model, self._learned)

    def write(self, compensator: Compensator, state: State, now: Stamp, machine: Machine, *, backup: bool) -> None:
        """The parts first, so that a power cut at any moment leaves a whole state."""
        link, saved = compensator.active, state_to_dict(compensator, state, learned=False)
        # The state means nothing without its model, and the user's file may be replaced while we are down.
        parts = [self._part("model", link.digest)]
        if self._lacks(parts[0]):
            write_whole(parts[0], link.text, sole_writer=True)
        if state.estimator and (digest := saved["learned_digest"]):
            parts.append(self._part("learned", digest))
            if self._lacks(parts[1]):
                # Piece by piece: one call of `dumps` would keep the cycle's thread waiting.
                pieces = json.JSONEncoder().iterencode(link.estimator.learned_to_dict(state.estimator))
                write_whole(parts[1], "".join(pieces), sole_writer=True)
        self._sound = set(parts)
        head = {"version": FORMAT_VERSION, "saved": now._asdict(), "machine": machine._asdict()}
        text = json.dumps({**head, "crc32": _crc32(saved), "state": saved})
        write_whole(self.current, text, sole_writer=True)
        if backup:
            write_whole(self.backup, text, sole_writer=True)
            for other in set(self._folder.glob(f"{self._stem}.*-*.json")) - self._sound:
                if other.name.startswith((f"{self._stem}.model-", f"{self._stem}.learned-")):
                    other.unlink()

    def _lacks(self, part: Path) -> bool:
        return part not in self._sound or not part.exists()

    def _part(self, kind: str, digest: str) -> Path:
        return self._folder / f"{self._stem}.{kind}-{digest}.json"

    def _model(self, digest: str) -> Model:
        return load_model(self._part("model", digest))

    def _learned(self, digest: str) -> dict[str, Any]:
        return _read_json(self._part("learned", digest))


def _read_json(file: Path) -> Any:
    with file.open("rb") as stream:
        return json.loads(stream.read(MAX_STATE_BYTES))


def _crc32(saved: Any) -> int:
    return zlib.crc32(json.dumps(saved).encode())
