"""Places short labels beside points, clear of the frame, the curves and each other."""

from collections.abc import Iterator

import numpy as np
from matplotlib.transforms import Bbox

from cython_kernels.tape import Floats

# In fractions of the frame.
LETTER, LINE = 0.0135, 0.04
GAPS = (0.014, 0.045, 0.09)
DIRECTIONS = np.array([(1, 1), (-1, 1), (1, -1), (-1, -1), (1, 0), (-1, 0), (0, 1), (0, -1)])


def placed(anchors: Floats, texts: list[str], curves: Floats) -> Iterator[tuple[Floats, Floats]]:
    """The middle of each label, and the point of its edge that faces its anchor."""
    taken = [Bbox(np.array([anchor - 0.01, anchor + 0.01])) for anchor in anchors]

    def clutter(box: Bbox, gap: float) -> float:
        outside = min(box.extents) < 0.005 or max(box.extents) > 0.995
        return (
            100 * outside + 20 * box.count_overlaps(taken) + box.count_contains(curves) + 50 * gap
        )

    for anchor, text in zip(anchors, texts, strict=True):
        half = np.array([LETTER * len(text), LINE]) / 2
        options = []
        for gap in GAPS:
            for direction in DIRECTIONS:
                edge = anchor + gap * direction
                box = Bbox(edge + half * direction + np.array([-half, half]))
                options.append((clutter(box, gap), box, edge))
        _, box, edge = min(options, key=lambda option: option[0])
        taken.append(box)
        yield box.get_points().mean(axis=0), edge
