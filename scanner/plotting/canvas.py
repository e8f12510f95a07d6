"""Collects a figure's layers and its key, and styles them for both backends."""

from __future__ import annotations

import textwrap
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import holoviews as hv
import holoviews.plotting.bokeh
import holoviews.plotting.mpl
import numpy as np
import pandas as pd
from hvplot import hvPlotTabular
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter
from numpy.typing import ArrayLike

from cython_kernels.tape import Floats
from scanner.plotting.colours import BLACK, WHITE
from scanner.plotting.text import for_bokeh, for_matplotlib

FRAME_PIXELS = (560, 460)
FRAME_INCHES = 6.4
MARKERS = {"square": "s", "circle": "o", "triangle": "^", "diamond": "D"}  # Bokeh's, matplotlib's


def styled(element: Any, bokeh: dict[str, Any], matplotlib: dict[str, Any]) -> Any:
    """The element with these options in place of hvplot's, which suit one backend only."""
    element = element.clone(id=None)
    return element.opts(backend="bokeh", **bokeh).opts(backend="matplotlib", **matplotlib)


def _size_by_frame(plot: Any, _: Any) -> None:
    plot.state.sizing_mode = None  # HoloViews sets "fixed" with no width, and Bokeh complains


@dataclass(frozen=True)
class Axis:
    name: str
    label: str
    limits: tuple[float, float]
    log: bool = False

    def fraction(self, values: ArrayLike) -> Floats:
        """How far along the axis they lie."""
        spacing = np.log if self.log else np.asarray
        low, high = spacing(self.limits)
        return np.asarray((spacing(values) - low) / (high - low))

    def value(self, fraction: float) -> float:
        low, high = self.limits
        return float(low * (high / low) ** fraction if self.log else low + (high - low) * fraction)


@dataclass(frozen=True)
class Key:
    """An entry of the legend: a marker, or else a line."""

    colour: str
    marker: str | None = "square"
    dash: Any = "solid"


