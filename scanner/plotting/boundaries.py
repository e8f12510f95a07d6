"""Draws bifurcation curves and their special points over a map."""

import numpy as np
import pandas as pd

import scanner
from scanner.errors import ScannerError
from scanner.plotting.canvas import Canvas, Key
from scanner.plotting.colours import BLACK, WHITE
from scanner.plotting.section import Section

DASHES = {"neimark_sacker": "solid", "flip": "dashed", "fold": "dashdot"}
WORDS = {
    "neimark_sacker": "Neimark–Sacker",
    "chenciner": "Chenciner",
    "generalised_flip": "generalised flip",
    "fold_flip": "fold-flip",
}


def draw_boundaries(section: Section, canvas: Canvas) -> None:
    """A curve is bold where it bounds a sink, and thin where the fixed point is unstable anyway."""
    table, (x, y) = _curves(section), section.axes
    if section.options.fixed_point is not None:
        table = table[
            (table.fixed_point == section.options.fixed_point)
            | ~table.kind.isin(["flip", "neimark_sacker"])
        ]
    for _, curve in table.groupby("curve"):
        kind = curve.kind.iloc[0]
        canvas.keys[WORDS.get(kind, kind)] = key = Key(BLACK, None, DASHES.get(kind, "dotted"))
        bold = curve.borders_sink.to_numpy()
        thin = ~bold | np.r_[~bold[1:], False] | np.r_[False, ~bold[:-1]]
        for shown, width in ((thin, 0.6), (bold, 1.4)):
            canvas.line(curve[x], curve[y].where(shown), WHITE, width + 1.2)
            canvas.line(curve[x], curve[y].where(shown), BLACK, width, key.dash)
    special = table[table.special.notna()]
    # Curves that meet at a special point each report it.
    places = (special[[x, y]] / [np.ptp(canvas.x.limits), np.ptp(canvas.y.limits)]).round(3)
    special = special[~places.duplicated()]
    canvas.dots(special[x], special[y], WHITE, 5.5, "circle")
    for across, up, name in zip(special[x], special[y], special.special, strict=True):
        canvas.note(across, up, WORDS.get(name, name))


def _curves(section: Section) -> pd.DataFrame:
    given = section.options.curves
    if isinstance(given, pd.DataFrame):
        if missing := {*section.axes, "curve", "kind", "special", "borders_sink"} - set(given):
            raise ScannerError(f"curves has no column {min(missing)!r}; is it for these two axes?")
        return given
    over = {name: section.data[name].values for name in section.axes}
    return scanner.bifurcation_curves(section.model, over, section.fixed)
