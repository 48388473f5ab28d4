"""Smoothed grid regression (Naumann 2020, eq. 2 to 6), over the few inputs that tell most."""

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any, Literal

import numpy as np
from pydantic import Field
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from ..family import Array, Input, ModelError, Series
from ..samples import Samples, gather, load_choices
from ..schema import Section, checked_settings, inside, named_inputs
from .grid import Diagram, check_grid, share_of
from .kernels import Form, Kernel

_MOST_ROWS = 2400
_BLOCK_ROWS = 400
_STRENGTHS = {"linear": (1.0, 1e-2, 1e-4), "constant": (1e-2, 1e-4, 1e-6)}
_SPARSE_SHARE = 0.05  # of the nodes that reach a row; with more, dense algebra is faster
_MOST_AUTO_NODES = 2500  # about one for each row
_SETS_KEPT = 8
_WORTHWHILE = 0.99  # a further sensor must cut the left-out error to this share


class Settings(Section):
    kernel: str = "multilinear"
    form: Form = "tensor"
    width: float = Field(1.0, ge=0.1, le=10)
    smoothing: Literal["linear", "constant"] = "linear"
    strength: float = Field(1e-3, ge=1e-9, le=1e6)
    points: int = Field(5, ge=2)
    sensors: str = Field("auto", coerce_numbers_to_str=True)  # or how many, "all", or their names
    loads: bool = False


def candidates(inputs: Sequence[Input], series: Sequence[Series], given: Mapping[str, str]) -> list[dict[str, Any]]:
    """The smoothest first."""
    fixed = checked_settings(Settings, given, "diagram").model_dump(exclude_unset=True)
    choices, strengths = load_choices(inputs, series), _STRENGTHS[fixed.get("smoothing", "linear")]
    found = [{"strength": strength} | loads | fixed for loads in choices for strength in strengths]
    return [settings for index, settings in enumerate(found) if settings not in found[:index]]


def fit(inputs: Sequence[Input], series: Sequence[Series], settings: Mapping[str, Any]) -> Diagram:
    chosen = checked_settings(Settings, settings, "diagram")
    kernel = Kernel(chosen.kernel, chosen.form, chosen.width)
    with inside("diagram"):
        samples = _axes(inputs, series, chosen)
        points = (chosen.points,) * len(samples.inputs)
        check_grid(kernel, points)
    change = samples.change
    ranges = np.column_stack([change.min(axis=0, initial=0), change.max(axis=0, initial=0)])
    root = np.sqrt(samples.weight)[:, None]
    # Second differences leave a plane free. It is fitted apart from the kernels, to go on beyond the grid.
    plane = change if chosen.smoothing == "linear" else change[:, :0]
    wanted = np.column_stack([plane, samples.error]) * root

    at_reference = kernel.basis(share_of(np.zeros((1, len(points))), ranges), points)
    is_sparse = kernel.overlap(points) < _SPARSE_SHARE * math.prod(points)
    blocks = []
    for start in range(0, len(change), _BLOCK_ROWS):
        rows = slice(start, start + _BLOCK_ROWS)
        block = (kernel.basis(share_of(change[rows], ranges), points) - at_reference) * root[rows]
        blocks.append(sparse.csr_array(block) if is_sparse else block)
    data: Any = sparse.vstack(blocks) if is_sparse else np.vstack(blocks)

    # Kernels differ in height by orders of magnitude; the strength should mean the same for each.
    height = float(np.abs(at_reference).sum()) or 1.0
    smoothing = _smoothing(points, 2 if chosen.smoothing == "linear" else 1) * chosen.strength * height**2
    right = data.T @ wanted
    solved = _solve(data.T @ data + smoothing, right)
    rest = wanted.T @ wanted - right.T @ solved
    slopes = np.linalg.lstsq(rest[:-1, :-1], rest[:-1, -1], rcond=1e-12)[0]
    factors = solved[:, -1] - solved[:, :-1] @ slopes
    return Diagram(samples.inputs, ranges, points, kernel, factors, slopes if len(slopes) else np.zeros(len(points)))