@dataclass
class Canvas:
    x: Axis
    y: Axis
    aspect: float = FRAME_PIXELS[0] / FRAME_PIXELS[1]
    layers: list[Any] = field(default_factory=list)
    keys: dict[str, Key] = field(default_factory=dict)
    has_colourbar: bool = False

    def _table(self, x: ArrayLike, y: ArrayLike) -> Any:
        table = pd.DataFrame({self.x.name: np.asarray(x, float), self.y.name: np.asarray(y, float)})
        return hvPlotTabular(table.where(np.isfinite(table)))

    def line(
        self, x: ArrayLike, y: ArrayLike, colour: str, width: float = 1.2, dash: str = "solid"
    ) -> None:
        element = self._table(x, y).line(self.x.name, self.y.name, sort_date=False)
        self.layers.append(
            styled(
                element,
                {"color": colour, "line_width": 1.3 * width, "line_dash": dash},
                {"color": colour, "linewidth": width, "linestyle": dash},
            )
        )

    def dots(
        self, x: ArrayLike, y: ArrayLike, colour: str, size: float, marker: str | None = None
    ) -> None:
        """Specks, or with a `marker` outlined symbols."""
        outline, marker = (0.9 if marker else 0), marker or "circle"
        bokeh = {"size": 1.4 * size, "marker": marker, "line_color": BLACK, "line_alpha": outline}
        matplotlib = {"s": size**2, "marker": MARKERS[marker], "linewidth": outline}
        self.layers.append(
            styled(
                self._table(x, y).points(self.x.name, self.y.name),
                {"fill_color": colour, **bokeh},
                {"facecolors": colour, "edgecolors": BLACK, **matplotlib},
            )
        )

    def band(self, x: ArrayLike, low: ArrayLike, high: ArrayLike, colour: str) -> None:
        finite = np.isfinite(low) & np.isfinite(high)
        edges = np.flatnonzero(np.diff(finite, prepend=False, append=False)).reshape(-1, 2)
        x, low, high = map(np.asarray, (x, low, high))
        outlines = [
            np.column_stack([np.r_[x[a:b], x[a:b][::-1]], np.r_[low[a:b], high[a:b][::-1]]])
            for a, b in edges
        ]
        self.layers.append(
            styled(
                hv.Polygons(outlines, [self.x.name, self.y.name]),
                {"fill_color": colour, "line_alpha": 0},
                {"facecolor": colour, "linewidth": 0},
            )
        )

    def text(self, x: float, y: float, text: str) -> None:
        bokeh = {"color": BLACK, "background_fill_color": WHITE, "background_fill_alpha": 0.7}
        self.layers.append(styled(hv.Text(x, y, text, 9), bokeh, {"color": BLACK}))

    def finished(self, title: str) -> Any:
        unbroken = title.replace(" = ", "\xa0=\xa0").split("\n")
        title = "\n".join(textwrap.fill(line, 56) for line in unbroken).replace("\xa0", " ")
        shared = {
            "xlim": self.x.limits,
            "ylim": self.y.limits,
            "logx": self.x.log,
            "logy": self.y.log,
            "framewise": True,
            **({} if self.y.label else {"yaxis": None}),
        }
        bokeh = {
            "xlabel": for_bokeh(self.x.label),
            "ylabel": for_bokeh(self.y.label),
            "title": for_bokeh(title).replace("{", "{{").replace("}", "}}"),
            "frame_width": FRAME_PIXELS[0],
            "frame_height": round(FRAME_PIXELS[0] / self.aspect),
            "legend_position": "bottom" if self.has_colourbar else "right",
            "legend_opts": {"border_line_alpha": 0, "click_policy": "none"},
            "shared_axes": False,
            "toolbar": "above",
            "hooks": [_size_by_frame],
        }
        matplotlib = {
            "aspect": self.aspect,
            "fig_inches": FRAME_INCHES,
            "show_legend": False,
            "hooks": [partial(self._label_axes, title)],
        }
        layers = [*self.layers, *(self._swatch(label, key) for label, key in self.keys.items())]
        return styled(hv.Overlay(layers), shared | bokeh, shared | matplotlib)

    def _swatch(self, label: str, key: Key) -> Any:
        """An empty layer, which is how Bokeh's legend gets an entry."""
        nowhere = {"data": [(np.nan, np.nan)], "label": for_bokeh(label)}
        if key.marker is None:
            style = {"color": key.colour, "line_dash": key.dash, "line_width": 2}
            return styled(hv.Curve(kdims=self.x.name, vdims=self.y.name, **nowhere), style, {})
        style = {"fill_color": key.colour, "line_color": BLACK, "marker": key.marker, "size": 14}
        return styled(hv.Points(kdims=[self.x.name, self.y.name], **nowhere), style, {})

    def _label_axes(self, title: str, plot: Any, _: Any) -> None:
        axes = plot.handles["axis"]
        axes.set_title(for_matplotlib(title), fontsize=11)
        axes.set_xlabel(for_matplotlib(self.x.label), fontsize=12)
        axes.set_ylabel(for_matplotlib(self.y.label), fontsize=12)
        axes.tick_params(labelsize=10)
        axes.spines[:].set_visible(True)
        axes.set_aspect("auto")  # HoloViews' aspect is wrong when just one axis is logarithmic
        axes.set_box_aspect(1 / self.aspect)
        for axis, ticks in ((self.x, axes.xaxis), (self.y, axes.yaxis)):
            if axis.log and axis.limits[1] < 300 * axis.limits[0]:
                narrow = axis.limits[1] < 8 * axis.limits[0]
                ticks.set_major_locator(MaxNLocator(5) if narrow else LogLocator(subs=(1, 2, 5)))
                ticks.set_major_formatter("{x:g}")
                ticks.set_minor_formatter(NullFormatter())
        for text in axes.texts:
            text.set_zorder(len(self.layers))
            text.set_path_effects([withStroke(linewidth=2.5, foreground=WHITE)])
        if not self.keys:
            return
        handles = [
            Line2D([], [], color=key.colour, linestyle=key.dash)
            if key.marker is None
            else Line2D([], [], ls="", marker=MARKERS[key.marker], ms=9, mfc=key.colour, mec=BLACK)
            for key in self.keys.values()
        ]
        # No wider than its own panel: about 13 letters to the inch, and 5 for each swatch.
        room = 13 * (axes.get_position().width * axes.figure.get_figwidth() + 0.8)
        legend = axes.legend(
            handles,
            ["." for _ in handles],  # matplotlib would drop a label that begins with _
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            borderaxespad=3.6,
            ncols=max(1, min(4, int(room / (max(map(len, self.keys)) + 5)))),
            columnspacing=1.2,
            handletextpad=0.4,
            frameon=False,
            fontsize=10,
        )
        for text, label in zip(legend.get_texts(), self.keys, strict=True):
            text.set_text(for_matplotlib(label))
