"""One way to get any model's fixed points, and their stability."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from cython_kernels.fixed_points.stability import Stability, classify
from cython_kernels.tape import Floats
from scanner.equilibria.searched import SearchedPoints
from scanner.models.declared import DeclaredPoints
from scanner.models.model import Model

Locator = DeclaredPoints | SearchedPoints


def locator_for(model: Model, parameters: Floats) -> Locator:
    """The model's formulas, checked at these rows of parameters; or a search, labelled by them."""
    if not model.fixed_points:
        return SearchedPoints.of(model).labelled(parameters)
    declared = DeclaredPoints.of(model._graph)
    declared.check(parameters)
    return declared


def examine(
    locator: Locator, parameters: Floats, stop: NDArray[np.uint8] | None = None
) -> tuple[dict[str, NDArray[Any]], int]:
    """The fixed-point outputs by (row, label), and the number of rows with unlabelled points."""
    states, unlabelled = locator.locate(parameters, stop)
    stability = np.empty(states.shape[:2], np.uint8)
    multipliers = np.empty(states.shape, complex)
    for label in range(states.shape[1]):
        stability[:, label], multipliers[:, label], _ = classify(
            locator.system, parameters, states[:, label]
        )
    states[stability == Stability.ABSENT] = np.nan
    outputs = {"stability": stability, "multipliers": multipliers, "fixed_point_state": states}
    return outputs, unlabelled
