"""Walks along a parameter, and closes in on the places where something changes.

What is watched is whether each fixed point exists and how many of its multipliers lie outside the
unit circle. A neutral saddle changes neither. A pole does, so a bracket is only a suspicion.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cython_kernels.tape import Floats
from scanner.bifurcation.family import Family

SUBDIVISIONS, LEVELS = 16, 4
MOST_CELLS = 200  # more than that at once is noise
OUTSIDE = 1e-11  # an area-preserving map has multipliers on the circle throughout
MARGIN = 1e-6  # of the range, so that a bifurcation at its very end is seen


@dataclass(frozen=True)
class Bracket:
    label: str
    ends: Floats
    """The fixed point just before and just after; NaN where it does not exist"""


def brackets(family: Family, axis: int, line: Floats, samples: int) -> list[Bracket]:
    """Along the parameter numbered `axis`, with the other one as it is in `line`."""
    low, high = family.low[axis], family.high[axis]
    values = np.linspace(low - MARGIN * (high - low), high + MARGIN * (high - low), samples)
    if 0 < 30 * low < high:
        values = np.union1d(values, np.geomspace(low * (1 - MARGIN), high, samples)[:-1])
    cells = values[None]
    for level in range(LEVELS + 1):
        rows = np.tile(line, (cells.size, 1))
        rows[:, axis] = cells.ravel()
        points = family.locate(rows).reshape(
            *cells.shape, len(family.labels), family.dimension + len(line)
        )
        signature, clearance = _watched(family, points)
        changes = (signature[:, 1:] != signature[:, :-1]).any(axis=-1)
        suspect = changes.any(axis=-1)
        if level < LEVELS - 1:
            suspect |= _near_misses(clearance).any(axis=-1)
        if level == LEVELS or not suspect.any():
            break
        starts, ends = cells[:, :-1][suspect][:MOST_CELLS], cells[:, 1:][suspect][:MOST_CELLS]
        cells = np.linspace(starts, ends, SUBDIVISIONS + 1, axis=1)
    return [
        Bracket(family.labels[label], points[cell, index : index + 2, label])
        for cell, index, label in np.argwhere(changes)
    ]


def _watched(family: Family, points: Floats) -> tuple[NDArray[np.int_], Floats]:
    """What may change, and how far the multipliers are from the unit circle."""
    exists = np.isfinite(points).all(axis=-1)
    multipliers = np.full((*exists.shape, family.dimension), np.nan, complex)
    multipliers[exists] = family.slopes(points[exists]).multipliers
    outside = abs(multipliers) > 1 + OUTSIDE
    real = outside & (multipliers.imag == 0)
    # The parities catch one multiplier that leaves while another enters.
    parities = [(real & (sign * multipliers.real > 0)).sum(axis=-1) % 2 for sign in (1, -1)]
    signature = np.stack([exists, outside.sum(axis=-1), *parities], axis=-1)
    return signature, abs(abs(multipliers) - 1).min(axis=-1)


def _near_misses(clearance: Floats) -> NDArray[np.bool_]:
    """Cells beside a dip so sharp that a multiplier may have crossed and come back."""
    before, middle, after = clearance[:, :-2], clearance[:, 1:-1], clearance[:, 2:]
    dips = (middle <= np.minimum(before, after)) & (before + after > 3 * middle + 10 * OUTSIDE)
    padded = np.pad(dips, ((0, 0), (1, 1), (0, 0)))
    return padded[:, 1:] | padded[:, :-1]
