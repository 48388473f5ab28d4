"""Fits a regression: plain and linear as the baseline, or screened and stepwise as in Chen 1996."""

from collections.abc import Mapping, Sequence
from itertools import combinations, combinations_with_replacement
from typing import Any

import numpy as np
from pydantic import Field

from ..family import Array, Input, ModelError, Series
from ..notation import Product, Variable, parse_product
from ..samples import Samples, gather, least_squares, load_choices, most_telling
from ..schema import Section, checked_settings, inside, named_inputs
from .polynomial import Polynomial
from .stepwise import select

_MOST_ROWS = 4000
_MOST_DIFFERENCES = 4
_MARGIN = 0.25  # how far beyond the fitted range, as a share of it, a square is still followed


class Settings(Section):
    order: int = Field(1, ge=1, le=2)
    stepwise: bool | None = None  # by default, for order 2 only
    screen: int = Field(9, ge=1, le=24)  # inputs that pass the correlation screen
    differences: str = "auto"  # or "none", or pairs such as "T6-T7,T8-T9"
    enter: float = Field(0.001, gt=0, lt=1)
    remove: float = Field(0.015, gt=0, lt=1)
    loads: bool = False


def candidates(inputs: Sequence[Input], series: Sequence[Series], given: Mapping[str, str]) -> list[dict[str, Any]]:
    """Simplest first. With nothing given, the first is plain linear regression on every temperature."""
    fixed = checked_settings(Settings, given, "regression").model_dump(exclude_unset=True)
    forms: list[dict[str, Any]] = [{"order": 1}, {"order": 1, "stepwise": True}, {"order": 2}]
    if "order" in fixed or "stepwise" in fixed:
        forms = [{"order": 1}, {"order": 2}]
    elif fixed.keys() - {"loads"}:
        forms = forms[1:]  # the other settings mean nothing to the plain form
    found = [form | loads | fixed for loads in load_choices(inputs, series) for form in forms]
    return [settings for index, settings in enumerate(found) if settings not in found[:index]]


def fit(inputs: Sequence[Input], series: Sequence[Series], settings: Mapping[str, Any]) -> Polynomial:
    chosen = checked_settings(Settings, settings, "regression")
    if chosen.enter > chosen.remove:
        raise ModelError(
            f"regression settings: enter = {chosen.enter:g} is above remove = {chosen.remove:g}, so a term "
            "would leave as soon as it entered. Raise remove."
        )
    samples = gather(inputs, series, _MOST_ROWS, chosen.loads)
    stepwise = chosen.order == 2 if chosen.stepwise is None else chosen.stepwise
    variables: list[Variable] = [(item.name,) for item in samples.inputs]
    if stepwise or chosen.order == 2:
        variables = _screened(samples, variables, chosen.screen)
    # Sensors that tell something only together would never enter one by one, so all start inside.
    start = range(len(variables))
    if stepwise:
        variables += _differences(samples, variables, chosen.differences, inputs)
    products: list[Product] = [(variable,) for variable in variables]
    if chosen.order == 2:
        products += combinations_with_replacement(variables, 2)

    values = dict(zip(variables, _values(samples, variables).T, strict=True))
    columns = np.column_stack([np.prod([values[v] for v in product], axis=0) for product in products])
    kept = select(columns, samples, start, chosen.enter, chosen.remove) if stepwise else range(len(products))
    coefficients = least_squares(columns[:, kept], samples.error, samples.weight)
    terms = {products[index]: value for index, value in zip(kept, coefficients, strict=True)}
    return Polynomial(inputs, terms, {variable: _hold(column) for variable, column in values.items()})


def _values(samples: Samples, variables: Sequence[Variable]) -> Array:
    change = {item.name: column for item, column in zip(samples.inputs, samples.change.T, strict=True)}
    return np.column_stack([change[first] - sum(change[name] for name in less) for first, *less in variables])


def _screened(samples: Samples, variables: Sequence[Variable], count: int) -> list[Variable]:
    picked = most_telling(_values(samples, variables), samples.error, samples.weight, count)
    return [variables[index] for index in sorted(picked)]


def _differences(samples: Samples, screened: list[Variable], wanted: str, inputs: Sequence[Input]) -> list[Variable]:
    """Pairs of sensors whose difference tells more than either: what bends a column."""
    if wanted == "none":
        return []
    if wanted == "auto":
        sensors = [i.name for i in samples.inputs if i.kind == "temperature" and (i.name,) in screened]
        pool: list[Variable] = [*screened, *combinations(sensors, 2)]
        picked = most_telling(_values(samples, pool), samples.error, samples.weight, len(screened))
        return [pool[index] for index in picked if len(pool[index]) == 2][:_MOST_DIFFERENCES]
    pairs = []
    with inside("regression settings: differences"):
        for text in wanted.split(","):
            product = parse_product(text)
            if [len(variable) for variable in product] != [2]:
                raise ModelError(f'"{text}" is not a difference. Write auto, none, or pairs like T6-T7,T8-T9.')
            if set(named_inputs(product[0], inputs)) <= set(samples.inputs):
                pairs.append(product[0])
    return list(dict.fromkeys(pairs))


def _hold(values: Array) -> tuple[float, float]:
    low, high = min(values.min(), 0.0), max(values.max(), 0.0)
    margin = _MARGIN * (high - low)
    return float(f"{low - margin:.4g}"), float(f"{high + margin:.4g}")
