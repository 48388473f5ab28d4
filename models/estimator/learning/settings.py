"""The `learning` section of a model file: what is learned from, and how sure the model is already."""

from typing import Annotated

from pydantic import Field

from ....primitives.validation import choices
from ...family import ModelError
from ...model import Model
from ...schema import Name, Section, inside, named_inputs
from .features import MOST_LOADS, MOST_TEMPERATURES, Signal

MOST_COLUMNS = 1000
REMEDY = 'Remove the "learning" section, and make a new one with `thermcomp new-model --from`.'

Size = Annotated[float, Field(ge=1e-4, le=1e3)]
Number = Annotated[float, Field(ge=-1e15, le=1e15)]


class Sizes(Section):
    """Standard deviations of all that a probe sees. They are first guesses, which probes correct."""

    noise_um: Size = Field(default=0.8, description="Of one measurement.")
    passing_um: Size = Field(default=1.3, description="Of what the model misses for about half an hour.")
    walk_um: Size = Field(default=0.5, description="Of a bias that wanders, after an hour.")
    drift_um_per_h: Size = Field(default=0.1, description="Of a steady drift, such as wear.")
    gain: Size = Field(default=0.05, description="Of one day's gain on the whole model.")
    weights: Size = Field(default=0.03, description="Of one day's weights, as a share of their priors.")
    temperatures: Size = Field(
        default=1.0, description="Of the lasting weights of temperatures, as a share of their priors."
    )
    loads: Size = Field(default=1.0, description="The same for loads.")


class Knowledge(Section):
    """What is known of one target's weights, which count from the model as it is written."""

    sizes: Sizes = Field(default_factory=Sizes, description="How large each cause of a miss is.")
    columns: list[Name] = Field(default_factory=list, max_length=MOST_COLUMNS, description="The weights, by name.")
    evidence: list[list[Number]] = Field(
        default_factory=list,
        max_length=MOST_COLUMNS,
        description="Measurements of variance 1: in each row a factor for each column, and then the value.",
    )
    earned: list[Annotated[float, Field(ge=0, le=1e9)]] = Field(
        default=[0.0, 0.0], min_length=2, max_length=2, description="The sums that give the learned part's influence."
    )
    lessons: int = Field(
        default=0, ge=0, le=10**12, description="The number of probes that the model has learned from."
    )


class Learning(Section):
    """A model that has this section learns from probes for good."""

    signals: list[Signal] = Field(max_length=MOST_TEMPERATURES + MOST_LOADS, description="The inputs to learn from.")
    targets: dict[str, Knowledge] = Field(default_factory=dict, description="By target; none means nothing is known.")


def check_learning(model: Model) -> None:
    """Raises ModelError if the section does not fit the model."""
    if model.learning is None:
        return
    with inside("learning"):
        signals = model.learning.signals
        for signal, item in zip(signals, named_inputs((s.name for s in signals), model.inputs), strict=True):
            if item.kind != ("temperature" if signal.kind == "temperature" else "load"):
                raise ModelError(f"signals: {item.name!r} is listed as a {signal.kind}, but is a {item.kind}. {REMEDY}")
        for name, known in model.learning.targets.items():
            if name not in model.targets:
                raise ModelError(f"targets: {name!r} is not a target. {choices(name, model.targets)}")
            if any(len(row) != len(known.columns) + 1 for row in known.evidence):
                raise ModelError(f"targets.{name}.evidence needs {len(known.columns) + 1} numbers in a row. {REMEDY}")
