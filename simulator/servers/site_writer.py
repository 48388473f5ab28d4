"""The site file that points a daemon at a simulated machine."""

import hashlib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import tomlkit

from ...adapters.device import host_and_port
from ...config.model_match import find_name
from ...models import Model
from ...primitives.files import write_whole
from ..machine.scenario import ControllerSettings
from ..machine.signals import WIRE_BREAK, Signal
from ..machine.simulated_mill import SimulatedMill, logged_signals
from ..machine.structure import AXES, TRAVEL_MM
from . import LOOPBACK
from .register_map import RegisterMap
from .replay import ReplayedRun

Table = dict[str, Any]
Place = Callable[[str], Table]  # from a signal's name to its keys in the site file

LIMIT_UM = 200.0  # twice the mill's largest drift
_RATE_UM_PER_S = 1.0  # far above the drift, and too slow to mark a surface
_TIMEOUT_S = 2.0  # a simulator shares its cores with the daemon, and may be slower to answer than a PLC
_REGISTER_UM = 3000.0  # a round figure that int16 holds at 0.1 µm
_STAMP = "# Written by thermcomp simulate, which replaces it unless you edit it. Checksum "


def site_document(
    machine: SimulatedMill | ReplayedRun,
    model: Model | None,
    *,
    cycle_s: float,
    ports: Mapping[str, int],
    protocol: str = "modbus",
    host: str = LOOPBACK,
    clock_port: int | None = None,
    library: Path | None = None,
) -> Table:
    """Everything but paths and the status page. With no model, it has every input and axis, as `record` needs.

    `library` is FANUC's, for the protocol "focas".
    """
    registers = RegisterMap(machine.signals)

    def place(name: str) -> Table:
        signal = registers.signals[name]
        scaling = {"scale": signal.scale, "unit": signal.unit} if signal.unit else {}
        return {"device": signal.device, "address": registers.address(name, protocol), "type": signal.type} | scaling

    site: Table = {"version": 1, "name": "replay", "cycle_s": cycle_s}
    site["devices"] = {
        name: _device(protocol, host, port, library) | {"timeout_s": _TIMEOUT_S} for name, port in ports.items()
    }
    site["inputs"] = {signal.name: place(signal.name) | _checks(signal) for signal in _inputs(machine, model)}
    limit_um = LIMIT_UM
    if isinstance(machine, ReplayedRun):
        limit_um = min(max(LIMIT_UM, round(2 * machine.peak_error_um, -1)), _REGISTER_UM)
    site["axes"] = {
        axis: {"cancels": target}
        | place(f"offset_{axis}")
        | {"sign": 1, "limit_um": limit_um, "max_rate_um_per_s": _RATE_UM_PER_S}
        | {"readback": place(f"applied_{axis}"), "enable": place("enabled")}
        for axis, target in machine.cancels.items()
        if model is None or find_name(target, model.targets)
    }
    site |= {"heartbeat": place("heartbeat"), "valid": place("valid"), "ready": place("ready")}
    if isinstance(machine, SimulatedMill):
        site |= {"name": "simulated mill", **_datum_tables(machine, list(site["axes"]), place)}
        for axis, table in site["axes"].items():
            site["axes"][axis] = _over_position(machine.scenario.controller, model, axis, table, place)
    if clock_port is not None:
        site["clock"] = {"simulator": f"{LOOPBACK}:{clock_port}"}
    return site


def _datum_tables(mill: SimulatedMill, axes: list[str], place: Place) -> Table:
    controller, rezero = mill.scenario.controller, place("rezero_count")
    if mill.scenario.counts_each_axis:
        rezero = {"device": rezero["device"], "axes": {axis: place(f"rezero_{axis}") for axis in axes}}
    if controller.keeps_counts:
        rezero["retained"] = True
    probe = {"sequence": place("probe_sequence"), "errors": {axis: place(f"probe_{axis}") for axis in axes}}
    if tolerance_um := mill.scenario.probe.tolerance_um:
        probe |= {"request": place("probe_now"), "tolerance_um": tolerance_um}
    return {"rezero": rezero, "probe": probe}


def _over_position(controller: ControllerSettings, model: Model | None, axis: str, table: Table, place: Place) -> Table:
    """The axis with a table or a slope, if the controller takes one and the model has one to give."""
    target = model and find_name(table["cancels"], model.targets)
    if not (model and target):
        return table
    travel_mm = [0.0, TRAVEL_MM[AXES.index(axis)]]
    if controller.table_points and model.slide_of(target) is not None:
        addresses = [place(f"table_{axis}_{point}")["address"] for point in range(controller.table_points)]
        rest = {key: value for key, value in table.items() if key not in ("address", "readback")}
        return rest | {"table": {"travel_mm": travel_mm, "addresses": addresses}}
    if controller.takes_slope and (reference_mm := model.line_reference_mm(target)) is not None:
        slope = place(f"slope_{axis}") | {"limit_um": LIMIT_UM, "max_rate_um_per_s": _RATE_UM_PER_S}
        slope |= {"travel_mm": travel_mm, "reference_mm": round(reference_mm, 3)}
        return table | {"slope": slope | {"reference": place(f"reference_{axis}")}}
    return table


def checked_library(library: Path | None) -> Path:
    """The whole path of FANUC's library, which only the user can supply."""
    if library is None or not library.is_file():
        found = f"{library} is no file. " if library else ""
        example = "/opt/fanuc/libfwlib32.so"
        raise ValueError(f"{found}--protocol focas needs FANUC's library. Give --library, such as {example}.")
    return library.resolve()


def _device(protocol: str, host: str, port: int, library: Path | None) -> Table:
    if protocol == "opcua":
        return {"protocol": "opcua", "url": f"opc.tcp://{host_and_port(host, port)}", "security": "none"}
    if protocol == "modbus":
        return {"protocol": "modbus-tcp", "host": host, "port": port, "max_gap": 32}
    if protocol == "focas":
        return {"protocol": "focas", "host": host, "port": port, "library": str(checked_library(library))}
    return {"protocol": protocol, "host": host, "port": port}


def _inputs(machine: SimulatedMill | ReplayedRun, model: Model | None) -> list[Signal]:
    if isinstance(machine, ReplayedRun):
        return machine.measured
    if model is None:
        return logged_signals(machine)
    wanted = [item.name for item in model.inputs]
    return [signal for signal in machine.measured if find_name(signal.name, wanted)]


def _checks(signal: Signal) -> Table:
    if signal.unit == "degC" and signal.type == "int16":
        return {"fault_values": [WIRE_BREAK], "range": [-10, 150]}
    return {}


def write_site(path: Path, site: Table) -> None:
    body = tomlkit.dumps(site)
    write_whole(path, f"{_STAMP}{_checksum(body)}\n{body}")


def is_ours(path: Path) -> bool:
    """Whether the file is absent, or still just as `write_site` left it."""
    if not path.exists():
        return True
    with path.open(encoding="utf-8", errors="replace") as file:
        return file.readline(200) == f"{_STAMP}{_checksum(file.read(2**20))}\n"


def _checksum(body: str) -> str:
    return hashlib.sha256(body.encode()).hexdigest()[:12]
