"""Prometheus metrics, in base units. They are made at each scrape, so what is unknown is absent, never zero."""

from collections.abc import Iterator, Mapping
from typing import Any

from prometheus_client import PROCESS_COLLECTOR, Metric, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, SummaryMetricFamily
from prometheus_client.registry import Collector

from ..service.status import STATES, StatusBoard
from ..step.faults import TABLE

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

_AXIS_METRICS = {
    "offset_um": ("offset", "The offset written; in shadow, the one that would be."),
    "requested_um": ("requested_offset", "The offset that the model asks for, before any limit."),
    "applied_um": ("applied_offset", "The offset read back from the controller."),
    "limit_um": ("offset_limit", "The largest offset allowed."),
    "error_um": ("predicted_error", "The model's error, tool against workpiece."),
    "band_um": ("band", "Half the width of the prediction's 90 % band."),
}


def _gauge(name: str, text: str, labels: list[str], samples: Mapping[Any, float | None]) -> Metric:
    family = GaugeMetricFamily(f"thermcomp_{name}", text, labels=labels)
    for values, number in samples.items():
        if number is not None:
            family.add_metric(values, number)
    return family


class _StatusCollector(Collector):
    def __init__(self, board: StatusBoard) -> None:
        self._board = board

    def collect(self) -> Iterator[Metric]:
        yield from PROCESS_COLLECTOR.collect()
        snapshot, status = self._board.snapshot, self._board.status()
        yield _gauge("state", "1 for the state it is in.", ["state"], {(s,): s == status["state"] for s in STATES})
        if snapshot is None:
            return
        names = (status["name"], status["model"])
        yield _gauge("info", "The machine's name and its model's digest.", ["machine", "model"], {names: 1})
        yield _gauge("valid", "The valid flag.", [], {(): status["valid"]})
        yield _gauge("probe_wanted", "1 while a probe is asked for.", [], {(): status["probe_now"]})
        for key, (name, text) in _AXIS_METRICS.items():
            meters = {(axis,): row[key] and row[key] / 1e6 for axis, row in status["axes"].items()}
            yield _gauge(f"{name}_meters", text, ["axis"], meters)

        inputs = status["inputs"].items()
        celsius = {(name,): row["value"] for name, row in inputs if row["unit"] == "degC"}
        yield _gauge("temperature_celsius", "A temperature input.", ["input"], celsius)
        others = {(name, row["unit"]): row["value"] for name, row in inputs if row["unit"] != "degC"}
        yield _gauge("input_value", "A load or position, in its own unit.", ["input", "unit"], others)
        ages_s = {(name,): row["age_s"] for name, row in inputs}
        yield _gauge("input_age_seconds", "Age of the last good value.", ["input"], ages_s)
        healthy = {(name,): row["health"] == "good" for name, row in inputs}
        yield _gauge("input_healthy", "1 while the input is valid and believed.", ["input"], healthy)
        devices = {(name,): row["up"] for name, row in status["devices"].items()}
        yield _gauge("device_up", "1 while the device answers.", ["device"], devices)
        faults = {(fault["code"], fault["subject"], fault["level"]): 1 for fault in status["faults"]}
        yield _gauge("fault", "Present while the fault lasts.", ["code", "subject", "level"], faults)

        events = CounterMetricFamily("thermcomp_events", "Faults raised and other events.", labels=["code"])
        for code in TABLE:
            events.add_metric([code], self._board.event_counts.get(code, 0))
        yield events
        yield CounterMetricFamily("thermcomp_cycles", "Cycles completed.", snapshot.cycles)
        yield CounterMetricFamily("thermcomp_late_cycles", "Cycles over half a cycle late.", snapshot.late_cycles)
        text = "Time from first read to last write."
        yield SummaryMetricFamily("thermcomp_cycle_duration_seconds", text, snapshot.cycles, snapshot.busy_s)


def metrics_text(board: StatusBoard) -> bytes:
    return generate_latest(_StatusCollector(board))
