"""Prometheus metrics, in base units. They are made at each scrape, so what is unknown is absent, never zero."""

import re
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
_WEEKS = 13  # a quarter; Prometheus keeps only two weeks by default, and `thermcomp learned` has two years
_NUMBERS = re.compile(r"(?<![\w.])[-+]?\d+(\.\d+)?")  # in a label, each new number would be a new series


def _gauge(name: str, text: str, labels: list[str], samples: Mapping[Any, float | None]) -> Metric:
    family = GaugeMetricFamily(f"thermcomp_{name}", text, labels=labels)
    for values, number in samples.items():
        if number is not None:
            family.add_metric(values, number)
    return family


def _meters(um: float | None) -> float | None:
    return um and um / 1e6


def _learning(report: dict[str, Any]) -> Iterator[Metric]:
    axes = report["axes"].items()
    yield _gauge("learning", "1 while probes teach the model.", [], {(): report["learns"] and not report["frozen"]})
    counts = {(name, kind): axis[kind] for name, axis in axes for kind in ("probes", "lessons", "rejected")}
    yield _gauge("learned_probes", "Probes told, learned from and rejected.", ["axis", "kind"], counts)
    shares = {(name,): axis["influence"] for name, axis in axes}
    yield _gauge("learned_influence_ratio", "The share of the learned model that is applied.", ["axis"], shares)
    last = {(name,): _meters(axis["recent"][-1]["surprise_um"]) for name, axis in axes if axis["recent"]}
    yield _gauge("probe_miss_meters", "The last probe, less its prediction before it was told.", ["axis"], last)
    recent = {(name,): _meters(axis["recent_rmse_um"]) for name, axis in axes}
    yield _gauge("probe_miss_rms_meters", "The RMS of the recent misses.", ["axis"], recent)
    weekly = {
        (name, str(back), by): _meters(week[key])
        for name, axis in axes
        for back, week in enumerate(reversed(axis["weeks"][-_WEEKS:]))
        for by, key in (("model", "rmse_um"), ("last_probe", "plain_bias_rmse_um"))
    }
    text = "The RMS of a week's misses; week 0 is the latest that had a probe."
    yield _gauge("probe_miss_weekly_rms_meters", text, ["axis", "weeks_back", "predicted_by"], weekly)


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
        yield _gauge("ready", "The ready flag: 1 while it is safe to cut.", [], {(): status["ready"]})
        reasons = {} if status["ready"] else {(_NUMBERS.sub("#", status["ready_reason"]),): 1}
        yield _gauge("not_ready", "Present while the ready flag is 0.", ["reason"], reasons)
        yield _gauge("machine_off", "1 while the machine is switched off in order.", [], {(): status["machine_off"]})
        yield _gauge("probe_wanted", "1 while a probe is asked for.", [], {(): status["probe_now"]})
        for key, (name, text) in _AXIS_METRICS.items():
            meters = {(axis,): _meters(row[key]) for axis, row in status["axes"].items()}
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

        yield from _learning(self._board.learned(snapshot))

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