def _solve(normal: Any, right: Array) -> Array:
    """The normal equations (eq. 3), which are symmetric and positive definite."""
    try:
        if sparse.issparse(normal):
            solver = splu(
                sparse.csc_array(normal), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
            )
            return solver.solve(right)
        return linalg.cho_solve(linalg.cho_factor(normal), right)
    except (RuntimeError, linalg.LinAlgError):
        raise ModelError("diagram: the equations are singular. Raise strength, or lower width.") from None


@lru_cache(maxsize=4)
def _smoothing(points: tuple[int, ...], order: int) -> Any:
    """SᵀS for differences along each axis (eq. 5 or 6), as a mean over the grid taken as a unit cube."""
    nodes = math.prod(points)
    # A slight pull to zero settles what neither data nor differences do, such as a twist far from any row.
    total: Any = sparse.eye_array(nodes) * (1.0 if order == 2 else 1e-3)
    for axis, count in enumerate(points):
        difference: Any = sparse.eye_array(count, format="csr")
        for _ in range(order):
            difference = (difference[1:] - difference[:-1]) * (count - 1)
        before, after = (sparse.eye_array(math.prod(side)) for side in (points[:axis], points[axis + 1 :]))
        total = total + sparse.kron(sparse.kron(before, difference.T @ difference), after)
    return sparse.csr_array(total / nodes)


def _axes(inputs: Sequence[Input], series: Sequence[Series], settings: Settings) -> Samples:
    wanted = settings.sensors.strip()
    if wanted in ("auto", "all") or wanted.isdecimal():
        samples = gather(inputs, series, _MOST_ROWS, settings.loads)
        if wanted == "all":
            return samples
        if wanted == "auto":
            most = max(count for count in (1, 2, 3, 4) if count == 1 or settings.points**count <= _MOST_AUTO_NODES)
            return samples.of(_best_inputs(samples, most, _WORTHWHILE))
        if (count := int(wanted)) < 1:
            raise ModelError("sensors = 0: give 1 or more, all, auto, or names with commas between them.")
        return samples.of(_best_inputs(samples, count, None))
    samples = gather(inputs, series, _MOST_ROWS, loads=True)
    with inside("sensors"):
        named = named_inputs((name.strip() for name in wanted.split(",")), samples.inputs)
    return samples.of([samples.inputs.index(item) for item in named])


def _best_inputs(samples: Samples, most: int, worthwhile: float | None) -> list[int]:
    """The inputs with which a plane predicts left-out runs best. Grows the best few sets, input by input."""
    table = np.column_stack([samples.change, samples.error]) * np.sqrt(samples.weight)[:, None]
    table /= np.linalg.norm(table, axis=0) + 1e-300
    held = np.array([table[rows].T @ table[rows] for rows in samples.folds(8)])
    taught = held.sum(axis=0) - held + 1e-9 * np.eye(table.shape[1])

    def left_out_error(columns: list[int]) -> float:
        weights = np.zeros((len(held), table.shape[1]))
        weights[:, -1] = -1
        solved = np.linalg.solve(taught[:, columns][:, :, columns], taught[:, columns, -1:])
        weights[:, columns] = solved[..., 0]
        return np.sqrt(np.abs(np.einsum("fi,fij,fj->f", weights, held, weights))).sum()

    count = len(samples.inputs)
    best, least, sets = (), math.inf, [()]
    for _ in range(min(most, count)):
        grown = {tuple(sorted({*old, new})) for old in sets for new in range(count) if new not in old}
        ranked = sorted((left_out_error(list(columns)), columns) for columns in grown)
        sets = [columns for _, columns in ranked[:_SETS_KEPT]]
        if worthwhile is None or ranked[0][0] <= worthwhile * least:
            least, best = ranked[0]
    return list(best)
