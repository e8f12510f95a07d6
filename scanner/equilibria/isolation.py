"""Fixed points that lie along a line have no count and no labels, so the search leaves them out."""

import numpy as np
from numpy.typing import NDArray

from cython_kernels.fixed_points.stability import Stability, classify
from cython_kernels.machine import evaluate
from cython_kernels.system import System
from cython_kernels.tape import Floats

CONSERVED = (
    "the model conserves a total, so its fixed points are not isolated; eliminate one variable, "
    "as with R = 1 - S - I under definitions"
)


def conserves_a_total(system: System, parameters: Floats, scales: Floats) -> bool:
    """Whether, at each of a few rows of parameters, some weighted sum never changes."""
    n = len(scales)
    states = scales * np.random.RandomState(0).uniform(0.1, 1, (2 * n + 2, n))
    for row in parameters[:: max(1, len(parameters) // 4)]:
        with np.errstate(all="ignore"):
            moves = evaluate(system.step, np.tile(row, (len(states), 1)), states) - states
            moves /= abs(moves).max(axis=0)
            moves /= abs(moves).max(axis=1, keepdims=True)
        if not np.isfinite(moves).all() or np.linalg.svd(moves, compute_uv=False)[-1] > 1e-12:
            return False
    return True


def isolated(system: System, parameters: Floats, states: Floats) -> NDArray[np.bool_]:
    """Whether each state is a fixed point, and no longer one once any coordinate is halved.

    Beside a transcritical point, rounding makes every tiny population look fixed.
    """
    classes = classify(system, parameters, states)[0]
    keep = classes != Stability.ABSENT
    doubtful = np.flatnonzero(classes == Stability.NONHYPERBOLIC)
    for variable in range(states.shape[1] if len(doubtful) else 0):
        halved = states[doubtful]
        halved[:, variable] /= 2
        images = evaluate(system.step, parameters[doubtful], halved)
        unmoved = np.isclose(images, halved, rtol=1e-14, atol=0).all(axis=1)
        keep[doubtful[unmoved & (halved[:, variable] != 0)]] = False
    return np.asarray(keep)
