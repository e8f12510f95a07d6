"""Where Newton's method starts. The list depends on the model alone."""

import numpy as np

from cython_kernels.tape import Floats
from scanner.models.model import Model

DECADES = 4  # on either side of a variable's scale


def scales(model: Model) -> Floats:
    """Each variable's typical size, as far as the model tells."""
    sizes = np.abs(list(model.initial.values()))
    sizes = np.where(sizes > 0, np.maximum(sizes, 1e-6 * sizes.max()), sizes.max() or 1.0)
    for i, name in enumerate(model.variables):
        if name in model.search_box:
            sizes[i] = max(map(abs, model.search_box[name]))
        sizes[i] = model.wrap.get(name, sizes[i])
    return sizes


def starts(model: Model, face: tuple[int, ...]) -> Floats:
    count = min(64, 8 + 8 * len(face)) * (1 if model.nonnegative else 2)
    count *= 2 if model.search_box else 1
    fractions = _evenly_scattered(count, len(face))
    if len(face) > 1:  # lattices and delayed maps have their fixed points on the diagonal
        fractions = np.vstack([fractions, np.tile(_evenly_scattered(8, 1), len(face))])
    sizes = scales(model)
    columns = [
        _spread(model, model.variables[i], sizes[i], fraction)
        for i, fraction in zip(face, fractions.T, strict=True)
    ]
    # To 24 bits, so that libm's last digits cannot differ between machines.
    mantissa, exponent = np.frexp(np.column_stack(columns))
    return np.ascontiguousarray(np.ldexp(mantissa.astype(np.float32).astype(float), exponent))


def _evenly_scattered(count: int, dimension: int) -> Floats:
    """A Kronecker sequence in the unit cube, on the square roots of the primes."""
    primes = [p for p in range(2, 320) if all(p % q for q in range(2, p))][:dimension]
    return np.asarray((0.5 + np.arange(count)[:, None] * np.sqrt(primes)) % 1)


def _spread(model: Model, name: str, size: float, fraction: Floats) -> Floats:
    if name in model.search_box:
        low, high = model.search_box[name]
        if not model.nonnegative:
            return low + (high - low) * fraction
        low = max(low, 0)
        fraction = np.where(np.arange(len(fraction)) % 4, fraction, fraction**6)  # and small ones
        return low + (high - low) * fraction
    if name in model.wrap:
        return size * fraction
    sign: Floats | float = 1.0
    if not model.nonnegative:
        sign, fraction = np.where(fraction < 0.5, -1.0, 1.0), 2 * fraction % 1
    offset = 2 * fraction - 1  # cubed below, so that most starts lie within a decade of the scale
    return np.asarray(sign * size * 10 ** (offset + (DECADES - 1) * offset**3))
