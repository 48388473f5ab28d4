"""The families without memory whose outputs are plain sums: regression, neural network and geometric profile."""

import math

import numpy as np

from ..neural.network import _HELD, Network, scaled, sigmoid
from ..notation import Variable
from ..position.profile import Profile
from ..regression.polynomial import Polynomial
from .code import Code, held, minus

_ANY = (-math.inf, math.inf)


def write_polynomial(code: Code, term: Polynomial) -> None:
    def value(variable: Variable) -> str:
        return f"({' - '.join(map(code.change, variable))})" if variable[1:] else code.change(variable[0])

    curved = list(dict.fromkeys(variable for product in term.terms if product[1:] for variable in product))
    if curved:
        code.declare("Held", len(curved))
    for index, variable in enumerate(curved):
        code.write("$Held[$at] := $value;", at=index, value=held(value(variable), *term.hold.get(variable, _ANY)))
    terms = [
        (factor, " * ".join(f"$Held[{curved.index(one)}]" for one in product) if product[1:] else value(product[0]))
        for product, factor in term.terms.items()
    ]
    code.sum("$Out[0]", terms)


def write_network(code: Code, term: Network) -> None:
    code.declare("Scaled", len(term.inputs))
    code.declare("Unit", len(term.thresholds))
    for index, (item, (low, high)) in enumerate(zip(term.inputs, term.ranges.tolist(), strict=True)):
        code.sum("$Sum", [(0.1, ""), (0.8 / (high - low), minus(code.change(item.name), low))])
        code.write("$Scaled[$at] := $value;", at=index, value=held(code["Sum"], *_HELD))
    at_reference = sigmoid(scaled(np.zeros(len(term.inputs)), term.ranges) @ term.hidden_weights.T + term.thresholds)
    for unit, (weights, threshold) in enumerate(zip(term.hidden_weights, term.thresholds, strict=True)):
        code.sum("$Sum", [(threshold, ""), *((weight, f"$Scaled[{at}]") for at, weight in enumerate(weights))])
        code.write(
            "$Unit[$at] := 1.0 / (1.0 + EXP(0.0 - LIMIT(-50.0, $Sum, 50.0))) - $rest;",
            at=unit,
            rest=float(at_reference[unit]),
        )
    for output, weights in enumerate(term.output_weights):
        code.sum(f"$Out[{output}]", [(weight, f"$Unit[{at}]") for at, weight in enumerate(weights)])


def write_profile(code: Code, term: Profile) -> None:
    names = list(dict.fromkeys(name for product in term.terms for (name,) in product))
    if names:
        code.declare("Mm", len(names))
    for index, name in enumerate(names):
        distance = minus(held(code.seen(name), *term.hold.get(name, _ANY)), term.from_mm.get(name, 0.0))
        code.write("$Mm[$at] := $distance;", at=index, distance=distance)
    terms = [
        (factor, " * ".join(f"$Mm[{names.index(name)}]" for (name,) in product))
        for product, factor in term.terms.items()
    ]
    code.sum("$Out[0]", [*terms, *((errors[0], "") for _, errors in term.tables.values())])
    for index, (name, (at_mm, errors)) in enumerate(term.tables.items()):
        table = code.scope(f"T{index}")
        table.table("AtMm", at_mm)
        table.table("Slope", np.diff(errors) / np.diff(at_mm))
        table.write(
            """
            FOR $i := 0 TO $last DO
                $Out[0] := $Out[0] + $Slope[$i] * (LIMIT($AtMm[$i], $position, $AtMm[$i + 1]) - $AtMm[$i]);
            END_FOR;
            """,
            last=len(at_mm) - 2,
            position=code.seen(name),
        )
