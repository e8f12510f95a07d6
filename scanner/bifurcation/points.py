"""The bifurcations along one parameter, as a table."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from math import copysign
from typing import Any

import numpy as np
import pandas as pd

from scanner.bifurcation.brackets import OUTSIDE
from scanner.bifurcation.crossings import NEARLY_CRITICAL, STATE_REACH, Crossing, along_line
from scanner.bifurcation.family import Complexes, Family
from scanner.errors import ScannerWarning
from scanner.models.loading import ModelLike

NUMBERS = ["value", "coefficient", "transversality"]
COLUMNS = [
    *("fixed_point", "kind", "value", "state", "multipliers", "coefficient", "criticality"),
    *("transversality", "resonance", "stable", "meets", "note"),
]
SIDES = {"below": -1e-5, "above": 1e-5}  # in the parameter's unit


def bifurcations(
    model: ModelLike, over: Mapping[str, Any], at: Mapping[str, Any] | None = None
) -> pd.DataFrame:
    """Every fold, transcritical, pitchfork, flip and Neimark-Sacker point along one parameter.

    `over` gives it a range, as (low, high) or "low..high". In the table, `stable` is the side of
    `value` on which the fixed point is a sink, and `meets` names the fixed point that it collides
    with. Places that cannot be analysed are listed in `attrs["remarks"]`.
    """
    with np.errstate(all="ignore"):
        family = Family(model, over, at, 1)
        (name,) = family.names
        line = along_line(family, 0, family.low, family.samples)
        rows, remarks = [], list(_without_jacobian(family))
        for crossing in line.crossings:
            found = list(_rows(family, crossing))
            rows += found
            if not found:
                remarks.append(
                    f"{crossing.label} is degenerate at {name} = {crossing.point[-1]:.8g}: it has "
                    "a multiplier of 1, but meets no other fixed point"
                )
    kinks = {
        f"{kink.label} lies on a kink at {name} = {kink.ends[0, -1]:.6g}: the map is not smooth "
        "and has no derivative there, so this change is not classified": None
        for kink in line.kinks
    }
    for message in kinks:
        warnings.warn(message, ScannerWarning, stacklevel=2)
    table = pd.DataFrame(sorted(rows, key=lambda row: row["value"]), columns=COLUMNS, dtype=object)
    table = table.astype(dict.fromkeys(NUMBERS, float))
    table.attrs = {"parameter": name, "remarks": [*dict.fromkeys(remarks), *kinks]}
    return table


def _without_jacobian(family: Family) -> Iterator[str]:
    points = family.locate(np.linspace(family.low, family.high, 9))
    for label, branch in zip(family.labels, points.transpose(1, 0, 2), strict=True):
        branch = branch[np.isfinite(branch).all(axis=1)]
        if len(branch) > 1 and np.isnan(family.slopes(branch).multipliers).all():
            yield f"{label} is singular: the map has no derivative there"


@dataclass(frozen=True)
class _Neighbour:
    """A fixed point just to one side of a bifurcation."""

    label: str
    side: str
    multipliers: Complexes

    @property
    def is_sink(self) -> bool:
        return bool(abs(self.multipliers[0]) < 1 - OUTSIDE / 100)


def _neighbours(family: Family, crossing: Crossing) -> Iterator[_Neighbour]:
    units, colliding = family.units(crossing.point), crossing.condition in ("branch", "fold")
    for side, offset in SIDES.items():
        (points,) = family.locate(crossing.point[None, -1:] + offset * units[-1])
        distances = (abs(points - crossing.point) / units).max(axis=1)
        for index in np.argsort(distances)[: 3 if colliding else 1]:
            (multipliers,) = family.slopes(points[[index]]).multipliers
            critical = not colliding or abs(multipliers - 1).min() < 4 * NEARLY_CRITICAL
            if distances[index] < STATE_REACH and critical:
                yield _Neighbour(family.labels[index], side, multipliers)


def _with_one_trunk(neighbours: list[_Neighbour]) -> list[_Neighbour]:
    """Searched points are numbered by size, so a pitchfork's middle branch changes its label."""
    trunk, fork = sorted(([n for n in neighbours if n.side == side] for side in SIDES), key=len)
    if len(trunk) == 1 < len(fork):
        return [replace(trunk[0], label=fork[0].label), *fork]
    return neighbours


def _rows(family: Family, crossing: Crossing) -> Iterator[dict[str, Any]]:
    """A row for each fixed point that passes through; one for a pair that is born there."""
    form, neighbours = crossing.form, list(_neighbours(family, crossing))
    if form.kind == "pitchfork":
        neighbours = _with_one_trunk(neighbours)
    labels = list(dict.fromkeys(n.label for n in sorted(neighbours, key=lambda n: not n.is_sink)))
    colliding = crossing.condition in ("branch", "fold")
    flat = form.coefficient == 0 or form.resonance is not None
    if crossing.condition == "branch" and flat and len(labels) < 2:
        return  # a whole line of fixed points, as when a rate or a step is zero
    passing = [label for label in labels if sum(n.label == label for n in neighbours) == 2]
    if crossing.condition != "branch" or not passing:
        passing = labels[:1] if colliding and labels else [crossing.label]
    for label in passing:
        own = [n for n in neighbours if n.label == label or not colliding]
        stable = [n.side for n in own if n.is_sink]
        transversality = form.transversality
        if form.kind == "transcritical" and own:
            excess = min(own[-1].multipliers - 1, key=abs).real
            transversality = copysign(transversality, excess * SIDES[own[-1].side])
        yield {
            "fixed_point": label,
            "kind": form.kind,
            "value": crossing.point[-1],
            "state": tuple(crossing.point[:-1].tolist()),
            "multipliers": tuple(form.multipliers.tolist()),
            "coefficient": form.coefficient,
            "criticality": form.criticality,
            "transversality": transversality,
            "resonance": form.resonance,
            "stable": ("neither", *stable[:1], "both")[len(stable)],
            "meets": ", ".join(other for other in labels if colliding and other != label) or None,
            "note": form.note,
        }
