"""A characteristic diagram, with the kernels of `diagram/kernels.py`."""

import math

import numpy as np

from ..diagram.grid import Diagram, share_of
from ..diagram.kernels import SPLINE_ORDERS, Kernel
from ..family import ModelError
from .code import Code, minus

_BELL = "EXP(0.0 - MIN($Square, 200.0))"  # EXP of far less can stop a PLC
_WIDE_BELL = "EXP(0.0 - MIN($Square / 2.0, 200.0))"
# Each sets Kernel from Distance and its Square. Those with a radial form need only the Square.
_KERNELS = {
    "gaussian": f"$Kernel := {_BELL};",
    "multiquadric": "$Kernel := SQRT(1.0 + $Square);",
    "inverse-multiquadric": "$Kernel := 1.0 / SQRT(1.0 + $Square);",
    "inverse-quadratic": "$Kernel := 1.0 / (1.0 + $Square);",
    "morlet": f"$Kernel := COS(1.75 * $Distance) * {_WIDE_BELL};",
    "mexican-hat": f"$Kernel := (1.0 - $Square) * {_WIDE_BELL};",
    "gaussian-wavelet": f"$Kernel := {_BELL};",
    "haar": """IF $Distance < -0.5 OR $Distance >= 0.5 THEN
            $Kernel := 0.0;
        ELSIF $Distance < 0.0 THEN
            $Kernel := 1.0;
        ELSE
            $Kernel := -1.0;
        END_IF;""",
}


def write_diagram(code: Code, term: Diagram) -> None:
    kernel, points = term.kernel, term.points
    if kernel.name not in SPLINE_ORDERS and kernel.name not in _KERNELS:
        raise ModelError(f"there is no PLC code for the kernel {kernel.name!r}. Fit it with another.")
    code.table("Factor", term.factors)
    code.declare("Basis", sum(points))
    firsts = np.cumsum([0, *points]).tolist()
    for item, (low, high), count, first in zip(term.inputs, term.ranges.tolist(), points, firsts, strict=False):
        code.write(
            "$Share := LIMIT(0.0, $above / $span, 1.0);", above=minus(code.change(item.name), low), span=high - low
        )
        code.write("$Node := 0.0;\nFOR $i := $first TO $last DO", first=first, last=first + count - 1)
        _write_basis(code, kernel, count)
        code.write("$Node := $Node + 1.0;\nEND_FOR;")

    at_reference = kernel.basis(share_of(np.zeros((1, len(points))), term.ranges), points) @ term.factors
    plane = zip(term.slopes, (code.change(item.name) for item in term.inputs), strict=True)
    code.sum("$Out[0]", [(-at_reference.item(), ""), *plane])
    _write_nodes(code, kernel, firsts)


def _write_basis(code: Code, kernel: Kernel, count: int) -> None:
    """The kernel of one node along one axis; for the radial form, its squared distance."""
    if order := SPLINE_ORDERS.get(kernel.name):
        code.write(
            "$Distance := $Share * $cells + $shift - $Node;\n$Distance := MIN($Distance, $order - $Distance);",
            cells=float(count - order + 1),
            shift=float(order - 1),
            order=float(order),
        )
        for knot in range((order + 1) // 2):
            code.write("$Size := MAX($beyond, 0.0);", beyond=minus(code["Distance"], knot))
            factor = (-1) ** knot * math.comb(order, knot) / math.factorial(order - 1)
            code.sum("$Basis[$i]", [(factor, " * ".join(["$Size"] * (order - 1)))], add=knot > 0)
        return
    code.write(
        "$Distance := ($Share * $cells - $Node) / $width;\n$Square := $Distance * $Distance;",
        cells=float(count - 1),
        width=float(kernel.width),
    )
    code.write(
        "$Basis[$i] := $Square;" if kernel.form == "radial" else _KERNELS[kernel.name] + "\n$Basis[$i] := $Kernel;"
    )


def _write_nodes(code: Code, kernel: Kernel, firsts: list[int]) -> None:
    """One loop for each axis, the last innermost. Where a kernel is zero, the nodes behind it are passed over."""
    axes, radial = len(firsts) - 1, kernel.form == "radial"
    points = np.diff(firsts).tolist()
    code.declare("Joined", axes + 1)
    code.write("$n := 0;\n$Joined[0] := $none;", none=0.0 if radial else 1.0)
    for axis in range(axes):
        loop = code.scope(f"A{axis}")
        loop.declare("Point", kind="INT")
        loop.write(
            f"""
            FOR $Point := $first TO $last DO
                $Joined[$inner] := $Joined[$outer] {"+" if radial else "*"} $Basis[$Point];
            """,
            first=firsts[axis],
            last=firsts[axis + 1] - 1,
            inner=axis + 1,
            outer=axis,
        )
        if not radial:
            loop.write(
                "IF ABS($Joined[$inner]) < 1.0E-100 THEN\n$n := $n + $behind;\nELSE",
                inner=axis + 1,
                behind=math.prod(points[axis + 1 :]),
            )
    code.write("$Square := $Joined[$at];\n" + _KERNELS[kernel.name] if radial else "$Kernel := $Joined[$at];", at=axes)
    code.write("$Out[0] := $Out[0] + $Kernel * $Factor[$n];\n$n := $n + 1;")
    code.write(("END_FOR;\n" if radial else "END_IF;\nEND_FOR;\n") * axes)
