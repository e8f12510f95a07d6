"""The maximal exponent by other means. Each function compiles, and returns the call to time.

All skip the tangent in the transient and renormalise it every eighth step.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numba
import numpy as np
from numba.np.unsafe.ndarray import to_fixed_tuple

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

    @numba.njit(**fast)
    def exponents(initial: Any, p: Floats, q: Floats) -> Any:
        block, growth = np.ones((both + 2, LANES)), np.zeros(LANES)
        for i in range(n):
            block[i] = initial[i]
        block[both], block[both + 1] = p, q
        for _ in range(transient):
            for j in range(LANES):
                image = plain(to_fixed_tuple(block[:, j], n), block[both, j], block[both + 1, j])
                for i in range(n):
                    block[i, j] = image[i]
        for _ in range(steps // BURST):
            for _ in range(BURST):
                for j in range(LANES):
                    state = to_fixed_tuple(block[:, j], both)
                    moved = tangent(state, block[both, j], block[both + 1, j])
                    for i in range(both):
                        block[i, j] = moved[i]
            for j in range(LANES):
                square = 0.0
                for i in range(n, both):
                    square += block[i, j] * block[i, j]
                inverse = 1 / np.sqrt(square)
                growth[j] -= np.log(inverse)
                for i in range(n, both):
                    block[i, j] *= inverse
        return growth / steps

    state, p, q = workload.points()
    exponents(tuple(x[:LANES] for x in state), p[:LANES], q[:LANES])
    return _in_blocks(exponents, workload, LANES)


PEERS: dict[str, Callable[[Workload], Call]] = {
    "NumPy": numpy_lockstep,
    "JAX": jax_loop,
    "JAX unrolled": jax_unrolled,
    "Numba": numba_lanes,
}
