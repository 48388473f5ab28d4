"""First-order lags over a whole run, exact on uneven samples."""

import math

import numpy as np

from ..family import Array


def lag(time_s: Array, drive: Array, smooth_part: Array, time_constants_s: Array | float) -> Array:
    """Each column of `drive`, (rows, lags), through its own lag, from zero at the first row.

    `smooth_part` is the share of the drive that moves along a line between rows. The rest has had
    its row's value since the row before.
    """
    elapsed = np.maximum(np.diff(time_s, prepend=time_s[:1])[:, None] / time_constants_s, 1e-100)
    gone = -np.expm1(-elapsed)
    kept = 1 - gone
    ramp = gone / elapsed - kept  # how far a lag falls behind a drive that moves by one during the step
    return _recur(kept, gone * drive - ramp * np.diff(smooth_part, axis=0, prepend=smooth_part[:1]))


def _recur(kept: Array, added: Array) -> Array:
    """x[k] = kept[k] * x[k-1] + added[k], in blocks side by side, so that Python loops 2·√rows times."""
    rows, width = added.shape
    length = math.isqrt(rows) + 1
    blocks = -(-rows // length)
    state, carried = np.zeros((blocks * length, width)), np.ones((blocks * length, kept.shape[1]))
    state[:rows], carried[:rows] = added, kept
    state, carried = state.reshape(blocks, length, width), carried.reshape(blocks, length, kept.shape[1])
    for row in range(1, length):
        state[:, row] += carried[:, row] * state[:, row - 1]
        carried[:, row] *= carried[:, row - 1]
    for block in range(1, blocks):
        state[block] += carried[block] * state[block - 1, -1]
    return state.reshape(blocks * length, width)[:rows]
