"""The maximal exponent by other means. Each function compiles, and returns the call to time.

All skip the tangent in the transient and renormalise it every eighth step.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numba
import numpy as np
from numba.np.unsafe.ndarray import to_fixed_tuple
from pynamicalsys import DiscreteDynamicalSystem

from benchmarks.measuring import best_times
from benchmarks.workloads import Floats, Workload

jax.config.update("jax_enable_x64", True)

Call = Callable[[], Floats]

BURST = 8
CACHED_POINTS = 4096  # keeps the temporaries of NumPy and JAX in the L2 cache
LANES = 64


def _in_blocks(exponents: Callable[..., Any], workload: Workload, size: int) -> Call:
    state, p, q = workload.points()

    def call() -> Floats:
        parts = (slice(start, start + size) for start in range(0, len(p), size))
        return np.concatenate([exponents(tuple(x[i] for x in state), p[i], q[i]) for i in parts])

    return call


def _renormalised(xp: Any, state: Any, growth: Any) -> tuple[Any, Any]:
    n = len(state) // 2
    square = sum((v * v for v in state[n + 1 :]), state[n] * state[n])
    inverse = 1 / xp.sqrt(square)
    return (*state[:n], *(v * inverse for v in state[n:])), growth - xp.log(inverse)


def numpy_lockstep(workload: Workload) -> Call:
    plain, tangent = workload.by_hand(np)

    @np.errstate(all="ignore")
    def exponents(state: Any, p: Floats, q: Floats) -> Any:
        for _ in range(workload.transient):
            state = plain(state, p, q)
        state, growth = (*state, *(np.ones_like(p) for _ in state)), np.zeros_like(p)
        for _ in range(workload.steps // BURST):
            for _ in range(BURST):
                state = tangent(state, p, q)
            state, growth = _renormalised(np, state, growth)
        return growth / workload.steps

    return _in_blocks(exponents, workload, CACHED_POINTS)


def _jax(workload: Workload, unroll: int) -> Call:
    plain, tangent = workload.by_hand(jnp)

    @jax.jit
    def exponents(state: Any, p: Any, q: Any) -> Any:
        def burst(_: Any, carried: Any) -> Any:
            state, growth = carried
            state = jax.lax.fori_loop(0, BURST, lambda _, s: tangent(s, p, q), state, unroll=unroll)
            return _renormalised(jnp, state, growth)

        state = jax.lax.fori_loop(
            0, workload.transient, lambda _, s: plain(s, p, q), state, unroll=unroll
        )
        carried = (*state, *(jnp.ones_like(p) for _ in state)), jnp.zeros_like(p)
        return jax.lax.fori_loop(0, workload.steps // BURST, burst, carried)[1] / workload.steps

    state, p, q = workload.points()
    first = slice(CACHED_POINTS)
    exponents(tuple(x[first] for x in state), p[first], q[first]).block_until_ready()
    return _in_blocks(exponents, workload, CACHED_POINTS)


def jax_loop(workload: Workload) -> Call:
    return _jax(workload, 1)


def jax_unrolled(workload: Workload) -> Call:
    return _jax(workload, BURST)


def numba_lanes(workload: Workload) -> Call:
    """Points in the innermost loop, which LLVM vectorises where the map calls no libm function.

    Even where it cannot, this beats one orbit at a time, whose steps wait for each other.
    """
    fast = {"fastmath": {"contract", "reassoc", "arcp", "nsz", "afn"}, "error_model": "numpy"}
    plain, tangent = (numba.njit(f, inline="always", **fast) for f in workload.by_hand(np))
    n, transient, steps = len(workload.model.variables), workload.transient, workload.steps
    both = 2 * n

    # One flat array with constant offsets: LLVM can then see that the lanes do not overlap.
    @numba.njit(inline="always", **fast)
    def lane(block: Any, j: int) -> Any:
        a, b, c = block[j], block[LANES + j], block[2 * LANES + j]
        return a, b, c, block[3 * LANES + j], block[4 * LANES + j], block[5 * LANES + j]

    @numba.njit(**fast)
    def exponents(initial: Any, p: Floats, q: Floats) -> Any:
        block, growth = np.ones(8 * LANES), np.zeros(LANES)
        for i in range(n):
            block[i * LANES : (i + 1) * LANES] = initial[i]
        block[6 * LANES : 7 * LANES], block[7 * LANES :] = p, q
        for _ in range(transient):
            for j in range(LANES):
                image = plain(lane(block, j)[:n], block[6 * LANES + j], block[7 * LANES + j])
                for i in range(n):
                    block[i * LANES + j] = image[i]
        for _ in range(steps // BURST):
            for _ in range(BURST):
                for j in range(LANES):
                    moved = tangent(
                        lane(block, j)[:both], block[6 * LANES + j], block[7 * LANES + j]
                    )
                    for i in range(both):
                        block[i * LANES + j] = moved[i]
            for j in range(LANES):
                square = 0.0
                for i in range(n, both):
                    square += block[i * LANES + j] ** 2
                inverse = 1 / np.sqrt(square)
                growth[j] -= np.log(inverse)
                for i in range(n, both):
                    block[i * LANES + j] *= inverse
        return growth / steps

    state, p, q = workload.points()
    exponents(tuple(x[:LANES] for x in state), p[:LANES], q[:LANES])
    return _in_blocks(exponents, workload, LANES)


def pynamicalsys(workload: Workload) -> Call:
    """One orbit at a time, by the faster of its methods for the maximal exponent."""
    plain, tangent = (numba.njit(f, inline="always") for f in workload.by_hand(np))
    n = len(workload.model.variables)
    bases = tuple(map(tuple, np.eye(n).tolist()))

    @numba.njit
    def mapping(u: Floats, values: Floats) -> Any:
        return np.array(plain(to_fixed_tuple(u, n), values[0], values[1]))

    @numba.njit
    def jacobian(u: Floats, values: Floats, *_: Any) -> Any:
        matrix = np.empty((n, n))
        for j in range(n):
            moved = tangent(to_fixed_tuple(u, n) + bases[j], values[0], values[1])
            for i in range(n):
                matrix[i, j] = moved[n + i]
        return matrix

    system = DiscreteDynamicalSystem(
        mapping=mapping, jacobian=jacobian, system_dimension=n, number_of_parameters=2
    )
    state, p, q = workload.points()

    def exponents(method: str) -> Floats:
        total = workload.transient + workload.steps
        options = {"transient_time": workload.transient, "num_exponents": 1, "method": method}
        found = np.full(len(p), np.nan)
        for i, start in enumerate(np.column_stack(state)):
            with suppress(ZeroDivisionError):  # an orbit that left the map's domain
                found[i] = system.lyapunov(start, total, np.array([p[i], q[i]]), **options)
        return found

    calls = {method: partial(exponents, method) for method in ["QR", "ER"][: 1 + (n == 2)]}
    best = best_times(calls, 2)
    return calls[min(best, key=best.__getitem__)]


PEERS: dict[str, Callable[[Workload], Call]] = {
    "NumPy": numpy_lockstep,
    "JAX": jax_loop,
    "JAX unrolled": jax_unrolled,
    "Numba": numba_lanes,
}
