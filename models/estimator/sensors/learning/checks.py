"""The checks of a model that learns: which samples they take, and their layout after what they have been taught."""

import numpy as np

from ....family import Array, Input
from ..checks import Watch
from ..fault_isolation import Fault
from ..layout import InputLayout
from ..settings import Sensors
from ..state import Record
from .experience import Experience, Taught, no_experience
from .knowledge import taught_inputs, taught_sensors

_MOST_FEATURES = 100  # with more sensors and lagged loads, the stored state would grow too large


class LearningChecks:
    """`nothing` is the experience to start with; None if the model does not learn."""

    def __init__(self, layout: InputLayout, sensors: Sensors | None, learns: bool) -> None:
        self._written, self._sensors = layout, sensors
        self._features = len(sensors.mean) if sensors and len(sensors.mean) <= _MOST_FEATURES else 0
        self.nothing = no_experience(self._features, len(layout.names)) if learns else None
        self._arranged: tuple[Taught | None, InputLayout] = None, layout

    def layout(self, experience: Experience | None) -> InputLayout:
        """Follows from the state alone, so that a replay is exact."""
        if experience is None or not experience.taught.worked_s:
            return self._written
        taught, layout = self._arranged
        if experience.taught is not taught:
            layout = self._written.taught(self.sensors(experience), self.inputs(experience))
            self._arranged = experience.taught, layout
        return layout

    def sensors(self, experience: Experience | None) -> Sensors | None:
        if experience and self._sensors and self._features:
            return taught_sensors(self._sensors, experience.taught)
        return self._sensors

    def inputs(self, experience: Experience | None) -> tuple[Input, ...]:
        inputs = self._written.model.inputs
        return taught_inputs(inputs, experience.taught.samples) if experience else inputs

    def reviewed(self, record: Record, before: Watch | None, values: Array, reference: Array) -> Record:
        """Takes a sample if one is due. `values` are those that the model saw."""
        experience, watch, screening = record.experience, record.watch, record.screening
        assert experience
        assert screening
        if watch and before and not before.trusted.all() and self._is_broken(experience, watch, before):
            return record._replace(experience=experience.spoilt())
        if not experience.is_due(record.reviewed_s) or record.lost.any() or screening.shifts.in_doubt:
            return record
        layout, features, agree = self.layout(experience), np.zeros(0), True
        if watch and layout.checks:
            values = values.copy()
            values[layout.sensors], agree = watch.degc, layout.checks.agree_well(watch)
            features = np.concatenate([watch.degc, record.recent[:, layout.loads].T.ravel()])[: self._features]
        after = experience.sampled(features, values, values - reference, record.reviewed_s, agree=agree)
        return self.with_experience(record, after)

    def with_experience(self, record: Record, experience: Experience | None) -> Record:
        old, new, watch = self.layout(record.experience), self.layout(experience), record.watch
        if watch and old.checks and new.checks and new is not old:
            watch = new.checks.taken_over(watch, old.checks)
        return record._replace(watch=watch, experience=experience)

    def inherited(self, old: "LearningChecks", experience: Experience | None) -> Experience | None:
        """What another model's checks have learned, if they watched the same inputs."""
        ours, theirs = (
            (each.names, each.sensors.tolist(), each.loads.tolist()) for each in (self._written, old._written)
        )
        return experience if experience and self.nothing and ours == theirs else self.nothing

    def _is_broken(self, experience: Experience, watch: Watch, before: Watch) -> bool:
        """Whether a sensor does what no heat explains. A suspect that leaps or is unplugged was being repaired."""
        checks = self.layout(experience).checks
        assert checks
        repaired = (before.fault > 0) & ((np.abs(watch.degc - before.degc) > checks.jump_k) | watch.lost)
        return bool(repaired.any() or np.isin(watch.fault, (Fault.JUMPED, Fault.STUCK, Fault.DETACHED)).any())
